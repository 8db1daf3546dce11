"""What the journal holds of events."""

from datetime import date

import sqlalchemy as sa

from varwatch.alerts.events import Event, find_events
from varwatch.domain.record import ONSETS, Action, Entry, Severity
from varwatch.store import journal
from varwatch.store.schema import alerts
from varwatch.store.schema import journal as entries

_ONSETS = (
    sa.select(*entries.c["id", "alert_id", "action", "market", "model", "level", "date", "rule"])
    .join_from(entries, alerts)
    .where(entries.c.action.in_(ONSETS), entries.c.news, alerts.c.severity == Severity.CRITICAL)
)


def read_events(connection: sa.Connection) -> list[Event]:
    """Oldest first. Only news makes one: neither loaded history nor a challenger's alerts are."""
    onsets = [Entry(**row) for row in connection.execute(_ONSETS).mappings()]
    given = journal.read(connection, [Action.ACKNOWLEDGED]) if onsets else ()
    return find_events(onsets, [entry for entry in given if "event" in (entry.facts or {})])


def subjects_with_exceptions(connection: sa.Connection, first: date, last: date) -> set[str]:
    found = entries.c.action == Action.EXCEPTION_FOUND, entries.c.date.between(first, last)
    return set(connection.scalars(sa.select(entries.c.market).where(*found).distinct()))
