"""Subjects that take their turns together end as if each had gone alone. All data is simulated."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from tests.night.desk_site import Drop, quiet
from tests.night.mirror import Mirror
from tests.site import ONE_MODEL, assert_same_rows, calm, with_falls
from varwatch.domain.subjects import Kind
from varwatch.inputs.simulated import book_rows
from varwatch.models.ewma import Ewma
from varwatch.night.kinds import KINDS
from varwatch.night.runner import run_subjects
from varwatch.night.turn import Request
from varwatch.store import desks

HEADER = "date,Desk,APL,HPL,RTPL,VaR,Lower"
BOOK = """split_by = "Desk"
pnl = { actual = "APL", hypothetical = "HPL", risk_theoretical = "RTPL" }
[limits.desk]
on = ["book-*"]
amount = 400_000
"""
WAITING = "SELECT count(*) FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"


def book_of(site, count, days=290):
    """Load all but the last four days, and return the book with each desk's rows."""
    book = Drop(site, "book").configure(BOOK, var="VaR = 0.99, Lower = 0.975")
    rows = [list(map(list, book_rows(f"Desk {seed}", seed, days))) for seed in range(count)]
    book.submit("0.csv", [row for own in rows for row in own[:-4]], HEADER)
    book.run(str(rows[0][-5][0]))
    return book, rows


def live_through_a_bad_week(site):
    """Each night, the desks of one round are due from different days."""
    book, (loses, late, restated, blank) = book_of(site, 4)
    for row in (loses[-4], loses[-2]):
        row[2:5] = [-3 * row[5]] * 3
    blank[-3][3] = ""
    correction = [*restated[-7][:2], *[-2 * restated[-7][5]] * 3, *restated[-7][5:]]
    nights = [
        [loses[-4], restated[-4], blank[-4]],
        [loses[-3], restated[-3], blank[-3], correction],
        [loses[-2], restated[-2], blank[-2], *late[-4:-1]],
        [loses[-1], restated[-1], blank[-1], late[-1]],
    ]
    mails = []
    for number, rows in enumerate(nights, 1):
        book.submit(f"{number}.csv", rows, HEADER)
        mails.append(
            re.sub(r"(#|[Ee]vent |ack |--seen |events \w+ )\d+", "", book.run(str(rows[0][0]), code=None))
        )  # alerts' numbers may differ
    tables = ("exceptions", "desk-statistics", "limits", "outlook", "attention")
    told = site.table("journal")[["action", "market", "model", "date", "rule", "note"]].astype(str)
    stored = site.rows() | {what: site.table(what) for what in tables}
    return stored, (sorted(map(tuple, told.to_numpy())), mails)


def test_a_round_stores_and_tells_what_its_desks_would_alone(new_site, monkeypatch):
    together, told_together = live_through_a_bad_week(new_site())
    monkeypatch.setattr("varwatch.night.runner.MOST_IN_A_ROUND", 1)
    alone, told_alone = live_through_a_bad_week(new_site())
    assert_same_rows(together, alone)
    assert told_together == told_alone
    assert together["exceptions"]["found_on"].notna().sum() >= 12


def test_an_ordinary_night_runs_no_more_statements_for_more_desks(new_site):
    counts = []

    def count(*_):
        counts[-1] += 1

    for size in (2, 8):
        book = Drop(new_site(), "book").configure('split_by = "Desk"')
        days = [row[0] for row in book_rows("", 0, 30)]
        for name, some in (("0.csv", days[:-2]), ("1.csv", days[-2:-1]), ("2.csv", days[-1:])):
            rows = [(day, f"Desk {n}", 900 * (-1) ** day.day, 2500) for day in some for n in range(size)]
            book.submit(name, rows, "date,Desk,P&L,VaR")
            counts.append(0)
            sa.event.listen(sa.Engine, "before_cursor_execute", count)
            try:
                book.run(str(some[-1]))
            finally:
                sa.event.remove(sa.Engine, "before_cursor_execute", count)
    assert 0 < counts[5] <= counts[2] + 2  # how often a fresh file is looked at depends on the clock


def test_a_failure_in_a_round_stays_its_subjects_own(new_site, monkeypatch):
    failing = set()
    mirror = Mirror(lambda _: [])

    def run(jobs):
        if failing & jobs.by_subject.keys():
            raise ValueError("simulated")
        mirror.stage.run(jobs)

    market = KINDS[Kind.MARKET]
    stages = [market.stages[0], replace(mirror.stage, run=run), *market.stages[1:]]
    monkeypatch.setitem(KINDS, Kind.MARKET, replace(market, stages=stages))
    fall = with_falls(calm(), "2024-12-31")
    site = new_site().with_markets(ONE_MODEL, a=fall, b=fall, c=fall)
    site.run("2024-12-30")
    failing.add("b")
    site.run("2024-12-31", code=1)
    assert site.table("ledger")["market"].tolist() == ["a", "b", "c"]
    judged = site.table("statistics").groupby("market")["date"].max()
    assert judged.to_dict() == {"a": "2024-12-31", "b": "2024-12-30", "c": "2024-12-31"}
    assert site.table("alerts").query("rule == 'data'")["market"].tolist() == ["b"]


def test_a_model_that_fails_does_not_take_the_forecasts_made_before_it(site, monkeypatch):
    site.with_markets(
        ONE_MODEL.replace("models.ewma.enabled = false", ""), a=with_falls(calm(), "2024-12-31")
    )
    site.run("2024-12-30")
    monkeypatch.setattr(Ewma, "roll", lambda *_: 1 / 0)
    site.run("2024-12-31", code=1)
    assert site.table("ledger").query("date == '2024-12-31'")["model"].tolist() == ["hs"]


def test_a_round_and_its_books_next_file_do_not_deadlock(site, new_postgres_database, monkeypatch):
    """Two runs overlap. One has stored a part of the file when the other comes to the same desks."""
    site.environment["VARWATCH_DATABASE_URL"] = new_postgres_database()
    book = Drop(site, "book").configure('split_by = "Desk"')
    rows = [(day, desk, *figures) for day, *figures in quiet() for desk in "AB"]
    book.submit("0.csv", rows[:-2], "date,Desk,P&L,VaR")
    book.run(rows[-3][0])
    book.submit("1.csv", rows[-2:], "date,Desk,P&L,VaR")
    other, extend, rounds = site.workspace(), desks.extend_desks, []
    night = Request(date.fromisoformat(rows[-1][0]))

    def extend_while_a_round_begins(connection, reached):
        extend(connection, {"book-b": reached["book-b"]})
        rounds.append(pool.submit(dict, run_subjects(other, ["book-a", "book-b"], night)))
        while not (rounds[0].done() or connection.scalar(sa.text(WAITING))):
            time.sleep(0.02)
        extend(connection, reached)

    monkeypatch.setattr(desks, "extend_desks", extend_while_a_round_begins)
    with ThreadPoolExecutor(1) as pool:
        assert dict(run_subjects(site.workspace(), ["book"], night)) == {"book": None}
    assert rounds[0].result() == {"book-a": None, "book-b": None}


def test_a_file_that_is_read_again_stays_in_the_history_of_a_desk_that_it_no_longer_offers(site):
    book, header = Drop(site, "book"), "date,Desk,Old,New,VaR"
    *past, (last, pnl, var) = quiet()
    book.submit("0.csv", [(d, k, p, p if k == "A" else "x", v) for d, p, v in past for k in "AB"], header)
    book.submit("1.csv", [(last, "A", pnl, pnl, var), (last, "B", pnl, 100 * var, var)], header)
    for column in ("Old", "New"):
        book.configure(f'split_by = "Desk"\nread.value_column = "{column}"').run(last, code=None)
    assert "out of scale" in " ".join(book.held().split())
