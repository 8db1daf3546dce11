"""Alerts: their numbers and how they stand. Every change of state goes through the journal."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.problems import DATA, DELIVERY, LIMIT, STOPPED
from varwatch.alerts.record import (
    Alert,
    Change,
)
from varwatch.alerts.rules import RULES
from varwatch.domain.record import AlertState, Severity
from varwatch.domain.subjects import SeriesKey
from varwatch.store import journal
from varwatch.store.prepared import of_each, of_market, rows_of_each
from varwatch.store.schema import alerts, markets, series
from varwatch.store.schema import journal as entries
from varwatch.store.subjects import IS_FUND, among

_STANDS = alerts.c.state != AlertState.WITHDRAWN
_IS_OPEN = alerts.c.state == AlertState.OPEN
_MONITORED = sa.and_(
    markets.c.active.is_not(False), sa.or_(alerts.c.model.is_(None), series.c.id.is_not(None))
)
_OF_ITS_SERIES = sa.and_(*(alerts.c[name] == series.c[name] for name in ("market", "model", "level")))
_UNTIL = sa.func.coalesce(series.c.official_until, date.max)
_WAS_OFFICIAL = sa.func.coalesce(alerts.c.opened_on.between(series.c.official_from, _UNTIL), False)
_MODELS_A_DESK = series.c.definition.contains('"on": "desk"')  # as in `Series.models_a_desk`
_IS_MUTED = (series.c.designated | _MODELS_A_DESK) & ~_WAS_OFFICIAL
# Of delivery, of a whole subject's data, or of a user's model.
IS_PROBLEM = (alerts.c.model.is_(None) & (alerts.c.rule != LIMIT)) | (alerts.c.topic == STOPPED)
_ALL = (
    sa.select(alerts, markets.c.name, series.c.id.label("series_id"), sa.func.coalesce(_IS_MUTED, False))
    .add_columns(sa.func.coalesce(IS_FUND, False))
    .outerjoin(markets, alerts.c.market == markets.c.id)
    .outerjoin(series, sa.and_(_OF_ITS_SERIES, series.c.active))
    .order_by(alerts.c.opened_on, alerts.c.rule, alerts.c.severity, alerts.c.topic, alerts.c.id)
)
_OPEN_PROBLEMS = _ALL.where(_IS_OPEN, alerts.c.rule == DATA, of_market(alerts))
_TROUBLED = sa.select(alerts.c.market).where(_IS_OPEN, alerts.c.rule == DATA, of_each(alerts.c.market))
_OF_RULES = _ALL.where(
    of_each(alerts.c.market),
    alerts.c.rule.in_(RULES),
    alerts.c.topic == "",
    sa.or_(alerts.c.closed_on.is_(None), alerts.c.closed_on >= sa.bindparam("since")),
)
_OF_LIMITS = _ALL.where(of_each(alerts.c.market), alerts.c.rule == LIMIT)
_UPDATE = alerts.update().where(alerts.c.id == sa.bindparam("number"))


def _select(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Alert]:
    """Oldest first."""
    return [Alert(*row) for row in connection.execute(_ALL.where(*conditions))]


def get_alert(connection: sa.Connection, alert_id: int) -> Alert | None:
    in_range = 0 < alert_id < 2**31
    return next(iter(_select(connection, alerts.c.id == alert_id)), None) if in_range else None


def list_alerts(
    connection: sa.Connection, *, market: str | None = None, retired: bool = False
) -> list[Alert]:
    """Open and past alerts, less the withdrawn."""
    chosen = sa.true() if market is None else alerts.c.market == market
    return _select(connection, _STANDS, chosen, sa.true() if retired else _MONITORED)


def open_alerts(
    connection: sa.Connection, day: date | None = None, only: Collection[str] | None = None
) -> list[Alert]:
    """Those open now, or at the end of `day`; with `only`, those of these markets."""
    found = _select(connection, _open_on(day), among(alerts.c.market, only))
    return [replace(alert, latest="") if alert.latest else alert for alert in found] if day else found


def _open_on(day: date | None) -> sa.ColumnElement[bool]:
    if day is None:
        return sa.and_(_IS_OPEN, _MONITORED)
    not_yet_closed = sa.or_(alerts.c.closed_on.is_(None), alerts.c.closed_on > day)
    return sa.and_(_STANDS, _MONITORED, alerts.c.opened_on <= day, not_yet_closed)


def over_between(
    connection: sa.Connection, first: date, last: date, only: Collection[str] | None
) -> list[Alert]:
    closed = alerts.c.closed_on.between(first, last)
    return _select(connection, _STANDS, closed, among(alerts.c.market, only))


def of_series(connection: sa.Connection, series_id: int) -> list[Alert]:
    """Withdrawn ones too."""
    return _select(connection, series.c.id == series_id)


def by_number(connection: sa.Connection, numbers: Collection[int]) -> dict[int, Alert]:
    return {alert.id: alert for alert in _select(connection, alerts.c.id.in_(numbers))}


def problems_on(connection: sa.Connection, day: date | None, count: int | None = None) -> list[Alert]:
    """Of delivery, and of whole markets."""
    query = _ALL.where(_open_on(day), IS_PROBLEM).limit(count)
    return [Alert(*row) for row in connection.execute(query)]


def count_open(connection: sa.Connection, day: date | None) -> tuple[int, int, int]:
    """The series with a critical alert, those with a warning only, and what `problems_on` would give."""
    critical = alerts.c.severity == Severity.CRITICAL
    query = _ALL.with_only_columns(
        sa.func.count(sa.distinct(series.c.id)),
        sa.func.count(sa.distinct(sa.case((critical, series.c.id)))),
        sa.func.count(sa.case((IS_PROBLEM, 1))),
    )
    alerted, worst, problems = connection.execute(query.where(_open_on(day)).order_by(None)).one()
    return worst, alerted - worst, problems


def count_open_and_past(connection: sa.Connection) -> tuple[int, int]:
    query = sa.select(sa.func.count(sa.case((_IS_OPEN, 1))), sa.func.count(alerts.c.id))
    still_open, total = connection.execute(query).one()
    return still_open, total - still_open


def page_of(connection: sa.Connection, skip: int, count: int, *, is_open: bool) -> list[Alert]:
    """Of the open alerts, critical ones first, or of all the others. The latest come first."""
    worst = [alerts.c.severity != Severity.CRITICAL] if is_open else []
    query = sa.select(alerts.c.id).where(_IS_OPEN if is_open else ~_IS_OPEN).offset(skip).limit(count)
    numbers = connection.scalars(query.order_by(*worst, alerts.c.opened_on.desc(), alerts.c.id.desc())).all()
    found = by_number(connection, numbers)
    return [found[number] for number in numbers]


def with_entries(
    connection: sa.Connection, actions: Collection[str], after: int = 0, since: date = date.max
) -> dict[int, Alert]:
    """The alerts that have one of these entries past the position `after`, or dated after `since`."""
    recent = entries.c.id > after
    if since < date.max:
        recent = sa.or_(recent, entries.c.date > since)
    touched = sa.select(entries.c.alert_id).where(entries.c.action.in_(actions), recent)
    return {alert.id: alert for alert in _select(connection, alerts.c.id.in_(touched))}


def of_rules(connection: sa.Connection, ids: Collection[str], since: date) -> dict[str, list[Alert]]:
    """Read each subject's rule alerts, withdrawn ones too, that had not closed before `since`."""
    return _by_subject(connection, _OF_RULES, ids, since=since)


def _by_subject(
    connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], ids: Collection[str], **parameters: Any
) -> dict[str, list[Alert]]:
    found = rows_of_each(connection, query, "market", ids, **parameters)
    return {subject: [Alert(*row) for row in rows] for subject, rows in found.items()}


def of_topic(
    connection: sa.Connection, key: SeriesKey, topic: str, *, only_open: bool = False
) -> list[Alert]:
    place = alerts.c.market == key.subject, alerts.c.model == key.model, alerts.c.level == key.level
    return _select(connection, _IS_OPEN if only_open else _STANDS, alerts.c.topic == topic, *place)


def of_limits(connection: sa.Connection, ids: Collection[str]) -> dict[str, list[Alert]]:
    """Read each subject's alerts on its limits, withdrawn ones too."""
    return _by_subject(connection, _OF_LIMITS, ids)


def open_on_limits(connection: sa.Connection, day: date | None) -> list[Alert]:
    """The alerts on limits that are open now, or were at the end of `day`. The critical come first."""
    found = _select(connection, _open_on(day), alerts.c.rule == LIMIT)
    shown = [replace(alert, latest="") for alert in found] if day else found
    return sorted(shown, key=lambda alert: alert.severity != Severity.CRITICAL)


def open_but_unmonitored(connection: sa.Connection) -> list[Alert]:
    return _select(connection, _IS_OPEN, ~_MONITORED)


def snoozed_before(connection: sa.Connection, day: date) -> list[Alert]:
    return _select(connection, alerts.c.snoozed_until < day)


def open_problems(
    connection: sa.Connection, market: str | None, kinds: Collection[str] | None = None
) -> list[Alert]:
    """A subject's open data problems, or with no subject those of delivery; all, or those of some kinds."""
    if market is None:
        found = _select(connection, _IS_OPEN, alerts.c.rule == DELIVERY, alerts.c.market.is_(None))
    else:
        found = [Alert(*row) for row in connection.execute(_OPEN_PROBLEMS, {"of": market})]
    return [alert for alert in found if kinds is None or alert.topic.partition(":")[0] in kinds]


def with_problems(connection: sa.Connection, ids: Collection[str]) -> set[str]:
    """Find which of these subjects have an open data problem."""
    return set(connection.scalars(_TROUBLED, {"ids": list(ids)}))


def apply(connection: sa.Connection, changes: Iterable[Change]) -> None:
    """Store the alerts and append their entries. The caller read them while holding `journal.lock`."""
    changes = list(changes)
    if known := [
        _row(alert_change.alert) | {"number": alert_change.alert.id}
        for alert_change in changes
        if alert_change.alert.id
    ]:
        connection.execute(_UPDATE, known)
    numbers: Any = iter(())
    if new := [_row(alert_change.alert) for alert_change in changes if not alert_change.alert.id]:
        journal.lock(connection)
        insert = alerts.insert().returning(alerts.c.id, sort_by_parameter_order=True)
        numbers = iter(connection.scalars(insert, new).all())
    added = []
    for change in changes:
        number = change.alert.id or next(numbers)
        added += [replace(entry, alert_id=number) for entry in change.entries]
    journal.append(connection, *added)


def _row(alert: Alert) -> dict[str, Any]:
    return {column.name: getattr(alert, column.name) for column in alerts.c if column.name != "id"}
