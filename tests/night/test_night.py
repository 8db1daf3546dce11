"""The rules of the design: no look-ahead, path independence, nothing overwritten, history is not news."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mail_server import body
from tests.site import ONE_MODEL, SMALL, Site, assert_same_rows, calm, finish, simulated, with_falls
from varwatch.domain.progress import Phase
from varwatch.night.runner import run_subjects
from varwatch.night.turn import Request

SIMULATED = with_falls(simulated(), "2024-09-10", "2024-09-12", "2024-09-13", "2024-09-18")
DAYS = [day.date() for day in SIMULATED.index]


@pytest.fixture(scope="module")
def in_one_run(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("whole")).with_markets(SMALL, a=SIMULATED)
    site.run(DAYS[-1])
    rows = site.rows()
    assert {"burst", "traffic_light"} <= set(rows["alerts"]["rule"])
    return rows


def test_both_databases_hold_the_same_rows_and_a_repeated_night_changes_nothing(new_site, in_one_run):
    site = new_site().with_markets(SMALL, a=SIMULATED)
    site.run(DAYS[-1])
    ledger = site.table("ledger")
    assert "no digest" in site.run(DAYS[-1]).err
    site.run(DAYS[-30])
    assert_same_rows(site.rows(), in_one_run)
    assert site.table("ledger").equals(ledger)
    assert len(site.mails()) == 1


@settings(max_examples=6)
@given(cut=st.integers(420, len(DAYS) - 2), seed=st.integers(2, 10_000))
def test_prices_after_a_day_change_nothing_up_to_it(tmp_path_factory, in_one_run, cut, seed):
    changed = SIMULATED.copy()
    changed.iloc[cut + 1 :] *= np.exp(
        np.random.default_rng(seed).normal(0, 0.03, len(DAYS) - cut - 1).cumsum()
    )
    site = Site(tmp_path_factory.mktemp("changed")).with_markets(SMALL, a=changed)
    site.run(DAYS[-1])
    found, last = site.rows(), str(DAYS[cut])
    for what, table in in_one_run.items():
        kept = [rows[rows["date"] <= last].reset_index(drop=True) for rows in (found[what], table)]
        pd.testing.assert_frame_equal(*kept, check_exact=True)
    ours, theirs = (rows["forecasts"].set_index("date") for rows in (found, in_one_run))
    assert ours["var"][str(DAYS[cut + 1])].tolist() == theirs["var"][str(DAYS[cut + 1])].tolist()
    assert not ours["var"].equals(theirs["var"])


Step = st.tuples(st.sampled_from(["night", "backfill", "wrong close", "hole"]), st.integers(5, len(DAYS) - 1))


@settings(max_examples=10)
@given(steps=st.lists(Step, min_size=3, max_size=7))
def test_any_path_to_the_same_closes_gives_the_same_rows(tmp_path_factory, in_one_run, steps):
    site = Site(tmp_path_factory.mktemp("path")).with_markets(SMALL, a=SIMULATED)
    for kind, position in steps:
        day, closes = DAYS[position], SIMULATED.copy()
        if kind == "wrong close":
            closes.iloc[position - 3] *= 0.9
        site.offer("a", closes.drop(closes.index[position - 3]) if kind == "hole" else closes)
        request = Request(day, site.prices, kind == "backfill")
        assert dict(run_subjects(site.workspace(), ["a"], request)) == {"a": None}
    site.offer("a", SIMULATED)
    site.run(DAYS[-1])
    assert_same_rows(site.rows(), in_one_run)
    standing = site.table("ledger").groupby(["model", "date"])["event"].last()
    hits = in_one_run["forecasts"].query("hit == 1")
    assert set(standing[standing == "hit"].index) == set(zip(hits["model"], hits["date"], strict=True))


def test_the_first_digest_shows_what_is_open_and_no_history(site):
    site.with_markets(a=with_falls(calm(), "2023-06-05", "2023-06-06", "2023-06-07", "2023-06-08"))
    site.run("2024-12-31")
    assert "burst" in set(site.table("alerts")["rule"])
    (mail,) = site.mails()
    assert "first digest" in body(mail)
    assert "Burst" not in body(mail)


def test_a_catch_up_mails_one_digest_of_all_that_was_missed(site):
    site.with_markets(a=with_falls(calm(), "2024-06-04", "2024-06-05", "2024-06-06", "2024-06-07"))
    site.run("2024-05-31")
    site.run("2024-12-31")
    _, mail, review = site.mails()
    assert (mail["X-Varwatch-Kind"], review["X-Varwatch-Kind"]) == ("act", "review")
    assert "Burst of hits (#" in body(mail)
    assert "over on 5 Jul 2024" in body(mail)  # 20 trading days after the last hit


def test_a_failure_that_a_retry_cures_is_not_mailed(site):
    site.with_markets(a=calm())
    site.run("2024-12-30")
    request = Request(DAYS[-1], site.folder / "absent")
    assert dict(run_subjects(site.workspace(), ["a"], request, [Phase.UPDATE]))["a"]
    site.run("2024-12-31")
    assert len(site.mails()) == 1


def test_changed_parameters_start_a_new_version_and_keep_the_old(site):
    site.with_markets(a=SIMULATED).run(DAYS[-1])
    first = site.table("forecasts")
    site.with_markets(ONE_MODEL.replace("100", "200"), a=SIMULATED).run(DAYS[-1])
    assert set(site.table("forecasts")["version"]) == {2}
    both = site.table("forecasts", "--all-versions")
    pd.testing.assert_frame_equal(both.query("version == 1").reset_index(drop=True), first)


def test_a_dropped_market_leaves_the_board_and_catches_up_when_it_returns(site):
    site.with_markets(a=calm(), b=calm()).run("2024-12-20")
    site.with_markets(a=calm()).run("2024-12-27")
    assert set(site.table("closes")["market"]) == {"a"}
    site.with_markets(a=calm(), b=calm()).run("2024-12-31")
    assert site.table("statistics").groupby("market").size().tolist() == [499, 499]


def test_a_failed_fit_keeps_the_last_good_parameters_and_says_so(site):
    closes = simulated(days=1000)
    closes.iloc[500:] = closes.iloc[499]
    site.with_markets(SMALL + 'refit = "monthly"', a=closes).run("2024-12-31")
    assert "Model fit failed" in body(site.mails()[0])
    forecasts = site.table("forecasts", "--model", "gjr")
    assert len(forecasts) == 600
    assert np.isfinite(forecasts["var"]).all()


def test_a_rebuild_repairs_old_closes_and_mails_only_the_restated_hit(site):
    site.with_markets(a=calm()).run("2024-12-31")
    site.offer("a", with_falls(calm(), "2024-02-01"))
    site.cli("rebuild", "--from", "2024-01-01", "--fetch")
    assert site.table("hits")["date"].tolist() == ["2024-02-01"]
    assert len(site.mails()) == 1
    site.run("2024-12-31")
    site.run("2024-12-31")
    assert [subject.partition(" [")[0] for subject in site.subjects()[1:]] == [
        "Warning: Hit restated (a hs 99%)"
    ]


def test_worker_processes_give_the_same_rows(site, in_one_run):
    site.with_markets(
        "false_alerts_per_year = 4" + SMALL, a=SIMULATED, b=SIMULATED
    )  # the same for each series
    finish(site.start("run", "--as-of", DAYS[-1], "--workers", 2))
    found = {what: table.query("market == 'a'") for what, table in site.rows().items()}
    assert_same_rows(found, in_one_run)
