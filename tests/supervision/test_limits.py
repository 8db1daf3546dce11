"""Limits on the official VaR, and funds' regimes. All figures are simulated, and worked out by hand."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.night.desk_site import VAR, Drop, quiet
from tests.site import ONE_MODEL, Site, simulated
from tests.web.visiting import visit
from varwatch.inputs import calendars
from varwatch.supervision import regimes

CAP = '[limits.cap]\non = "rates"\namount = 300_000\n'
RETURNS = "date,return,VaR"
RAISE = "limits", "raise", "rates", "cap"
GROUNDS = "--approved-by", "CRO", "--reason", "An auction"


def at(**var):
    """June 2023's rows, as at(d13=330_000)."""
    return [(f"2023-06-{day[1:]}", 1_000, value) for day, value in var.items()]


def states(site, *arguments):
    return site.table("limits", *arguments).set_index("date")["state"]["2023-06-12":].tolist()


def told(site):
    entries = site.table("journal").query("rule == 'limit' and action not in ('reported', 'escalated')")
    return [(row.date[-2:], row.action) for row in entries.itertuples()]


@pytest.fixture
def desk(site):
    return Drop(site).configure(CAP).loaded()


def test_an_excess_is_critical_from_its_first_day_and_recovers_when_the_var_falls(desk):
    desk.submit("1.csv", at(d13=300_000))
    assert "100% of the limit cap" in desk.run("2023-06-13")
    desk.submit("2.csv", at(d14=300_300, d15=330_000))
    said = desk.run("2023-06-15")
    assert "CRITICAL" in said and "110% of the limit cap (300,000), on day 2" in said
    desk.submit("3.csv", at(d16=280_000, d20=VAR))
    desk.run("2023-06-20")

    assert states(desk.site) == ["ok", "near", "over", "over", "near", "ok"]
    assert desk.site.table("limits")["days_over"].tolist()[-4:] == [1, 2, 0, 0]
    assert told(desk.site) == [("13", "raised"), ("14", "ended"), ("14", "raised"), ("16", "closed")]


def test_an_increase_covers_its_days_is_no_recovery_and_can_be_cancelled(desk):
    site = desk.site
    desk.submit("1.csv", at(d13=330_000))
    desk.run("2023-06-13")
    site.cli(*RAISE, 400_000, "--from", "2023-06-14", "--until", "2023-06-15", *GROUNDS)
    desk.submit("2.csv", at(d14=330_000))
    assert "Recovered" not in desk.run("2023-06-14")
    desk.submit("3.csv", at(d15=330_000, d16=330_000))
    desk.run("2023-06-16")
    assert states(site) == ["ok", "over", "ok", "ok", "over"]

    site.cli("limits", "cancel", "rates", "cap", "--from", "2023-06-15", "--reason", "It was put off")
    desk.run("2023-06-16")
    assert states(site) == ["ok", "over", "ok", "over", "over"]
    assert "from 2023-06-14 to 2023-06-14, approved by CRO" in site.cli("limits", "show", "rates").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((100_000, "--from", "2023-06-14", "--until", "2023-06-15"), "not the amount added"),
        ((400_000, "--from", "2023-06-14", "--until", "2023-06-13"), "--until"),
        (("400,00", "--from", "2023-06-14", "--until", "2023-06-15"), "not a number"),
        (("nan", "--from", "2023-06-14", "--until", "2023-06-15"), "own terms"),
    ],
)
def test_a_mistaken_increase_is_refused(desk, arguments, cause):
    assert cause in desk.site.cli(*RAISE, *arguments, *GROUNDS, code=2).err
    assert not told(desk.site)


def test_a_sign_off_covers_the_excess_as_high_as_it_was(desk):
    site = desk.site
    assert "was not over" in site.cli("limits", "sign-off", "rates", "cap", "--reason", "x", code=2).err
    desk.submit("1.csv", at(d13=330_000))
    desk.run("2023-06-13")
    site.cli("limits", "sign-off", "rates", "cap", "--reason", "Being hedged", "--by", "CRO")
    assert "Signed off." in site.cli("limits", "show", "rates").out
    desk.submit("2.csv", at(d14=450_000))
    assert "CRITICAL" in desk.run("2023-06-14")
    assert "grown since it was signed off" in site.cli("limits", "show", "rates").out


def test_a_dated_limit_is_scaled_to_its_horizon_and_goes_with_its_settings(site):
    dated = "amount = { 2023-06-01 = 1e6, 2023-06-12 = 4e5 }\nhorizon = 4"
    desk = Drop(site).configure(f'[limits.cap]\non = ["rat*"]\n{dated}').loaded()
    use = site.table("limits").set_index("date")["use"]
    assert (use.index[0], use["2023-06-09"], use["2023-06-12"]) == ("2023-06-01", 0.5, 1.25)

    desk.configure()
    assert "no longer have this limit" in desk.run("2023-06-12")
    assert site.table("limits").empty


def test_a_limit_follows_the_official_var_and_not_a_challenger(site):
    official = "official = { VaR = 2023-01-01, New = 2023-06-09 }\n"
    desk = Drop(site).configure(official + CAP, var="New = 0.99, VaR = 0.99")
    desk.submit("0.csv", [(*row, 600_000) for row in quiet()], "date,P&L,VaR,New")
    desk.run("2023-06-12")
    assert site.table("limits")["value"].tolist()[-3:] == [VAR, 600_000, 600_000]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.system)])
def test_night_by_night_gives_what_one_run_gives(tmp_path, seed):
    days = [day for day, *_ in quiet("2023-06-13", "2023-07-03")]
    var = np.random.default_rng(seed).choice([240_000, 265_000, 280_000, 320_000, 420_000], len(days))
    found = []
    for nights in (days, days[-1:]):
        desk = Drop(Site(tmp_path / str(len(nights)))).configure(CAP).loaded()
        desk.submit("1.csv", [(day, 90_000, value) for day, value in zip(days, var, strict=True)])
        for night in nights:
            desk.site.run(night)
        found.append((desk.site.table("limits").to_dict(), sorted(told(desk.site))))
    assert found[0] == found[1] and found[0][1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('[limits.cap]\non = "rate"\namount = 1', "has the id 'rate'"),
        ('[limits.cap]\non = "rates"\namount = 1\nshare = 0.1', "exactly one of"),
        ('[limits.cap]\non = "rates"\namount = 1\nlevel = 0.95', "no VaR at the level 0.95"),
        ('[limits.cap]\non = "rates"\ntimes = 2', "needs the setting `benchmark`"),
        ('benchmark = "sp500"', "must be a market or another portfolio"),
    ],
)
def test_a_limit_that_could_watch_nothing_is_refused(site, settings, cause):
    assert cause in " ".join(Drop(site).configure(settings).run("2023-06-12", code=2).split())


def test_a_misspelt_desk_of_a_book_is_reported(site):
    book = Drop(site, "book").configure('split_by = "Desk"\n[limits.cap]\non = "book-rate"\namount = 1e6')
    book.submit("0.csv", [(day, "Rates", *rest) for day, *rest in quiet()], "date,Desk,P&L,VaR")
    assert "no desk has such an id. The book has book-rates" in book.run("2023-06-12")


def test_a_share_of_net_assets_that_are_not_sent_is_no_pass(site):
    desk = Drop(site).configure('regime = "ucits"')
    desk.submit("0.csv", quiet())
    assert "cannot be checked for 2023-06-12: there is no figure for its net assets" in desk.run("2023-06-12")


def returns_fund(site, regime, level=0.99):
    fund = Drop(site, "fund").configure(f'calendar = "XNYS"\nregime = "{regime}"', var=f"VaR = {level}")
    fund.submit("0.csv", [(day, pnl / 1e7, 0.02) for day, pnl, _ in quiet()], RETURNS)
    fund.run("2023-06-12")
    return fund


@pytest.mark.parametrize(("level", "one_day_limit"), [(0.99, 0.0447), (0.95, 0.0316)])
def test_the_ucits_limit_is_rescaled_to_the_vars_level(site, level, one_day_limit):
    """The one-day limits are 20% over the root of 20, and at 95% times 1.645 / 2.326 (CESR/10-788)."""
    returns_fund(site, "ucits", level)
    assert site.table("limits")["use"].iloc[-1] == pytest.approx(0.02 / one_day_limit, rel=1e-3)


def test_the_fifth_day_of_an_excess_starts_the_secs_clock(site):
    fund = returns_fund(site, "sec-18f-4")
    fund.submit("1.csv", [(day, 0.001, 0.05) for day, *_ in quiet("2023-06-13", "2023-06-21")], RETURNS)
    assert "N-RN" not in fund.run("2023-06-16")
    said = fund.run("2023-06-20")  # the 19th is a holiday
    assert "File Form N-RN by 2023-06-21" in said and "written report by 2023-07-13" in said

    site.cli("limits", "reported", "fund", "n-rn", "--on", "2023-06-21")
    shown = site.cli("limits", "show", "fund").out
    assert "(n-rn), due on 2023-06-21: made on 2023-06-21" in shown
    assert "(board), due on 2023-06-21: open" in shown
    assert "limits reported" not in fund.run("2023-06-21")
    raising = "limits", "raise", "fund", "sec-18f-4", 0.3, "--from", "2023-06-21", "--until", "2023-06-22"
    assert "set by law" in site.cli(*raising, *GROUNDS, code=2).err
    assert "report is overdue" in fund.run("2023-06-22")  # the board's
    assert "report is overdue" not in fund.run("2023-06-23")


def test_the_fifth_overshooting_is_reportable_under_ucits(site):
    fund = returns_fund(site, "ucits")
    fund.submit("1.csv", [(day, -0.03, 0.02) for day, *_ in quiet("2023-06-13", "2023-06-20")], RETURNS)
    assert "must be reported" not in fund.run("2023-06-16")
    assert "5 overshootings" in fund.run("2023-06-20")
    assert "(supervisor), due on 2023-06-30: open" in site.cli("limits", "show", "fund").out


def test_ucits_reports_fall_at_the_ends_of_quarters_and_half_years():
    duties = regimes.duties_of_overshootings(date(2020, 3, 12), date(2020, 7, 1))
    assert [(duty.report, f"{duty.due:%m-%d}") for duty in duties] == [
        *(("management", due) for due in ("03-31", "06-30", "09-30")),
        *(("supervisor", due) for due in ("06-30", "12-31")),
    ]
    weekend = regimes.duties_of_excess(date(2023, 6, 5), date(2023, 6, 9), partial(calendars.sessions, None))
    assert weekend[0].due == date(2023, 6, 12)


def test_a_relative_limit_sets_the_var_against_the_benchmarks(site):
    closes = simulated(days=200)
    desk = '[desks.fund]\npath = "fund.csv"\nvar = { VaR = 0.99 }\nregime = "ucits"\nbenchmark = "index"\n'
    site.with_markets(ONE_MODEL + desk, index=closes)
    rows = pd.DataFrame({"return": closes.pct_change()[-50:] / 2, "VaR": 0.03})
    rows.rename_axis("date").to_csv(site.folder / "fund.csv")
    site.run(closes.index[-2])
    site.run(closes.index[-1])

    window = np.log(closes).diff()[-101:-1]
    benchmark = 1 - np.exp(np.quantile(window, 0.01))
    assert site.table("limits")["use"].iloc[-1] == pytest.approx(0.03 / benchmark / 2)


@pytest.mark.parametrize("last_var", [360_000, VAR])
def test_days_over_the_limit_that_a_mistyped_increase_hid_are_told_once_it_is_corrected(desk, last_var):
    site, days = desk.site, ("--from", "2023-06-14", "--until", "2023-06-30", *GROUNDS)
    desk.submit("1.csv", at(d13=330_000))
    desk.run("2023-06-13")
    site.cli("limits", "sign-off", "rates", "cap", "--reason", "An increase is coming")
    assert "11.7 times the limit of 300,000" in site.cli(*RAISE, "3,500,000", *days).err
    desk.submit("2.csv", at(d14=360_000, d15=360_000))
    desk.run("2023-06-15")
    site.cli(*RAISE, 350_000, *days)
    desk.submit("3.csv", at(d16=last_var))
    said = desk.run("2023-06-16")
    assert "CRITICAL" in said and "over its limit" in said
    assert ("(350,000, raised from 300,000)" if last_var > VAR else "did not end on 14 Jun") in said
    assert "3,500,000" not in site.cli("limits", "show", "rates").out
    assert "over its limit" not in desk.run("2023-06-16")


def test_an_increase_that_is_recorded_late_ends_the_excess_for_that_reason(desk):
    desk.submit("1.csv", at(d13=330_000, d14=330_000))
    desk.run("2023-06-14")
    desk.site.cli(*RAISE, 400_000, "--from", "2023-06-14", "--until", "2023-06-30", *GROUNDS)
    said = desk.run("2023-06-14")
    assert said.count("Ended: VaR is over its limit") and "The limit was raised." in said
    assert told(desk.site)[-1] == ("14", "ended")


def test_the_board_has_a_series_in_act_while_it_is_over_its_limit(new_site):
    desk = Drop(site := new_site()).configure(CAP).loaded()
    desk.submit("1.csv", at(d13=387_000))
    desk.run("2023-06-13")
    board = " ".join(site.cli("status", "--state", "act").out.split())
    assert "1 series: 1 act (1 not acknowledged)" in board and "129%" in board
    assert "In act since 2023-06-13. Not acknowledged." in board
    assert visit(site).get("/api/v1/series/1").json()["series"]["state"] == "act"
    site.cli("limits", "sign-off", "rates", "cap", "--reason", "Being hedged")
    assert "1 series: 1 act." in site.cli("status").out
    desk.submit("2.csv", at(d14=VAR))
    desk.run("2023-06-14")
    assert "1 series: 1 clear." in site.cli("status").out
    assert "1 series: 1 act" in site.cli("status", "--as-of", "2023-06-13").out


def test_a_fund_hears_none_of_a_banks_words(site):
    fund = Drop(site, "fund").configure('regime = "ucits"')
    days = pd.bdate_range(end="2023-06-13", periods=260).strftime("%F")
    rows = [
        (day, -0.03 if place % 20 == 19 else 0.001 * (place % 7 - 3), 0.02) for place, day in enumerate(days)
    ]
    fund.submit("0.csv", rows, RETURNS)
    said = fund.run(days[-2]) + fund.run(days[-1])  # the thirteenth overshooting would fail a bank's desk
    assert "Far too many hits" in said and "== Exceptions ==" in said
    assert not [word for word in ("Basel", "zone", "Desk") if word in said]
