"""Find and report the trading days that are missing between closes."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from varwatch.config.plan import SubjectPlan
from varwatch.inputs import calendars
from varwatch.store import closes
from varwatch.store.problems import notice
from varwatch.support.arrays import Days
from varwatch.support.formatting import command

RECENT_CLOSES = 20  # a gap among these is an open alert


class MissingDays(NamedTuple):
    skipped: int  # trading days
    before: date
    after: date

    @property
    def topic(self) -> str:
        return f"gap:{self.before}"

    def describe(self, market: str) -> str:
        return (
            f"{self.skipped} trading days are missing between {self.before} and {self.after}, and the return "
            "across them is scored as one day's. If the exchange was open, fetch them with "
            f"{command('rebuild', '--market', market, '--from', self.before, '--fetch')} or load them with "
            f"{command('import', market, 'FILE')}."
        )


def find_gaps(calendar: str | None, dates: Days, fewest: int) -> Iterator[MissingDays]:
    """The pairs of neighbouring dates that skip at least so many trading days."""
    if len(dates) > 1:
        sessions = calendars.sessions(calendar, dates[0].item(), dates[-1].item())
        skipped = np.searchsorted(sessions, dates[1:]) - np.searchsorted(sessions, dates[:-1], side="right")
        for row in np.flatnonzero(skipped >= fewest):
            yield MissingDays(int(skipped[row]), dates[row].item(), dates[row + 1].item())


def report_old_gaps(
    connection: sa.Connection, market: SubjectPlan, since: date, night: date, fewest: int
) -> None:
    """Tell once of each gap after `since` that is too old, as of `night`, ever to be an open alert."""
    eve, _ = closes.latest_closes(connection, market.id, 1, since)
    dates, _ = closes.read_closes(connection, market.id, eve[0].item() if len(eve) else since)
    for gap in find_gaps(market.settings.calendar, dates, fewest):
        stored = int((dates >= np.datetime64(gap.after)).sum())
        if max(stored, len(calendars.sessions(market.settings.calendar, gap.after, night))) >= RECENT_CLOSES:
            notice(connection, market.id, gap.topic, night, gap.describe(market.id), once=True)
