"""The leader in the nightly run, and the warning. All prices here are simulated."""

import socket
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.outlook.led_markets import led_markets
from tests.site import Site
from tests.web_services import WebServices
from varwatch import overnight
from varwatch.night.stages import overnight as stage
from varwatch.outlook.overnight import plain_odds
from varwatch.store.board import read_board
from varwatch.support import clock

SETTINGS = """
default_markets = false
statistics.draws = 99
mail.charts = 0
models.ewma.enabled = false
models.gjr.enabled = false
models.hs.window = 250
markets.sp500 = { name = "New York", calendar = "XNYS", models = [] }
"""
CRASH, DAY_AFTER, HOLIDAY = "2024-07-16", "2024-07-17", "2024-06-10"  # Sydney alone is shut on the last
SYDNEY, NEW_YORK = led_markets(moves={CRASH: -0.04, "2024-06-07": -0.04})


def install(site, more="", sydney="", leader=NEW_YORK):
    site.environment["VARWATCH_PRICES"] = str(site.prices)
    SYDNEY.to_csv(site.prices / "sydney.csv")
    leader.to_csv(site.prices / "sp500.csv")
    return site.configure(f'{SETTINGS}{more}\n[markets.sydney]\nname = "Sydney"\ncalendar = "XASX"\n{sydney}')


def warnings(site):
    return [mail for mail in site.mails() if mail["X-Varwatch-Kind"] == "overnight"]


def text_of(mail):
    return " ".join(mail.get_body(("plain",)).get_content().split())


def test_the_series_and_the_outlook_equal_the_python_api(site):
    install(site, "levels = [0.975]\nmodels.overnight.position = 'short'").run(CRASH)
    forecasts, outlook = (site.table(what).set_index(["model", "date"]) for what in ("forecasts", "outlook"))
    given = {"calendar": "XASX", "leader": NEW_YORK[:CRASH], "level": 0.975}
    var = forecasts.loc["hs", "var"].rename(pd.Timestamp)
    long = overnight.forecast(SYDNEY[:CRASH], var=var, **given)[-len(outlook.loc["hs"]) :]
    assert_allclose(outlook.loc["hs", ["overnight_chance", "overnight_var"]], long[["chance", "var"]], 1e-6)
    short = overnight.forecast(SYDNEY[:CRASH], position="short", **given)
    assert_allclose(forecasts.loc["overnight", ["var", "es", "pit"]], short[["var", "es", "pit"]], 1e-6)
    assert_allclose(outlook.loc["overnight", "overnight_chance"], 0.025, 1e-6)


@pytest.mark.system
def test_a_late_failed_or_corrected_leader_and_a_holiday_end_as_one_run_does(new_site):
    whole, nightly = (install(new_site(), "models.overnight = {}") for _ in range(2))
    wrong = NEW_YORK.copy()
    wrong.loc["2024-06-05"] *= 1.01
    for night, leader in [
        ("2024-06-05", wrong),
        ("2024-06-06", wrong[:"2024-06-05"]),
        ("2024-06-07", None),
        ("2024-06-07", wrong),
        (HOLIDAY, wrong),
        ("2024-06-11", wrong[:HOLIDAY]),
        ("2024-06-12", wrong),
        ("2024-06-12", NEW_YORK),
    ]:
        if leader is None:
            (nightly.prices / "sp500.csv").unlink()
            assert "sp500" in nightly.run(night, code=1).err
            assert nightly.table("outlook").dropna()["date"].max() == "2024-06-11"
        else:
            leader.to_csv(nightly.prices / "sp500.csv")
            nightly.run(night)
        if night == HOLIDAY:
            once = install(new_site(), "models.overnight = {}", leader=wrong)
            once.run(night)
            pd.testing.assert_frame_equal(nightly.table("outlook"), once.table("outlook"), check_exact=True)
    whole.run("2024-06-12")
    for what in ("outlook", "forecasts", "statistics"):
        pd.testing.assert_frame_equal(nightly.table(what), whole.table(what), check_exact=True)


def test_a_night_reads_only_its_last_days_and_the_leader_changes_nothing_released(new_site, monkeypatch):
    led, alone = install(new_site()), install(new_site(), sydney='leader = ""')
    alone.run(CRASH)
    led.run("2024-07-15")
    read, clues_of = [], stage.clues_of
    monkeypatch.setattr(stage, "clues_of", lambda *given: read.append(given) or clues_of(*given))
    led.run(CRASH)
    ((prices, _, leader),) = read
    assert len(prices.dates) == 3 and len(leader.prices.dates) < 30
    with_news, without = led.table("outlook"), alone.table("outlook")
    pd.testing.assert_frame_equal(with_news.iloc[:, :8], without.iloc[:, :8])
    assert with_news["overnight_chance"].iloc[-1] > 0.5 > 0.05 > without["overnight_chance"].iloc[-1]
    assert not warnings(alone)


def test_a_warning_is_sent_once_when_the_leader_comes_and_the_review_counts_it(site):
    install(site, leader=NEW_YORK[:"2024-07-15"]).run(CRASH)
    assert not warnings(site)
    assert "The close of New York on 16 Jul has not come" in site.cli("status", code=None).out
    install(site).run(CRASH)
    site.run(CRASH)
    (mail,) = warnings(site)
    odds = plain_odds(site.table("outlook")["overnight_chance"].iloc[-1])
    fall = f"fell {-np.expm1(-0.04):.1%}"
    story = f"New York {fall} after Sydney closed. Expect breaches on Wednesday 17 Jul in Sydney ({odds})."
    assert story in text_of(mail)
    status = " ".join(site.cli("status", code=None).out.split())
    assert odds in status and f"{fall} overnight, which raised the chance" in status
    assert status.startswith("Expect breaches on 17 Jul") and "has not come" not in status
    assert "overnight" not in set(site.table("alerts")["rule"])
    site.run("2024-08-01")
    assert site.table("forecasts").set_index("date").loc[DAY_AFTER, "hit"] == 1
    (review,) = (mail for mail in site.mails() if mail["X-Varwatch-Kind"] == "review")
    assert "named 1 series on 1 day. 1 of them was breached" in text_of(review)


def test_the_webhook_gets_the_warning_once_with_every_key_of_a_digest(site):
    with WebServices() as web:
        install(site).environment["VARWATCH_WEBHOOK_URL"] = web.urls["plain"]
        site.run(CRASH)
        site.run(CRASH)
    warning, digest = web.accepted["plain"]
    assert (warning["kind"], warning["severity"], warning["stories"]) == ("overnight", "warning", [])
    assert warning.keys() == digest.keys() and digest["likely_breaches"] == []
    assert warning["lead"].startswith("New York fell 3.9% after Sydney closed.")
    (breach,), exported = warning["likely_breaches"], site.table("outlook").iloc[-1]
    for key in "market", "model", "level", "date", "overnight_chance", "overnight_var":
        assert breach[key] == pytest.approx(exported[key])
    assert breach["leader_move"] == pytest.approx(np.expm1(-0.04), abs=1e-5)


def test_a_var_that_was_too_high_is_not_called_so_beside_a_likely_breach(site):
    install(site).run(CRASH)
    with site.workspace().database.read() as connection:
        (cell,) = read_board(connection).cells
    cell = replace(cell, too_high="The VaR is far too high.")
    assert "too low for the next day" in cell.too_high_tonight
    assert replace(cell, overnight=replace(cell.overnight, chance=0.02)).too_high_tonight == cell.too_high


def test_a_reference_that_has_not_seen_the_news_does_not_judge_the_overnight_series(site):
    install(site, "models.overnight = {}").run(CRASH)
    outlook = site.table("outlook").query("model == 'overnight'")
    assert ((outlook["chance"] > 0.065) & (outlook["skill"] > 3)).any()  # the rule's thresholds
    assert "outlook" not in set(site.table("alerts")["rule"])
    assert "The chance of a breach is high" not in set(site.table("attention")["reason"])


@pytest.mark.parametrize(("column", "factor"), [("high", 1.4), ("low", 0.6)])
def test_a_mistyped_high_or_low_counts_as_no_range(column, factor):
    wrong, blank = SYDNEY[:CRASH].copy(), SYDNEY[:CRASH].copy()
    wrong.loc[CRASH, column] *= factor
    blank.loc[CRASH, column] = np.nan
    pd.testing.assert_frame_equal(overnight.forecast(wrong), overnight.forecast(blank))


def test_a_warning_waits_for_the_last_night_of_a_holiday(site):
    install(site).run("2024-06-07")
    assert not warnings(site)
    site.run(HOLIDAY)
    assert "on 11 Jun in Sydney" in warnings(site)[0]["Subject"]


def test_no_warning_is_sent_where_it_is_not_wanted_or_its_day_is_over(site, monkeypatch):
    install(site, sydney="rules.overnight.enabled = false").run(CRASH)
    with monkeypatch.context() as patch:  # the run was delayed until Sydney had closed
        patch.setattr(clock, "now", lambda: datetime(2024, 7, 17, 9, tzinfo=UTC))
        install(site).run(CRASH)
    SYDNEY[:CRASH].to_csv(site.prices / "sydney.csv")
    site.run(DAY_AFTER)
    assert not warnings(site)


def test_a_warning_that_could_not_leave_in_time_is_given_up(site):
    install(site).environment |= {"VARWATCH_SMTP_HOST": "127.0.0.1", "VARWATCH_MAIL_TO": "risk@example.org"}
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        site.environment["VARWATCH_SMTP_PORT"] = str(unheard.getsockname()[1])
        site.run(CRASH, code=1)
        assert "Not sent, since its day has passed: Expect breaches" in site.run(DAY_AFTER, code=1).err


@pytest.mark.parametrize(
    ("more", "leader", "message"),
    [
        ("", "tokyo", "no other market 'tokyo'"),
        ("", "SP50", "Did you mean 'sp500'?"),
        ("", "sydney", "no other market 'sydney'"),
        ("markets.gold = {}", "gold", "set markets.gold.calendar"),
    ],
)
def test_a_leader_that_cannot_be_used_is_named(site, more, leader, message):
    assert message in install(site, more, f'leader = "{leader}"').run(CRASH, code=2).err


def fund(site, holdings):
    lines = ["date,instrument,value", *(",".join(map(str, line)) for line in holdings)]
    (site.folder / "fund.csv").write_text("\n".join(lines))
    settings = f"[portfolios.fund]\npath = '{site.folder / 'fund.csv'}'\ncurrency = 'USD'\nmodels = ['hs']"
    install(site, sydney=f"currency = 'USD'\nmodels = []\n{settings}")
    (site.folder / "rates.csv").write_text("Date,USD\n2024-06-03,1.1\n2024-06-04,1.1\n")
    text = (site.folder / "varwatch.toml").read_text().replace('"XNYS"', '"XNYS", currency = "USD"')
    return site.configure(f"{text}\n[rates]\npath = '{site.folder / 'rates.csv'}'")


def test_a_portfolio_follows_the_leader_by_what_it_holds_that_night(tmp_path):
    bought = ("2024-05-10", "sydney", 1e6)
    long, nightly = (fund(Site(tmp_path / name), [bought]) for name in "ab")
    sold = fund(Site(tmp_path / "c"), [bought, (CRASH, "sydney", -1e6)])
    moved = fund(Site(tmp_path / "d"), [bought, (CRASH, "sp500", 1e6)])
    for night, known in (("2024-07-11", "2024-07-11"), ("2024-07-12", "2024-07-11"), (CRASH, "2024-07-15")):
        NEW_YORK[:known].to_csv(nightly.prices / "sp500.csv")
        nightly.run(night)
    NEW_YORK.to_csv(nightly.prices / "sp500.csv")
    for site in (long, nightly, sold, moved):
        site.run(CRASH)
    pd.testing.assert_frame_equal(nightly.table("outlook"), long.table("outlook"))
    held, short, local = (site.table("outlook").iloc[-1] for site in (long, sold, moved))
    assert held["overnight_chance"] > 0.25 and short["overnight_chance"] < 0.001
    assert held["overnight_var"] > 20_000 and np.isnan(local["overnight_chance"])
    assert "Expect breaches on 17 Jul in fund" in warnings(long)[0]["Subject"]
    assert not warnings(sold)
