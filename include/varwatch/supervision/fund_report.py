"""The figures of a fund's report to its board: the use of its limit, its backtests, and what it discloses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from varwatch.backtests.horizons import RootOfTime, horizon_backtest, root_of_time
from varwatch.errors import InputError
from varwatch.supervision.regimes import HORIZON
from varwatch.support.arrays import Floats


@dataclass(frozen=True)
class Spread:
    """A daily figure over the report's year."""

    lowest: float
    average: float
    median: float
    highest: float

    @classmethod
    def of(cls, values: Sequence[float] | Floats) -> Self | None:
        given = np.asarray(values, float)
        if not len(given := given[np.isfinite(given)]):
            return None
        return cls(*map(float, (given.min(), given.mean(), np.median(given), given.max())))


@dataclass(frozen=True)
class Overshooting:
    """A day whose loss was above the one-day VaR."""

    date: date
    pnl: float
    var: float
    cause: str  # what people wrote, and for a portfolio the holdings that made the loss


@dataclass(frozen=True)
class ScaledTest:
    """The one-day VaR, scaled by the root of time, against the results of overlapping 20-day windows."""

    windows: int
    hits: int
    expected: float
    zone: str
    green_up_to: int
    root: RootOfTime | None


def scaled_test(returns: Floats, var: Floats, level: float) -> ScaledTest | None:
    """Test a VaR as the regimes scale it. Both are shares of net assets. None if no window is complete."""
    try:
        found = horizon_backtest(returns, var * math.sqrt(HORIZON), level, horizon=HORIZON)
    except InputError:
        return None
    windows, zone = found.summary.observations, found.tests["traffic_light"].details
    counts = int(str(zone["hits"])), windows * (1 - level), str(zone["zone"]), int(str(zone["green_up_to"]))
    return ScaledTest(windows, *counts, root_of_time(returns, HORIZON))
