"""VaR, ES and ranks read off sorted samples. The last axis of `ordered` holds each sample, ascending."""

import math
from typing import Literal

import numpy as np

from varwatch.support.arrays import Floats

QuantileRule = Literal["linear", "hazen"]


def ordered_tail(samples: Floats, p: float) -> Floats:
    """A copy of the samples that is sorted only as far as `empirical_tail` reads it, for p or less."""
    size = samples.shape[-1]
    last = min(math.ceil(p * size) + 1, size - 1)
    ordered = np.partition(samples, last, axis=-1)
    ordered[..., :last].sort(axis=-1)
    return ordered


def tail_rank(size: int, p: float, rule: QuantileRule) -> float:
    """Where the p-quantile lies among `size` order statistics, counted from 0."""
    return round(p * (size - 1) if rule == "linear" else max(p * size - 0.5, 0.0), 9)


def empirical_tail(ordered: Floats, p: float, rule: QuantileRule) -> tuple[Floats, Floats]:
    """Minus the p-quantile, and minus the mean of the order statistics at or below it."""
    exact_rank = tail_rank(ordered.shape[-1], p, rule)
    rank = math.floor(exact_rank)
    below, above = ordered[..., rank], ordered[..., rank + 1]
    var = -(below + (exact_rank - rank) * (above - below))
    # cumsum adds in one fixed order, whatever the number of samples
    es = -np.cumsum(ordered[..., : rank + 1], axis=-1)[..., -1] / (rank + 1)
    return var + 0.0, np.maximum(es, var) + 0.0  # adding 0.0 turns -0.0 into 0.0


def empirical_cdf(samples: Floats, values: Floats) -> Floats:
    """Each value's mid-rank among its sample and itself, so never 0 or 1. NaN stays NaN."""
    column = values[:, None]
    halves = (samples < column).view(np.uint8) + (samples <= column).view(np.uint8)
    rank = (halves.sum(axis=-1, dtype=np.uint32) + 1) / 2
    return np.where(np.isnan(values), np.nan, rank / (samples.shape[-1] + 1))
