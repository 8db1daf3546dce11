import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.processes import garch_t
from benchmarks.size import true_forecasts, weekdays
from tests.site import SMALL, simulated
from varwatch.comparison.losses import diebold_mariano, quantile_loss, sarma_loss, sign_test
from varwatch.comparison.ranking import compare

RETURNS, VOLATILITY = garch_t(np.random.default_rng(3), 4000)
TRUE_VAR, DATES = true_forecasts(0.99)[0] * VOLATILITY, weekdays(4000)


def test_losses_by_hand():
    returns, var = np.array([-5.0, -2.0, 1.0]), np.full(3, 2.0)
    assert sarma_loss(returns, var).tolist() == [9, 0, 3]
    assert quantile_loss(returns, var, 0.01).tolist() == pytest.approx([2.97, 0, 0.03])
    assert sign_test(np.array([-1.0] * 70 + [1.0] * 30 + [0.0] * 5)) == -4


def test_diebold_mariano_agrees_with_statsmodels():
    differences = np.convolve(np.random.default_rng(1).normal(0.05, 1, 1002), [1, 0.5, 0.3], "valid")
    fit = sm.OLS(differences, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 10})
    assert diebold_mariano(differences) == pytest.approx(2 * stats.t.sf(abs(fit.tvalues[0]), 999))


def test_the_true_model_wins_on_the_common_dates():
    constant = np.full(4000, -np.quantile(RETURNS, 0.01))
    forecasts = {"flat": (DATES[500:], RETURNS[500:], constant[500:]), "true": (DATES, RETURNS, TRUE_VAR)}
    found = compare(forecasts, 0.99)
    assert [(entrant.model, entrant.verdict) for entrant in found.entrants] == [
        ("true", "pass"),
        ("flat", "fail"),
    ]
    assert (len(found.dates), found.conclusion) == (
        3500,
        "Use true. It is the only one that passes both tests.",
    )


def test_a_difference_that_is_noise_is_called_so():
    jittered = TRUE_VAR * np.random.default_rng(0).uniform(0.999, 1.001, 4000)
    found = compare({"true": (DATES, RETURNS, TRUE_VAR), "twin": (DATES, RETURNS, jittered)}, 0.99)
    assert "not significantly different" in found.conclusion


def test_the_command_ranks_each_market_and_all(site):
    site.with_markets(SMALL, a=simulated(1), b=simulated(2)).run("2024-12-31")
    printed = site.cli("compare").out
    assert "All 2 markets, 99% long" in printed
    assert printed.count("FZ0 judges VaR and ES together") == 2
    assert "All 2" not in site.cli("compare", "--market", "a").out


def test_fz0_prefers_the_true_es_among_models_with_one_var():
    true_es = true_forecasts(0.99)[1] * VOLATILITY
    shortfalls = {"high": 3 * true_es, "true": true_es, "none": np.full(4000, np.nan)}
    found = compare(dict.fromkeys(shortfalls, (DATES, RETURNS, TRUE_VAR)), 0.99, 100, shortfalls)
    assert list(found.fz0) == ["true", "high"]
    assert diebold_mariano(found.fz0["high"] - found.fz0["true"]) < 0.05


def test_sarmas_loss_of_money_is_the_same_in_any_unit():
    def in_unit(size):
        models = {"true": size * TRUE_VAR, "low": 0.6 * size * TRUE_VAR}
        found = compare({name: (DATES, size * RETURNS, var) for name, var in models.items()}, 0.99, 1)
        return [entrant.sarma.mean() for entrant in found.entrants], found.signs(found.entrants[0])

    (losses, signs), (in_millions, its_signs) = in_unit(1e7), in_unit(10)
    assert (losses, signs) == (pytest.approx(in_millions), its_signs)
