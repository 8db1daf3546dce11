"""Tell another group of the calls to act that nobody has acknowledged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from varwatch.alerts.record import Alert
from varwatch.domain.record import Action, AlertState, Entry
from varwatch.notify.channels.base import Route
from varwatch.notify.channels.folder import Folder
from varwatch.notify.events import answering
from varwatch.notify.mail import MailKind, MessageContent, plain_content
from varwatch.notify.snapshot import Posting, Snapshot
from varwatch.notify.values import ack_command
from varwatch.reports.wording import subject_tag
from varwatch.store import alerts, journal
from varwatch.support.formatting import day, plural

_FORGOTTEN_AFTER = 90  # days, so that naming a group does not escalate years of history
_MOST_LINES = 10


def escalations(snapshot: Snapshot, routes: Sequence[Route]) -> Iterator[Posting]:
    """Escalate each call once on each channel, so that a run which lacks one leaves it for the next."""
    for name, group in snapshot.workspace.groups.items():
        if group.escalate_to is None:
            continue
        calls = list(_calls(snapshot, name, group.escalate_after_days, routes))
        for route in (route for route in routes if route.group == group.escalate_to):
            if late := {alert: mailed for alert, mailed, done in calls if not done & {route.channel, None}}:
                note = f"To {route.group} by {route.channel}, as {name} had not acknowledged it."
                facts = {"group": name, "channel": route.channel}
                entries = [alert.entry(Action.ESCALATED, snapshot.as_of, note, facts=facts) for alert in late]
                message = _content(snapshot, name, late), route.recipients
                yield Posting(route, MailKind.ESCALATION, None, [message], entries)


def _calls(
    snapshot: Snapshot, group: str, wait: int, routes: Sequence[Route]
) -> Iterator[tuple[Alert, date, set[str | None]]]:
    """Find a group's overdue alerts, each with the night of its mail and the channels that escalated it."""
    connection = snapshot.connection
    since = date.fromordinal(max(1, snapshot.as_of.toordinal() - wait - _FORGOTTEN_AFTER))
    recent = alerts.with_entries(connection, (Action.REPORTED, Action.UNSNOOZED), snapshot.head, since)
    # For a group that has a mail server, a file that a run by hand left in the folder is no mail.
    reads_folder = any((route.group, route.channel) == (group, Folder.name) for route in routes)
    responses = journal.read(connection, (Action.ACKNOWLEDGED, Action.SNOOZED))
    responded = defaultdict(int, {entry.key: entry.id for entry in responses})
    histories = journal.of_alerts(connection, list(recent))
    for alert in recent.values():
        if alert.snoozed_until or alert.state == AlertState.WITHDRAWN or alert.id in snapshot.acknowledged:
            continue
        mailed, paused, done = _unanswered(histories[alert.id], group, reads_folder, responded[alert.key])
        if mailed and wait <= (snapshot.as_of - mailed - paused).days < wait + _FORGOTTEN_AFTER:
            yield alert, mailed, done


def _unanswered(
    history: Sequence[Entry], group: str, reads_folder: bool, last_response: int
) -> tuple[date | None, timedelta, set[str | None]]:
    """Find the night that started an alert's wait, how long snoozes paused it, and where it was escalated.

    The wait starts again when an alert that was acknowledged or escalated gets worse. A report of release 0.1
    has no channel, and is answered by any later acknowledgement or snooze in its series: `last_response`.
    """
    mailed, paused, snoozed_on, was_acknowledged = None, timedelta(), None, False
    done: set[str | None] = set()
    for entry in history:
        facts = entry.facts or {}
        is_ours, channel = facts.get("group") == group, facts.get("channel")
        match entry.action:
            case Action.REPORTED if is_ours and (channel or entry.id > last_response):
                mailed = mailed or (entry.date if reads_folder or channel != Folder.name else None)
            case Action.ESCALATED if is_ours:
                done.add(channel)
            case Action.ACKNOWLEDGED:
                was_acknowledged = True
            case Action.WORSENED | Action.REOPENED if entry.news and (was_acknowledged or done):
                mailed, paused, was_acknowledged, done = None, timedelta(), False, set()
            case Action.SNOOZED if mailed:
                snoozed_on = snoozed_on or entry.recorded_at.date()
            case Action.UNSNOOZED if snoozed_on:
                paused, snoozed_on = paused + (entry.recorded_at.date() - snoozed_on), None
    return mailed, paused, done


def _content(snapshot: Snapshot, group: str, late: dict[Alert, date]) -> MessageContent:
    """List the alerts from the top of the hierarchy down. Many of one event are answered through it."""
    events, links = snapshot.events(frozenset(snapshot.markets)), snapshot.links
    (first, *others), pages = events.top_down(late), {}
    for alert in [first, *others][:_MOST_LINES]:
        standing = f"It has been over since {day(alert.closed_on)}." if alert.closed_on else alert.evidence
        line = f"{alert.place}: {alert.headline} (#{alert.id}), mailed on {day(late[alert])}. {standing}"
        pages[line] = links.alert(alert.id)
    lines = [f"The group {group} was asked to act on these, and nobody has acknowledged them.", *pages]
    lines += [f"{len(late) - len(pages):,} more: see `varwatch alerts list`."] * (len(late) > len(pages))
    command = ack_command([alert.id for alert in late])
    link = links.alerts() if others else links.alert(first.id)
    numbers = {event.number if (event := events.of_alert.get(alert.id)) else None for alert in late}
    if len(late) > _MOST_LINES and len(numbers) == 1 and (number := numbers.pop()):
        command, link = f"varwatch events ack {answering(snapshot, group, number)}", links.event(number)
    lines.append(f"Ask them, or acknowledge with `{command}`")
    where = first.place + (f" and {plural(len(others), 'more alert')}" if others else "")
    subject = f"Not acknowledged: {where} {subject_tag(snapshot.config.mail.environment, snapshot.as_of)}"
    return plain_content(MailKind.ESCALATION, subject, lines, link, pages if others else None)
