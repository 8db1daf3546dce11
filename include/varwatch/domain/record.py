"""The journal's entries, and what can happen to an alert, an exception or a held figure."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from operator import attrgetter
from typing import Any

from varwatch.domain.subjects import SeriesKey

SYSTEM = "varwatch"  # the actor of what no person did


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


class AlertState(StrEnum):
    OPEN = "open"
    NOTICE = "notice"  # said once, and never open
    CLOSED = "closed"  # it recovered
    ENDED = "ended"  # it is no longer open, though nothing recovered
    WITHDRAWN = "withdrawn"  # on what is now known, it never held


class Action(StrEnum):
    """What an entry of the journal records."""

    # By the night, of an alert.
    RAISED = "raised"
    REOPENED = "reopened"
    WORSENED = "worsened"
    REVISED = "revised"
    CLOSED = "closed"
    ENDED = "ended"
    WITHDRAWN = "withdrawn"
    # By the mail.
    REPORTED = "reported"
    ESCALATED = "escalated"
    # By people, of an alert or a hit.
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    UNSNOOZED = "unsnoozed"
    EXPLAINED = "explained"
    # By the night, of an exception.
    EXCEPTION_FOUND = "exception_found"
    EXCEPTION_RESTATED = "exception_restated"
    EXCEPTION_WITHDRAWN = "exception_withdrawn"
    EXCEPTION_MOVED = "exception_moved"  # to the VaR column that took the place of its own
    DEADLINE_REMINDED = "deadline_reminded"
    # By people, of an exception.
    WAIVED = "waived"
    UNWAIVED = "unwaived"
    DEADLINE_MET = "deadline_met"
    PACK_ISSUED = "pack_issued"
    # By people, of a limit.
    LIMIT_RAISED = "limit_raised"
    INCREASE_CANCELLED = "increase_cancelled"
    EXCESS_SIGNED_OFF = "excess_signed_off"
    REPORT_MADE = "report_made"
    # By people, of closes and submissions.
    IMPORTED = "imported"
    SPLIT = "split"
    ACCEPTED = "accepted"
    REPLACED = "replaced"
    REJECTED = "rejected"
    REMOVED = "removed"
    RESTORED = "restored"
    OVERTAKEN = "overtaken"  # by the night, when good figures come for held ones
    SETTLED = "settled"  # a held close of format 0001, which did not record how


OPENINGS = Action.RAISED, Action.REOPENED
ENDINGS = Action.CLOSED, Action.ENDED, Action.WITHDRAWN
ONSETS = *OPENINGS, Action.WORSENED  # each asks for an acknowledgement of its own
RESPONSES = Action.ACKNOWLEDGED, Action.SNOOZED, Action.UNSNOOZED


@dataclass(frozen=True)
class Entry:
    """One line of the journal."""

    action: Action
    market: str | None = None
    model: str | None = None
    level: float | None = None
    date: datetime.date | None = None  # the trading day that it is about
    rule: str | None = None
    note: str = ""
    actor: str = SYSTEM
    alert_id: int | None = None
    news: bool = True  # False for history that was loaded or recomputed
    facts: Mapping[str, Any] | None = None  # JSON, for what a program reads back
    id: int = 0  # this and the time are set by the journal
    recorded_at: datetime.datetime = datetime.datetime.min  # noqa: DTZ901

    @property
    def key(self) -> SeriesKey:
        return SeriesKey(self.market, self.model, self.level)

    def repeats(self, history: Sequence["Entry"]) -> bool:
        """Whether it only says again what the last of these entries said, as a second click does."""
        said = attrgetter("action", "actor", "note", "facts")
        return bool(history) and said(history[-1]) == said(self)

    def __str__(self) -> str:
        until = f" until {self.facts['until']}" if self.facts and "until" in self.facts else ""
        note = f": {self.note}" if self.note else ""
        return f"{self.action.capitalize()}{until} by {self.actor} at {self.recorded_at:%F %R} UTC{note}"


@dataclass(frozen=True)
class Explanation:
    """What one person last said had caused a hit or an exception."""

    author: str
    time: datetime.datetime
    text: str
    category: str | None
    position: int  # in the journal


def joined(explanations: Sequence[Explanation]) -> str:
    """Put explanations in one cell of a table. Several are told apart by their authors."""
    if len(explanations) == 1:
        return explanations[0].text
    return " | ".join(f"{explanation.author}: {explanation.text}" for explanation in explanations)
