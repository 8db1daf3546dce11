"""What a person does about a whole event."""

from dataclasses import dataclass

from varwatch.actions.text import clean_text
from varwatch.domain.record import Action
from varwatch.queries.events import EventChoice, EventStanding, open_events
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
