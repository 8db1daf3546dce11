"""Subjects run after those that they need, and stages work only on what changed. All data is simulated."""

from dataclasses import replace
from datetime import date

import pytest

from tests.night.desk_site import VAR, Drop, quiet
from tests.night.mirror import Mirror
from tests.record import EVERY_CHANGE, ONLY_BURSTS, night
from tests.site import ONE_MODEL, Site, assert_same_rows, calm, simulated, with_falls
from varwatch.domain.subjects import Kind
from varwatch.night.kinds import KINDS
from varwatch.queries.history import load_series
from varwatch.store import desks

LOSS = -900_000, VAR


@pytest.fixture
def depend(monkeypatch):
    """Returns a function that makes markets need others, and gives the stage that reads them."""

    def declare(**needs):
        mirror = Mirror(lambda plan: needs.get(plan.id, []))
        market = KINDS[Kind.MARKET]
        monkeypatch.setitem(
            KINDS, Kind.MARKET, replace(market, needs=mirror.needs, stages=[*market.stages, mirror.stage])
        )
        return mirror

    return declare


def test_a_changed_day_reaches_the_subjects_that_depend_on_it_and_no_others(site, depend):
    mirror = depend(a=["c"])
    site.with_markets(a=calm(), b=calm(), c=with_falls(calm(), "2024-11-04")).run("2024-12-31")
    assert [subject for subject, _ in mirror.calls] == ["b", "c", "a"]
    assert mirror.hits["a"] == ["2024-11-04"]

    mirror.calls.clear()
    site.offer("c", with_falls(calm(), "2024-11-04", "2024-12-20"))
    site.run("2024-12-31", "--market", "c")
    assert "a: Statistics are behind" in site.cli("check", "--as-of", "2024-12-31", code=1).out
    site.run("2024-12-31")
    assert mirror.calls == [("c", date(2024, 12, 20)), ("a", date(2024, 12, 20))]
    assert mirror.hits["a"] == ["2024-11-04", "2024-12-20"]


def test_a_circle_is_refused_before_anything_runs(site, depend):
    mirror = depend(a=["b"], b=["a"])
    refused = site.with_markets(a=calm(), b=calm()).run("2024-12-31", code=2)
    assert "in a circle: a needs b needs a" in refused.err
    assert not mirror.calls


def test_a_stage_that_fails_on_an_ordinary_night_loses_no_earlier_stages_work(new_site, depend):
    mirror = depend()
    site = new_site().with_markets(ONE_MODEL + EVERY_CHANGE, a=with_falls(calm(), "2024-12-31"))
    site.run("2024-12-30")
    mirror.calls = None  # so that it fails
    (mail,) = night(site, "2024-12-31", code=1)
    assert "Statistics failed" in mail.text
    assert site.table("ledger")["date"].tolist() == ["2024-12-31"]
    assert site.table("statistics")["date"].max() == "2024-12-31"
    mirror.calls = []
    site.run("2024-12-31")
    assert mirror.calls == [("a", date(2024, 12, 31))]


def test_a_failure_that_goes_with_its_model_has_not_recovered(site, depend):
    mirror = depend()
    site.with_markets(a=calm()).run("2024-12-30")
    mirror.calls = None  # so that it fails
    site.run("2024-12-31", code=1)
    mirror.calls = []
    site.with_markets(ONE_MODEL.replace("window = 100", "window = 120"), a=calm()).run("2024-12-31")
    assert site.table("journal").query("rule == 'data'")["action"].tolist() == ["raised", "ended"]


def test_a_market_may_be_labelled_desk(site):
    site.with_markets(ONE_MODEL + '[markets.a]\ntype = "desk"', a=calm()).run("2024-12-31")
    site.cli("closes", "replace", "a", "2024-12-30", round(calm().iloc[-2] * 0.9, 2))
    site.run("2024-12-31")
    assert site.table("hits")["date"].tolist() == ["2024-12-30"]
    assert "No desk 'a'" in site.cli("exceptions", "list", "--desk", "a", code=2).err


def test_another_false_alert_budget_judges_the_past_again(site, tmp_path):
    def alerts_under(chosen, budget):
        chosen.with_markets(f"false_alerts_per_year = {budget}\n{ONE_MODEL}", a=simulated()).run("2024-12-31")
        return chosen.rows()

    strict = alerts_under(site, 0.01)
    lenient = alerts_under(Site(tmp_path / "fresh"), 20)
    assert len(lenient["alerts"]) > len(strict["alerts"])
    assert_same_rows(alerts_under(site, 20), lenient)


def test_closes_from_before_the_first_stored_day_are_history(site):
    closes = with_falls(calm(), "2024-02-01", "2024-02-02")
    site.with_markets(ONE_MODEL + EVERY_CHANGE + ONLY_BURSTS, a=closes["2024-01-02":]).run("2024-12-30")
    site.offer("a", closes)
    assert not night(site, "2024-12-31")
    assert site.table("alerts").query("rule == 'burst'")["event"].tolist() == ["opened", "closed"]


def test_a_renamed_desk_is_told_of_new_days_only(site):
    drop = Drop(site)
    drop.submit("0.csv", [*quiet(last="2023-06-09"), ("2023-06-12", -800_000, VAR)])
    drop.run("2023-06-12")
    drop.entry = "gilts"
    drop.configure().submit("1.csv", [("2023-06-13", *LOSS)])
    assert "900,000" in drop.run("2023-06-13")
    register = site.table("exceptions").query("market == 'gilts'")
    assert register["supervisor_due"].notna().tolist() == [False, True]


def test_the_past_of_a_new_kind_of_pnl_is_history(site):
    drop = Drop(site).configure('pnl.hypothetical = "Clean"')
    rows = [(day, pnl, -900_000 if day == "2023-06-01" else pnl, var) for day, pnl, var in quiet()]
    drop.submit("0.csv", rows, "date,Clean,Dirty,VaR")
    drop.run("2023-06-12")
    assert "900,000" not in drop.configure('pnl = { hypothetical = "Clean", actual = "Dirty" }').run(
        "2023-06-12"
    )
    assert site.table("exceptions")["supervisor_due"].isna().tolist() == [True]


@pytest.mark.parametrize(("new_var", "columns"), [(VAR, ["New"]), (2 * VAR, ["New", "VaR"])])
def test_an_exception_follows_a_renamed_column_but_not_another_model(site, new_var, columns):
    drop = Drop(site).loaded()
    drop.submit("1.csv", [("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    site.cli("exceptions", "explain", "rates", "2023-06-13", "Gilts fell")
    rows = [*quiet(var=new_var), ("2023-06-13", -900_000, new_var)]
    drop.configure(var="New = 0.99").submit("2.csv", rows, "date,P&L,New")
    drop.run("2023-06-13", code=None)
    register = site.table("exceptions").sort_values("model")
    assert register["model"].tolist() == columns
    assert register.iloc[-1][["status", "explanation"]].tolist() == ["explained", "Gilts fell"]
    assert register["supervisor_due"].notna().sum() == 1


@pytest.mark.parametrize("extra", ["", "read.var_lag = 1", 'missing = "hit"'])
def test_a_desks_night_reads_only_recent_days_and_agrees_with_one_run(site, tmp_path, monkeypatch, extra):
    extra += '\npnl = { hypothetical = "P&L", risk_theoretical = "RT" }'
    rows = [(day, pnl, var + 100 * row, pnl + row) for row, (day, pnl, var) in enumerate(quiet("2019-01-02"))]
    rows[-3] = rows[-3][0], "", VAR, 0
    rows[-2] = rows[-2][0], *LOSS, -850_000
    nightly, at_once = Drop(site).configure(extra), Drop(Site(tmp_path / "twin")).configure(extra)
    at_once.submit("0.csv", rows, "date,P&L,VaR,RT")
    at_once.run(rows[-1][0])
    nightly.submit("0.csv", rows[:-4], "date,P&L,VaR,RT")
    nightly.run(rows[-5][0])

    read, lengths = desks.read_histories, []

    def measured(*arguments, **options):
        histories = read(*arguments, **options)
        lengths.extend(len(history.rows) for history in histories.values())
        return histories

    monkeypatch.setattr(desks, "read_histories", measured)
    for number in range(4, 0, -1):
        nightly.submit(f"{5 - number}.csv", [rows[-number]], "date,P&L,VaR,RT")
        nightly.run(rows[-number][0], code=None)
    monkeypatch.undo()
    assert max(lengths) < 400 < len(rows)
    for what in ("forecasts", "statistics", "outlook", "desk-statistics"):
        assert_same_rows({what: site.table(what)}, {what: at_once.site.table(what)})
    (monitored,), (twin,) = (load_series(each.workspace()) for each in (site, at_once.site))
    assert monitored.series.missing_days == twin.series.missing_days > 0
