"""The overnight model's mean and volatility: two regressions that each learn a little from every day.

Nothing is optimised, so no fit can fail, and a new day costs the same however long the history.
docs/methods.md has the formulas, and says how the constants were chosen.
"""

import math

import numpy as np

from varwatch.support.arrays import Floats
from varwatch.support.compiled import compiled_when_busy

STARTUP = 20  # days that only set the averages going
MEMORY = 1000  # days, of both regressions
QUICK_RATE, BASE_RATE, MONTH_RATE, SLOW_RATE, FALL_RATE = 0.35, 0.14, 0.05, 0.002, 0.18
RANGED_RATE, SURPRISE_RATE, LEADER_SLOW_RATE = 0.2, 0.2, 0.02
MOST_DEVIATIONS = 4.0  # at which a regressor is clipped
MOST_MEAN_DEVIATIONS = 8.0  # wider, since a shock in the leader is many of a calm follower's deviations
MOST_VARIANCES = 40.0  # that one day counts for, so that a wrong price is soon forgotten
MOST_LOG_FACTOR = 4.0
LEAST_VARIANCE = 1e-14
NU = 7.0

# For each regressor, the coefficient that it starts from and the ridge penalty that draws it back there.
# Those of the leader come last.
VARIANCE_PRIOR = np.array(
    [
        (-0.05, 200.0),  # a constant
        (0.25, 1000.0),  # the slow average over the base
        (0.1, 200.0),  # the month's
        (0.4, 200.0),  # the quick one, as far as ranges make it reliable
        (0.6, 50.0),  # recent falls
        (0.1, 50.0),  # how much the news raises the leader's variance
        (0.04, 500.0),  # the leader's fall
        (0.05, 50.0),  # the leader's variance over its usual one
    ]
)
# For returns in units of a reference's VaR, whose variance is constant unless they show otherwise.
STANDARDISED_PRIOR = np.vstack(
    [(0.0, 1000.0), (1.0, 1e6), (0.0, 200.0), (0.0, 200.0), (0.0, 50.0), VARIANCE_PRIOR[5:]]
)
MEAN_PRIOR = np.array([(0.0, 50.0), (0.0, 100.0), (0.0, 10.0)])  # the last return, the last news, the news
_OWN_VARIANCE_TERMS = 5

# The places in the array of running figures.
(_DAYS, _QUICK, _BASE, _MONTH, _SLOW, _FALLS, _RANGED, _SQUARES, _RANGES) = range(9)
(_LAST_RETURN, _LAST_NEWS, _LEADER_DAYS, _LEADER, _LEADER_SLOW, _FIGURES) = range(9, 15)


def beginning(known_variance: float | None = None) -> dict[str, Floats]:
    """The arrays that `advance` carries from day to day, before the first.

    Standardised returns have a known variance, and so need no start-up.
    """
    state = {"running": np.zeros(_FIGURES)}
    if known_variance:
        state["running"][[_DAYS, _QUICK, _BASE, _MONTH, _SLOW]] = 1 / SLOW_RATE, *[known_variance] * 4
    variance_prior = STANDARDISED_PRIOR if known_variance else VARIANCE_PRIOR
    for name, prior in (("variance_fit", variance_prior), ("mean_fit", MEAN_PRIOR)):
        # The normal equations' matrix and their right-hand side, the prior, and the coefficients.
        state[name] = np.vstack([np.zeros((len(prior) + 1, len(prior))), prior.T, prior[:, 0]])
    return state


@compiled_when_busy
def advance(
    returns: Floats,
    ranges: Floats,
    news: Floats,
    news_variance: Floats,
    running: Floats,
    variance_fit: Floats,
    mean_fit: Floats,
) -> Floats:
    """Forecast each return and the next, and update the last three arguments.

    The rows are the mean and the volatility, and then both as they would be without that night's news.
    """
    forecasts = np.zeros((4, len(returns) + 1))
    x, u = np.zeros(len(VARIANCE_PRIOR)), np.zeros(len(MEAN_PRIOR))
    for day in range(len(returns) + 1):
        log_factor = mean = volatility = 0.0
        if running[_DAYS] >= STARTUP:
            _describe(running, news[day], news_variance[day], x)
            for row, terms, move in ((2, _OWN_VARIANCE_TERMS, 0.0), (0, len(x), news[day])):
                log_factor = _clipped(_predicted(variance_fit, x, terms), MOST_LOG_FACTOR)
                volatility = math.sqrt(running[_BASE] * math.exp(log_factor))
                for k, value in enumerate((running[_LAST_RETURN], running[_LAST_NEWS], move)):
                    u[k] = _clipped(value / volatility, MOST_MEAN_DEVIATIONS)
                mean = _predicted(mean_fit, u, len(u))
                forecasts[row, day], forecasts[row + 1, day] = mean * volatility, volatility
        if day == len(returns):
            break
        if returns[day] != 0 or not math.isnan(ranges[day]):  # a repeated close says nothing
            if volatility > 0:
                result = returns[day] / volatility
                square = (result - mean) * (result - mean)
                weight = (NU + 1) / (NU - 2 + square)  # Student's t gives an outlier little say
                _learn(mean_fit, u, result, weight)
                _learn(variance_fit, x, log_factor + (weight * square - 1) * (NU + 3) / NU, 1.0)
            _average(running, returns[day], ranges[day], volatility)
        running[_LAST_RETURN], running[_LAST_NEWS] = returns[day], news[day]
        if news_variance[day] > LEAST_VARIANCE:
            running[_LEADER_DAYS] += 1
            for place, rate in ((_LEADER, BASE_RATE), (_LEADER_SLOW, LEADER_SLOW_RATE)):
                running[place] += max(rate, 1 / running[_LEADER_DAYS]) * (news_variance[day] - running[place])
    return forecasts


@compiled_when_busy
def _describe(running: Floats, news: float, news_variance: float, x: Floats) -> None:
    """Put the regressors of the log variance in `x`."""
    x[0] = 1.0
    x[1] = math.log(running[_SLOW] / running[_BASE])
    x[2] = math.log(running[_MONTH] / running[_BASE])
    x[3] = math.log(running[_QUICK] / running[_BASE]) * running[_RANGED]
    x[4] = running[_FALLS]
    x[5] = x[6] = x[7] = 0.0
    if news_variance > LEAST_VARIANCE and running[_LEADER_DAYS] > 0:
        leader, usual = running[_LEADER], running[_LEADER_SLOW]
        x[5] = math.log(1 + SURPRISE_RATE * (min(news_variance / leader, MOST_VARIANCES) - 1))
        x[6] = -_clipped(news / math.sqrt(leader), MOST_DEVIATIONS)
        leader += BASE_RATE * (news_variance - leader)
        usual += LEADER_SLOW_RATE * (news_variance - usual)
        x[7] = math.log(leader / usual)


@compiled_when_busy
def _average(running: Floats, result: float, ranged: float, volatility: float) -> None:
    """Take one day's return and range into the running averages. `volatility` is 0 during the start-up."""
    running[_DAYS] += 1
    most = MOST_VARIANCES * max(volatility * volatility, running[_SLOW]) if volatility > 0 else math.inf
    first_rate = 1 / running[_DAYS]
    slow_rate = max(SLOW_RATE, first_rate)
    variance = min(result * result, most)
    has_range = ranged > LEAST_VARIANCE
    if has_range:  # which is rescaled, since an index's range understates its variance
        running[_SQUARES] += slow_rate * (variance - running[_SQUARES])
        running[_RANGES] += slow_rate * (min(ranged, most) - running[_RANGES])
        variance = min(ranged * running[_SQUARES] / running[_RANGES], most)
    running[_RANGED] += RANGED_RATE * ((1.0 if has_range else 0.0) - running[_RANGED])
    for place, rate in ((_QUICK, QUICK_RATE), (_BASE, BASE_RATE), (_MONTH, MONTH_RATE), (_SLOW, SLOW_RATE)):
        moved = running[place] + max(rate, first_rate) * (variance - running[place])
        running[place] = max(moved, LEAST_VARIANCE)
    if volatility > 0:
        running[_FALLS] += FALL_RATE * (-_clipped(result / volatility, MOST_DEVIATIONS) - running[_FALLS])


@compiled_when_busy
def _learn(fit: Floats, x: Floats, y: float, weight: float) -> None:
    """Add a day to a ridge regression's normal equations, and take one Gauss-Seidel sweep to solve them."""
    count, keep = len(x), 1 - 1 / MEMORY
    for i in range(count):
        fit[count, i] = keep * fit[count, i] + weight * x[i] * y
        penalty = fit[-2, i]
        rest = fit[count, i] + penalty * fit[-3, i]
        for j in range(count):
            fit[i, j] = keep * fit[i, j] + weight * x[i] * x[j]
            if j != i:
                rest -= fit[i, j] * fit[-1, j]
        fit[-1, i] = rest / (fit[i, i] + penalty)


@compiled_when_busy
def _predicted(fit: Floats, x: Floats, terms: int) -> float:
    total = 0.0
    for k in range(terms):
        total += fit[-1, k] * x[k]
    return total


@compiled_when_busy
def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
