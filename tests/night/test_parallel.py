"""Workers are handed each subject as soon as those that it needs are done."""

import random

import pytest

from tests.night.desk_site import quiet
from tests.night.test_books import HEADER, SPLIT, book_on, long
from tests.site import Site, assert_same_rows, finish
from varwatch.config.plan import make_plan
from varwatch.config.schema import Config
from varwatch.night.kinds import Dependencies
from varwatch.night.parallel import Backlog


def backlog_of(ids=None, **leaders):
    markets = {
        key: {"leader": leader, "calendar": "XTKS" if leader else "XNYS"} for key, leader in leaders.items()
    }
    plan = make_plan(Config.model_validate({"markets": markets, "models": {"hs": {}}}))
    return Backlog(Dependencies(plan), ids or list(plan))


def drain(backlog):
    return [subject for share in iter(lambda: backlog.take(2), []) for subject in share]


def test_a_subject_waits_only_for_those_that_it_needs_and_those_go_first():
    backlog = backlog_of(alone="", after_slow="slow", after_quick="quick", slow="", quick="")
    assert drain(backlog) == ["slow", "quick", "alone"]
    backlog.finish("quick")
    assert drain(backlog) == ["after_quick"]


def test_nothing_waits_for_a_subject_that_the_run_leaves_out():
    assert drain(backlog_of(["follower"], follower="leader", leader="")) == ["follower"]


@pytest.mark.parametrize("seed", range(3))
def test_each_subject_is_handed_out_once_and_after_its_leader_whenever_shares_end(seed):
    generator = random.Random(seed)
    leaders = {f"m{number}": generator.choice(["", "a", "b"]) for number in range(60)} | {"a": "", "b": ""}
    backlog, running, done = backlog_of(**leaders), [], []
    while backlog:
        while len(running) < 3 and (share := backlog.take(3)):
            assert all(leaders[subject] in ("", *done) for subject in share)
            running.append(share)
        for subject in running.pop(generator.randrange(len(running))):
            backlog.finish(subject)
            done.append(subject)
    assert sorted(done) == sorted(leaders)


@pytest.mark.system
def test_books_that_are_loaded_side_by_side_give_what_one_process_gives(tmp_path):
    tables = []
    for workers in ("1", "2"):
        site = Site(tmp_path / workers)
        book = book_on(site, f'[desks.west]\npath = "drop"\nvar = {{ VaR = 0.99 }}\n{SPLIT}')
        book.submit("more.csv", long(["Credit"], quiet()), HEADER)
        site.environment["VARWATCH_PRICES"] = str(site.prices)
        finish(site.start("run", "--as-of", "2023-06-12", "--workers", workers))
        tables.append({"forecasts": site.table("forecasts")})
    assert tables[0]["forecasts"]["market"].nunique() == 6
    assert_same_rows(*tables)
