"""Tell a change of basis, such as a share split, from a change of price.

After a split a source multiplies its past closes by one factor, which changes no return. Unless the source
states the split, the evidence is in days that are both stored and offered: a fall on a new day, however
large, is a fall.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from varwatch.inputs.sources.details import NO_DETAILS, Details
from varwatch.support.arrays import Days, Floats

# Yahoo keeps closes as 32-bit floats, so one close can come back differing in the seventh digit.
NOISE = 2e-7
_SPLITS = np.array([*range(2, 1001), 3 / 2, 5 / 2, 7 / 2, 5 / 3, 4 / 3, 5 / 4])
_SPLITS = np.concatenate([_SPLITS, 1 / _SPLITS])
_CLEAR_STEP = math.log(1.19)  # a smaller change of basis cannot be told from one day's move
_BOLD_STEP = math.log(1.49)  # a smaller one needs several closes to show it
_LEAST_STEP = 5e-4  # vendors' own rounding differs by less
_RUN = 3  # closes that must share a split's ratio
_LONG_RUN = 5  # closes that must share any other ratio
_SAME_SPLIT_DAYS = 45  # a re-basing ends at the last stored close, which can lie well before its split


class Split(NamedTuple):
    """A split that a source states."""

    day: date  # the first at the new price
    ratio: float  # new shares for each old one


@dataclass(frozen=True)
class Rebasing:
    """The closes up to a day are multiplied by a factor."""

    through: date
    factor: float
    rounding: float  # how far a source's own re-based closes may lie from the product
    by_hand: bool = False

    def apply(self, dates: Days, values: Floats) -> Floats:
        return np.where(dates <= np.datetime64(self.through), values * self.factor, values)

    def records(self, split: Split) -> bool:
        is_near = abs((split.day - self.through).days) <= _SAME_SPLIT_DAYS
        return is_near and math.isclose(self.factor * split.ratio, 1, rel_tol=2e-3)

    @property
    def in_words(self) -> str:
        for old in (1, 2, 3, 4, 5):
            if abs((new := old / self.factor) - round(new)) < 1e-9 and round(new):
                return f"a {round(new)}-for-{old} {'split' if new > old else 'reverse split'}"
        if abs(self.factor - round(self.factor)) < 1e-9:
            return f"a 1-for-{round(self.factor)} reverse split"
        return "an adjustment"


@dataclass(frozen=True)
class Known:
    """The stored closes from just before an offer, and all that was decided about the market's closes."""

    dates: Days
    closes: Floats
    rebasings: Sequence[Rebasing]
    settled: Days  # accepted, replaced or removed by a person
    rejected: Sequence[tuple[date, float]]
    details: Details = NO_DETAILS

    def rebased(self, rebasing: Rebasing) -> "Known":
        return Known(
            self.dates,
            rebasing.apply(self.dates, self.closes),
            [*self.rebasings, rebasing],
            self.settled,
            self.rejected,
            Details(self.details.dates, rebasing.apply(self.details.dates, self.details.figures)),
        )


@dataclass(frozen=True)
class Alignment:
    """What puts stored and offered closes on one basis."""

    closes: Floats  # the offered ones, on that basis
    rebasing: Rebasing | None = None  # of the stored ones
    rounding: float = 0  # of offered closes that were converted


@dataclass(frozen=True)
class _Run:
    """Days in a row whose offered closes are one multiple of the stored ones, between `low` and `high`."""

    first: int
    last: int
    low: float
    high: float

    def overlaps(self, other: "_Run") -> bool:
        return other.low <= self.high and other.high >= self.low

    def joined(self, later: "_Run") -> "_Run":
        return _Run(self.first, later.last, max(later.low, self.low), min(later.high, self.high))

    def __len__(self) -> int:
        return self.last - self.first + 1

    @property
    def agrees(self) -> bool:
        return self.low <= 1 <= self.high

    @property
    def ratio(self) -> float:
        return 1.0 if self.agrees else _split_within(self.low, self.high) or (self.low + self.high) / 2


def align(known: Known, dates: Days, offered: Floats, *, adopt: bool) -> Alignment:
    """Put both on one basis: with `adopt` that of the latest offered closes, else that of the stored ones."""
    stored_dates, stored, earlier = known.dates, known.closes, known.rebasings
    _, here, there = np.intersect1d(dates, stored_dates, assume_unique=True, return_indices=True)
    here, there = here[offered[here] > 0], there[offered[here] > 0]
    if not len(here):
        return Alignment(_on_known_basis(known, dates, offered))
    if np.allclose(offered[here], stored[there], rtol=NOISE, atol=0):
        return Alignment(offered)
    old, new = stored[there], offered[here]
    step = last_digit(new)
    blur = step / 2 + new / old * last_digit(old) / 2 + rounding_of(earlier, dates[here]) * new / old
    runs = _runs((new - blur) / old * (1 - NOISE), (new + blur) / old * (1 + NOISE))
    following = offered[here[-1] + 1 :]
    runs = _telling_runs(runs, old, new, following[following > 0])
    if there[0] > 0 and runs and _is_stored_step(stored[there[0] - 1], old[0], runs[0].ratio):
        runs.insert(0, _Run(-1, -1, 1, 1))  # the offer takes back a move that began on its first day
    if not runs:
        return Alignment(offered)

    # From the newest run back, what multiplies the stored and the offered closes of each.
    of_stored, of_offered = [runs[-1].ratio], [1.0]
    for before, after in reversed(list(pairwise(runs))):
        change = after.ratio / before.ratio
        stored_stands = (
            before.last >= 0
            and _split_within(after.low / before.high, after.high / before.low)
            and not _is_stored_step(old[before.last], old[after.first], change)
        )
        of_offered.insert(0, of_stored[0] / before.ratio if stored_stands else of_offered[0])
        of_stored.insert(0, of_offered[0] * before.ratio)
    unit = 1.0 if adopt or math.isclose(of_stored[0], 1) else of_stored[-1]
    starts = [here[run.first] for run in runs[1:]]
    converted = np.array(of_offered)[np.searchsorted(starts, np.arange(len(dates)), side="right")] / unit
    converted[np.isclose(converted, 1, rtol=1e-12)] = 1
    rounding = 2 * float(np.max((blur + NOISE * new) * converted[here]))
    factor = of_stored[0] / unit
    if math.isclose(factor, 1):
        return Alignment(offered * converted, rounding=rounding)

    # Stored closes past the last re-based run may be on the new basis already.
    alike = [run for run, scale in zip(runs, of_stored, strict=True) if math.isclose(scale, of_stored[0])]
    later = np.arange(alike[-1].last + 1, len(old))
    wanted = np.log(new * converted[here] / old)[later]
    done = later[np.abs(wanted) < np.abs(wanted - math.log(factor))]
    if len(done) and (abs(math.log(factor)) > _CLEAR_STEP or alike[-1] is not runs[-1]):
        through = stored_dates[there[done[0]] - 1]
    else:
        through = stored_dates[-1]
    return Alignment(offered * converted, Rebasing(through.item(), factor, rounding), rounding)


def sort_stated(
    known: Known, dates: Days, offered: Floats, stated: Sequence[Split]
) -> tuple[list[Rebasing], list[Rebasing]]:
    """Sort the splits that are not on record yet: those that the stored closes lack, and those they include.

    The offered closes include them all. A split of which neither can be said is left to `align`.
    """
    due: list[Rebasing] = []
    included: list[Rebasing] = []
    for split in sorted(stated, reverse=True):
        if any(rebasing.records(split) for rebasing in known.rebasings):
            continue
        eve, size = split.day - timedelta(days=1), math.log(split.ratio)
        step = _stored_step(known, dates, offered, np.datetime64(split.day))
        if abs(step) < abs(size) / 4:
            included.insert(0, Rebasing(eve, 1 / split.ratio, 0))
        elif abs(step - size) < abs(size) / 4:
            rounding = max(last_digit(offered), last_digit(known.closes) / split.ratio)
            due.insert(0, Rebasing(eve, 1 / split.ratio, rounding))
            known = known.rebased(due[0])
    return due, included


def _stored_step(known: Known, dates: Days, offered: Floats, day: np.datetime64) -> float:
    """The log of what the stored closes before `day` must be divided by to join the offered ones."""
    dates, offered = dates[offered > 0], offered[offered > 0]
    earlier = known.closes[known.dates < day]
    if not len(earlier) or not len(dates):
        return 0
    common, here, there = np.intersect1d(dates, known.dates, assume_unique=True, return_indices=True)
    apart = np.log(known.closes[there] / offered[here])
    before, after = apart[common < day], apart[common >= day]
    last = before[-1] if len(before) else math.log(earlier[-1] / offered[0])
    return float(last - after[:1].sum())


def with_known_splits(known: Known, dates: Days, offered: Floats) -> Floats:
    """Take recorded splits out of the closes of a source that never re-bases its past."""
    for split in reversed(known.rebasings):
        after = int(np.searchsorted(dates, np.datetime64(split.through), side="right"))
        _, here, there = np.intersect1d(dates[:after], known.dates, assume_unique=True, return_indices=True)
        if not len(here) or offered[here[-1]] <= 0:
            continue
        off = math.log(known.closes[there[-1]] / offered[here[-1]])
        on_old_basis = abs(off - math.log(split.factor)) < abs(math.log(split.factor)) / 4
        if on_old_basis and split.by_hand:
            offered = split.apply(dates, offered)
        elif on_old_basis and after < len(dates):
            offered = without_split(dates, offered, dates[after], 1 / split.factor)
    return offered


def without_split(dates: Days, closes: Floats, day: np.datetime64, ratio: float) -> Floats:
    """Divide the closes before `day` by `ratio`, if they still step by that much there."""
    before, after = closes[(dates < day) & (closes > 0)], closes[(dates >= day) & (closes > 0)]
    if len(before) and len(after) and abs(math.log(ratio)) > _CLEAR_STEP:
        move = math.log(after[0] / before[-1])
        if abs(move + math.log(ratio)) < abs(move) / 2:
            return np.where(dates < day, closes / ratio, closes)
    return closes


def rounding_of(rebasings: Sequence[Rebasing], dates: Days) -> Floats:
    """For each day, how far a source's close may lie from the stored one because of re-basing alone."""
    rounding = np.zeros(len(dates))
    for rebasing in rebasings:
        widened = np.maximum(rounding * rebasing.factor, rebasing.rounding)
        rounding = np.where(dates <= np.datetime64(rebasing.through), widened, rounding)
    return rounding


def _on_known_basis(known: Known, dates: Days, offered: Floats) -> Floats:
    """Closes that overlap none may date from before a recorded split: they take the basis that joins best."""
    if not known.rebasings or not len(known.closes) or offered[-1] <= 0 or dates[-1] > known.dates[-1]:
        return offered
    factors = [split.factor for split in known.rebasings[::-1] if dates[-1] <= np.datetime64(split.through)]
    choices = np.cumprod([1, *(factor for factor in factors if abs(math.log(factor)) > _CLEAR_STEP)])
    neighbour = known.closes[np.searchsorted(known.dates, dates[-1])]
    return offered * float(choices[np.argmin(np.abs(np.log(offered[-1] * choices / neighbour)))])


def _runs(lows: Floats, highs: Floats) -> list[_Run]:
    runs: list[_Run] = []
    for index, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True)):
        day = _Run(index, index, low, high)
        runs.append(runs.pop().joined(day) if runs and runs[-1].overlaps(day) else day)
    return runs


def _telling_runs(runs: list[_Run], old: Floats, new: Floats, following: Floats) -> list[_Run]:
    """The runs that show a basis, each on another than the one before. Other days are corrections."""

    def tells(run: _Run) -> bool:
        is_last = run.last == len(old) - 1
        if run.agrees:
            return len(run) >= _RUN or is_last or run.first == 0
        if not _split_within(run.low, run.high):
            return len(run) >= _LONG_RUN and abs(math.log(run.ratio)) > _LEAST_STEP
        if len(run) >= _RUN or abs(math.log(run.ratio)) < _BOLD_STEP:
            return len(run) >= _RUN
        if is_last and len(following):  # new days show on which basis the source goes on
            return abs(math.log(following[0] / new[-1])) < abs(math.log(following[0] / old[-1]))
        return len(run) > 1 and (is_last or run.first == 0)

    telling: list[_Run] = []
    for run in filter(tells, runs):
        last = telling[-1] if telling else None
        if last and last.overlaps(run):
            telling[-1] = last.joined(run)
        elif not last or run.agrees or _split_within(run.low / last.high, run.high / last.low):
            telling.append(run)
    return telling


def _is_stored_step(before: float, after: float, change: float) -> bool:
    """Whether a move between two stored closes mostly vanishes if the second is multiplied by `change`."""
    move = math.log(after / before)
    return abs(move) > 0.04 and abs(move + math.log(change)) < abs(move) / 2


def _split_within(low: float, high: float) -> float | None:
    fitting = _SPLITS[(low <= _SPLITS) & (high >= _SPLITS)]
    return float(fitting[np.argmin(np.abs(fitting - (low + high) / 2))]) if len(fitting) else None


def last_digit(closes: Floats) -> float:
    """The unit to which these closes were rounded, or 0. Round figures by chance count for 2% at most."""
    for decimals in range(7):
        if np.allclose(closes, closes.round(decimals), rtol=NOISE, atol=0):
            return min(10.0**-decimals, 0.02 * float(np.median(closes)))
    return 0.0
