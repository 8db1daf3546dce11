"""How far each stage has brought each series, and which days have changed since."""

from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Self


class Phase(Enum):
    """The two halves of a night. Under Airflow each is a DAG."""

    UPDATE = auto()  # input, and the figures that follow from it, which other subjects may need
    MONITOR = auto()  # what is made of the figures


def earliest(*days: date | None) -> date | None:
    return min(filter(None, days), default=None)


def latest(*days: date | None) -> date | None:
    return max(filter(None, days), default=None)


def days_back(day: date, days: int) -> date:
    """Go back so many calendar days, but not beyond the first date that there is."""
    return date.fromordinal(max(day.toordinal() - days, 1))


@dataclass(frozen=True)
class ChangedDays:
    """The figures of a subject are new or different from some day on."""

    since: date
    news_from: date | None = None  # the first of them that does not merely extend the history backwards


@dataclass(frozen=True)
class Progress:
    """Where one stage stands with one series."""

    fingerprint: str | None = None  # of the settings that it ran with; None if it must start afresh
    through: date | None = None
    dirty_from: date | None = None
    news_from: date | None = None  # among the dirty days

    def after(self, change: ChangedDays) -> Self:
        dirty_from = min(self.dirty_from or date.max, change.since)
        return type(self)(
            self.fingerprint, self.through, dirty_from, earliest(self.news_from, change.news_from)
        )
