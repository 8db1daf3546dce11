"""The alerts on limits: a VaR that is near or over one, and what a fund's regime makes reportable."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import StrEnum

import numpy as np

from varwatch.alerts.episodes import Ending, Episode, Signal, episodes_of
from varwatch.alerts.problems import LIMIT
from varwatch.backtests.basel import BASEL_DAYS, rolling_count
from varwatch.domain.record import Severity
from varwatch.supervision.limits import LimitDays
from varwatch.supervision.regimes import DAYS_TO_COMPLY, MOST_OVERSHOOTINGS
from varwatch.support.arrays import Bools, Days

SLACK = 0.05  # how far below its warning level the use must fall, so that the warning does not flap
WORSE = 1.25  # the growth of an excess that is told again
_PASSED, _RAISED = Ending("It is now over its limit.", is_told=False), Ending("The limit was raised.")


class LimitTopic(StrEnum):
    """What an alert is about. Its topic is this, a colon and the limit's name."""

    NEAR = "near"
    OVER = "over"
    REPORTABLE = "reportable"  # an excess has lasted longer than 18f-4 allows
    OVERSHOOTINGS = "overshootings"
    DEADLINE = "deadline"
    OVERDUE = "overdue"

    def of(self, limit: str) -> str:
        return f"{self}:{limit}"


def excesses(days: LimitDays, describe: Callable[[int], str]) -> list[Episode]:
    over = days.use > 1
    signal = Signal(Severity.CRITICAL, days.dates, over, ~over, describe, days.use, lambda peak: WORSE * peak)
    return _episodes(days, signal)


def approaches(days: LimitDays, near: float, describe: Callable[[int], str]) -> Iterator[Episode]:
    """The stretches near the limit, each up to any excess. An excess that subsides brings no new one."""
    signal = Signal(Severity.WARNING, days.dates, days.use >= near, days.use < near - SLACK, describe)
    over = days.dates[days.use > 1].tolist()
    for episode in _episodes(days, signal):
        passed = next((day for day in over if day >= episode.opened_on), None)
        if passed is None or (episode.closed_on and episode.closed_on < passed):
            yield episode
        elif passed > episode.opened_on:
            yield replace(episode, closed_on=passed, latest="", ending=_PASSED)


def reportable_excesses(days: LimitDays, describe: Callable[[int], str]) -> list[Episode]:
    lasting = days.days_over >= DAYS_TO_COMPLY
    return _episodes(days, Signal(Severity.CRITICAL, days.dates, lasting, ~lasting, describe))


def overshootings(dates: Days, hits: Bools, start: int) -> list[Episode]:
    """The stretches, from the day `start` on, with more overshootings than UCITS lets pass unreported."""
    counts = rolling_count(hits)[start:].astype(float)

    def describe(index: int) -> str:
        return (
            f"{counts[index]:.0f} overshootings of the one-day VaR at 99% in the last {BASEL_DAYS} days. "
            f"With more than {MOST_OVERSHOOTINGS}, they and their causes are reported to senior management "
            "each quarter, and to the supervisor each half year."
        )

    many = np.asarray(counts > MOST_OVERSHOOTINGS)
    return list(
        episodes_of(LIMIT, Signal(Severity.CRITICAL, dates[start:], many, ~many, describe, counts), None)
    )


def _episodes(days: LimitDays, signal: Signal) -> list[Episode]:
    """Only a VaR that has come down has recovered, and not one that was given more room."""
    is_raised = (days.allowed[1:] > days.allowed[:-1]) & (days.value[1:] >= (1 - SLACK) * days.value[:-1])
    raised_on = days.dates[1:][is_raised].tolist()
    found = episodes_of(LIMIT, signal, None)
    return [
        replace(episode, ending=_RAISED) if episode.closed_on in raised_on else episode for episode in found
    ]
