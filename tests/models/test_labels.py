"""Labelled inputs of the Python API are matched by label or refused, never paired by position."""

import inspect

import numpy as np
import pandas as pd
import pytest

from varwatch import backtests, models, outlook
from varwatch.errors import InputError

DELTA = pd.Series({"rates": 3e5, "fx": -1e5, "oil": 2e4})
COVARIANCE = pd.DataFrame([[4e-4, 1e-4, 0], [1e-4, 1e-4, 2e-5], [0, 2e-5, 9e-4]], DELTA.index, DELTA.index)
GAMMA = pd.DataFrame(np.diag([-2e7, 0, 1e6]), DELTA.index, DELTA.index)
OTHER = ["oil", "rates", "fx"]


@pytest.mark.parametrize(
    "covariance", [COVARIANCE.loc[OTHER, OTHER], COVARIANCE.loc[OTHER], COVARIANCE.values]
)
def test_exposures_meet_their_own_variances(covariance):
    variance = 36e6 + 1e6 + 0.36e6 - 2 * 3e6 - 2 * 0.04e6  # by hand
    assert models.delta_normal_risk(DELTA, covariance).var == pytest.approx(2.3263479 * variance**0.5)


@pytest.mark.parametrize("delta", [DELTA, DELTA.values, DELTA.reset_index(drop=True)])
def test_gamma_and_covariance_are_matched_too(delta):
    plain = models.delta_gamma_risk(DELTA.values, GAMMA.values, COVARIANCE.values, draws=2000)
    assert models.delta_gamma_risk(delta, GAMMA, COVARIANCE.loc[OTHER, OTHER], draws=2000) == plain


@pytest.mark.parametrize("labels", [["rates", "fx", "gas"], ["rates", "fx", "fx"]])
def test_other_factors_are_refused(labels):
    with pytest.raises(InputError, match="must name the same risk factors"):
        models.delta_normal_risk(DELTA.set_axis(labels), COVARIANCE)


def test_every_function_of_several_series_refuses_one_in_another_order():
    returns = pd.Series(np.random.default_rng(0).normal(0, 0.01, 60))
    var, dates = 0.01 + returns.abs().shift(fill_value=0), pd.Series(pd.bdate_range("2024-01-01", periods=60))
    series = {"returns": returns, "pnl": returns, "var": var, "es": 2 * var, "hits": returns < -var}
    series |= {"pit": returns.rank() / 61, "chance": var, "dates": dates}
    checked = 0
    for function in (getattr(module, name) for module in (backtests, outlook) for name in module.__all__):
        parameters = inspect.signature(function).parameters if inspect.isfunction(function) else {}
        given = {name: series[name] for name in parameters if name in series}
        level = {"level": 0.99} if "level" in parameters else {}
        level |= {"horizon": 2} if "horizon" in parameters else {}
        for name in given if len(given) > 1 else []:
            relabelled = given[name].set_axis(range(59, -1, -1))
            with pytest.raises(InputError, match=r"not aligned|share one index|indexed by date"):
                function(**given | {name: relabelled}, **level)
            checked += 1
    assert checked > 30
