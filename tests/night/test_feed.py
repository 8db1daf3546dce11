"""Nights on the Yahoo feed, with all that it gets wrong. The closes are simulated."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from tests.mail_server import body
from tests.site import ONE_MODEL, calm, with_falls
from varwatch.inputs import calendars
from varwatch.support import clock

CLOSES = calm(300)
MARKETS = 'markets.a.symbol = "A"\nmarkets.b.symbol = "B"\n'


@pytest.fixture
def site(site):
    site.configure(ONE_MODEL + MARKETS)
    site.yahoo.serve("A", CLOSES)
    site.yahoo.serve("B", CLOSES)
    return site


def on_sessions(calendar, first, last):
    days = calendars.sessions(calendar, pd.Timestamp(first).date(), pd.Timestamp(last).date())
    return pd.Series(calm(len(days)).to_numpy(), pd.DatetimeIndex(days))


def test_with_no_network_the_default_markets_fail_in_a_few_lines(site):
    del site.environment["VARWATCH_CONFIG"]
    site.yahoo.offline = True
    said = site.run("2024-12-31", code=1).err
    assert "Cannot reach Yahoo" in said
    assert "--prices" in said
    assert len(said.splitlines()) <= 4


def test_one_failed_market_keeps_its_data_is_mailed_once_and_catches_up(site):
    site.configure(ONE_MODEL + MARKETS + 'mail = { cadence = "every_change", review = "off" }')
    site.run("2024-12-27")
    site.yahoo.fail("A", "rate_limit")
    assert "a: Yahoo is limiting requests" in site.run("2024-12-30", code=1).err
    assert site.table("closes").groupby("market")["date"].max().tolist() == ["2024-12-27", "2024-12-30"]
    site.run("2024-12-30", code=1)
    site.yahoo.recover("A")
    site.run("2024-12-31")
    assert [subject.partition(" [")[0] for subject in site.subjects()[1:]] == [
        "Warning: Update failed (a)",
        "Recovered: Update failed (a)",
    ]
    assert len(site.table("closes")) == 2 * len(CLOSES)


def test_a_corrected_close_withdraws_its_hit_and_keeps_what_was_published(site):
    wrong = CLOSES.copy()
    wrong["2024-12-26"] *= 0.9
    site.yahoo.serve("A", wrong)
    site.run("2024-12-27")
    published = site.table("forecasts", "--market", "a").set_index("date")
    site.yahoo.serve("A", CLOSES)
    site.run("2024-12-30")
    site.run("2024-12-31")

    assert site.table("ledger")[["date", "event"]].values.tolist() == [
        ["2024-12-26", "hit"],
        ["2024-12-26", "withdrawn"],
    ]
    (revision,) = site.table("close-revisions").itertuples()
    assert (revision.old_close, revision.new_close) == (wrong["2024-12-26"], CLOSES["2024-12-26"])
    kept = site.table("forecast-revisions").set_index("date")
    assert kept["var"]["2024-12-27"] == published["var"]["2024-12-27"]
    assert sum("withdrew the hit of 2024-12-26" in body(mail) for mail in site.mails()) == 1
    a, b = (site.table("forecasts", "--market", name).drop(columns="market") for name in "ab")
    pd.testing.assert_frame_equal(a, b)


def test_float_noise_and_a_vanished_day_change_nothing(site):
    site.run("2024-12-31")
    before = site.rows()["closes"]
    site.yahoo.serve("A", CLOSES.astype(np.float32).drop("2024-12-26"))
    site.run("2024-12-31")
    pd.testing.assert_frame_equal(site.rows()["closes"], before)
    assert site.table("close-revisions").empty


def test_a_return_across_a_missing_day_is_flagged_until_the_late_close_arrives(site):
    closes = on_sessions("XNYS", "2024-01-01", "2024-12-31")
    site.configure(ONE_MODEL + 'markets.a = { symbol = "A", calendar = "XNYS" }')
    site.yahoo.serve("A", closes.drop("2024-12-18"))
    site.run("2024-12-27")
    flagged = site.table("forecasts").query("spans_gap == 1")
    assert flagged["date"].tolist() == ["2024-12-19"]  # and not the day after Christmas
    assert flagged["return"].item() == pytest.approx(np.log(closes["2024-12-19"] / closes["2024-12-17"]))
    site.yahoo.serve("A", closes)
    site.run("2024-12-30")
    assert site.table("forecasts").query("spans_gap == 1").empty


def test_a_holiday_is_not_stale_but_an_overdue_feed_is(site):
    site.configure(ONE_MODEL + 'markets.a = { symbol = "A", calendar = "XETR" }')
    site.yahoo.serve("A", on_sessions("XETR", "2024-01-01", "2024-12-23"), zone="Europe/Berlin")
    site.run("2024-12-26")  # Frankfurt is shut from the 24th to the 26th
    assert site.table("alerts").empty
    site.cli("check", "--as-of", "2024-12-26")
    site.run("2024-12-30")
    assert site.subjects()[-1].startswith("Warning: Data is overdue (a)")
    assert "2 trading days missing" in site.cli("check", "--as-of", "2024-12-30", code=1).out


def test_a_frozen_feed_is_reported(site):
    site.run("2024-12-24")
    site.yahoo.serve("A", CLOSES.where(CLOSES.index <= "2024-12-24").ffill())
    site.run("2024-12-31")
    assert site.subjects()[-1].startswith("Warning: Feed looks frozen (a)")


def test_a_night_in_2027_on_the_bombay_calendar(site, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2027, 3, 1, 22, tzinfo=UTC))
    site.configure(ONE_MODEL + "[markets.sensex]")
    site.yahoo.serve("^BSESN", on_sessions("XBOM", "2026-01-01", "2027-03-01"), zone="Asia/Kolkata")
    site.cli("run")
    assert site.table("forecasts")["date"].tolist()[-2:] == ["2027-03-01", "2027-03-02"]
    assert site.table("alerts").empty


@pytest.mark.parametrize("factor", [0, 0.01])
def test_a_suspect_close_is_held_back_until_it_is_replaced(site, factor):
    site.run("2024-12-26")
    site.yahoo.serve("A", CLOSES.mask(CLOSES.index == "2024-12-27", CLOSES * factor))
    site.run("2024-12-30")
    assert site.subjects()[-1].startswith("Warning: Close held back (a)")
    assert site.table("closes", "--market", "a")["date"].tolist()[-2:] == ["2024-12-26", "2024-12-30"]
    assert site.cli("closes", "held").out.startswith("a 2024-12-27")
    site.cli("closes", "replace", "a", "2024-12-27", CLOSES["2024-12-27"])
    site.run("2024-12-31")
    assert site.table("closes", "--market", "a")["close"].tolist() == CLOSES.tolist()
    assert site.table("journal")["action"].tolist()[-2:] == ["replaced", "ended"]
    assert site.table("hits").empty


def test_accepting_a_rebased_close_frees_the_days_after_it(site):
    site.run("2024-12-26")
    site.yahoo.serve("A", CLOSES.mask(CLOSES.index >= "2024-12-27", CLOSES / 10))
    site.run("2024-12-30")
    site.cli("closes", "accept", "a", "2024-12-27")
    site.run("2024-12-31")
    assert len(site.table("closes", "--market", "a")) == len(CLOSES)
    assert not site.cli("closes", "held").out


def test_a_rejected_close_is_not_raised_again(site):
    site.yahoo.serve("A", CLOSES.mask(CLOSES.index == "2024-12-27", 0))
    site.run("2024-12-30")
    assert "must be a positive number" in site.cli("closes", "accept", "a", "2024-12-27", code=2).err
    site.cli("closes", "reject", "a", "2024-12-27")
    site.run("2024-12-31")
    assert not site.cli("closes", "held").out


def test_a_crash_of_35_percent_is_a_hit(site):
    site.run("2024-12-30")
    site.yahoo.serve("A", CLOSES.mask(CLOSES.index == "2024-12-31", CLOSES["2024-12-30"] * 0.65))
    site.run("2024-12-31")
    assert site.table("hits")["return"].tolist() == pytest.approx([np.log(0.65)])


def test_imported_history_and_nightly_quotes_are_one_series(site):
    site.yahoo.serve("A", CLOSES[:"2024-12-27"], latest_only=True)
    site.run("2024-12-27")
    assert "hs lacks 100. Download the history and run `varwatch import a FILE`" in body(site.mails()[0])
    site.offer("history", CLOSES[:"2024-12-26"])
    site.cli("import", "a", site.prices / "history.csv")
    for day in ("2024-12-30", "2024-12-31"):
        site.yahoo.serve("A", CLOSES[:day], latest_only=True)
        site.run(day)
    a, b = (site.table("forecasts", "--market", name).drop(columns="market") for name in "ab")
    pd.testing.assert_frame_equal(a, b)


def test_each_market_has_its_own_source(site):
    site.offer("b", with_falls(CLOSES, "2024-12-02"))
    sources = 'markets.a.symbol = "A"\nmarkets.b = { source = "file", path = "prices/b.csv" }\n'
    site.configure(ONE_MODEL + sources + 'markets.c.source = "import"')
    site.run("2024-12-31")
    assert set(site.yahoo.asked) == {"A"}
    assert site.table("hits")["market"].tolist() == ["b"]


def test_an_empty_answer_advises_an_import_of_that_market(site):
    site.yahoo.fail("A", "empty")
    assert "`varwatch import a FILE`" in site.run("2024-12-31", code=1).err
