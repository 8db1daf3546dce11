"""A desk's outlook, from the ratio of P&L to VaR, in which the size of its positions cancels.

The ratio's variance is a weighted mean of fixed GJR filters around its long-run level, from a constant one
(the desk's VaR keeps up with the market) to quick ones (it does not). Each is weighted by its recent
likelihood. Nothing is optimised, so no fit can fail, and a new day costs the same however long the history.
"""

import math

import numpy as np

from varwatch.models.tracking import ANCHORS, KNOTS, SHAPE, TrackedTail, track
from varwatch.outlook import jumps
from varwatch.outlook.skill import in_vars, skill_path
from varwatch.outlook.values import Outlook, State
from varwatch.support.arrays import Floats
from varwatch.support.compiled import compiled_when_busy

LEAST_DAYS = 250
# (alpha, gamma, beta): the weights of any move, of a loss besides, and of yesterday's variance.
FILTERS = np.array(
    [
        (0, 0, 0),
        (0.01, 0, 0.98),
        (0.03, 0, 0.95),
        (0.06, 0, 0.93),
        (0.1, 0, 0.85),
        (0, 0.05, 0.85),
        (0, 0.06, 0.96),
        (0.01, 0.12, 0.915),
        (0.02, 0.2, 0.86),
        (0, 0.15, 0.8),
    ]
)
MEMORY = 1000  # days, of the long-run level and of the likelihoods
HEAD_START = 1.0  # of the constant filter, in log-likelihood: a VaR is taken as right until shown wrong
MAX_DEFICIT = 6.0  # no filter falls further behind, so that a change in the desk's model is soon noticed
MAX_SURPRISE = 25.0  # a squared ratio counts as at most this many variances
LEAST_VARIANCE = 1e-8
STEP = 0.01

_NU = SHAPE.nu


def desk_outlook(pnl: Floats, var: Floats, p: float, state: State | None = None) -> Outlook:
    """`var` has one more entry than `pnl`: the next day's, or NaN. A day that lacks a figure is passed over.

    A day's chance does not use that day's VaR, which may arrive only with its P&L. After a jump of the VaR
    there is none, until the P&L has shown whether the model or the positions changed.
    """
    state = {"last": [0.0, 0.0], "jumps": [], "doubt": None} | (state or _beginning(p))
    factors, last = _jump_factors(pnl, var, state)
    figures, day = np.full((4, len(var)), np.nan), 0
    while day < len(var):
        if state["doubt"]:
            day, state = _wait(pnl, var, p, day, state)
            if state["doubt"]:
                break
        end = day + int(np.argmax(np.append(factors[day:-1] != 1, True)))
        found = _steady(pnl[day:end], var[day : end + 1], p, state)
        figures[:, day : end + 1] = found.chance, found.reference_var, found.multiplier, found.skill
        state = state | found.state
        if end == len(pnl):
            break
        day, state["doubt"] = end, {"factor": float(factors[end]), "days": []}
    figures[1, factors != 1] = np.nan  # the old multiplier is not put on the new VaR
    chance, reference, multiplier, skill = figures
    return Outlook(chance, reference, multiplier, skill, state | last, factors)


def _jump_factors(pnl: Floats, var: Floats, state: State) -> tuple[Floats, State]:
    """By how much each day's VaR has jumped, or 1; and what the next days need to know of these."""
    var_before, pnl_before = np.append(state["last"][0], var[:-1]), np.append(state["last"][1], pnl)
    factors, days = np.ones(len(var)), list(state["jumps"])
    for day in np.flatnonzero(jumps.is_jump(var, var_before, pnl_before)).tolist():
        if sum(day - earlier < jumps.MEMORY for earlier in days) < jumps.HABIT:
            factors[day] = var[day] / var_before[day]
        days.append(day)
    recent = [day - len(pnl) for day in days if day < len(pnl)][-jumps.HABIT :]
    last = [0.0 if math.isnan(figure) else float(figure) for figure in (var_before[-1], pnl_before[-1])]
    return factors, {"last": last, "jumps": recent}


def _wait(pnl: Floats, var: Floats, p: float, day: int, state: State) -> tuple[int, State]:
    """Set the days after a jump aside until they tell its cause, then catch up. Returns the next day."""
    factor, days = state["doubt"]["factor"], list(state["doubt"]["days"])
    long_run, filters = np.array(state["long_run"], float), np.array(state["filters"])
    volatility, is_model = float(_mix(np.empty(0), long_run, filters)[0]), None
    while is_model is None and day < len(pnl):
        if var[day] > 0 and not np.isnan(pnl[day]):
            days.append([float(pnl[day]), float(var[day])])
            is_model = jumps.model_changed(np.divide(*np.array(days).T), volatility, factor)
        day += 1
    if is_model is None:
        return day, state | {"doubt": {"factor": factor, "days": days}}
    if is_model:  # the skill was shown against the old model
        long_run[1], filters[0] = long_run[1] / factor**2, filters[0] / factor**2
        state = state | {"long_run": long_run.tolist(), "filters": filters.tolist(), "skill": None}
    results, forecasts = np.array(days).T
    return day, state | _steady(results, np.append(forecasts, np.nan), p, state).state | {"doubt": None}


def _steady(pnl: Floats, var: Floats, p: float, start: State) -> Outlook:
    """The outlook over days without a jump."""
    ratio = in_vars(pnl, var[:-1])
    long_run, filters = np.array(start["long_run"], float), np.array(start["filters"])
    seen = long_run[0] + np.append(0, np.cumsum(~np.isnan(ratio)))
    volatility = _mix(ratio, long_run, filters)
    losses, offsets = track(ratio, volatility * KNOTS[0], np.array(start["offsets"]), STEP)
    tail = TrackedTail(losses)
    multiplier = tail.var(p)
    skill, carried = skill_path(multiplier, pnl, var, start if start.get("skill") else None)
    figures = [tail.chance(np.ones(len(var))), multiplier * var, multiplier, skill]
    chance, reference, multiplier, skill = np.where(seen >= LEAST_DAYS, figures, np.nan)
    carried |= {"long_run": long_run.tolist(), "filters": filters.tolist(), "offsets": offsets[-1].tolist()}
    return Outlook(chance, reference, multiplier, skill, carried)


def _beginning(p: float) -> State:
    variance = SHAPE.tail(p)[0] ** -2  # that of a right VaR
    filters = [[variance] * len(FILTERS), [0.0] * len(FILTERS)]
    return {"long_run": [0, variance], "filters": filters, "offsets": [0.0] * len(ANCHORS)}


@compiled_when_busy
def _mix(ratio: Floats, long_run: Floats, filters: Floats) -> Floats:
    """Each day's volatility. Updates `long_run` (days seen, variance) and `filters` (variances, scores)."""
    volatility = np.empty(len(ratio) + 1)
    variances, scores = filters[0], filters[1]
    for day in range(len(volatility)):
        total = mixed = 0.0
        for k in range(len(FILTERS)):
            weight = math.exp(scores[k] + (HEAD_START if k == 0 else 0.0))
            total, mixed = total + weight, mixed + weight * variances[k]
        volatility[day] = math.sqrt(mixed / total)
        if day == len(ratio) or math.isnan(ratio[day]):
            continue
        square = ratio[day] * ratio[day]
        long_run[0] += 1
        news = min(square, max(MAX_SURPRISE * max(long_run[1], mixed / total), 1.0))
        long_run[1] = max(long_run[1] + (news - long_run[1]) / min(long_run[0] + 1, MEMORY), LEAST_VARIANCE)
        best = -math.inf
        for k in range(len(FILTERS)):
            alpha, gamma, beta, variance = FILTERS[k, 0], FILTERS[k, 1], FILTERS[k, 2], variances[k]
            fit = math.log(variance) + (_NU + 1) * math.log(1 + square / (variance * (_NU - 2)))
            scores[k] = (1 - 1 / MEMORY) * scores[k] - fit / 2
            best = max(best, scores[k])
            reaction = alpha + (gamma if ratio[day] < 0 else 0.0)
            news = min(square, max(MAX_SURPRISE * variance, 1.0))
            variances[k] = (1 - alpha - gamma / 2 - beta) * long_run[1] + reaction * news + beta * variance
        for k in range(len(FILTERS)):
            scores[k] = max(scores[k] - best, -MAX_DEFICIT)
    return volatility
