"""Does a VaR keep up with the market? If so, the size of P&L over VaR cannot be told from its own past."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varwatch.backtests.nulls import Null, seeded
from varwatch.support.arrays import Floats

DECAY = 0.94
_FEWEST_DAYS, _MOST_DRAWS = 100, 1999
_CAP = 0.98  # the quantile at which sizes are capped, so that no single jump decides
_ROUGH = 0.2  # of the days


@dataclass(frozen=True)
class Reaction:
    p_value: float
    # The share of hits on the fifth of days that followed the largest moves, and on the other days.
    hits_after_rough: float
    hits_otherwise: float
    size_after_rough: float  # the mean size of P&L over VaR on that fifth, over that on the other days


@lru_cache(maxsize=1)
def _orders(days: int, draws: int) -> NDArray[Any]:
    """A column for the days in their true order, and one for each shuffle."""
    rng, kind = seeded(days), np.min_scalar_type(days)
    return np.column_stack(
        [np.arange(days, dtype=kind), *(rng.permutation(days).astype(kind) for _ in range(draws))]
    )


def measure_reaction(ratios: Floats, draws: int) -> Reaction | None:
    """Test whether each day's squared P&L over VaR rises with the weighted mean of those before it.

    The null shuffles the days, so it holds for any tail, and also for a VaR that is always too low or high.
    """
    days = len(ratios)
    if days < _FEWEST_DAYS:
        return None
    sizes = np.minimum(np.abs(ratios), np.quantile(np.abs(ratios), _CAP))
    if not np.ptp(sizes):
        return None
    squares = (sizes / sizes.max()) ** 2
    squares, orders = squares - squares.mean(), _orders(days, min(draws, _MOST_DRAWS))
    recent, scores, before = np.zeros(orders.shape[1]), np.zeros(orders.shape[1]), np.empty(days)
    for day, order in enumerate(orders):
        before[day], today = recent[0], squares.take(order)
        scores += today * recent
        recent = DECAY * recent + today
    rough = np.zeros(days, bool)
    rough[np.argsort(before, kind="stable")[-int(_ROUGH * days) :]] = True
    return Reaction(
        float(Null.simulated([scores[1:]]).p_value(scores[0])),
        float((ratios[rough] < -1).mean()),
        float((ratios[~rough] < -1).mean()),
        float(sizes[rough].mean() / max(sizes[~rough].mean(), 1e-3 * sizes.mean())),
    )
