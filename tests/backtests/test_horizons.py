"""A VaR for several days. All returns are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from varwatch import backtests
from varwatch.backtests.horizons import hit_count_chances
from varwatch.errors import InputError

Z = stats.norm.isf(0.01)


def light(hits, windows, horizon):
    sums = np.where(np.arange(windows) < hits, -2.0, 0)
    found = backtests.horizon_backtest(sums, np.ones(windows), horizon=horizon, overlapping=True)
    return found["traffic_light"].details


# One day is Basel's table. Ten days are the bounds of the Open Source Risk Engine.
@pytest.mark.parametrize(
    ("horizon", "windows", "green", "amber"), [(1, 250, 4, 9), (10, 250, 8, 24), (10, 1000, 21, 44)]
)
def test_the_zones_are_the_published_ones(horizon, windows, green, amber):
    last_amber = light(0, windows, horizon)["amber_up_to"]
    assert last_amber == pytest.approx(amber, abs=horizon > 1)  # a simulated chance of 1 in 10,000
    zones = [light(hits, windows, horizon)["zone"] for hits in (green, green + 1, last_amber, last_amber + 1)]
    assert zones == ["green", "amber", "amber", "red"]


def test_the_null_of_a_long_sample_agrees_with_counting_hits():
    walks = np.random.default_rng(0).standard_normal((1500, 2505)).cumsum(axis=1)
    counts = (walks[:, 5:] - walks[:, :-5] < -Z * 5**0.5).sum(axis=1)
    at_most = np.cumsum(hit_count_chances(2500, 5, 0.01))
    assert at_most[[15, 25, 40]] == pytest.approx([(counts <= k).mean() for k in (15, 25, 40)], abs=0.025)


def test_a_window_starts_on_its_own_day_and_needs_all_its_days():
    daily = pd.Series(np.random.default_rng(1).standard_normal(259))
    daily[100] = np.nan
    var = pd.Series(np.linspace(1, 8, 259))
    sums = daily.rolling(10).sum().shift(-9)
    found = backtests.horizon_backtest(daily, var, horizon=10).summary
    assert (found.observations, found.missing, found.hits) == (240, 10, (sums < -var).sum())
    assert backtests.horizon_backtest(sums[:250], var[:250], horizon=10, overlapping=True).summary == found


@pytest.mark.parametrize(("horizon", "said"), [(0, "whole number"), (2.5, "whole number"), (9, "No window")])
def test_a_horizon_that_cannot_be_tested_is_refused(horizon, said):
    with pytest.raises(InputError, match=said):
        backtests.horizon_backtest(np.zeros(5), np.ones(5), horizon=horizon)


def test_the_root_of_time_understates_when_news_takes_two_days():
    shocks = np.random.default_rng(2).standard_normal(5001)
    found = backtests.root_of_time(shocks[1:] + 0.5 * shocks[:-1], 20)
    true = (1 + 2 * (1 - 1 / 20) * 0.5 / 1.25) ** 0.5  # from the first autocorrelation of an MA(1)
    assert found.understates and found.low < true < found.high
    assert backtests.root_of_time(shocks[1:] - 0.5 * shocks[:-1], 20).overstates


def test_independent_days_seldom_look_understated():
    samples = np.random.default_rng(3).standard_t(4, (200, 500))
    assert sum(backtests.root_of_time(daily, 20).understates for daily in samples) <= 10
    assert backtests.root_of_time(samples[0, :150], 20) is backtests.root_of_time(np.ones(500), 20) is None
