"""What a person does about a whole event."""

from dataclasses import dataclass
from datetime import date

from varwatch.actions import exceptions
from varwatch.actions.text import clean_text
from varwatch.domain.record import Action
from varwatch.errors import InputError
from varwatch.queries.events import EventChoice, EventStanding, event_record, open_events
from varwatch.reports.exception_text import answered_text
from varwatch.store import journal
from varwatch.support.formatting import plural
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class EventAnswer:
    """What an acknowledgement of an event added, and how the event stands after it."""

    alerts: int
    standing: EventStanding

    @property
    def text(self) -> str:
        standing = self.standing
        added = f"Acknowledged event {standing.number}, with {plural(self.alerts, 'alert')} that waited."
        later = (
            f" Still not acknowledged: {plural(len(standing.waiting), 'alert')} that came or got worse since."
        )
        return added + later * bool(standing.waiting)


def acknowledge(workspace: Workspace, choice: EventChoice, author: str, note: str = "") -> EventAnswer:
    """Acknowledge the alerts that the event had, as bad as they were, when its author saw it."""
    number, seen, group = choice.number, choice.seen, choice.group
    with workspace.database.write() as connection:
        journal.lock(connection)
        events = open_events(workspace, connection, group)
        event = events.find(number)
        shown = {onset.alert_id: onset.id for onset in event.onsets if seen is None or onset.id <= seen}
        said = clean_text(author), clean_text(note)
        given = {(each.facts or {})["covers"]: (each.actor, each.note) for each in event.acknowledgements}
        standing = [alert for alert in events.standing(event).alerts if alert.id in shown]
        # With nothing left to acknowledge, a colleague's name or a new note is still kept, once.
        fresh = [alert for alert in standing if shown[alert.id] not in given]
        chosen = fresh or ([] if said in given.values() else standing[:1])
        for alert in chosen:
            facts = {"covers": shown[alert.id], "event": event.number}
            entry = alert.entry(Action.ACKNOWLEDGED, alert.opened_on, said[1], actor=said[0], facts=facts)
            journal.append(connection, entry)
        after = open_events(workspace, connection, group)
        return EventAnswer(len(fresh), after.standing(after.find(number)))


def explain(workspace: Workspace, choice: EventChoice, author: str, note: str, category: str | None) -> str:
    """Give one cause to the event's exceptions and hits that have none. Returns how many, in words."""
    record = event_record(workspace, choice)
    targets, said = record.targets(lambda _, case: not case.explanations), []
    if not (targets or record.hits):
        raise InputError(f"Nothing was recorded: all of event {choice.number} has an explanation already.")
    if targets:
        said.append(
            answered_text(exceptions.explain(workspace, targets, author, note, category, choice.seen))
        )
    for hit in record.hits:
        exceptions.explain(workspace, hit, author, note, category)
    return " and ".join(said + [plural(len(record.hits), "hit")] * bool(record.hits))


def meet(
    workspace: Workspace, choice: EventChoice, author: str, step: str, on: date | None, note: str
) -> str:
    """Record a step for the event's exceptions that still owe it. Returns for which, in words."""
    exceptions.require_step(step)
    if not (owing := event_record(workspace, choice).owing(step)):
        raise InputError(f"Nothing was recorded: no exception of event {choice.number} owes the {step} step.")
    return answered_text(exceptions.meet(workspace, owing, author, step, on, note, choice.seen))
