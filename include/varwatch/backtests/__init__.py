"""Backtests of Value-at-Risk forecasts, with p-values that hold in small samples.

`backtest(returns, var)` runs them all. The single tests take the hits, one True or False a day, oldest first.
VaR and ES are positive losses, and a hit is `return < -VaR`, strictly. Every test takes the keywords
`significance` (0.05), `draws` (9,999) and `tie_seed` (None), and returns a `Result`.
"""

from varwatch.backtests.acerbi_szekely import ridge_absolute, ridge_relative, z1, z2
from varwatch.backtests.basel import traffic_light
from varwatch.backtests.coverage import binomial, pof
from varwatch.backtests.durations import eacd, gamma, lilliefors
from varwatch.backtests.gaps_and_sizes import joint
from varwatch.backtests.horizons import horizon_backtest, root_of_time
from varwatch.backtests.inputs import find_hits
from varwatch.backtests.markov import cc, cci
from varwatch.backtests.regressions import dynamic_quantile, regression
from varwatch.backtests.result import Result
from varwatch.backtests.shape import clustering, weibull
from varwatch.backtests.shortfall import expected_shortfall, fz0_loss
from varwatch.backtests.suite import Backtest, Summary, backtest
from varwatch.backtests.tail_depths import (
    du_escanciano_conditional,
    du_escanciano_unconditional,
    es_traffic_light,
)
from varwatch.backtests.tails import berkowitz, berkowitz_rescaled
from varwatch.backtests.waiting import tbf, tbfi, tuff

__all__ = [
    "Backtest",
    "Result",
    "Summary",
    "backtest",
    "berkowitz",
    "berkowitz_rescaled",
    "binomial",
    "cc",
    "cci",
    "clustering",
    "du_escanciano_conditional",
    "du_escanciano_unconditional",
    "dynamic_quantile",
    "eacd",
    "es_traffic_light",
    "expected_shortfall",
    "find_hits",
    "fz0_loss",
    "gamma",
    "horizon_backtest",
    "joint",
    "lilliefors",
    "pof",
    "regression",
    "ridge_absolute",
    "ridge_relative",
    "root_of_time",
    "tbf",
    "tbfi",
    "traffic_light",
    "tuff",
    "weibull",
    "z1",
    "z2",
]
