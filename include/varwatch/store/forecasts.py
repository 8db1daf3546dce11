"""Forecasts, the fits behind them, and the ledger of hits."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.domain.record import Explanation, joined
from varwatch.domain.subjects import BEGINNING, PnlKind
from varwatch.models.base import Fit
from varwatch.store import journal
from varwatch.store.bulk import Columns, DailyRows, insert_columns, read_columns, take
from varwatch.store.prepared import of_series, of_series_since
from varwatch.store.schema import fits, forecast_revisions, forecasts, hit_ledger, series
from varwatch.supervision import register
from varwatch.supervision.register import is_material
from varwatch.support import clock
from varwatch.support.arrays import Days, Ints

IS_HIT = forecasts.c.hit == sa.literal_column("1")  # a literal, so that the partial index applies
IS_SCORED = forecasts.c.hit.is_not(None)

_day = forecasts.c
_DAYS = DailyRows(forecasts)
_SCORED_DAYS = _DAYS.query.where(IS_SCORED)
_VAR = sa.select(_day.number, _day.var).where(of_series_since(forecasts))
_SCORED_DATES = sa.select(_day.date).where(of_series_since(forecasts), IS_SCORED).order_by(_day.date)
_LATEST_SCORED = (
    sa.select(_day.date, _day.number)
    .where(of_series(forecasts), _day.date < sa.bindparam("before"), IS_SCORED)
    .order_by(_day.date.desc())
    .limit(sa.bindparam("count"))
)
_HIT_NUMBERS = sa.select(_day.number).where(of_series(forecasts), IS_HIT)
_RECENT = _LATEST_SCORED.with_only_columns(_day.number, _day.ret, _day.var).cte("recent")
_NEAR_VAR = sa.select(_RECENT).where(
    sa.or_(
        sa.func.coalesce(sa.func.abs(_RECENT.c.ret) - sa.bindparam("share") * _RECENT.c.var, 0) >= 0,
        _RECENT.c.number == sa.select(sa.func.max(_RECENT.c.number)).scalar_subquery(),
    )
)
_FIRST_DATE = sa.select(sa.func.min(_day.date)).where(of_series(forecasts))

_FIT = sa.select(fits.c.number, fits.c.parameters, fits.c.problem)
_FITS = _FIT.where(of_series_since(fits))
_LAST_FIT = (
    _FIT.where(of_series(fits), fits.c.number < sa.bindparam("before")).order_by(fits.c.date.desc()).limit(1)
)
_FIT_PROBLEMS = sa.select(fits.c.date, fits.c.problem).where(of_series_since(fits)).order_by(fits.c.date)
_DELETE_FITS = fits.delete().where(of_series(fits), fits.c.number >= sa.bindparam("since"))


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


def read_var(connection: sa.Connection, series_id: int, since: date) -> Columns:
    """Only `number` and `var`, the next day's too."""
    return read_columns(connection, _VAR, series=series_id, since=since)


def scored_dates(connection: sa.Connection, series_id: int, since: date) -> Days:
    return read_columns(connection, _SCORED_DATES, series=series_id, since=since)["date"]


def scored_dates_before(connection: sa.Connection, series_id: int, day: date, count: int) -> Days:
    return read_columns(connection, _LATEST_SCORED, series=series_id, before=day, count=count)["date"][::-1]


def first_day_of_window(connection: sa.Connection, series_id: int, until: date, days: int) -> date:
    before = until + timedelta(until < date.max)
    window = scored_dates_before(connection, series_id, before, days)
    return window[0].item() if len(window) == days else BEGINNING


def last_scored(
    connection: sa.Connection, series_id: int, before: date = date.max
) -> tuple[date | None, int]:
    """The last day with a result, and how many such days there are."""
    row = connection.execute(_LATEST_SCORED, {"series": series_id, "before": before, "count": 1}).first()
    return (row.date, row.number + 1) if row else (None, 0)


def hit_numbers(connection: sa.Connection, series_id: int) -> Ints:
    return read_columns(connection, _HIT_NUMBERS, series=series_id)["number"].astype(np.int64)


def days_near_var(connection: sa.Connection, series_id: int, count: int, share: float) -> Columns:
    """Of the last `count` scored days: the very last, the blank, and those that reach `share` of the VaR."""
    return read_columns(connection, _NEAR_VAR, series=series_id, before=date.max, count=count, share=share)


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
    query = sa.select(series.c.id, row.ret, row.var, row.hit).join_from(series, forecasts)
    rows = connection.execute(query.where(series.c.active, row.date == day, IS_SCORED))
    return {series_id: ScoredDay(ret, var, bool(hit)) for series_id, ret, var, hit in rows}


def replace_forecasts(
    connection: sa.Connection, series_id: int, since: date, new: Columns
) -> list[tuple[Hit, bool]]:
    """Replace the rows from `since` on, keep those that change, and bring the ledger up to date.

    Returns the hits that appeared or vanished on days that had been scored past, and whether they vanished.
    """
    last, _ = last_scored(connection, series_id)
    # The pending row may be dated before `since`, when the day it was made for never traded.
    since = min(since, date.fromordinal(last.toordinal() + 1)) if last else BEGINNING
    old = read_forecasts(connection, series_id, since, pending=True)
    first = connection.scalar(_FIRST_DATE, {"series": series_id}) if last and since <= last else None
    changed, stamp = _superseded(old, new), clock.timestamp()
    superseded = {name: old[name][changed] for name in ("date", "ret", "var", "es", "hit")}
    insert_columns(
        connection, forecast_revisions, superseded, series_id=series_id, recorded_at=f"{stamp:%F %T.%f}"
    )
    _DAYS.replace(connection, series_id, since, new)

    before, after = _hits_by_day(old), _hits_by_day(new)
    flipped = [before.get(day) or after[day] for day in sorted(before.keys() ^ after.keys())]
    events = {hit.date: "withdrawn" if hit.date in before else "hit" for hit in flipped}
    if rows := [
        {"date": hit.date, "ret": hit.ret, "var": hit.var, "event": events[hit.date]} for hit in flipped
    ]:
        connection.execute(hit_ledger.insert().values(series_id=series_id, recorded_at=stamp), rows)
    return [(hit, hit.date in before) for hit in flipped if first and last and first <= hit.date <= last]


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
    hits = take(columns, columns["hit"] == 1)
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


def last_fit_before(connection: sa.Connection, series_id: int, number: int) -> Fit | None:
    row = connection.execute(_LAST_FIT, {"series": series_id, "before": number}).first()
    return Fit(*row) if row else None


def read_fits(connection: sa.Connection, series_id: int, since: date) -> list[Fit]:
    return [Fit(*row) for row in connection.execute(_FITS, {"series": series_id, "since": since})]


def replace_fits(
    connection: sa.Connection, series_id: int, number: int, new: Sequence[Fit], return_dates: Days
) -> None:
    connection.execute(_DELETE_FITS, {"series": series_id, "since": number})
    rows = [
        {
            "series_id": series_id,
            "date": return_dates[fit.index - 1].item(),
            "number": fit.index,
            "parameters": fit.parameters,
            "problem": fit.problem,
        }
        for fit in new
    ]
    if rows:
        connection.execute(fits.insert(), rows)


def fit_problems(connection: sa.Connection, series_id: int, since: date) -> list[tuple[date, str | None]]:
    rows = connection.execute(_FIT_PROBLEMS, {"series": series_id, "since": since})
    return [(day, problem) for day, problem in rows]
