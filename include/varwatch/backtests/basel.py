"""The supervisors' rules: the traffic light, its capital multipliers and the trading-desk limits."""

import math
from functools import lru_cache
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from varwatch.backtests.inputs import as_hits, hit_probability
from varwatch.backtests.nulls import Null
from varwatch.backtests.numerics import binomial_log_pmf, normal_cdf
from varwatch.backtests.result import Detail, Judge, Options, Result
from varwatch.support.arrays import Bools, Floats, Ints

ZONES = ("green", "amber", "red")
BASEL_DAYS = 250
BASEL_LEVEL = 0.99
ZONE_LIMITS = (0.95, 0.9999)
# By number of hits, the last entry for ten or more.
_PLUS_FACTORS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.4, 0.5, 0.65, 0.75, 0.85, 1.0)
_MAR32_MULTIPLIERS = (1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0)
DESK_LIMITS = {0.01: 12, 0.025: 30}


@lru_cache(maxsize=32)
def binomial_cdf(days: int, p: float) -> Floats:
    """The chance of at most 0, 1, ..., `days` hits."""
    total = np.cumsum(np.exp(binomial_log_pmf(days, p)))
    return np.asarray(total / total[-1])


def rolling_count(marked: Bools, window: int = BASEL_DAYS, start: int = 0) -> Ints:
    """For each day from `start` on, count the marked among its last `window` days, or among all so far."""
    first = max(start - window, 0)
    counts = marked[first:].cumsum()
    counts[window:] -= counts[:-window].copy()
    return np.asarray(counts[start - first :])


def zone_numbers(hits: Ints | int, days: int, p: float) -> Ints:
    """Indexes into ZONES. No hits is green even in a sample so short that P(X = 0) is above 0.95."""
    return np.where(hits == 0, 0, np.searchsorted(ZONE_LIMITS, binomial_cdf(days, p)[hits], side="left"))


def supervisory_figures(count: int, p: float) -> dict[str, Detail]:
    """What the supervisors' tables give for this many hits in 250 days; None at a level that they omit."""
    desk_limit = DESK_LIMITS.get(p)
    return {
        "plus_factor": _PLUS_FACTORS[min(count, 10)] if p == 0.01 else None,
        "multiplier": _MAR32_MULTIPLIERS[min(count, 10)] if p == 0.01 else None,
        "desk_limit": desk_limit,
        "desk_passes": None if desk_limit is None else count <= desk_limit,
    }


def traffic_light(hits: ArrayLike, level: float = 0.99, **options: Unpack[Options]) -> Result:
    """The Basel zone from the statistic P(X <= x): green to 0.95, amber to 0.9999, red above.

    The p-value is P(X >= x). The verdict follows it as in every test, so the mildest amber can be accepted.
    `plus_factor` and `multiplier` (MAR32) exist for exactly 250 days at 99%, and `desk_limit` and
    `desk_passes` for 250 days at 99% or 97.5%.
    """
    sequence, p, judge = as_hits(hits), hit_probability(level), Judge(**options)
    days, count = len(sequence), int(sequence.sum())
    tabled = supervisory_figures(count, p)
    details: dict[str, Detail] = {
        "zone": ZONES[int(zone_numbers(count, days, p))],
        "hits": count,
        **(tabled if days == BASEL_DAYS else dict.fromkeys(tabled)),
    }
    null = Null.exact(np.arange(days + 1.0), np.exp(binomial_log_pmf(days, p)))
    p_normal = normal_cdf((days * p - count) / math.sqrt(days * p * (1 - p)))
    return judge.result("traffic_light", binomial_cdf(days, p)[count], null, p_normal, details, ranked=count)
