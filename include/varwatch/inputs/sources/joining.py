"""Decide what an offer does to the stored closes: which are new, revised or suspect. It stores nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varwatch.inputs.sources import splits
from varwatch.inputs.sources.base import Quotes
from varwatch.inputs.sources.details import NO_DETAILS, DetailChanges, Details, weigh_details
from varwatch.inputs.sources.splits import NOISE, Alignment, Known, Rebasing, Split
from varwatch.support.arrays import Bools, Days, Floats

_OPENING_CLOSES = 5
_JOINING_DAYS, _JOINING_MOVE = 7, 0.1  # how near two sources must come if they share no day


@dataclass(frozen=True)
class Changes:
    dates: Days
    closes: Floats
    previous: Floats  # NaN where the day is new

    @property
    def revised(self) -> int:
        return int(np.isfinite(self.previous).sum())

    @property
    def added(self) -> int:
        return len(self.dates) - self.revised

    def only(self, rows: Bools) -> "Changes":
        return Changes(self.dates[rows], self.closes[rows], self.previous[rows])


@dataclass(frozen=True)
class Suspect:
    date: date
    close: float
    reason: str


def find_changes(
    stored_dates: Days, stored_closes: Floats, dates: Days, closes: Floats, rounding: Floats | float = 0
) -> Changes:
    """A stored day that is not offered any more is no change, and nor is a difference within `rounding`."""
    previous = np.full(len(dates), np.nan)
    _, offered, stored = np.intersect1d(dates, stored_dates, assume_unique=True, return_indices=True)
    previous[offered] = stored_closes[stored]
    return Changes(dates, closes, previous).only(~np.isclose(closes, previous, rtol=NOISE, atol=rounding))


def screen(
    stored_dates: Days, stored_closes: Floats, changes: Changes, factor: float
) -> tuple[Changes, list[Suspect]]:
    """Hold back closes that are not positive, or are `factor` times off the nearest good one."""
    suspects = []
    good = np.ones(len(changes.dates), bool)
    neighbours = (np.searchsorted(stored_dates, changes.dates, side="right") - 1).tolist()
    reference, reference_neighbour = _opening_level(changes.closes, stored_closes), -1
    for index, close in enumerate(changes.closes.tolist()):
        neighbour = neighbours[index]
        if neighbour != reference_neighbour:  # a stored close is nearer than the last one taken
            reference, reference_neighbour = float(stored_closes[neighbour]), neighbour
        if close > 0 and 1 / factor < close / reference < factor:
            reference = close
            continue
        good[index] = False
        reason = "is not positive"
        if close > 0:
            reason = f"is {close / reference:.3g} times the close of {reference:,.7g} near it"
        suspects.append(Suspect(changes.dates[index].item(), close, reason))
    return changes.only(good), suspects


def _opening_level(offered: Floats, stored: Floats) -> float:
    """What a close with none before it is judged by: the median of the first few."""
    opening = np.concatenate([offered[offered > 0], stored])[:_OPENING_CLOSES]
    return float(np.sort(opening)[len(opening) // 2]) if len(opening) else np.nan


@dataclass(frozen=True)
class Offer:
    dates: Days
    closes: Floats
    source: str
    details: Details = NO_DETAILS
    splits: Sequence[Split] = ()

    @classmethod
    def of(cls, quotes: Quotes, source: str) -> "Offer":
        return cls(quotes.dates, quotes.closes, source, quotes.details, quotes.splits)


@dataclass(frozen=True)
class Verdict:
    offer: Offer  # on the basis of the stored closes
    rebasing: Rebasing | None  # that the offered closes show; it comes before the changes
    differences: Changes  # every offered close that is new or differs
    changes: Changes  # those to store
    suspects: list[Suspect]
    overruled: Changes  # those that a person's decision keeps out
    details: DetailChanges
    stated_splits: list[Rebasing]  # that the stored closes lack
    included_splits: list[Rebasing]  # stated ones that need only be put on record

    @property
    def rebasings(self) -> list[Rebasing]:
        """All that the stored closes are multiplied by."""
        return [*self.stated_splits, *filter(None, [self.rebasing])]


def weigh(
    known: Known, offer: Offer, suspect_factor: float, *, rescale: bool = True, protected: Days | None = None
) -> Verdict:
    """Without `rescale`, the offer's latest closes must be on the stored basis.

    What is stored for `protected` days is not revised.
    """
    protected = offer.dates[:0] if protected is None else protected
    offered = splits.with_known_splits(known, offer.dates, offer.closes)
    stated, included = splits.sort_stated(known, offer.dates, offered, offer.splits)
    for split in stated:
        known = known.rebased(split)
    aligned = splits.align(known, offer.dates, offered, adopt=_is_latest(known, offer))
    if _takes_back_the_last(known, offer, aligned.rebasing):
        aligned = splits.align(known, offer.dates, offered, adopt=False)
    if not rescale and (aligned.rebasing or aligned.closes[-1] != offered[-1]):
        aligned = Alignment(offered)
    if aligned.rebasing:
        known = known.rebased(aligned.rebasing)
    stored, converted = (known.dates, known.closes), aligned.closes != offered
    rounding = np.maximum(splits.rounding_of(known.rebasings, offer.dates), aligned.rounding * converted)
    found = find_changes(*stored, offer.dates, aligned.closes, rounding)
    overruled = np.isin(found.dates, known.settled) | _were_rejected(found, known)
    wanted = ~overruled & ~np.isin(found.dates, protected)
    changes, suspects = screen(*stored, found.only(wanted), suspect_factor)
    offer = _converted(offer, aligned.closes)
    # The figures that come with a close that is not used are in as much doubt as the close.
    unused = np.setdiff1d(found.dates, np.append(changes.dates, known.settled))
    details = _weigh_details(known, offer, changes, np.append(unused, protected))
    return Verdict(
        offer, aligned.rebasing, found, changes, suspects, found.only(overruled), details, stated, included
    )


def _converted(offer: Offer, closes: Floats) -> Offer:
    """The offer on the basis of these closes."""
    factors = np.divide(closes, offer.closes, out=np.ones(len(closes)), where=offer.closes != 0)
    details = Details(offer.dates, offer.details.on(offer.dates) * factors)
    return replace(offer, closes=closes, details=details)


def _weigh_details(known: Known, offer: Offer, changes: Changes, untrusted: Days) -> DetailChanges:
    if np.isnan(offer.details.figures).all():
        return DetailChanges()
    dates, first = np.unique(np.append(changes.dates, known.dates), return_index=True)
    closes = np.append(changes.closes, known.closes)[first]
    trusted, rounding = ~np.isin(dates, untrusted), splits.rounding_of(known.rebasings, dates)
    return weigh_details(dates, closes, known.details, offer.details, trusted=trusted, rounding=rounding)


def disagreement(known: Known, verdict: Verdict, tolerance: float, *, lenient: bool = False) -> str | None:
    """How the offer fails to match the stored closes. Half of the common days must; if `lenient`, one."""
    offer, found = verdict.offer, verdict.differences
    common = np.setdiff1d(np.intersect1d(offer.dates, known.dates), known.settled)
    if not len(common):
        return None if lenient else _gap_between(known, offer)
    apart = found.only(np.isin(found.dates, common) & (np.abs(found.closes / found.previous - 1) > tolerance))
    if len(apart.dates) <= (max(len(common) - 1, 2) if lenient else len(common) // 2):
        return None
    return (
        f"{len(apart.dates):,} of {len(common):,} common days differ by more than {tolerance:.2%}; on "
        f"{apart.dates[-1]} it has {apart.closes[-1]:,.7g} against {apart.previous[-1]:,.7g}"
    )


def _gap_between(known: Known, offer: Offer) -> str | None:
    if not len(known.dates):
        return None
    there = min(int(np.searchsorted(known.dates, offer.dates[0])), len(known.dates) - 1)
    here = int(np.argmin(np.abs(offer.dates - known.dates[there])))
    near = abs((offer.dates[here] - known.dates[there]).item().days) <= _JOINING_DAYS
    if near and abs(offer.closes[here] / known.closes[there] - 1) < _JOINING_MOVE:
        return None
    return (
        f"they have no day in common, and its {offer.closes[here]:,.7g} of {offer.dates[here]} is too "
        f"far from {known.closes[there]:,.7g} of {known.dates[there]} to be joined unchecked"
    )


def _is_latest(known: Known, offer: Offer) -> bool:
    """An offer that stops short of the stored closes, such as an earlier night's, has no say in the basis."""
    return bool(np.isin(known.dates[known.dates > offer.dates[-1]], known.settled).all())


def _takes_back_the_last(known: Known, offer: Offer, rebasing: Rebasing | None) -> bool:
    """A copy from before the last re-basing would undo it, though it brings no new day."""
    if rebasing is None or not known.rebasings or offer.dates[-1] > known.dates[-1]:
        return False
    return math.isclose(rebasing.factor * known.rebasings[-1].factor, 1, rel_tol=1e-4)


def _were_rejected(found: Changes, known: Known) -> Bools:
    """A rejected value stays rejected when it comes back re-based."""
    factors = np.cumprod([1, *(rebasing.factor for rebasing in known.rebasings)])
    scales = np.unique(np.divide.outer(factors, factors))
    rounding = max((rebasing.rounding for rebasing in known.rebasings), default=0)
    rejected = np.zeros(len(found.dates), bool)
    for day, close in known.rejected:
        for row in np.flatnonzero(found.dates == np.datetime64(day)):
            same = np.isclose(found.closes[row], close * scales, rtol=1e-6, atol=rounding)
            rejected[row] |= same.any()
    return rejected
