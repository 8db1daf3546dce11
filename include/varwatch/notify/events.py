"""What a message says of the events that its news belongs to."""

import shlex
from collections.abc import Iterator, Sequence
from datetime import date

from varwatch.domain.record import Action
from varwatch.notify.channels.base import Route
from varwatch.notify.digest import Digest
from varwatch.notify.news import NewsItem
from varwatch.notify.snapshot import Snapshot
from varwatch.notify.values import EventSection
from varwatch.queries.events import EventStanding
from varwatch.store import journal

_MOST_EVENTS = 3  # the alerts of a long catch-up's earlier events are acknowledged by their own numbers


def event_sections(
    snapshot: Snapshot, route: Route, items: Sequence[NewsItem], exception_days: Sequence[date]
) -> Iterator[EventSection]:
    """Describe the events that these alerts and exceptions belong to, the latest first."""
    events, news = snapshot.events(snapshot.scope(route).markets), {item.alert.id: item for item in items}
    chosen = list(filter(None, map(events.of_alert.get, news)))
    chosen += filter(None, map(events.on, exception_days))
    numbers = {event.number for event in chosen}
    for event in [event for event in reversed(events.all) if event.number in numbers][:_MOST_EVENTS]:
        standing = events.standing(event)
        told = [
            alert.id for alert in standing.alerts if alert.id in news and events.of_alert[alert.id] is event
        ]
        opened = {number for number in told if news[number].how != Action.WORSENED}
        is_first = len(opened) == len(standing.alerts) and not standing.answer
        held = {alert.market or "" for alert in standing.waiting if alert.id not in news}
        yield event_section(snapshot, route, standing, told, events.spread(held), is_first=is_first)


def event_section(
    snapshot: Snapshot,
    route: Route,
    standing: EventStanding,
    told: Sequence[int] = (),
    held: str = "",
    *,
    is_first: bool = False,
) -> EventSection:
    return EventSection(
        standing.number,
        standing.event.opened_on,
        standing.spread,
        len(standing.alerts),
        is_first,
        standing.is_quiet,
        standing.turn,
        standing.answer.actor if standing.answer else None,
        len(standing.waiting),
        list(told),
        held,
        answering(snapshot, route.group, standing.number),
        snapshot.links.event(standing.number),
    )


def answering(snapshot: Snapshot, group: str, number: int) -> str:
    """Give the arguments with which a command answers an event as far as this reader has been shown it."""
    settings = snapshot.workspace.groups.get(group)  # the webhook has none
    narrowed = f" --group {shlex.quote(group)}" if settings and settings.markets is not None else ""
    return f"{number} --seen {snapshot.head}{narrowed}"


def held_calls(snapshot: Snapshot, route: Route, digest: Digest) -> Iterator[int]:
    """Find the alerts that joined an acknowledged event in silence, and are urgent now that it is worse."""
    events = snapshot.events(snapshot.scope(route).markets)
    for section in digest.open_events:
        if section.turn and digest.is_urgent:
            standing = events.standing(events.find(section.number))
            numbers = [alert.id for alert in standing.waiting]
            onsets = {onset.alert_id: onset.id for onset in standing.event.onsets}
            reports = journal.of_alerts(snapshot.connection, numbers, [Action.REPORTED])
            here = {"group": route.group, "channel": route.channel}
            for number in numbers:
                if not any(
                    each.id > onsets[number] and each.facts == here for each in reports.get(number, ())
                ):
                    yield number
