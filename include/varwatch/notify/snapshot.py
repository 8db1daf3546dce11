"""One snapshot of the database, from which all of a run's messages are written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, partial

import sqlalchemy as sa

from varwatch.alerts.attention import ACT
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import Subject
from varwatch.notify.channels.base import Route
from varwatch.notify.links import DashboardLinks
from varwatch.notify.mail import MessageContent
from varwatch.notify.news import TOLD_ACTIONS, NewsItem, Scope, Situation, whats_new
from varwatch.queries.events import Events
from varwatch.reports.wording import subjects_text
from varwatch.store import alerts, forecasts, journal, outbox, subjects
from varwatch.store.board import Board, BoardRow, read_board
from varwatch.store.outbox import Cursor
from varwatch.store.ranking import read_lines
from varwatch.workspace import Workspace


@dataclass
class Posting:
    """Messages for one route, and what is stored in the transaction that queues them."""

    route: Route
    stream: str
    cursor: Cursor | None
    messages: Sequence[tuple[MessageContent, Sequence[str]]] = ()  # and to whom
    entries: Sequence[Entry] = ()


class Snapshot:
    """The larger pieces are read when they are first needed, so that a quiet night reads almost nothing."""

    def __init__(self, workspace: Workspace, connection: sa.Connection, as_of: date) -> None:
        self.workspace, self.connection, self.as_of = workspace, connection, as_of
        self.config, self.links = workspace.config, DashboardLinks(workspace.dashboard_url)
        self.window = self.config.statistics.window
        self.head = journal.head(connection)
        self.cursors = outbox.read_cursors(connection)
        # Dropped ones too: those who followed them are told that their alerts have ended.
        self.markets = subjects.list_subjects(connection, retired=True)
        self.results_on = cache(partial(forecasts.results_on, connection))
        self.events = cache(self._events_of)  # by the subjects that a listener follows
        self.board_on = cache(partial(read_board, connection))
        self.charts: dict[int, tuple[bytes, bytes]] = {}  # by series, drawn once for all groups

    @cached_property
    def board(self) -> Board:
        return read_board(self.connection)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy.of(subject for subject in self.markets.values() if subject.active)

    def rows_of(self, board: Board, follows: Callable[[str], bool]) -> list[BoardRow]:
        """Pick a listener's rows of a board, from the top of the hierarchy down."""
        places = {key: place for place, key in enumerate(self.hierarchy.top_down())}
        followed = [row for row in board.rows if follows(row.market.id)]
        return sorted(followed, key=lambda row: places.get(row.market.id, len(places)))

    def spread(self, found: Sequence[Subject]) -> str:
        return subjects_text(found, self.hierarchy)

    @cached_property
    def acknowledged(self) -> set[int]:
        """The numbers of the alerts that stand acknowledged."""
        return set(journal.acknowledgements(self.connection))

    @cached_property
    def unanswered_series(self) -> set[int]:
        """Those that are in `act` for an alert that is neither acknowledged nor snoozed."""
        acting = [(cell.series.market, cell.series.id) for cell in self.board.cells if cell.state == ACT]
        lines = read_lines(self.connection, acting, None)
        waiting = ((line.cell.series.id, alert) for line in lines for alert in line.unacknowledged)
        return {series_id for series_id, alert in waiting if not alert.snoozed_until}

    def _events_of(self, followed: frozenset[str]) -> Events:
        own = {key: subject for key, subject in self.markets.items() if key in followed}
        return Events(self.connection, own, self.as_of)

    def scope(self, route: Route) -> Scope:
        group = route.settings
        markets = frozenset(filter(group.follows, self.markets))
        return Scope(markets, group.min_severity == "warning", group.hears_every_change(self.config.mail))

    def news(self, now: Scope, before: Scope | None, position: int) -> list[NewsItem]:
        """Find what a listener has yet to hear, whose scope was `before` at this position in the journal."""
        entries = list(journal.read(self.connection, TOLD_ACTIONS, after=position))
        if not entries and before and not now.widens(before):
            return []
        still_open = {alert.id: alert for alert in self.board.alerts}
        touched = alerts.with_entries(self.connection, TOLD_ACTIONS, position)
        states = {cell.series.id: cell.attention for cell in self.board.cells if cell.attention}
        named = alerts.with_entries(self.connection, [Action.ACKNOWLEDGED]).values()
        acknowledged = [alert for alert in named if alert.id in self.acknowledged]
        events, unheard = self.events(now.markets), {entry.id for entry in entries}
        grown = (event for event in events.all if any(onset.id in unheard for onset in event.onsets))
        standings = [events.standing(event) for event in grown]
        held = {alert.id for each in standings if each.is_quiet for alert in each.alerts}
        held -= {alert.id for each in standings if not each.is_quiet for alert in each.waiting}
        tops = set(filter(events.hierarchy.is_top, now.markets))
        situation = Situation(still_open | touched, states, acknowledged, held, tops)
        return whats_new(now, before, entries, situation)
