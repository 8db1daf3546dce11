"""Apply a model to each day's own scenarios, so that a trade moves the VaR the same night."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from varwatch.models.arguments import tail_probability
from varwatch.models.base import Fit, Forecasts, Model
from varwatch.models.calibrated import BLEND_LEVEL, Calibrated
from varwatch.models.ewma import Ewma
from varwatch.models.own import OwnModel, roll_function
from varwatch.models.refitted import RefittedModel
from varwatch.models.shocks import NormalShocks
from varwatch.models.tracking import ANCHORS, TrackedTail, track
from varwatch.models.windowed import WindowedModel
from varwatch.portfolios.valuation import Valuation
from varwatch.support.arrays import Days, Floats

Carried = dict[str, Any]  # plain JSON: what a fitted model takes into a day from those before
RollOwn = Callable[[Floats, Days, Sequence[float], int, int], Forecasts]  # as `roll_function` ends

_FORGOTTEN = 1e-13  # the weight at which an EWMA no longer remembers a day
_LONGEST_FIT = 31  # days for which a fit can stay in force
_FITTED_VOLATILITY = 0.01  # scenarios are scaled to this, so that a fit outlives a change in size


@dataclass(frozen=True)
class PortfolioForecasts:
    """In money, with one column for each day of the valuation. NaN where the VaR is withheld."""

    var: Floats  # (levels, days)
    es: Floats
    pit: Floats
    fits: list[Fit] = field(default_factory=list)  # each has the panel's column of its first day as index
    carried: list[Carried] = field(default_factory=list)  # into each day, by a fitted model
    tail: TrackedTail | None = None  # the whole distribution, of a calibrated model


def scenarios_used(model: Model) -> int:
    """The most scenarios that a day's forecast reads."""
    if isinstance(model, Ewma):
        return model.startup + math.ceil(math.log(_FORGOTTEN, model.decay))
    if isinstance(model, RefittedModel):
        return max(model.window + _LONGEST_FIT, scenarios_used(Ewma()))
    return model.warmup


def forecast(
    valuation: Valuation,
    model: Model,
    levels: Sequence[float],
    carried: Carried | None = None,
    roll_own: RollOwn | None = None,
) -> PortfolioForecasts:
    """`carried` is what an earlier call gave for the first day. `roll_own` calls a user's model elsewhere."""
    if isinstance(model, Calibrated):
        return _calibrated(valuation, model, levels, carried or {})
    if isinstance(model, RefittedModel):
        return _refitted(valuation, model, levels, carried or {})
    var, es = np.full((2, len(levels), len(valuation)), np.nan)
    result = PortfolioForecasts(var, es, np.full(len(valuation), np.nan))
    count = scenarios_used(model)
    in_blocks = (valuation.history >= count) & isinstance(model, Ewma | WindowedModel | OwnModel)
    for block, scenarios in valuation.scenario_blocks(count) if in_blocks.any() else ():
        if len(rows := np.flatnonzero(in_blocks[block]) + block.start):
            size = _sizes(valuation)[rows]
            returns, outcomes = scenarios[rows - block.start] / size[:, None], valuation.pnl[rows] / size
            if isinstance(model, OwnModel):
                eves = np.repeat(valuation.panel.days[valuation.first + rows - 1], count)
                roll = roll_own or partial(roll_function, model.risk, count)
                _put(result, rows, roll(returns.ravel(), eves, levels, count, count), size)
            else:
                _put(result, rows, _of_windows(model, returns, outcomes, levels), size)
    for row in np.flatnonzero(~in_blocks & (valuation.history >= model.warmup)).tolist():
        known, day = min(int(valuation.history[row]), count), valuation.first + row
        returns = np.append(valuation.scenarios(row, known), np.nan_to_num(valuation.pnl[row]))
        dates = np.append(valuation.panel.days[day - known : day], valuation.panel.days[day - 1] + 1)
        size = _sizes(valuation)[row]
        _put(result, [row], model.roll(returns / size, dates, levels, known), size)
    result.pit[np.isnan(valuation.pnl)] = np.nan
    return result


def ewma_weights(model: Ewma, count: int) -> Floats:
    """The weight in the variance of each of `count` scenarios, oldest first."""
    return (1 - model.decay) * model.decay ** np.arange(count - 1, -1, -1.0)


def _sizes(valuation: Valuation) -> Floats:
    """What turns money into returns, which are what a model expects."""
    return np.where(valuation.gross > 0, valuation.gross, 1.0)


def _of_windows(model: Model, windows: Floats, outcomes: Floats, levels: Sequence[float]) -> Forecasts:
    if isinstance(model, WindowedModel):
        return model.of_windows(windows, outcomes, levels)
    assert isinstance(model, Ewma)
    volatility = np.sqrt(np.square(windows) @ ewma_weights(model, windows.shape[1]))
    return NormalShocks().forecasts(outcomes, 0, 0.0, volatility, levels)


def _put(result: PortfolioForecasts, rows: Any, found: Forecasts, size: Floats | float) -> None:
    days = slice(len(rows))
    result.var[:, rows], result.es[:, rows] = found.var[:, days] * size, found.es[:, days] * size
    result.pit[rows] = found.pit[days]


def _refitted(
    valuation: Valuation, model: RefittedModel, levels: Sequence[float], carried: Carried
) -> PortfolioForecasts:
    """Fit on the model's schedule. In between, the parameters filter each day's own scenarios."""
    var, es = np.full((2, len(levels), len(valuation)), np.nan)
    result = PortfolioForecasts(var, es, np.full(len(valuation), np.nan))
    days = valuation.panel.days
    seen, parameters = carried.get("seen"), carried.get("parameters", {})
    for row in range(len(valuation)):
        result.carried.append({"seen": seen, "parameters": parameters})
        if valuation.history[row] < model.warmup:
            continue
        day = valuation.first + row
        is_due = seen is None or model.is_due(np.datetime64(seen), days[day - 1])
        age = 0 if is_due else day - 1 - int(np.searchsorted(days, np.datetime64(seen)))
        scenarios = valuation.scenarios(row, model.window + age)
        if not (size := float(scenarios[: model.window].std()) / _FITTED_VOLATILITY):  # nothing but cash
            var[:, row], es[:, row] = 0, 0
            continue
        returns = np.append(scenarios, np.nan_to_num(valuation.pnl[row])) / size
        if is_due:
            fit = model.fit_window(returns[:-1], parameters)
            seen, parameters = str(days[day - 1]), fit.parameters
            result.fits.append(Fit(day, parameters, fit.problem))
        _put(result, [row], model.forecast_last(returns, parameters, levels), size)
    result.pit[np.isnan(valuation.pnl)] = np.nan
    return result


def _calibrated(
    valuation: Valuation, model: Calibrated, levels: Sequence[float], carried: Carried
) -> PortfolioForecasts:
    """Blend GJR and EWMA on the scenarios, and steer the result by the portfolio's own hits."""
    gjr = _refitted(valuation, model, [BLEND_LEVEL], carried)
    ewma = forecast(valuation, Ewma(), [BLEND_LEVEL])
    blend = np.maximum(gjr.var[0], 0) ** (1 - model.ewma_weight) * ewma.var[0] ** model.ewma_weight
    blend[np.isnan(gjr.var[0])] = np.nan
    offsets = np.array(carried.get("offsets", [0.0] * len(ANCHORS)))
    losses, path = track(np.where(blend > 0, valuation.pnl, np.nan), blend, offsets, model.step)
    tail = TrackedTail(losses, model.shortfall_ratio(gjr.var[0], gjr.es[0]))
    probabilities = [tail_probability(level) for level in levels]
    return PortfolioForecasts(
        np.array([tail.var(p) for p in probabilities]),
        np.array([tail.es(p) for p in probabilities]),
        model.pit(tail, valuation.pnl),
        gjr.fits,
        [fit | {"offsets": offsets} for fit, offsets in zip(gjr.carried, path.tolist(), strict=True)],
        tail,
    )
