"""Share a portfolio's VaR and ES among its holdings, so that the parts add up to the whole."""

import numpy as np

from varwatch.models.arguments import tail_probability
from varwatch.models.base import Model
from varwatch.models.empirical import tail_rank
from varwatch.models.ewma import Ewma
from varwatch.models.windowed import HistoricalSimulation, Normal
from varwatch.portfolios.forecasts import ewma_weights, scenarios_used
from varwatch.portfolios.valuation import Valuation
from varwatch.support.arrays import Floats, Ints


def marginal_shares(valuation: Valuation, model: Model, level: float) -> Floats:
    """For each day and instrument, the share of the VaR and ES that one unit of exposure bears.

    Historical simulation shares by the mean loss in the tail's scenarios. Other models take Euler's shares:
    `normal` under its window's covariance, and the rest under the EWMA's.
    """
    basis = model if isinstance(model, HistoricalSimulation | Normal | Ewma) else Ewma()
    shares = np.zeros_like(valuation.exposures)
    count = min(scenarios_used(basis), len(valuation.panel.days))
    for rows, scenarios in valuation.scenario_blocks(count):
        weights = _weights(basis, scenarios, valuation.history[rows], level)
        whole = np.einsum("ds,ds->d", weights, scenarios)[:, None]
        shares[rows] = valuation.weighted_returns(rows, weights / np.where(whole != 0, whole, np.inf))
    return shares


def _weights(model: Model, scenarios: Floats, history: Ints, level: float) -> Floats:
    count = scenarios.shape[1]
    if isinstance(model, HistoricalSimulation):
        rank = int(tail_rank(count, tail_probability(level), model.quantile))
        weights = np.zeros(scenarios.shape)
        np.put_along_axis(weights, np.argpartition(scenarios, rank, axis=1)[:, : rank + 1], 1, axis=1)
        return weights
    if isinstance(model, Ewma):
        is_known = np.arange(count, 0, -1) <= history[:, None]
        return np.asarray(scenarios * ewma_weights(model, count) * is_known)
    return np.asarray(scenarios - scenarios.mean(axis=1, keepdims=True))
