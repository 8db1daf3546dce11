"""Events: the critical alerts of one stretch of stress, and what interrupts once it is acknowledged.

An event is not stored. It follows from the journal's onsets, the entries by which alerts open or get worse.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum

import numpy as np

from varwatch.alerts.problems import LIMIT
from varwatch.alerts.rules import ZONE_RULES
from varwatch.backtests.basel import BASEL_LEVEL
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import OPENINGS, Entry

QUIET_DAYS = 10  # weekdays without an onset, after which an event is over
LEAD_DAYS = 5  # weekdays before its first alert, whose losses led to that alert and belong to the event
LONGEST_DAYS = 60  # so that no acknowledgement lasts for ever in a bank where something is always wrong


class TurnForWorse(StrEnum):
    """How an acknowledged event has got worse, the gravest first."""

    LIMIT = "limit"
    TOP = "top"
    RED_ZONE = "red_zone"
    SPREAD = "spread"


@dataclass(frozen=True)
class Event:
    number: int  # the journal's position of the onset that was recorded first
    opened_on: date
    last_on: date  # of its latest onset
    onsets: Sequence[Entry]  # by date
    acknowledgements: Sequence[Entry] = ()  # of its alerts, given for the event as a whole

    @property
    def reaches_back_to(self) -> date:
        """The first day whose exceptions belong to it."""
        return _weekdays_after(self.opened_on, -LEAD_DAYS)

    @property
    def ends_on(self) -> date:
        """The last day on which an alert or an exception can join it."""
        return min(_weekdays_after(self.last_on, QUIET_DAYS), _weekdays_after(self.opened_on, LONGEST_DAYS))

    @property
    def seen(self) -> list[Entry]:
        """The onsets that an acknowledgement of the event covers."""
        covered: dict[int | None, int] = {}
        for entry in self.acknowledgements:
            covered[entry.alert_id] = max(covered.get(entry.alert_id, 0), (entry.facts or {})["covers"])
        return [onset for onset in self.onsets if onset.id <= covered.get(onset.alert_id, 0)]

    def within(self, subjects: Container[str]) -> "Event":
        """The same event, as it looks to those who follow only these subjects."""
        onsets = [onset for onset in self.onsets if (onset.market or "") in subjects]
        given = [entry for entry in self.acknowledgements if (entry.market or "") in subjects]
        return replace(self, onsets=onsets, acknowledgements=given)


def find_events(onsets: Iterable[Entry], acknowledgements: Sequence[Entry] = ()) -> list[Event]:
    """Group critical alerts' onsets by their trading days, whichever night found them. Oldest first."""
    groups: list[list[Entry]] = []
    day = ends_on = date.min
    for onset in sorted(onsets, key=lambda onset: (day_of(onset), onset.id)):
        if day_of(onset) != day:
            day = day_of(onset)
            if day > ends_on:
                groups.append([])
                opened_on = day
            ends_on = Event(0, opened_on, day, ()).ends_on
        groups[-1].append(onset)
    events = []
    for group in groups:
        positions = {onset.id for onset in group}
        given = [entry for entry in acknowledgements if (entry.facts or {}).get("covers") in positions]
        events.append(Event(min(positions), day_of(group[0]), day_of(group[-1]), group, given))
    return events


def tops_of(followed: Hierarchy) -> set[str]:
    """The subjects whose every alert interrupts: the top of a hierarchy, or the only one that is followed."""
    everyone = followed.top_down()
    return {key for key in everyone if followed.is_top(key) or len(everyone) == 1}


def turn_of(
    seen: Sequence[Entry], unseen: Sequence[Entry], tops: Container[str | None]
) -> TurnForWorse | None:
    """Say how the `unseen` onsets make an event worse than it was `seen`, if they do."""
    before = {onset.market for onset in seen}
    found = {
        TurnForWorse.LIMIT: any(onset.rule == LIMIT for onset in unseen),
        TurnForWorse.TOP: any(onset.market in tops for onset in unseen),
        TurnForWorse.RED_ZONE: any(map(_turns_red, unseen)),
        TurnForWorse.SPREAD: bool(unseen)
        and len(before | {onset.market for onset in unseen}) >= 2 * len(before),
    }
    return next((turn for turn, holds in found.items() if holds), None)


def interruptions(event: Event, tops: Container[str | None]) -> list[date]:
    """List the nights on which an event is mailed as urgent, if each such mail is acknowledged next day."""
    nights: list[date] = []
    for night in sorted(set(map(day_of, event.onsets))):
        answered = nights[-1] if nights else date.min
        seen = [onset for onset in event.onsets if day_of(onset) <= answered]
        if turn_of(seen, [onset for onset in event.onsets if answered < day_of(onset) <= night], tops):
            nights.append(night)
    return nights


def day_of(onset: Entry) -> date:
    return onset.date or date.min


def _turns_red(onset: Entry) -> bool:
    return onset.rule in ZONE_RULES and onset.level == BASEL_LEVEL and onset.action in OPENINGS


def _weekdays_after(day: date, count: int) -> date:
    found: date = np.busday_offset(day, count, roll="backward").item()
    return found
