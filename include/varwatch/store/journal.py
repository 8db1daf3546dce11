"""The journal, which is only ever appended to."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any

import sqlalchemy as sa

from varwatch.domain.record import ONSETS, Action, Entry
from varwatch.domain.subjects import SeriesKey
from varwatch.store.cases import UNSETTLED_DAYS, replace_cases
from varwatch.store.prepared import of_each, rows_since
from varwatch.store.schema import journal
from varwatch.store.subjects import among
from varwatch.supervision import register
from varwatch.support import clock

_MOST_VALUES = 10_000  # in one query; SQLite takes 32,766
_OF_CASES = [action for action in register.ACTIONS if action != Action.DEADLINE_REMINDED]
_LOCK = 0x76_61_72_6A_6F_75_72  # any number that no other advisory lock has
_TAKE_LOCK = sa.select(sa.func.pg_advisory_xact_lock(_LOCK))
_OF_REGISTERS = (
    sa.select(journal)
    .where(
        journal.c.action.in_(register.ACTIONS),
        of_each(journal.c.market),
        journal.c.date >= sa.bindparam("since"),
    )
    .order_by(journal.c.id)
)
_OF_UNSETTLED_DAYS = _OF_REGISTERS.where(sa.tuple_(*journal.c["market", "date"]).in_(UNSETTLED_DAYS))


def lock(connection: sa.Connection) -> None:
    """Be the record's only writer until this transaction ends, as SQLite's one writer is anyway.

    Entries then commit in the order of their ids, so that no cursor can pass one that is still to come.
    """
    if connection.dialect.name != "sqlite":
        connection.execute(_TAKE_LOCK)


def append(connection: sa.Connection, *entries: Entry) -> None:
    if entries:
        lock(connection)
        rows = [{**vars(entry), "recorded_at": clock.timestamp()} for entry in entries]
        for row in rows:
            del row["id"]
        connection.execute(journal.insert(), rows)
        changed: dict[str, date] = {}
        for entry in entries:
            if entry.action in _OF_CASES and entry.market and entry.date:
                changed[entry.market] = min(entry.date, changed.get(entry.market, date.max))
        for market, since in changed.items():
            _copy_cases(connection, market, since)


def copy_all_cases(connection: sa.Connection) -> None:
    for market in connection.scalars(
        _matching(_OF_CASES).with_only_columns(journal.c.market).distinct()
    ).all():
        _copy_cases(connection, market, date.min)


def _copy_cases(connection: sa.Connection, market: str, since: date) -> None:
    replace_cases(connection, market, since, of_registers(connection, {market: since})[market])


def of_registers(
    connection: sa.Connection, starts: Mapping[str, date], *, only_unsettled: bool = False
) -> dict[str, list[Entry]]:
    """Read the entries of each subject's register that are about the days from its own on, oldest first."""
    found = rows_since(connection, _OF_UNSETTLED_DAYS if only_unsettled else _OF_REGISTERS, "market", starts)
    return {subject: [Entry(*row) for row in rows] for subject, rows in found.items()}


def head(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(journal.c.id))) or 0


def read(
    connection: sa.Connection,
    actions: Collection[str] | None = None,
    *,
    markets: Sequence[str] | None = None,
    model: str | None = None,
    after: int = 0,
) -> Iterator[Entry]:
    """Oldest first."""
    return _select(connection, _matching(actions, markets, model).where(journal.c.id > after), journal.c.id)


def latest(connection: sa.Connection, count: int, skip: int = 0, market: str | None = None) -> list[Entry]:
    """Newest first."""
    query = _matching(None, [market] if market else None).limit(count).offset(skip)
    return list(_select(connection, query, journal.c.id.desc()))


def count(connection: sa.Connection, market: str | None = None) -> int:
    query = _matching(None, [market] if market else None)
    return connection.scalar(query.with_only_columns(sa.func.count(), maintain_column_froms=True)) or 0


def of_alerts(
    connection: sa.Connection, numbers: Sequence[int], actions: Collection[str] | None = None
) -> dict[int, list[Entry]]:
    """Read each alert's own history, or only these actions in it, oldest first."""
    found: dict[int, list[Entry]] = {}
    for start in range(0, len(numbers), _MOST_VALUES):
        query = _matching(actions).where(journal.c.alert_id.in_(numbers[start : start + _MOST_VALUES]))
        for entry in _select(connection, query, journal.c.id):
            found.setdefault(entry.alert_id or 0, []).append(entry)
    return found


def of_period(
    connection: sa.Connection, actions: Collection[str], after: int, since: date, until: date
) -> list[Entry]:
    """News of the days after `since` up to `until`, and news of earlier days that came past `after`."""
    unheard = sa.or_(journal.c.id > after, journal.c.date > since)
    query = _matching(actions).where(journal.c.news, unheard, journal.c.date <= until)
    return list(_select(connection, query, journal.c.id))


def of_explained_days(connection: sa.Connection, actions: Collection[str], market: str) -> list[Entry]:
    """Read a subject's entries on the days for which somebody has written an explanation."""
    days = _matching([Action.EXPLAINED], [market]).with_only_columns(journal.c.date).correlate(None)
    query = _matching(actions, [market]).where(journal.c.date.in_(days))
    return list(_select(connection, query, journal.c.id))


def acknowledgements(
    connection: sa.Connection, day: date | None = None, only: Collection[str] | None = None
) -> dict[int, Entry]:
    """Find the alerts that stand acknowledged, by number, each with its latest acknowledgement.

    Now, or at the end of `day`; with `only`, in those markets. An acknowledgement covers its alert as bad
    as its author saw it. One from release 0.1 has no facts, and covers all that its series had raised.
    """
    given = _matching([Action.ACKNOWLEDGED]).where(among(journal.c.market, only))
    if day:
        given = given.where(journal.c.recorded_at <= datetime.combine(day, time.max))
    by_series: dict[SeriesKey, list[Entry]] = {}
    for entry in _select(connection, given, journal.c.id.desc()):
        by_series.setdefault(entry.key, []).append(entry)
    if not by_series:
        return {}
    alert = journal.c.alert_id, journal.c.market, journal.c.model, journal.c.level
    onsets = _matching(ONSETS).where(among(journal.c.market, only))
    onsets = onsets.with_only_columns(sa.func.max(journal.c.id), *alert).group_by(*alert)
    standing = {}
    for onset, number, *key in connection.execute(onsets.where(journal.c.date <= (day or date.max))):
        covering = (entry for entry in by_series.get(SeriesKey(*key), ()) if _covers(entry, number, onset))
        if latest := next(covering, None):
            standing[number] = latest
    return standing


def _covers(acknowledgement: Entry, number: int, onset: int) -> bool:
    is_named = acknowledgement.alert_id == number
    if acknowledgement.facts:
        return is_named and onset <= acknowledgement.facts["covers"]
    return (is_named or acknowledgement.model is not None) and onset < acknowledgement.id


def _matching(
    actions: Collection[str] | None, markets: Sequence[str] | None = None, model: str | None = None
) -> sa.Select[*tuple[Any, ...]]:
    query = sa.select(journal)
    if actions is not None:
        query = query.where(journal.c.action.in_(actions))
    if markets:
        query = query.where(journal.c.market.in_(markets))
    return query.where(sa.or_(journal.c.model == model, journal.c.model.is_(None))) if model else query


def _select(
    connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], order: sa.ColumnElement[int]
) -> Iterator[Entry]:
    return (Entry(*row) for row in connection.execute(query.order_by(order)))
