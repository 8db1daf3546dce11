"""Rolling forecasts for notebooks: a pandas Series in, a DataFrame out."""

import datetime

import numpy as np

from varwatch.domain.hits import is_hit
from varwatch.errors import InputError
from varwatch.models.arguments import day_after, days_of, one_series, require_count, tail_probability
from varwatch.models.base import Model, outcomes
from varwatch.models.own import RiskFunction, function_model
from varwatch.models.registry import build_model
from varwatch.support.lazy import pd


def forecast(
    returns: "pd.Series[float]",
    model: Model | RiskFunction | str,
    level: float = 0.99,
    *,
    next_day: datetime.date | str | None = None,
    window: int | None = None,
) -> "pd.DataFrame":
    """Each day's VaR and ES from the returns before it, for every day after the model's warm-up.

    `returns` are the market's, in decimals and indexed by date. `model` is a model, or a kind such as "gjr"
    for its defaults, or a function. That is called as `function(returns, level)` with the `window` returns
    before each day, 250 by default, and gives a VaR or a `Risk`; if it fails, ModelError is raised.
    `next_day` adds a row of that date with the forecast that follows the last return.

    The columns are `return` (the position's, so negated for a short one), `var` and `es` (positive losses),
    `hit` (return < -var), `pit` (the forecast's distribution function at the return) and `problem` (why the
    fit in force failed, else missing).
    """
    model = as_model(model, window)
    tail_probability(level)
    days = days_of(returns)
    values = one_series(returns, least=model.warmup + (next_day is None))
    if model.position == "short":
        values = -values
    index = days[model.warmup :]
    if next_day is not None:
        index = np.append(index, day_after(next_day, days[-1]))

    rolled = model.roll(values, days, [level])
    realised = outcomes(values, rolled.first, len(values) + 1)
    hit = pd.array(is_hit(realised, rolled.var[0]), dtype="boolean")
    hit[-1] = pd.NA
    problem = np.full(len(realised), None)
    for fit in rolled.fits:
        problem[fit.index - rolled.first :] = fit.problem
    frame = pd.DataFrame(
        {"return": realised, "var": rolled.var[0], "es": rolled.es[0], "hit": hit, "pit": rolled.pit}
    ).assign(problem=pd.array(problem, dtype="string"))
    return frame.iloc[: len(index)].set_axis(pd.DatetimeIndex(index, name="date").as_unit("ns"))


def as_model(model: object, window: int | None) -> Model:
    if callable(model) and not isinstance(model, type):
        if window is None:
            return function_model(model, {})
        require_count(window, "window", 1)
        return function_model(model, {"window": window})
    if window is not None:
        raise InputError("window goes with a function; give a model its own, as in Gjr(window=500)")
    if isinstance(model, str):
        return build_model(model, {})
    if not isinstance(model, Model):
        raise InputError(f'model must be like Gjr(), a kind such as "gjr" or a function; got {model!r}')
    return model
