"""Events: the critical alerts of one stretch of stress, and what interrupts once it is acknowledged.

An event is not stored. It follows from the journal's onsets, the entries by which alerts open or get worse.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import Self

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
class Watched:
    """How the subjects rank for those who follow them."""

    tops: Container[str | None] = ()  # of a hierarchy, or the only subject that is followed
    below: Container[str | None] = ()  # those that have a parent, and so pass or fail but set no multiplier

    @classmethod
    def of(cls, followed: Hierarchy) -> Self:
        everyone = followed.top_down()
        tops = {key for key in everyone if followed.is_top(key) or len(everyone) == 1}
        return cls(tops, {key for key in everyone if followed.depth(key)})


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


def turn_of(seen: Sequence[Entry], unseen: Sequence[Entry], watched: Watched) -> TurnForWorse | None:
    """Say how the `unseen` onsets make an event worse than it was `seen`, if they do."""
    red_before, red = (list(filter(_turns_red, onsets)) for onsets in (seen, unseen))
    # A top's alerts at 97.5% tell again, a day earlier or later, what those at 99% do.
    levels = {
        onset.market: onset.level for onset in sorted((*seen, *unseen), key=lambda each: each.level or 0)
    }
    found = {
        TurnForWorse.LIMIT: any(onset.rule == LIMIT for onset in unseen),
        TurnForWorse.TOP: any(
            each.market in watched.tops and each.level == levels[each.market] for each in unseen
        ),
        TurnForWorse.RED_ZONE: any(onset.market not in watched.below for onset in red)
        or _doubles(red_before, red),
        TurnForWorse.SPREAD: _doubles(seen, unseen),
    }
    return next((turn for turn, holds in found.items() if holds), None)


def interruptions(event: Event, watched: Watched) -> list[date]:
    """List the nights on which an event is mailed as urgent, if each such mail is acknowledged next day."""
    nights: list[date] = []
    for night in sorted(set(map(day_of, event.onsets))):
        answered = nights[-1] if nights else date.min
        seen = [onset for onset in event.onsets if day_of(onset) <= answered]
        if turn_of(seen, [onset for onset in event.onsets if answered < day_of(onset) <= night], watched):
            nights.append(night)
    return nights


def day_of(onset: Entry) -> date:
    return onset.date or date.min


def _doubles(seen: Sequence[Entry], unseen: Sequence[Entry]) -> bool:
    before = {onset.market for onset in seen}
    return bool(unseen) and len(before | {onset.market for onset in unseen}) >= 2 * len(before)


def _turns_red(onset: Entry) -> bool:
    return onset.rule in ZONE_RULES and onset.level == BASEL_LEVEL and onset.action in OPENINGS


def _weekdays_after(day: date, count: int) -> date:
    return date.fromisoformat(str(np.busday_offset(day, count, roll="backward")))
