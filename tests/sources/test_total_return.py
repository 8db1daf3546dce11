"""Dividends, stated splits and ranges, from Yahoo and from files. The share is simulated."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mail_server import body
from tests.site import ONE_MODEL, assert_same_rows, calm, simulated
from varwatch.inputs.files.closes import ClosesFile
from varwatch.inputs.sources.base import Quotes
from varwatch.store import closes, progress
from varwatch.support import clock

WEALTH = calm(130)  # of a holder who reinvests. No day of it is a hit
EVE, EX_DATE, SPLIT_DAY, LAST = "2024-12-11", "2024-12-12", "2024-12-18", "2024-12-31"
SHARE = 'markets.a.symbol = "A"\n'


def as_traded(dividends=None, splits=None):
    """The quotes at which a holder earns WEALTH's returns. Dividends are given as shares of the close."""
    paid = pd.Series(dividends or {}, dtype=float).rename(pd.Timestamp).reindex(WEALTH.index, fill_value=0)
    split = pd.Series(splits or {}, dtype=float).rename(pd.Timestamp).reindex(WEALTH.index, fill_value=1)
    close = WEALTH / (1 + paid).cumprod() / split.cumprod()
    figures = {"close": close, "high": close * 1.01, "low": close * 0.98, "dividend": paid * close}
    return pd.DataFrame(figures | {"split": split, "adj close": WEALTH / 7}).rename_axis("date")


def serve(site, quotes, until=LAST):
    """As Yahoo has it on a day: divided by the splits so far."""
    quotes = quotes[:until]
    known = quotes.div(quotes["split"].prod() / quotes["split"].cumprod(), axis=0)
    site.yahoo.serve(
        "A",
        known["close"],
        ranges={day: (row["high"], row["low"]) for day, row in known.dropna().iterrows()},
        dividends=dict(known["dividend"][known["dividend"] > 0].items()),
        splits={day: (ratio, 1) for day, ratio in quotes["split"].items() if ratio != 1},
    )


def write(site, quotes):
    quotes.to_csv(site.prices / "a.csv")
    return site.prices / "a.csv"


def assert_scores_the_holder(site, wealth=WEALTH):
    scored = site.table("forecasts").dropna(subset="hit")
    assert scored["return"].tolist() == pytest.approx(np.diff(np.log(wealth))[100:], abs=1e-6)


def history(site):
    with site.workspace().database.read() as connection:
        return closes.read_history(connection, "a")


def told(site):
    return " ".join(" ".join(map(body, site.mails())).split())


@pytest.fixture
def site(site):
    return site.configure(ONE_MODEL + SHARE)


@pytest.mark.parametrize("source", ["yahoo", "folder"])
def test_nightly_runs_store_what_one_catch_up_does(new_site, source):
    quotes = as_traded(
        {"2024-11-20": 0.01, EX_DATE: 0.08, "2024-12-20": 0.02}, {SPLIT_DAY: 3, "2024-12-23": 1.05}
    )
    nightly, at_once = (new_site().configure(ONE_MODEL + SHARE) for _ in range(2))
    for site, nights in (
        (nightly, [EVE, EX_DATE, SPLIT_DAY, "2024-12-19", "2024-12-27", LAST]),
        (at_once, [LAST]),
    ):
        for night in nights:
            serve(site, quotes, night)
            write(site, quotes.drop(columns="adj close"))
            site.run(night, *(["--prices", site.prices] if source == "folder" else []))
    assert_same_rows(nightly.rows(), at_once.rows())
    assert_scores_the_holder(nightly)
    for site in (nightly, at_once):
        assert site.table("splits")["date"].tolist() == ["2024-12-17", "2024-12-22"]
    stored = history(nightly)
    assert stored.highs == pytest.approx(stored.closes * 1.01)
    assert nightly.table("close-revisions").empty
    assert nightly.table("quote-revisions").empty
    assert told(nightly).count("a 3-for-1 split") == 1
    assert "split" not in told(at_once)


@pytest.mark.parametrize(
    "columns", [["close", "adj close"], ["close", "dividend", "split"], ["adj close"]], ids=" and ".join
)
def test_an_import_scores_the_holders_return_however_it_is_stated(site, columns):
    site.configure(ONE_MODEL + 'markets.a.source = "import"')
    site.cli("import", "a", write(site, as_traded({EX_DATE: 0.08}, {SPLIT_DAY: 10})[columns]))
    site.run(LAST)
    assert_scores_the_holder(site)
    assert history(site).counts_dividends


@given(st.lists(st.tuples(st.floats(1, 99), st.sampled_from([1, 2, 0.1]), st.floats(0, 5)), min_size=2))
@settings(max_examples=30)
def test_putting_a_file_on_one_basis_keeps_what_a_holder_earns(days):
    prices, split, cash = np.array(days, float).T
    dates = np.datetime64("2024-01-01") + np.arange(len(days))
    quotes = Quotes.of_file(ClosesFile(dates, prices, 0, [], split=split, dividend=cash))
    growth = (quotes.closes + quotes.details.figures[2])[1:] / quotes.closes[:-1]
    assert growth == pytest.approx((prices * split + cash)[1:] / prices[:-1])
    assert quotes.closes[-1] == prices[-1]


def test_a_split_that_a_file_states_needs_no_other_evidence(site):
    quotes = as_traded(splits={SPLIT_DAY: 7 / 6})[["close", "split"]]
    for part in (quotes[:"2024-12-17"], quotes["2024-12-17":]):
        site.cli("import", "a", write(site, part))
    site.configure(ONE_MODEL + 'markets.a.source = "import"').run(LAST)
    assert_scores_the_holder(site)


def test_closes_stored_without_their_payouts_are_put_right_by_fetching_again(site):
    quotes = as_traded({"2024-12-03": 0.08}, {"2024-12-05": 2})
    write(site, quotes[["close"]])
    site.run(LAST, "--prices", site.prices)
    assert "2024-12-03" in site.table("hits")["date"].tolist()
    write(site, quotes)
    site.cli("rebuild", "--prices", site.prices)
    site.run(LAST, "--prices", site.prices)
    assert_scores_the_holder(site)
    assert "withdrew the hit of 2024-12-03" in told(site)


@pytest.mark.parametrize("close", [np.nan, 0], ids=["missing", "held back"])
def test_a_dividend_on_a_day_without_a_close_counts_once(site, close):
    quotes = as_traded({EX_DATE: 0.08})
    holed = quotes.assign(close=quotes["close"].mask(quotes.index == EX_DATE, close))
    for night in ("2024-12-13", "2024-12-26", "2024-12-27"):  # the last asks from the day after the ex-date
        serve(site, holed, night)
        site.run(night)
        paid = site.table("closes").query("dividend > 0")
        assert paid[["date", "dividend"]].values.tolist() == [
            ["2024-12-13", pytest.approx(quotes["dividend"].max())]
        ]
    serve(site, quotes)
    site.run(LAST)
    site.cli("rebuild", "--fetch")
    assert_scores_the_holder(site)


def test_a_dividend_in_another_unit_is_left_out_and_told_once(site):
    quotes = as_traded({EX_DATE: 0.004})
    serve(site, quotes.assign(dividend=quotes["dividend"] * 100))
    for night in (EVE, EX_DATE, "2024-12-13"):
        site.run(night)
    assert_scores_the_holder(site, quotes["close"][:"2024-12-13"])
    assert told(site).count("does not count in that day's return") == 1


def test_where_a_source_gives_no_dividends_that_is_said(site, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 1, 1, 6, tzinfo=UTC))
    site.yahoo.serve("A", WEALTH)
    site.run(LAST)
    assert site.table("closes")["dividend"].isna().all()
    assert not history(site).counts_dividends
    assert "It gives no dividends" in " ".join(site.cli("doctor", code=None).out.split())


def test_an_impossible_range_is_left_out_and_its_close_is_stored(site):
    quotes = as_traded()[["close", "high", "low"]]
    faults = [(np.nan, 0.9), (0.9, 1.1), (1.1, 0), (1.1, -1), (0.99, 0.98), (1, 1), (100, 0.99)]
    quotes.iloc[-len(faults) :, 1:] = np.array(faults) * quotes[["close"]].to_numpy()[-len(faults) :]
    assert "130 new, 0 revised, 0 held back" in site.cli("import", "a", write(site, quotes)).out
    assert np.isnan(history(site).highs).tolist() == [False] * 123 + [True] * 7


def test_a_range_that_a_replaced_close_has_left_is_not_used(site):
    site.cli("import", "a", write(site, as_traded()))
    site.cli("closes", "replace", "a", LAST, WEALTH[LAST] * 1.02)
    assert np.isnan(history(site).lows[-2:]).tolist() == [False, True]


def test_past_ranges_are_fetched_and_revised_without_restating_anything(new_site):
    site = new_site().configure(ONE_MODEL + SHARE)
    site.yahoo.serve("A", WEALTH)
    site.run(LAST)
    before, mails, quotes = site.table("forecasts"), len(site.mails()), as_traded()
    serve(site, quotes)
    site.cli("rebuild", "--fetch")
    assert site.table("closes")["low"].tolist() == pytest.approx(quotes["low"].tolist())

    quotes.loc["2024-12-20", "high"] *= 1.01
    assert "1 range added or changed" in site.cli("import", "a", write(site, quotes)).out
    with site.workspace().database.read() as connection:
        assert [str(change.days.since) for change in progress.list_changes(connection, ["a"])["a"]] == [
            "2024-12-20"
        ]
    site.run("2024-12-23")  # an earlier night's copy does not bring the old high back
    serve(site, quotes)
    site.run(LAST)
    revisions = site.table("quote-revisions")[["date", "figure", "old"]].values.tolist()
    assert revisions == [["2024-12-20", "high", pytest.approx(WEALTH["2024-12-20"] * 1.01)]]
    pd.testing.assert_frame_equal(site.table("forecasts"), before)
    assert site.table("close-revisions").empty
    assert len(site.mails()) == mails


@pytest.mark.system
def test_hits_that_new_ranges_move_are_in_the_ledger_but_not_mailed_as_restated(site):
    site.configure(ONE_MODEL + '[models.overnight]\n[markets.a]\nmodels = ["overnight"]')
    quotes = simulated(2, 900).rename_axis("date").to_frame("close")
    write(site, quotes)
    site.run(LAST, "--prices", site.prices)
    before = site.table("hits")["date"].tolist()
    width = np.random.default_rng(1).lognormal(-4.5, 1, len(quotes))
    write(site, quotes.assign(high=quotes["close"] * (1 + width), low=quotes["close"] / (1 + width)))
    site.run(LAST, "--prices", site.prices)
    after = site.table("hits")["date"].tolist()
    assert after != before
    assert set(site.table("ledger")["date"]) == {*before, *after}
    assert "Corrected data" not in told(site)
