"""Is a VaR far too high? Hits are too rare to tell soon, so this counts the days that come near it.

A large move is a P&L, gain or loss, of more than two thirds of the day's VaR. How many a right VaR has
depends on the tails: at 99%, 12% of days for normal returns and 5.6% for Student's t with 3 degrees of
freedom. That t is taken as the heaviest tail that a right VaR has, so the p-values are cautious for others.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS, binomial_cdf, rolling_count
from varwatch.support.arrays import Bools, Floats, Ints
from varwatch.support.formatting import plural

LARGE = 2 / 3  # of the VaR. A loss beyond it is a hit of a VaR that is 1.5 times smaller.
WINDOWS = BASEL_DAYS, 2 * BASEL_DAYS, 3 * BASEL_DAYS
P_OPEN = 0.0015  # for each window, on each day
# Gains double the evidence, but a seller of options has only small ones. So the losses must be few as well.
_P_LOSSES = 0.01
_FEW_HITS = 2 / 3  # times those expected
_USUAL_MOVES = 0.7  # of those expected


def heavy_tail(multiples: Floats | float, p: float) -> Floats:
    """The chance of a loss beyond these multiples of a right VaR, if returns are Student's t(3)."""
    return _beyond(np.multiply(multiples, _quantile(p)))


def _beyond(t: Floats) -> Floats:
    """The tail of t(3), in a form that keeps its digits far out. `t` is in units of the root of 3."""
    angle = 2 * np.arctan2(1, t)
    return np.asarray(np.where(angle < 1e-3, angle**3 / 6, angle - np.sin(angle)) / (2 * np.pi))


@lru_cache(maxsize=32)
def _quantile(p: float) -> float:
    grid = np.geomspace(1e4, 1e-4, 4000)
    return float(np.exp(np.interp(np.log(p), np.log(_beyond(grid)), np.log(grid))))


@lru_cache(maxsize=32)
def _large_loss_chance(p: float) -> float:
    return float(heavy_tail(LARGE, p))


def large_moves(returns: Floats, var: Floats) -> tuple[Bools, Bools]:
    """Mark the large losses, and the large gains. A day that lacks a figure counts as a large loss."""
    losses = ~(returns > -LARGE * var)
    return losses, ~losses & (returns >= LARGE * var)


@dataclass(frozen=True)
class MoveCounts:
    """The counts of one stretch of days, or in arrays of many that are equally long."""

    p: float
    days: int
    moves: Ints  # large gains and losses
    losses: Ints  # large losses
    hits: Ints

    @classmethod
    def over(
        cls, losses: Bools, gains: Bools, hits: Bools, p: float, days: int, start: int = 0
    ) -> "MoveCounts":
        """Count for each day from `start` on, over the `days` up to it."""
        return cls(
            p, days, *(rolling_count(marked, days, start) for marked in (losses | gains, losses, hits))
        )

    @property
    def expected(self) -> float:
        """The large moves of a right VaR with the heaviest tail."""
        return 2 * self.days * _large_loss_chance(self.p)

    @property
    def p_value(self) -> Floats:
        """The chance of so few large moves; 1 where the losses or the hits are not few too."""
        few_losses = binomial_cdf(self.days, _large_loss_chance(self.p))[self.losses] <= _P_LOSSES
        few_hits = self.hits <= _FEW_HITS * self.days * self.p
        return np.where(
            few_losses & few_hits, binomial_cdf(self.days, 2 * _large_loss_chance(self.p))[self.moves], 1
        )

    @property
    def looks_right(self) -> Bools:
        return (self.moves >= _USUAL_MOVES * self.expected) | (self.hits > self.days * self.p)

    def on(self, day: int) -> "MoveCounts":
        return MoveCounts(self.p, self.days, self.moves[day], self.losses[day], self.hits[day])


@dataclass(frozen=True)
class TooHighDetector:
    """The sequential detector. Each day's figures come from the last WINDOWS[-1] days up to it alone."""

    losses: Bools
    gains: Bools
    hits: Bools
    p: float
    start: int = 0  # the first day that it gives figures for

    @cached_property
    def _year(self) -> MoveCounts:
        return self._over(WINDOWS[0])

    @cached_property
    def _windows(self) -> list[MoveCounts]:
        return [self._year, *map(self._over, WINDOWS[1:])]

    @cached_property
    def _p_values(self) -> Floats:
        """A row for each window; 1 until it is full."""
        seen = np.arange(self.start, len(self.hits)) + 1
        return np.array([np.where(seen >= counts.days, counts.p_value, 1) for counts in self._windows])

    @cached_property
    def closes(self) -> Bools:
        return self._year.looks_right

    @property
    def opens(self) -> Bools:
        """A long window remembers a VaR that was put right, so the last year must also be on the low side."""
        low = (self._year.moves <= self._year.expected / 2) & ~self.closes
        return np.asarray(low & (self._p_values.min(axis=0) <= P_OPEN) if low.any() else low)

    @property
    def too_high(self) -> Bools:
        """For each day, whether the finding has opened and not closed since."""
        days = np.arange(len(self.closes))
        opened, closed = (np.maximum.accumulate(np.where(on, days, -1)) for on in (self.opens, self.closes))
        return np.asarray(opened > closed)

    def evidence(self, day: int) -> MoveCounts:
        """The counts of the window that says most on that day."""
        return self._windows[int(self._p_values[:, day].argmin())].on(day)

    def _over(self, days: int) -> MoveCounts:
        return MoveCounts.over(self.losses, self.gains, self.hits, self.p, days, self.start)


def in_words(counts: MoveCounts) -> str:
    """Give the counts beside those of a right VaR, from the heaviest tail to the normal one."""
    if_normal = 2 * counts.days * NormalDist().cdf(LARGE * NormalDist().inv_cdf(counts.p))
    return (
        f"A gain or loss reached two thirds of the VaR on {int(counts.moves):,} of {counts.days:,} days, "
        f"where a right VaR has about {counts.expected:,.0f} to {if_normal:,.0f}. "
        f"It had {plural(int(counts.hits), 'hit')}, against {counts.days * counts.p:,.1f} expected."
    )
