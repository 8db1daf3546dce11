"""Closes that break with their own past are doubted. The closes are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fake_vendor import KEY, Vendor
from tests.mail_server import body
from tests.site import ONE_MODEL, calm, simulated
from varwatch.inputs.sources.continuity import break_with_past
from varwatch.inputs.sources.joining import Offer, weigh
from varwatch.inputs.sources.splits import Known

CLOSES = calm(220).round(2)
OTHER = (simulated(5, 220) * 1.6).round(2).set_axis(CLOSES.index)
EVE, LAST = "2024-12-20", "2024-12-31"
DRIFTING = (CLOSES * np.linspace(1.9, 1.93, 220)).round(2)  # as its total return index does


@pytest.fixture
def site(site):
    site.configure(ONE_MODEL + 'markets.a.symbol = "A"')
    site.yahoo.serve("A", CLOSES)
    return site


def stored(site):
    return site.table("closes")["close"].tolist()


def told(site):
    return " ".join(" ".join(map(body, site.mails())).split())


@pytest.mark.parametrize(
    "other",
    [OTHER, DRIFTING, OTHER * 10, CLOSES.mask(CLOSES.index >= "2024-12-02", OTHER)],
    ids=["unrelated", "its total return index", "far off", "spliced on by the source"],
)
def test_another_instrument_is_refused_and_leaves_nothing_behind(site, other):
    site.run(EVE)
    site.yahoo.serve("A", other)
    assert "Yahoo's A disagrees with the stored closes" in site.run("2024-12-23", code=1).err
    assert "disagrees with the stored closes" in told(site)
    site.yahoo.serve("A", CLOSES)
    site.run(LAST)
    assert stored(site) == CLOSES.tolist()
    assert site.table("close-revisions").empty


@pytest.mark.parametrize("latest_only", [False, True])
@pytest.mark.parametrize(("closes", "code"), [(CLOSES, 0), (OTHER, 1)], ids=["renamed", "another"])
def test_a_changed_symbol_must_carry_on_the_stored_closes(site, closes, code, latest_only):
    site.run(EVE)
    site.yahoo.serve("B", closes[:"2024-12-23"], latest_only=latest_only)
    site.configure(ONE_MODEL + 'markets.a.symbol = "B"').run("2024-12-23", code=code)
    assert stored(site) == CLOSES[: EVE if code else "2024-12-23"].tolist()


def test_another_instruments_file_is_refused_until_it_is_imported(site):
    site.with_markets(a=CLOSES).run(EVE)
    site.offer("a", OTHER)
    assert "It may hold another instrument" in site.run(LAST, code=1).err
    site.cli("import", "a", site.prices / "a.csv")
    site.run(LAST)
    assert stored(site) == OTHER.tolist()


@pytest.mark.parametrize("wrong", [OTHER, CLOSES * 1.03], ids=["another instrument", "a wrong level"])
def test_a_source_that_is_right_again_corrects_more_than_the_last_ten_closes(site, wrong):
    site.yahoo.serve("A", CLOSES.mask(CLOSES.index >= "2024-11-25", wrong))
    site.run(EVE)
    site.yahoo.serve("A", CLOSES)
    site.run(LAST)
    assert stored(site) == CLOSES.tolist()


@given(seed=st.integers(0, 999), steps=st.sets(st.integers(1, 199), max_size=12), frozen=st.integers(0, 30))
@settings(max_examples=30)
def test_adjustments_and_a_repaired_freeze_are_no_break(seed, steps, frozen):
    right = simulated(seed, 200).round(2).to_numpy()
    old = right.copy()
    for step in steps:
        old[:step] *= 1.01
    old[200 - frozen :] = old[199 - frozen]
    dates = np.datetime64("2024-01-01") + np.arange(200)
    known = Known(dates, old.round(2), [], dates[:0], [])
    assert break_with_past(known, weigh(known, Offer(dates, right, "test"), 4), 0.002, dates) is None


def test_the_first_source_revises_all_that_a_fallback_stood_in_for(new_site):
    site = new_site()
    site.yahoo.serve("A", CLOSES)
    with Vendor() as vendor:
        site.configure(ONE_MODEL + vendor.settings + 'markets.a = { symbol = "A", symbols.eodhd = "A.INDX" }')
        site.environment["VARWATCH_EODHD_KEY"] = KEY
        vendor.closes["A.INDX"] = CLOSES + 0.5
        site.run("2024-10-31")
        site.yahoo.fail("A", "down")
        site.run(EVE)
        site.yahoo.recover("A")
        site.yahoo.serve("A", CLOSES["2024-12-16":"2024-12-23"])  # at first it has only the latest days
        site.run("2024-12-23")
        site.yahoo.serve("A", CLOSES)
        site.run(LAST)
    assert stored(site) == CLOSES.tolist()


@pytest.mark.parametrize("first", ["night", "import"])
def test_a_gap_that_many_closes_follow_is_told_once(site, first):
    site.run("2024-09-30")
    site.yahoo.serve("A", CLOSES["2024-11-01":])
    if first == "import":
        site.offer("a", CLOSES["2024-11-01":EVE])
        site.cli("import", "a", site.prices / "a.csv")
    site.run(EVE)
    site.run(LAST)
    assert told(site).count("23 trading days are missing between 2024-09-30 and 2024-11-01") == 1


def test_the_old_gaps_of_a_first_load_are_history(site):
    site.yahoo.serve("A", CLOSES.drop(CLOSES["2024-10-01":"2024-10-31"].index))
    site.run("2024-12-02")
    site.run(LAST)
    assert "are missing" not in told(site)


@pytest.mark.parametrize(
    "values",
    [
        CLOSES.pct_change().abs().dropna() * np.tile([1, 9, 1], 73),
        CLOSES.mask(CLOSES.index > "2024-09", CLOSES * 100),
    ],
    ids=["no closes", "two units"],
)
def test_an_import_is_refused_rather_than_half_stored(site, values):
    site.run("2024-03-01")
    before = site.table("closes")
    site.offer("a", pd.concat([CLOSES[:"2024-04-30"], values["2024-05-01":]]))
    assert "nothing was imported" in site.cli("import", "a", site.prices / "a.csv", code=2).err
    assert site.table("closes").equals(before)
    assert not site.cli("closes", "held").out
