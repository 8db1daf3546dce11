"""Tell a source that corrects its closes from one that has begun to send another instrument."""

import numpy as np

from varwatch.inputs.sources.joining import Verdict
from varwatch.inputs.sources.splits import NOISE, Known, last_digit, rounding_of
from varwatch.support.arrays import Days, Floats

_FEWEST_DAYS = 3  # that can show another instrument
_SEAM = 0.1  # a move that revised closes may not bring into the past


def break_with_past(known: Known, verdict: Verdict, tolerance: float, days: Days) -> str | None:
    """Say how an offer differs from the closes stored for `days` by more than corrections would.

    A correction or an adjustment changes a few returns. Another instrument changes nearly all.
    """
    offer, found = verdict.offer, verdict.differences
    if found.revised < _FEWEST_DAYS:
        return None
    old = offer.closes.copy()
    old[np.searchsorted(offer.dates, found.dates)] = found.previous
    compared = np.isin(offer.dates, np.setdiff1d(days, verdict.overruled.dates))
    compared &= (offer.closes > 0) & (old > 0)
    dates, old, new = offer.dates[compared], old[compared], offer.closes[compared]
    if len(dates) < _FEWEST_DAYS:
        return None
    rebasings = [*known.rebasings, *verdict.rebasings]
    blur = (last_digit(old) + rounding_of(rebasings, dates)) / old + last_digit(new) / new + 4 * NOISE
    is_apart = np.abs(new / old - 1) > tolerance
    example = f"on {dates[-1]} it has {new[-1]:,.7g} against {old[-1]:,.7g}"
    if is_apart.mean() > 0.5 and _moves_otherwise(old, new, blur):
        days_apart = f"{is_apart.sum():,} of {len(dates):,} common days"
        return f"{days_apart} differ by more than {tolerance:.2%}; {example}"
    seam = len(dates) - int(np.argmin(is_apart[::-1]))  # where the last stretch of differences begins
    if len(dates) - seam >= _FEWEST_DAYS and _moves_otherwise(old[seam:], new[seam:], blur[seam:]):
        move, stored_move = new[seam] / new[seam - 1] - 1, old[seam] / old[seam - 1] - 1
        if abs(move) > abs(stored_move) + _SEAM:
            return f"all its closes from {dates[seam]} on differ, after a jump of {move:+.0%}; {example}"
    return None


def _moves_otherwise(old: Floats, new: Floats, blur: Floats) -> bool:
    return bool((np.abs(np.diff(np.log(new / old))) > blur[1:]).mean() > 0.5)
