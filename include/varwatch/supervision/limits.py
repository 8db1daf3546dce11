"""Limits on VaR: how much of one is used each day, and the excesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum

import numpy as np

from varwatch.domain.record import Action, Entry
from varwatch.support.arrays import Days, Floats, Ints
from varwatch.support.formatting import amount

_DIGITS = 12  # a VaR that equals its limit complies, whatever scaling and division leave over


class Measure(StrEnum):
    """The terms in which a limit is set."""

    AMOUNT = "amount"  # in the VaR's own unit
    SHARE = "share"  # of net assets
    TIMES = "times"  # the benchmark's VaR

    def text(self, value: float, money: bool) -> str:
        """Write a VaR or a limit with its terms, since a bare percentage could mean three things."""
        if self == Measure.TIMES:
            return f"{value:.2f} times the benchmark's"
        return f"{value:.2%} of net assets" if self == Measure.SHARE else amount(value, money)


class LimitState(StrEnum):
    OK = "ok"
    NEAR = "near"
    OVER = "over"


@dataclass(frozen=True)
class Increase:
    """A temporary limit, from one day to another inclusive."""

    limit: str
    allowed: float
    first: date
    last: date
    approved_by: str
    reason: str

    def replaces(self, earlier: "Increase") -> bool:
        return self.limit == earlier.limit and self.first <= earlier.first and earlier.last <= self.last


def increases_in_force(entries: Sequence[Entry]) -> list[Increase]:
    """Replay a subject's journal. A cancellation takes back the days from its own on."""
    found: list[Increase] = []
    for entry in entries:
        facts, day = entry.facts or {}, entry.date or date.min
        if entry.action == Action.LIMIT_RAISED:
            last = date.fromisoformat(facts["last"])
            new = Increase(facts["limit"], facts["allowed"], day, last, *_grounds(entry))
            found = [*(each for each in found if not new.replaces(each)), new]
        elif entry.action == Action.INCREASE_CANCELLED:
            eve = date.fromordinal(day.toordinal() - 1)
            cut = (_until(each, eve) if each.limit == facts["limit"] else each for each in found)
            found = [increase for increase in cut if increase.first <= increase.last]
    return found


def _grounds(entry: Entry) -> tuple[str, str]:
    facts = entry.facts or {}
    return facts["approved_by"], facts["reason"]


def _until(increase: Increase, day: date) -> Increase:
    return replace(increase, last=min(increase.last, day))


@dataclass(frozen=True)
class LimitDays:
    """One limit of one subject, on the days on which it could be checked."""

    dates: Days
    value: Floats  # the VaR, scaled to the limit's horizon and in its terms
    standing: Floats  # the limit without temporary increases
    allowed: Floats
    use: Floats  # 1 at the limit
    days_over: Ints  # the days of the excess so far


def limit_days(dates: Days, value: Floats, standing: Floats, increases: Sequence[Increase]) -> LimitDays:
    """Set each day's VaR against its limit. Of two increases on one day, the later one counts."""
    allowed = standing.copy()
    for increase in increases:
        covered = (dates >= np.datetime64(increase.first)) & (dates <= np.datetime64(increase.last))
        allowed[covered] = np.maximum(standing[covered], increase.allowed)
    known = np.isfinite(value) & (allowed > 0)
    use = np.round(value[known] / allowed[known], _DIGITS)
    place = np.arange(len(use))
    last_within = np.maximum.accumulate(np.where(use > 1, -1, place))
    return LimitDays(dates[known], value[known], standing[known], allowed[known], use, place - last_within)


def use_text(use: float) -> str:
    """Write the use of a limit in percent, never so rounded that an excess looks like compliance."""
    return f"{max(use, 1.0001):.2%}" if 1 < use < 1.005 else f"{use:.0%}"


def in_force(given_on: Days, values: Floats, dates: Days, *, before: bool = False) -> Floats:
    """For each date, the last value given on or before it; with `before`, strictly before. Else NaN."""
    given = ~np.isnan(values)
    places = np.searchsorted(given_on[given], dates, side="left" if before else "right")
    return np.asarray(np.append(np.nan, values[given])[places])
