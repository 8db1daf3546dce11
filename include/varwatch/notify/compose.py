"""Fill the outbox with what each group has yet to hear, and move its cursors in the same transaction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.attention import ACT
from varwatch.alerts.record import Change
from varwatch.domain.record import Action
from varwatch.notify.channels import require_recipients, routes
from varwatch.notify.channels.base import Route
from varwatch.notify.delivery import queue
from varwatch.notify.escalation import escalations
from varwatch.notify.events import held_calls
from varwatch.notify.mail import MailKind, MessageContent
from varwatch.notify.news import NewsItem, Scope, last_period_end
from varwatch.notify.overnight import overnight_warnings, warning_record
from varwatch.notify.rendering import digest_content, review_content
from varwatch.notify.review import write_review
from varwatch.notify.sections import write_digest
from varwatch.notify.snapshot import Posting, Snapshot
from varwatch.store import alerts, journal, outbox, subjects
from varwatch.store.outbox import Cursor
from varwatch.workspace import Workspace

DIGEST = "digest"
_WEEK = 7


def compose_mail(workspace: Workspace, as_of: date) -> None:
    require_recipients(workspace)
    with workspace.database.locked(DIGEST) as session:
        with session.write() as connection:
            as_of = max(as_of, subjects.latest_night(connection) or as_of)
            _end_snoozes(connection, as_of)
        with session.read() as connection:
            snapshot, every = Snapshot(workspace, connection, as_of), routes(workspace)
            postings = list(overnight_warnings(snapshot, every))
            for route in every:
                if snapshot.scope(route).markets:
                    postings += *_digest(snapshot, route), *_review(snapshot, route)
            postings += escalations(snapshot, every)
        with session.write() as connection:
            for posting in postings:
                route = posting.route
                for content, recipients in posting.messages:
                    queue(workspace, connection, route, posting.stream, as_of, content, recipients)
                outbox.move(connection, (route.group, route.channel, posting.stream), posting.cursor)
                journal.append(connection, *posting.entries)


def _end_snoozes(connection: sa.Connection, day: date) -> None:
    journal.lock(connection)
    for alert in alerts.snoozed_before(connection, day):
        entry = alert.entry(Action.UNSNOOZED, day, "The snooze ran out.")
        alerts.apply(connection, [Change(replace(alert, snoozed_until=None), [entry])])


def _digest(snapshot: Snapshot, route: Route) -> Iterator[Posting]:
    """Write one digest for those who heard the last, and a first one for newcomers."""
    cursor, now = snapshot.cursors.get((route.group, route.channel, DIGEST)), snapshot.scope(route)
    remembered = {**vars(now), "markets": sorted(now.markets), "recipients": list(route.recipients)}
    # What a cursor does not say, as after an upgrade, is taken to be as it is now.
    known = remembered | (cursor.scope if cursor else {})
    regulars = [address for address in route.recipients if cursor and address in known["recipients"]]
    newcomers = [address for address in route.recipients if address not in regulars]
    messages: list[tuple[MessageContent, Sequence[str]]] = []
    if cursor and (regulars or not newcomers):
        before = Scope(frozenset(known["markets"]), known["warnings"], known["every_change"])
        items = snapshot.news(now, before, cursor.position)
        if items or (snapshot.config.mail.weekly_all_clear and (snapshot.as_of - cursor.day).days >= _WEEK):
            messages.append((_content(snapshot, route, items, first=False), regulars))
    if newcomers or cursor is None:
        last_composed = max((other.position for other in snapshot.cursors.values()), default=0)
        items = snapshot.news(now, None, cursor.position if cursor else last_composed)
        messages.append((_content(snapshot, route, items, first=True), newcomers))
    moved = Cursor(snapshot.head, cursor.day if cursor and not messages else snapshot.as_of, remembered)
    if messages or moved != cursor:
        yield Posting(route, DIGEST, moved, messages)


def _content(snapshot: Snapshot, route: Route, items: list[NewsItem], *, first: bool) -> MessageContent:
    acting = {cell.series.id for cell in snapshot.board.cells if cell.state == ACT}
    calls = [item.alert.id for item in items if item.calls_to_act(acting)]
    digest = write_digest(snapshot, route, items, first=first)
    calls += (number for number in held_calls(snapshot, route, digest) if number not in calls)
    return replace(digest_content(snapshot, digest), calls_to_act=calls)


def _review(snapshot: Snapshot, route: Route) -> Iterator[Posting]:
    """Write one review for all the periods since the last. Switching reviews off sends a last one."""
    cursor = snapshot.cursors.get((route.group, route.channel, MailKind.REVIEW))
    period = route.settings.reviews(snapshot.config.mail)
    last_day = snapshot.as_of if period == "off" else last_period_end(period, snapshot.as_of)
    moved = None if period == "off" else Cursor(snapshot.head, last_day, {})
    if cursor and cursor.day < last_day:
        review = write_review(snapshot, route, cursor, last_day)
        review = replace(review, overnight=warning_record(snapshot, route, cursor.day, last_day))
        yield Posting(route, MailKind.REVIEW, moved, [(review_content(snapshot, review), route.recipients)])
    elif (cursor is None) != (moved is None):
        began = {"began": snapshot.as_of.isoformat()}  # the first review does not speak for earlier days
        yield Posting(route, MailKind.REVIEW, moved and replace(moved, scope=began))
