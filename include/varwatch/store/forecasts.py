"""Forecasts, their revisions, and the ledger of hits."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from varwatch.domain.record import Explanation, joined
from varwatch.domain.subjects import BEGINNING, PnlKind
from varwatch.store import journal
from varwatch.store.bulk import Columns, DailyRows, NewRows, insert_each, read_columns, read_each, take
from varwatch.store.prepared import (
    Starts,
    by_start,
    of_each,
    of_each_since,
    of_series,
)
from varwatch.store.schema import forecast_revisions, forecasts, hit_ledger, series
from varwatch.supervision import register
from varwatch.supervision.register import is_material
from varwatch.support import clock
from varwatch.support.arrays import Days, Ints

IS_HIT = forecasts.c.hit == sa.literal_column("1")  # a literal, so that the partial index applies
IS_SCORED = forecasts.c.hit.is_not(None)

_day = forecasts.c
_DAYS = DailyRows(forecasts)
_SCORED_DAYS = _DAYS.query.where(IS_SCORED)
_VAR = sa.select(*_day["series_id", "number", "var"]).where(of_each_since(forecasts)).order_by(_day.series_id)
_LATEST_SCORED = (
    sa.select(_day.date)
    .where(of_series(forecasts), _day.date < sa.bindparam("before"), IS_SCORED)
    .order_by(_day.date.desc())
    .limit(sa.bindparam("count"))
)
_EARLIER = (
    sa.select(_day.date)
    .where(_day.series_id == series.c.id, _day.date < sa.bindparam("since"))
    .order_by(_day.date.desc())
    .limit(1)
)
_EACH = sa.select(series.c.id).where(of_each(series.c.id))
_DAY_BEFORE = _EACH.add_columns(_EARLIER.offset(sa.bindparam("skipped")).scalar_subquery())
_LAST_SCORED = _EACH.add_columns(
    *(
        _EARLIER.with_only_columns(column).where(IS_SCORED).scalar_subquery()
        for column in _day["date", "number"]
    )
)
_SCORED = sa.select(_day.series_id).where(of_each_since(forecasts), IS_SCORED).order_by(_day.series_id)
_SCORED_DATES = _SCORED.add_columns(_day.date).order_by(_day.date)
_NEAR_VAR = _SCORED.add_columns(*_day["number", "ret", "var"]).where(
    sa.func.coalesce(sa.func.abs(_day.ret) - sa.bindparam("share") * _day.var, 0) >= 0
)
# Only in this order does SQLite use the index of hits.
_HIT_NUMBERS = (
    sa.select(*_day["series_id", "number"])
    .where(of_each(_day.series_id), IS_HIT)
    .order_by(_day.series_id, _day.number)
)
_FIRST_DATE = sa.select(sa.func.min(_day.date)).where(of_series(forecasts))


@dataclass(frozen=True)
class Hit:
    date: date
    ret: float | None  # None where a desk's missing figure counts as a hit
    var: float | None
    spans_gap: bool = False
    explanations: Sequence[Explanation] = ()

    @property
    def explanation(self) -> str | None:
        return joined(self.explanations) or None


@dataclass(frozen=True)
class ScoredDay:
    ret: float | None
    var: float | None
    hit: bool


class LastScored(NamedTuple):
    day: date | None  # the last with a result
    days: int  # how many have one


def read_forecasts(
    connection: sa.Connection,
    series_id: int,
    since: date = BEGINNING,
    until: date = date.max,
    *,
    pending: bool = False,
) -> Columns:
    """The table's columns for the scored days; with `pending`, the next day's row too."""
    query = _DAYS.query if pending else _SCORED_DAYS
    return read_columns(connection, query, series=series_id, since=since, until=until)


def read_var(connection: sa.Connection, starts: Starts) -> dict[int, Columns]:
    """Read only `number` and `var`, the next day's too."""
    return read_each(connection, _VAR, starts)


def read_with_pending(connection: sa.Connection, starts: Starts) -> dict[int, Columns]:
    """Read the table's columns of several series, the next day's rows too."""
    return _DAYS.read_each(connection, starts)


def scored_dates(connection: sa.Connection, starts: Starts) -> dict[int, Days]:
    return {key: rows["date"] for key, rows in read_each(connection, _SCORED_DATES, starts).items()}


def days_earlier(connection: sa.Connection, starts: Starts, count: int) -> dict[int, date]:
    """Move each series' first day back by so many of its rows, or to the beginning."""
    return {
        series_id: day or BEGINNING
        for given in by_start(starts)
        for series_id, day in connection.execute(_DAY_BEFORE, given | {"skipped": count - 1})
    }


def scored_dates_before(connection: sa.Connection, series_id: int, day: date, count: int) -> Days:
    return read_columns(connection, _LATEST_SCORED, series=series_id, before=day, count=count)["date"][::-1]


def first_day_of_window(connection: sa.Connection, series_id: int, until: date, days: int) -> date:
    before = until + timedelta(until < date.max)
    window = scored_dates_before(connection, series_id, before, days)
    return window[0].item() if len(window) == days else BEGINNING


def last_scored(
    connection: sa.Connection, ids: Collection[int], before: date = date.max
) -> dict[int, LastScored]:
    rows = connection.execute(_LAST_SCORED, {"ids": list(ids), "since": before})
    return {series_id: LastScored(day, number + 1 if day else 0) for series_id, day, number in rows}


def hit_numbers(connection: sa.Connection, ids: Collection[int]) -> dict[int, Ints]:
    found = read_each(connection, _HIT_NUMBERS, dict.fromkeys(ids, BEGINNING))
    return {series_id: rows["number"].astype(np.int64) for series_id, rows in found.items()}


def days_near_var(connection: sa.Connection, starts: Starts, share: float) -> dict[int, Columns]:
    """Read the scored days that lack a figure, or whose gain or loss reaches `share` of the VaR."""
    return read_each(connection, _NEAR_VAR, starts, share=share)


def list_hits(
    connection: sa.Connection, series_id: int, since: date = BEGINNING, until: date = date.max
) -> list[Hit]:
    query = sa.select(*_day["date", "ret", "var", "spans_gap"]).filter_by(series_id=series_id)
    rows = connection.execute(
        query.where(IS_HIT, _day.date.between(since, until)).order_by(_day.number)
    ).all()
    notes = explanations(connection, series_id)
    return [Hit(day, ret, var, bool(gap), notes.get(day, ())) for day, ret, var, gap in rows]


def explanations(connection: sa.Connection, series_id: int) -> dict[date, list[Explanation]]:
    """Read what stands explained on each day, of the kind of P&L that the series is scored on.

    It may have been written for another version of the series, but not for another loss.
    """
    own = connection.execute(sa.select(series).where(series.c.id == series_id)).one()
    if not (entries := journal.of_explained_days(connection, register.ACTIONS, own.market)):
        return {}
    # A desk's restatements are in the journal. A market's hit is held against what its author saw.
    query = sa.select(_day.date, _day.ret.label("pnl"), _day.var).where(_day.series_id == series_id, IS_HIT)
    hits = {row.date: row._asdict() for row in connection.execute(query)}
    cases = register.fold(
        entry
        for entry in entries
        if not ((seen := (entry.facts or {}).get("hit")) and is_material(seen, hits.get(entry.date, seen)))
    )
    scored = own.model, own.level, json.loads(own.definition).get("pnl", PnlKind.ACTUAL)
    return {key.day: case.explanations for key, case in cases.items() if key[1:] == scored}


def results_on(connection: sa.Connection, day: date) -> dict[int, ScoredDay]:
    """By monitored series."""
    row = forecasts.c
    monitored = row.series_id.in_(sa.select(series.c.id).where(series.c.active))  # a join would read all days
    query = sa.select(row.series_id, row.ret, row.var, row.hit).where(monitored, row.date == day, IS_SCORED)
    rows = connection.execute(query)
    return {series_id: ScoredDay(ret, var, bool(hit)) for series_id, ret, var, hit in rows}


def replace_forecasts(
    connection: sa.Connection, new: Mapping[int, NewRows]
) -> dict[int, list[tuple[Hit, bool]]]:
    """Replace each series' last rows, keep those that change, and bring the ledger up to date.

    Returns the hits that appeared or vanished on days that had been scored past, and whether they vanished.
    """
    last = {series_id: scored.day for series_id, scored in last_scored(connection, new).items()}
    # The pending row may be dated before `since`, when the day it was made for never traded.
    starts = {key: min(new[key].since, day + timedelta(1)) if day else BEGINNING for key, day in last.items()}
    old, stamp = read_with_pending(connection, starts), clock.timestamp()
    superseded, ledger, restated = {}, [], {}
    for series_id, (_, rows) in new.items():
        stored, until = old[series_id], last[series_id]
        if len(stored["date"]):
            superseded[series_id] = take(stored, _superseded(stored, rows))
        before, after = _hits_by_day(stored), _hits_by_day(rows)
        flipped = [
            (before.get(day) or after[day], day in before) for day in sorted(before.keys() ^ after.keys())
        ]
        for hit, is_gone in flipped:
            figures = {"series_id": series_id, "date": hit.date, "ret": hit.ret, "var": hit.var}
            ledger.append(figures | {"event": "withdrawn" if is_gone else "hit", "recorded_at": stamp})
        if past := [(hit, is_gone) for hit, is_gone in flipped if until and hit.date <= until]:
            first = connection.execute(_FIRST_DATE, {"series": series_id}).scalar_one()
            restated[series_id] = [(hit, is_gone) for hit, is_gone in past if hit.date >= first]
    insert_each(connection, forecast_revisions, superseded, recorded_at=f"{stamp:%F %T.%f}")
    _DAYS.replace(connection, {key: NewRows(starts[key], rows) for key, (_, rows) in new.items()})
    if ledger:
        connection.execute(hit_ledger.insert(), ledger)
    return restated


def _superseded(old: Columns, new: Columns) -> Ints:
    """Rows of `old` whose published figures change or vanish. A pending row getting its result is neither."""
    was_pending = np.isnan(old["hit"])
    changed = ~was_pending
    _, in_old, in_new = np.intersect1d(old["date"], new["date"], assume_unique=True, return_indices=True)
    before = np.array([old[name][in_old] for name in ("ret", "var", "es")])
    after = np.array([new[name][in_new] for name in ("ret", "var", "es")])
    same_ret, same_var, same_es = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True)
    changed[in_old] = ~(same_var & same_es & (same_ret | was_pending[in_old]))
    return np.flatnonzero(changed)


def _hits_by_day(columns: Columns) -> dict[date, Hit]:
    if not (is_hit := columns["hit"] == 1).any():
        return {}
    hits = take(columns, is_hit)
    figures = [
        [None if np.isnan(value) else value for value in hits[name].tolist()] for name in ("ret", "var")
    ]
    return {day: Hit(day, ret, var) for day, ret, var in zip(hits["date"].tolist(), *figures, strict=True)}


def read_ledger(connection: sa.Connection, series_id: int) -> Sequence[Sequence[Any]]:
    query = sa.select(*hit_ledger.c["date", "event", "ret", "var", "recorded_at"]).filter_by(
        series_id=series_id
    )
    return connection.execute(query.order_by(*hit_ledger.c["date", "id"])).all()


def read_revisions(connection: sa.Connection, series_id: int) -> Sequence[Sequence[Any]]:
    query = sa.select(*forecast_revisions.c["date", "ret", "var", "es", "hit", "recorded_at"])
    return connection.execute(
        query.filter_by(series_id=series_id).order_by("date", forecast_revisions.c.id)
    ).all()
