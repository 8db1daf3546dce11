"""Closes with their ranges and dividends: revisions, re-basings, suspects, and people's decisions."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.config.sources import BY_HAND
from varwatch.domain.held import HeldClose, InputStatus
from varwatch.domain.prices import PriceHistory, is_range
from varwatch.inputs.sources.details import FIGURES, NO_DETAILS, DetailChanges, Details
from varwatch.inputs.sources.joining import Changes, Suspect
from varwatch.inputs.sources.splits import Known, Rebasing
from varwatch.store.bulk import insert_columns, read_columns
from varwatch.store.prepared import of_each, of_market
from varwatch.store.schema import (
    close_decisions,
    close_revisions,
    closes,
    held_closes,
    quote_revisions,
    rebasings,
)
from varwatch.support import clock
from varwatch.support.arrays import Days, Floats

_CLOSES = sa.select(closes.c.date, closes.c.close).where(of_market(closes))
_SINCE = _CLOSES.where(closes.c.date >= sa.bindparam("since")).order_by(closes.c.date)
_HISTORY = _SINCE.add_columns(*closes.c[FIGURES])
_LATEST = (
    _CLOSES.where(closes.c.date <= sa.bindparam("until"))
    .order_by(closes.c.date.desc())
    .limit(sa.bindparam("count"))
)
_COUNT = sa.select(sa.func.count()).select_from(
    sa.select(closes.c.date).where(of_market(closes)).limit(sa.bindparam("most")).subquery()
)
_DECISIONS = sa.select(*close_decisions.c["date", "action", "close"]).where(of_market(close_decisions))
_REBASINGS = rebasings.select().where(of_market(rebasings)).order_by(rebasings.c.id)
_ORIGIN = sa.bindparam("origin", type_=sa.Text)  # a source's id and a space
_IS_FROM = sa.func.substr(closes.c.source, 1, sa.func.length(_ORIGIN)) == _ORIGIN
_LAST_FROM = (
    sa.select(closes.c.date).where(of_market(closes), _IS_FROM).order_by(closes.c.date.desc()).limit(1)
)
_FIRST_FROM_OTHERS = (
    sa.select(closes.c.source, sa.func.min(closes.c.date))
    .where(of_market(closes), closes.c.date >= sa.bindparam("since"), ~_IS_FROM)
    .group_by(closes.c.source)
)
_HELD = (
    sa.select(*held_closes.c["id", "market", "date", "close", "source", "reason"])
    .where(held_closes.c.settled_at.is_(None))
    .order_by(*held_closes.c["market", "date", "id"])
)
_WITH_HELD = sa.select(held_closes.c.market).where(
    held_closes.c.settled_at.is_(None), of_each(held_closes.c.market)
)


def read_history(connection: sa.Connection, market: str, since: date = date.min) -> PriceHistory:
    """Read the prices from which every return is taken. A range that its close has left is not given."""
    dates, prices, highs, lows, dividends = read_columns(
        connection, _HISTORY, of=market, since=since
    ).values()
    highs, lows = np.where(is_range(highs, lows, prices), [highs, lows], np.nan)
    return PriceHistory(dates, prices, highs, lows, dividends)


def read_closes(connection: sa.Connection, market: str, since: date = date.min) -> tuple[Days, Floats]:
    columns = read_columns(connection, _SINCE, of=market, since=since)
    return columns["date"], columns["close"]


def latest_closes(
    connection: sa.Connection, market: str, count: int, until: date = date.max
) -> tuple[Days, Floats]:
    columns = read_columns(connection, _LATEST, of=market, until=until, count=count)
    return columns["date"][::-1], columns["close"][::-1]


def count_closes(connection: sa.Connection, market: str, most: int) -> int:
    """Count the market's closes, but no further than `most`."""
    return connection.execute(_COUNT, {"of": market, "most": most}).scalar_one()


def first_day(connection: sa.Connection, market: str) -> date | None:
    first: date | None = connection.scalar(
        sa.select(sa.func.min(closes.c.date)).where(closes.c.market == market)
    )
    return first


def read_known(connection: sa.Connection, market: str, first: date) -> Known:
    """What an offer of closes from `first` on is weighed against."""
    before, _ = latest_closes(connection, market, 2, first)
    since = before[0].item() if len(before) else date.min
    dates, values, *figures = read_columns(connection, _HISTORY, of=market, since=since).values()
    decisions = connection.execute(_DECISIONS, {"of": market}).all()
    settled = [day for day, action, _ in decisions if action != InputStatus.REJECTED]
    rejected = [(day, close) for day, action, close in decisions if action == InputStatus.REJECTED]
    splits, details = list_rebasings(connection, market), Details.of(dates, *figures)
    return Known(dates, values, splits, np.array(settled, "datetime64[D]"), rejected, details)


def first_days_of_others(
    connection: sa.Connection, market: str, source: str, back: timedelta
) -> dict[str, date]:
    """Each other source's first close, by its label, from `back` before this source's latest one."""
    given = {"of": market, "origin": f"{source} "}
    latest = connection.scalar(_LAST_FROM, given)
    since = latest - back if latest else date.min
    return dict(connection.execute(_FIRST_FROM_OTHERS, given | {"since": since}).all())


def read_rows(connection: sa.Connection, market: str) -> Sequence[Sequence[Any]]:
    """Every stored figure of each day, with the source of its close."""
    query = sa.select(*closes.c["date", "close", "source", *FIGURES]).where(closes.c.market == market)
    return connection.execute(query.order_by(closes.c.date)).all()


def read_with_sources(
    connection: sa.Connection, market: str, since: date = date.min
) -> Sequence[Sequence[Any]]:
    query = sa.select(closes.c.date, closes.c.close, closes.c.source)
    query = query.where(closes.c.market == market, closes.c.date >= since)
    return connection.execute(query.order_by(closes.c.date)).all()


def decide(
    connection: sa.Connection, market: str, day: date, action: InputStatus, close: float, source: str
) -> None:
    """Keep a person's decision in force. `close` is the value that they set, rejected or removed."""
    values = {"market": market, "date": day, "action": action, "close": close, "source": source}
    connection.execute(close_decisions.insert().values(recorded_at=clock.timestamp(), **values))
    row = sa.and_(closes.c.market == market, closes.c.date == day)
    if action == InputStatus.REMOVED:
        connection.execute(closes.delete().where(row))
    elif action != InputStatus.REJECTED:
        connection.execute(closes.update().where(row).values(source=BY_HAND))


def rebase(connection: sa.Connection, market: str, rebasing: Rebasing, source: str) -> None:
    earlier = closes.update().where(closes.c.market == market, closes.c.date <= rebasing.through)
    prices = closes.c["close", *FIGURES]
    connection.execute(earlier.values({price: price * rebasing.factor for price in prices}))
    record_rebasing(connection, market, rebasing, source)


def record_rebasing(connection: sa.Connection, market: str, rebasing: Rebasing, source: str) -> None:
    """Put a split on record, but leave the closes as they are."""
    values = {"date": rebasing.through, "factor": rebasing.factor, "rounding": rebasing.rounding}
    connection.execute(
        rebasings.insert().values(market=market, source=source, recorded_at=clock.timestamp(), **values)
    )


def list_rebasings(connection: sa.Connection, market: str) -> list[Rebasing]:
    """In the order in which they were applied."""
    rows = connection.execute(_REBASINGS, {"of": market})
    return [Rebasing(row.date, row.factor, row.rounding, row.source == BY_HAND) for row in rows]


def read_rebasings(connection: sa.Connection, market: str) -> Sequence[Sequence[Any]]:
    row = rebasings.c
    query = sa.select(row.date, row.factor, row.source, row.recorded_at).where(row.market == market)
    return connection.execute(query.order_by(row.id)).all()


def write_changes(
    connection: sa.Connection, market: str, changes: Changes, source: str, details: Details = NO_DETAILS
) -> None:
    """Store new and revised closes. The new ones take their ranges and dividends from `details`."""
    is_new = np.isnan(changes.previous)
    new = {"date": changes.dates[is_new], "close": changes.closes[is_new]}
    new |= zip(FIGURES, details.on(changes.dates[is_new]), strict=True)
    insert_columns(connection, closes, new, market=market, source=source)
    for day, close in zip(changes.dates[~is_new].tolist(), changes.closes[~is_new].tolist(), strict=True):
        row = sa.and_(closes.c.market == market, closes.c.date == day)
        stored = sa.select(closes.c.close.label("old_close"), closes.c.source.label("old_source")).where(row)
        old = connection.execute(stored).mappings().one()
        revision = {"market": market, "date": day, **old, "new_close": close, "new_source": source}
        connection.execute(close_revisions.insert().values(revision | {"recorded_at": clock.timestamp()}))
        connection.execute(closes.update().where(row).values(close=close, source=source))


def write_details(
    connection: sa.Connection, market: str, changes: DetailChanges, dates: Days, source: str
) -> None:
    """Store the changes of these days, which have closes, and keep each figure that they replace."""
    if not len(dates):
        return
    old, new = changes.old.on(dates), changes.new.on(dates)
    cells = np.where(np.isnan(new), None, new).T.tolist()  # type: ignore[call-overload]
    rows = [
        {"of": market, "day": day, **dict(zip(FIGURES, figures, strict=True))}
        for day, figures in zip(dates.tolist(), cells, strict=True)
    ]
    connection.execute(closes.update().where(of_market(closes), closes.c.date == sa.bindparam("day")), rows)
    common = {"market": market, "source": source, "recorded_at": clock.timestamp()}
    for figure, before, after in zip(FIGURES, old, new, strict=True):
        revised = np.isfinite(before) & (before != after)
        replaced = zip(
            dates[revised].tolist(), before[revised].tolist(), after[revised].tolist(), strict=True
        )
        if rows := [{"date": day, "old": was, "new": now} for day, was, now in replaced]:
            connection.execute(quote_revisions.insert().values(figure=figure, **common), rows)


def read_quote_revisions(connection: sa.Connection, market: str) -> Sequence[Sequence[Any]]:
    row = quote_revisions.c
    query = sa.select(*row["date", "figure", "old", "new", "source", "recorded_at"]).where(
        row.market == market
    )
    return connection.execute(query.order_by(row.date, row.id)).all()


def read_revisions(connection: sa.Connection, market: str) -> Sequence[Sequence[Any]]:
    """A removal is a revision with no new close."""
    row, gone = close_revisions.c, close_decisions.c
    revised = sa.select(*row["date", "old_close", "old_source", "new_close", "new_source", "recorded_at"])
    removed = sa.select(gone.date, gone.close, gone.source, sa.null(), sa.literal(BY_HAND), gone.recorded_at)
    rows = [
        *connection.execute(revised.where(row.market == market).order_by(row.id)),
        *connection.execute(removed.where(gone.market == market, gone.action == InputStatus.REMOVED)),
    ]
    return sorted(rows, key=lambda revision: (revision.date, revision.recorded_at))


def list_held(connection: sa.Connection, market: str | None = None) -> list[HeldClose]:
    query = _HELD if market is None else _HELD.where(of_market(held_closes))
    return [HeldClose(*row) for row in connection.execute(query, {"of": market})]


def with_held(connection: sa.Connection, ids: Collection[str]) -> set[str]:
    """Find which of these subjects have a close that is held back."""
    return set(connection.scalars(_WITH_HELD, {"ids": list(ids)}))


def hold(connection: sa.Connection, market: str, suspects: Sequence[Suspect], source: str) -> None:
    """Keep suspect closes for the user to settle. One that was seen before is not raised again."""
    if not suspects:
        return
    query = sa.select(held_closes.c.date, held_closes.c.close).where(held_closes.c.market == market)
    seen = {tuple(row) for row in connection.execute(query)}
    common = {"market": market, "source": source, "recorded_at": clock.timestamp()}
    rows = [{**vars(suspect), **common} for suspect in suspects if (suspect.date, suspect.close) not in seen]
    if rows:
        connection.execute(held_closes.insert(), rows)


def settle(connection: sa.Connection, ids: Sequence[int]) -> None:
    if ids:
        settled = held_closes.update().where(held_closes.c.id.in_(ids))
        connection.execute(settled.values(settled_at=clock.timestamp()))
