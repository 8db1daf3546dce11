"""A VaR for more than one day: its backtest on overlapping windows, and a check of the root of time.

One bad day falls in `horizon` windows, so hits come in runs. The binomial law and the tests of independence
then do not apply. The null here is the number of hits when days are independent and normal.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from numbers import Integral
from statistics import NormalDist
from typing import Unpack

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from varwatch.backtests.basel import BASEL_DAYS, ZONE_LIMITS, ZONES
from varwatch.backtests.coverage import pof_ratio
from varwatch.backtests.inputs import aligned, as_numbers, check_losses, hit_probability
from varwatch.backtests.nulls import Null, seeded
from varwatch.backtests.numerics import binomial_log_pmf
from varwatch.backtests.result import Detail, Judge, Options, Result
from varwatch.backtests.suite import Backtest, Missing, summarise, tested_hits
from varwatch.errors import InputError
from varwatch.support.arrays import Bools, Floats
from varwatch.support.lazy import deferred, special

unitroot = deferred("arch.unitroot")

_SIMULATED_DAYS, _BATCH_DAYS = 10_000_000, 500_000
_MOST_PATHS = 2000  # in a batch
_HORIZONS_IN_A_BLOCK = 100
_FEWEST_HORIZONS = 10  # in a sample that gives a variance ratio
_SMALLEST_P = 1e-6  # the simulation says little of rarer counts


def window_sums(returns: Floats, horizon: int) -> Floats:
    """Sum `horizon` days from each day on. A window with a missing day, or past the last day, is NaN."""
    return np.asarray(sliding_window_view(np.append(returns, [np.nan] * (horizon - 1)), horizon).sum(axis=1))


def horizon_backtest(
    returns: ArrayLike,
    var: ArrayLike,
    level: float = 0.99,
    *,
    horizon: int,
    overlapping: bool = False,
    missing: Missing = "drop",
    **options: Unpack[Options],
) -> Backtest:
    """Test a VaR that covers `horizon` days from its own, on every day's window.

    `returns` are daily, and are summed, unless `overlapping` says that each already covers its window.
    For a one-day VaR scaled by the root of time, pass `var * horizon ** 0.5`. The result has the tests
    `traffic_light` and `pof`, and counts windows where a one-day backtest counts days.
    """
    judge, p = Judge(**options), hit_probability(level)
    _check(horizon)
    outcomes, limits = aligned({"returns": returns, "var": var}, missing_ok=True)
    check_losses("var", limits)
    if not overlapping:
        whole = slice(max(len(outcomes) - horizon + 1, 0))
        outcomes, limits = window_sums(outcomes, horizon)[whole], limits[whole]
    if (unknown := np.isnan(outcomes + limits)).all():
        raise InputError(f"No window of {horizon} days has both a result and a VaR")
    _, hits = tested_hits(outcomes, limits, missing)
    tests = _zone(hits, horizon, p, judge), _coverage(hits, horizon, p, judge)
    return Backtest(
        replace(summarise(hits, level, int(unknown.sum()), None), gap_quartiles=None, horizon=int(horizon)),
        {test.name: test for test in tests},
        _zone(hits[-BASEL_DAYS:], horizon, p, judge) if len(hits) >= BASEL_DAYS else None,
    )


def _check(horizon: int) -> None:
    if not (isinstance(horizon, Integral) and horizon >= 1):
        raise InputError(f"horizon must be a whole number of days, 1 or more; got {horizon!r}")


def zone_of(hits: Bools, horizon: int, p: float) -> str:
    return ZONES[sum(int(hits.sum()) > bound for bound in _zone_bounds(len(hits), horizon, p))]


def _zone_bounds(windows: int, horizon: int, p: float) -> list[int]:
    """The most hits that are green, and amber, at Basel's cuts."""
    at_most = np.cumsum(hit_count_chances(windows, horizon, p))
    return [max(int(np.searchsorted(at_most, cut, "right")) - 1, 0) for cut in ZONE_LIMITS]


def _zone(hits: Bools, horizon: int, p: float, judge: Judge) -> Result:
    chances, count = hit_count_chances(len(hits), horizon, p), int(hits.sum())
    green, amber = _zone_bounds(len(hits), horizon, p)
    details: dict[str, Detail] = {
        "zone": zone_of(hits, horizon, p),
        "hits": count,
        "green_up_to": green,
        "amber_up_to": amber,
        **dict.fromkeys(("plus_factor", "multiplier", "desk_limit", "desk_passes")),  # for one day only
    }
    null = Null.exact(np.arange(len(chances), dtype=float), chances, _SMALLEST_P)
    return judge.result(
        "traffic_light", min(chances[: count + 1].sum(), 1), null, None, details, ranked=count
    )


def _coverage(hits: Bools, horizon: int, p: float, judge: Judge) -> Result:
    windows, count = len(hits), int(hits.sum())
    ratios = pof_ratio(np.arange(windows + 1), windows, p)
    null = Null.exact(ratios, hit_count_chances(windows, horizon, p), _SMALLEST_P)
    return judge.result("pof", ratios[count], null, None, {"hit_rate": count / windows})


def hit_count_chances(windows: int, horizon: int, p: float) -> Floats:
    """The chance of 0, 1, ..., `windows` hits for a right VaR. A long sample is a sum of equal blocks."""
    if horizon == 1:
        return np.exp(binomial_log_pmf(windows, p))
    blocks = max(windows // max(_HORIZONS_IN_A_BLOCK * horizon, 1000), 1)
    length = -(-windows // blocks)
    # Rounding the blocks up adds fewer windows than there are blocks, of a thousand or more each.
    chances: Floats = reduce(np.convolve, [_simulate(length, horizon, p)] * blocks)
    return chances[: windows + 1]


@lru_cache(maxsize=32)
def _simulate(windows: int, horizon: int, p: float) -> Floats:
    """Simulate only the days' distances from their mean, which is normal and independent of them.

    There are k hits or more if that mean is low enough to push the k-th lowest window past the VaR. Its
    chance is known exactly, so the far tail needs far fewer draws than counting hits would.
    """
    rng, days = seeded(windows, horizon, p), windows + horizon - 1
    paths, batches = min(max(_BATCH_DAYS // days, 1), _MOST_PATHS), _SIMULATED_DAYS // _BATCH_DAYS
    most = min(windows, math.ceil(5 * windows * p) + 8 * horizon + 10)
    var, at_least = -NormalDist().inv_cdf(p) * math.sqrt(horizon), np.zeros(windows + 2)
    for _ in range(batches):
        walks = np.pad(rng.standard_normal((paths, days), np.float32).cumsum(axis=1), ((0, 0), (1, 0)))
        sums = np.sort(walks[:, horizon:] - walks[:, :-horizon] - walks[:, -1:] * horizon / days)
        for lowest in sums[:, :most], -sums[:, ::-1][:, :most]:  # a path's mirror image is as likely
            chances = special.ndtr((-var - lowest) * math.sqrt(days) / horizon)
            at_least[1 : most + 1] += chances.mean(axis=0, dtype=float) / (2 * batches)
    at_least[0] = 1
    return np.maximum(-np.diff(at_least), 0)


@dataclass(frozen=True)
class RootOfTime:
    """How the volatility over `horizon` days compares with one day's times the root of `horizon`."""

    horizon: int
    days: int
    factor: float  # the root of the variance ratio. Above 1, the root of time is too low by this factor.
    low: float  # its 95% interval
    high: float

    @property
    def understates(self) -> bool:
        return self.low > 1

    @property
    def overstates(self) -> bool:
        return self.high < 1


def root_of_time(returns: ArrayLike, horizon: int) -> RootOfTime | None:
    """Measure Lo and MacKinlay's variance ratio of daily returns or P&L. Missing days are left out.

    The interval allows for changing volatility. None with under ten horizons of days that move.
    """
    _check(horizon)
    daily = as_numbers("returns", returns, missing_ok=True)
    daily = daily[~np.isnan(daily)]
    if horizon == 1 or np.count_nonzero(np.diff(daily)) < _FEWEST_HORIZONS * horizon:
        return None
    test = unitroot.VarianceRatio(np.append(0, np.cumsum(daily / daily.std())), lags=int(horizon))
    # Taken on the log scale, on which the ratio is closer to normal.
    reach = math.exp(NormalDist().inv_cdf(0.975) * (test.vr - 1) / test.stat / 2) if test.stat else 1.0
    factor = math.sqrt(test.vr)
    return RootOfTime(int(horizon), len(daily), factor, factor / reach, factor * reach)
