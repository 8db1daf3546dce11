"""Events as people see them: which alerts wait, whether that is urgent, and the exceptions of their days."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby

import sqlalchemy as sa

from varwatch.alerts.events import Event, TurnForWorse, Watched, turn_of
from varwatch.alerts.record import Alert
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import AlertState, Entry
from varwatch.domain.subjects import Kind, Subject
from varwatch.errors import InputError, NotFound
from varwatch.queries.notice import draft_notice
from varwatch.queries.register import Register, read_registers
from varwatch.queries.targets import Target
from varwatch.reports.wording import TURNS, subjects_text
from varwatch.store import alerts, journal, subjects
from varwatch.store.events import read_events, subjects_with_exceptions
from varwatch.store.hits import unexplained_hits
from varwatch.supervision.register import Case
from varwatch.support.formatting import plural
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class EventChoice:
    """An event as somebody saw it."""

    number: int
    seen: int | None = None  # the journal's head when their mail or page was made; None for now
    group: str | None = None  # whose subjects alone their mail showed
    day: date | None = None  # to answer for only one of its days

    def days_of(self, event: Event) -> tuple[date, date]:
        first, last = event.reaches_back_to, event.ends_on
        if self.day and not first <= self.day <= last:
            raise InputError(
                f"Event {event.number} runs from {first} to {last}, which leaves out {self.day}."
            )
        return self.day or first, self.day or last


@dataclass(frozen=True)
class EventStanding:
    event: Event
    alerts: list[Alert]  # from the top of the hierarchy down, less the withdrawn
    waiting: list[Alert]  # those of them that are neither acknowledged nor snoozed
    turn: TurnForWorse | None  # how those that wait have made it worse since its acknowledgement
    answer: Entry | None  # its latest acknowledgement
    is_over: bool
    spread: str  # who has its alerts, such as "Firm and 12 desks"

    @property
    def number(self) -> int:
        return self.event.number

    @property
    def is_quiet(self) -> bool:
        """Whether the alerts that wait are neither urgent nor escalated."""
        return self.answer is not None and self.turn is None

    @property
    def state(self) -> str:
        waiting = plural(len(self.waiting), "alert")
        if self.answer is None:
            answer = f"{waiting} not acknowledged" if self.waiting else "no alert waits"
        elif self.turn:
            answer = f"worse since {self.answer.actor} acknowledged it: {TURNS[self.turn]}"
        else:
            answer = f"acknowledged by {self.answer.actor}" + f", and joined since by {waiting}" * bool(
                self.waiting
            )
        return f"{'Over' if self.is_over else 'Open'}; {answer}"


@dataclass(frozen=True)
class EventDay:
    """What is left to do about one day's exceptions."""

    day: date
    spread: str
    count: int
    unexplained: int
    unmet: dict[str, int]  # the open deadlines, by step


@dataclass(frozen=True)
class EventRecord:
    standing: EventStanding
    exceptions: list[tuple[Register, Case]]  # by day, and then from the top of the hierarchy down
    days: list[EventDay]
    hits: list[Target]  # without an explanation, of the markets and portfolios that have its alerts
    seen: int  # the journal's head

    def targets(self, wanted: Callable[[Register, Case], bool]) -> list[Target]:
        chosen = (
            (register.desk.id, case.key) for register, case in self.exceptions if wanted(register, case)
        )
        return [Target(desk, key.day, key.model, key.kind) for desk, key in chosen]

    def owing(self, step: str) -> list[Target]:
        """The exceptions for which this step has a deadline, and is not on record."""

        def is_open(register: Register, case: Case) -> bool:
            return any(each.step == step and not each.met_on for each in case.deadlines(register.timetable))

        return self.targets(is_open)


class Events:
    """The events in one reading of the database, as they stand for those who follow `followed`."""

    def __init__(self, connection: sa.Connection, followed: Mapping[str, Subject], night: date) -> None:
        self._connection, self.followed, self.night = connection, followed, night
        self.hierarchy = Hierarchy.of(subject for subject in followed.values() if subject.active)
        self._watched = Watched.of(self.hierarchy)

    @cached_property
    def _everyones(self) -> list[Event]:
        return read_events(self._connection)

    @cached_property
    def all(self) -> list[Event]:
        """Oldest first."""
        return [own for event in self._everyones if (own := event.within(self.followed)).onsets]

    @cached_property
    def of_alert(self) -> dict[int | None, Event]:
        """By an alert's number, the event in which it opened or last got worse."""
        return {onset.alert_id: event for event in self.all for onset in event.onsets}

    @cached_property
    def _acknowledged(self) -> dict[int, Entry]:
        return journal.acknowledgements(self._connection)

    def find(self, number: int) -> Event:
        """Two events that late data has joined are found by either number."""
        for event in self._everyones:
            if any(onset.id == number for onset in event.onsets):
                return event.within(self.followed)
        raise NotFound(f"There is no event {number}. `varwatch events list` shows the numbers.")

    def on(self, day: date) -> Event | None:
        return next(
            (each for each in reversed(self.all) if each.reaches_back_to <= day <= each.ends_on), None
        )

    def standing(self, event: Event) -> EventStanding:
        named = alerts.by_number(self._connection, {onset.alert_id or 0 for onset in event.onsets})
        own = self.top_down(alert for alert in named.values() if alert.state != AlertState.WITHDRAWN)
        seen = event.seen
        covered = {onset.id for onset in seen}
        unanswered = {
            alert.id for alert in own if not (alert.snoozed_until or alert.id in self._acknowledged)
        }
        unseen = [each for each in event.onsets if each.id not in covered and each.alert_id in unanswered]
        waiting = {onset.alert_id for onset in unseen}
        return EventStanding(
            event,
            own,
            [alert for alert in own if alert.id in waiting],
            turn_of(seen, unseen, self._watched) if seen else None,
            max(event.acknowledgements, key=lambda entry: entry.id, default=None),
            self.night > event.ends_on,
            self.spread({alert.market or "" for alert in own}),
        )

    def top_down(self, found: Iterable[Alert]) -> list[Alert]:
        return sorted(found, key=lambda alert: self.places.get(alert.market or "", len(self.places)))

    def spread(self, ids: Container[str]) -> str:
        return subjects_text([each for key, each in self.followed.items() if key in ids], self.hierarchy)

    @cached_property
    def places(self) -> dict[str, int]:
        return {key: place for place, key in enumerate(self.hierarchy.top_down())}


def open_events(workspace: Workspace, connection: sa.Connection, group: str | None = None) -> Events:
    """For everything that is stored, or for what one group follows."""
    stored = subjects.list_subjects(connection, retired=True)
    if group is not None:
        if group not in workspace.groups:
            raise InputError(f"There is no group {group!r}. Choose from: {', '.join(workspace.groups)}")
        stored = {key: each for key, each in stored.items() if workspace.groups[group].follows(key)}
    return Events(connection, stored, subjects.latest_night(connection) or date.min)


def list_events(workspace: Workspace, count: int | None = None) -> list[EventStanding]:
    """The latest first."""
    with workspace.database.read() as connection:
        events = open_events(workspace, connection)
        return [events.standing(event) for event in events.all[::-1][:count]]


def event_record(workspace: Workspace, choice: EventChoice) -> EventRecord:
    """Read an event with its exceptions: the losses of its days. A missing figure has a cause of its own."""
    with workspace.database.read() as connection:
        events, seen = open_events(workspace, connection, choice.group), journal.head(connection)
        event, stored = events.find(choice.number), subjects.list_subjects(connection)
        first, last = choice.days_of(event)
        desks = subjects_with_exceptions(connection, first, last) & events.places.keys()
        chosen = [stored[key] for key in desks]
        found = [
            (register, case)
            for register in read_registers(connection, workspace.config, chosen, dict.fromkeys(desks, first))
            for case in register.cases
            if first <= case.key.day <= last and not (case.is_blank or case.withdrawn_on)
            if choice.seen is None or case.history[0].id <= choice.seen
        ]
        found.sort(key=lambda pair: (pair[1].key.day, events.places[pair[0].desk.id]))
        days = [_day(events, list(own)) for _, own in groupby(found, lambda pair: pair[1].key.day)]
        alerted = {onset.market for onset in event.onsets if choice.seen is None or onset.id <= choice.seen}
        # Desks and portfolios answer for their exceptions, which a challenger's hits are not.
        modelled = [key for key in events.places if key in alerted and stored[key].kind == Kind.MARKET]
        hits = unexplained_hits(connection, first, last) if modelled else {}
        unexplained = {
            Target(series.market, day, series.model): None
            for series in subjects.list_series(connection, only=modelled)
            for day in hits.get(series.id, ())
        }
        return EventRecord(events.standing(event), found, days, list(unexplained), seen)


def event_notice(workspace: Workspace, record: EventRecord) -> str:
    """Draft one notice of the event's exceptions that the supervisor has yet to hear of, if any."""
    owing = record.owing("supervisor")
    return draft_notice(workspace, owing).text if owing else ""


def _day(events: Events, found: Sequence[tuple[Register, Case]]) -> EventDay:
    deadlines = (deadline for register, case in found for deadline in case.deadlines(register.timetable))
    return EventDay(
        found[0][1].key.day,
        events.spread({register.desk.id for register, _ in found}),
        len(found),
        sum(case.status == "unexplained" for _, case in found),
        Counter(deadline.step for deadline in deadlines if not deadline.met_on),
    )
