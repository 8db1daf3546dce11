"""A loss distribution whose quantiles are each steered to their right rate of hits.

At a few anchor probabilities the loss is a scale, times Student's t, times exp(offset). After each day an
anchor's offset moves by step * (hit - p). Between anchors the loss is linear in the t quantile, so that VaR,
ES and the distribution function agree at every level.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from varwatch.models.shocks import StudentShocks
from varwatch.support.arrays import Floats
from varwatch.support.compiled import compiled_when_busy

ANCHORS = np.array([0.01, 0.025, 0.05, 0.1, 0.25])
SHAPE = StudentShocks(7)
# SHAPE's losses at the anchors and the median, and its ES at the first anchor.
KNOTS = np.array([2.5337315222090, 1.9984722470679, 1.6012111690094, 1.1958289775710, 0.6010244994610, 0.0])
FIRST_SHORTFALL = 3.1861696633484
LEAST_GAP = 0.98  # each anchor's loss is at most this share of the rarer one's
MAX_OFFSET = 1.5  # so that a long run of stale or wrong closes is forgotten in good time

_shape_tail = cache(SHAPE.tail)


@compiled_when_busy
def track(returns: Floats, scale: Floats, offsets: Floats, step: float) -> tuple[Floats, Floats]:
    """Each day's losses at the anchors and the median, and the offsets in force on it.

    `scale` is the untracked 99% VaR of each return and of the day after; `offsets` are the first day's.
    """
    losses = np.zeros((len(scale), len(KNOTS)))
    path = np.empty((len(scale), len(ANCHORS)))
    for anchor in range(len(ANCHORS)):
        offset = offsets[anchor]
        for day in range(len(scale)):
            path[day, anchor] = offset
            loss = scale[day] * (KNOTS[anchor] / KNOTS[0]) * math.exp(offset)
            if anchor:
                loss = min(loss, LEAST_GAP * losses[day, anchor - 1])
            losses[day, anchor] = loss
            if day < len(returns) and not math.isnan(returns[day]):
                hit = 1.0 if returns[day] < -loss else 0.0  # `is_hit`, which numba cannot call
                offset = min(max(offset + step * (hit - ANCHORS[anchor]), -MAX_OFFSET), MAX_OFFSET)
    return losses, path


@dataclass(frozen=True)
class TrackedTail:
    """One distribution a day. Gains mirror losses."""

    losses: Floats  # (days, knots), falling to 0 at the median
    shortfall_ratio: Floats | float = FIRST_SHORTFALL / KNOTS[0]  # ES over VaR at the first anchor

    def var(self, p: float) -> Floats:
        knot = int(np.searchsorted(ANCHORS, p))
        beyond = 0.0 if p in ANCHORS else _shape_tail(p)[0] - KNOTS[knot]
        return np.asarray(self.losses[:, knot] + self._slopes[:, knot] * beyond)

    def es(self, p: float) -> Floats:
        """The VaR, plus each linear piece's part in the mean excess over it."""
        edges = [*ANCHORS[p > ANCHORS].tolist(), p]
        excess = np.diff([0.0, *(edge * (_shape_tail(edge)[1] - _shape_tail(edge)[0]) for edge in edges)])
        slopes = self._slopes
        return np.asarray(self.var(p) + sum(slopes[:, knot] * part for knot, part in enumerate(excess)) / p)

    def chance(self, loss: Floats) -> Floats:
        """P(return < -loss). NaN stays NaN."""
        size, days = np.abs(loss), np.arange(len(loss))
        knot = (self.losses > size[:, None]).sum(axis=1)
        beyond = size - self.losses[days, knot]
        with np.errstate(divide="ignore", invalid="ignore"):  # constant prices have no volatility
            quantile = np.where(size == 0, 0.0, KNOTS[knot] + beyond / self._slopes[days, knot])
        return SHAPE.cdf(np.where(loss < 0, quantile, -quantile))

    @cached_property
    def _slopes(self) -> Floats:
        """Loss for each unit of the t quantile, on the rarer side of each knot."""
        first = self.losses[:, 0] * (self.shortfall_ratio - 1) / (FIRST_SHORTFALL - KNOTS[0])
        return np.column_stack([first, np.diff(self.losses) / np.diff(KNOTS)])
