"""The record as people read it: alerts with their histories, the journal, and mail that waits."""

from dataclasses import dataclass

import sqlalchemy as sa

from varwatch.alerts.record import Alert, worst_first
from varwatch.domain.record import RESPONSES, Entry
from varwatch.errors import NotFound
from varwatch.queries.history import find_series
from varwatch.queries.paging import Paging
from varwatch.store import alerts, journal, outbox, subjects
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class AlertHistories:
    alerts: list[Alert]
    histories: dict[int, list[Entry]]  # by the alert's number, oldest first
    seen: int  # the journal's head
    open_count: int  # of all pages
    paging: Paging


@dataclass(frozen=True)
class JournalExtract:
    market: str  # the id that it is narrowed to, if any
    entries: list[Entry]  # the latest first
    about: dict[int, Alert]  # the entries' alerts, by number
    names: dict[str, str]  # of every market and desk, by id
    paging: Paging


def alert_histories(workspace: Workspace, page: int = 1, number: int | None = None) -> AlertHistories:
    """Read one page of all alerts, the open ones first; or only the alert of this `number`."""
    with workspace.database.read() as connection:
        open_count, past_count = alerts.count_open_and_past(connection)
        paging = Paging(page, open_count + past_count)
        if number is None:
            found = alerts.page_of(connection, paging.skip, paging.size, is_open=True)
            skip, room = max(0, paging.skip - open_count), paging.size - len(found)
            found += alerts.page_of(connection, skip, room, is_open=False)
        elif alert := alerts.get_alert(connection, number):
            found = [alert]
        else:
            raise NotFound(f"There is no alert {number}.")
        histories = journal.of_alerts(connection, [alert.id for alert in found])
        return AlertHistories(found, histories, journal.head(connection), open_count, paging)


def list_alerts(workspace: Workspace, market: str | None, *, past: bool) -> list[tuple[Alert, list[Entry]]]:
    """List the open alerts, or all, the worst first; each with what people did about it."""
    with workspace.database.read() as connection:
        found = _worst_first(connection, market, past)
        histories = journal.of_alerts(connection, [alert.id for alert in found], RESPONSES)
    return [(alert, histories.get(alert.id, [])) for alert in found]


def page_of_alerts(
    workspace: Workspace, market: str | None, page: int, size: int, *, past: bool
) -> AlertHistories:
    """Read one page of the same list, with whole histories."""
    with workspace.database.read() as connection:
        found = _worst_first(connection, market, past)
        paging, open_count = Paging(page, len(found), size), sum(alert.is_open for alert in found)
        shown = found[paging.skip :][:size]
        histories = journal.of_alerts(connection, [alert.id for alert in shown])
        return AlertHistories(shown, histories, journal.head(connection), open_count, paging)


def _worst_first(connection: sa.Connection, market: str | None, past: bool) -> list[Alert]:
    find_series(connection, market)
    return worst_first(
        alert for alert in alerts.list_alerts(connection, market=market) if past or alert.is_open
    )


def undelivered_mail(workspace: Workspace) -> list[outbox.Waiting]:
    with workspace.database.read() as connection:
        return outbox.list_waiting(connection)


def journal_extract(workspace: Workspace, market: str = "", page: int = 1) -> JournalExtract:
    """Read one page of the journal. `market` is an id or a name; one that was dropped keeps its record."""
    with workspace.database.read() as connection:
        names = {key: stored.name for key, stored in subjects.list_subjects(connection, retired=True).items()}
        market = market and _find(names, market)
        paging = Paging(page, journal.count(connection, market))
        entries = journal.latest(connection, paging.size, paging.skip, market)
        about = alerts.by_number(connection, {entry.alert_id for entry in entries if entry.alert_id})
    return JournalExtract(market, entries, about, names, paging)


def _find(names: dict[str, str], asked: str) -> str:
    if asked in names:
        return asked
    for key, name in names.items():
        if asked.strip().casefold() in (key.casefold(), name.casefold()):
            return key
    raise NotFound(f"No market or desk {asked!r} is stored.")
