"""Highs, lows and dividends: what a source gives beside its closes, and which of them are to be stored."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from varwatch.domain.prices import is_range
from varwatch.support.arrays import Bools, Days, Floats

FIGURES = "high", "low", "dividend"
_NOISE = 1e-6  # of a close: less than this is a source's rounding
_LARGE_DIVIDEND = 0.1  # of the close before. The price must bear out a larger one


@dataclass(frozen=True)
class Details:
    """The figures of some days, on the basis of their closes. NaN is a figure that is not given.

    A dividend of 0 says that none was paid, or that the closes include it.
    """

    dates: Days
    figures: Floats  # a row for each of FIGURES

    @classmethod
    def of(cls, dates: Days, highs: Floats | None, lows: Floats | None, dividends: Floats | None) -> Self:
        blank = np.full(len(dates), np.nan)
        return cls(dates, np.array([blank if row is None else row for row in (highs, lows, dividends)]))

    @property
    def has_dividends(self) -> bool:
        return bool(np.isfinite(self.figures[2]).any())

    def on(self, dates: Days) -> Floats:
        """The figures of these days, with NaN for a day that has none."""
        figures = np.full((len(FIGURES), len(dates)), np.nan)
        _, there, here = np.intersect1d(dates, self.dates, assume_unique=True, return_indices=True)
        figures[:, there] = self.figures[:, here]
        return figures

    def times(self, factors: Floats) -> "Details":
        return Details(self.dates, self.figures * factors)


NO_DETAILS = Details.of(np.array([], "datetime64[D]"), None, None, None)


@dataclass(frozen=True)
class DetailChanges:
    """The days on which some figure is new or different, with all their figures before and after."""

    old: Details = NO_DETAILS
    new: Details = NO_DETAILS
    doubted: tuple[tuple[date, float], ...] = ()  # dividends that are left out

    @property
    def new_ranges(self) -> Days:
        old, new = np.nan_to_num([self.old.figures[:2], self.new.figures[:2]])
        return self.new.dates.compress((old != new).any(axis=0))

    @property
    def new_dividends(self) -> Days:
        """The days whose return changes."""
        old, new = np.nan_to_num([self.old.figures[2], self.new.figures[2]])
        return self.new.dates.compress(old != new)

    def without_revisions(self) -> "DetailChanges":
        """Only the figures that were missing."""
        figures = np.where(np.isnan(self.old.figures), self.new.figures, self.old.figures)
        return DetailChanges(self.old, Details(self.new.dates, figures))


def weigh_details(
    dates: Days, closes: Floats, stored: Details, offered: Details, *, trusted: Bools, rounding: Floats
) -> DetailChanges:
    """Find what an offer changes. `dates` and `closes` are what is stored once its closes have been taken.

    On a day that is not `trusted`, it can only supply a range that is missing.
    """
    old, given = stored.on(dates), offered.on(dates)
    differs = ~np.isclose(given[:2], old[:2], rtol=_NOISE, atol=rounding).all(axis=0)
    takes_range = is_range(given[0], given[1], closes) & differs
    takes_range &= trusted | ~is_range(old[0], old[1], closes)
    paid = np.where(trusted & np.isfinite(given[2]), _dividends(dates, old[2], offered), np.nan)
    # Some sources give a dividend in pence for a price in pounds. No such fall in the price goes with it.
    before = np.append(np.nan, closes)[:-1]
    is_doubted = (paid > _LARGE_DIVIDEND * before) & (before - closes < paid / 2)
    takes_dividend = np.isfinite(paid) & ~is_doubted & ~(np.abs(paid - old[2]) <= _NOISE * (closes + 1))
    new = np.where([takes_range, takes_range, takes_dividend], [*given[:2], paid], old)
    changed = takes_range | takes_dividend
    return DetailChanges(
        Details(dates[changed], old[:, changed]),
        Details(dates[changed], new[:, changed]),
        tuple(zip(dates[is_doubted].tolist(), paid[is_doubted].tolist(), strict=True)),
    )


def _dividends(dates: Days, stored: Floats, offered: Details) -> Floats:
    """The offer's dividend for each of `dates`, or NaN.

    What is stored for the days that the offer passes over is deducted, so that no dividend counts twice.
    """
    is_offered = np.isin(dates, offered.dates)
    days, passed_over = dates[is_offered], ~is_offered & (dates > offered.dates[0])
    due = on_next_close(days, offered.dates, offered.figures[2])
    due -= on_next_close(days, dates[passed_over], stored[passed_over])
    # The first day may hold one from a day without a close, which lies before the offer.
    due[:1] = np.fmax(due[:1], stored[is_offered][:1] if (dates < offered.dates[0]).any() else 0)
    paid = np.full(len(dates), np.nan)
    paid[is_offered] = np.maximum(due, 0)
    return paid


def on_next_close(closing_days: Days, ex_dates: Days, dividends: Floats) -> Floats:
    """Sum dividends by closing day. One that went ex on a day without a close goes with the next."""
    following = np.searchsorted(closing_days, ex_dates)
    return np.bincount(following, np.nan_to_num(dividends), len(closing_days) + 1)[:-1].astype(float)
