"""The figures of a portfolio from DataFrames. Prices are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.portfolios.fund_site import DAYS, A, B, C, by_definition
from tests.site import simulated
from varwatch import models
from varwatch.errors import InputError
from varwatch.portfolios import PortfolioRisk

PRICES = pd.DataFrame({"A": A, "B": B, "C": C})
HS = models.HistoricalSimulation(window=100)


def held(day=DAYS[120], **amounts):
    return pd.DataFrame(amounts, index=[day])


def with_covariance(volatilities, correlation):
    """Two prices whose last 250 returns have exactly this sample covariance."""
    draws = np.random.default_rng(0).standard_normal((250, 2))
    white = np.linalg.qr(draws - draws.mean(axis=0))[0] * 249**0.5
    returns = white @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * volatilities
    levels = np.cumprod(np.vstack([[1, 1], 1 + returns]), axis=0)
    return pd.DataFrame(levels, pd.bdate_range(end="2024-12-31", periods=251), ["A", "B"])


def test_each_day_follows_the_definitions_on_the_holdings_dated_before_it():
    holdings = pd.DataFrame({"A": [10, 0], "B": [-4, 7], "C": [np.nan, 3]}, DAYS[[120, 150]])
    risk = PortfolioRisk(holdings, PRICES)
    hs, ewma = risk.forecast(HS), risk.forecast("ewma")
    assert hs.index[0] == DAYS[121]
    for day, row in ((DAYS[121], 0), (DAYS[150], 0), (DAYS[151], 1), (hs.index[-1], 1)):
        found = hs.pnl[day], hs["var"][day], ewma["var"][day]
        assert found == pytest.approx(by_definition(PRICES, holdings.iloc[row], day), nan_ok=True)


@pytest.mark.parametrize(
    "model",
    [
        HS,
        models.Ewma(),
        models.Normal(window=50),
        models.Gjr(window=560),
        models.Calibrated(window=560),
        models.FilteredHistoricalSimulation(window=560, refit="monthly"),
        lambda returns, level: float(np.abs(returns).max()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_one_holding_has_the_forecasts_of_its_market_on_simple_returns(model):
    closes = simulated(5, 620)
    own = models.forecast(closes.pct_change().iloc[1:], model)
    found = PortfolioRisk(held(closes.index[0], A=3), closes.to_frame("A")).forecast(model).iloc[:-1]
    found = found.dropna(subset="var")
    assert found.index.equals(own.index)
    for column in ("var", "es"):
        np.testing.assert_allclose(found[column] / found.net_assets, own[column], rtol=1e-4)
    np.testing.assert_allclose(found.pit, own.pit, atol=1e-4)


def test_var_is_not_added_up_and_its_parts_are():
    """By hand: the variance is 10,000^2 + 4,000^2 + 2 x 0.25 x 10,000 x 4,000."""
    prices = with_covariance([0.01, 0.02], 0.25)
    risk = PortfolioRisk(held(prices.index[-1], A=1e6, B=2e5), prices, amounts="value")
    assert risk.forecast("normal")["var"].item() == pytest.approx(27_129.65, abs=0.01)
    assert risk.parts("normal")["var"].tolist() == pytest.approx([21_943.10, 5_186.55], abs=0.01)
    assert risk.parts("normal", horizon=10)["var"].sum() == pytest.approx(85_791.47, abs=0.01)


def test_the_parts_of_jorions_two_currencies():
    """Value at Risk, third edition, section 7.2, with the exact quantile in place of 1.65."""
    prices = with_covariance([0.05, 0.12], 0)
    parts = PortfolioRisk(held(prices.index[-1], A=2e6, B=1e6), prices, amounts="value").parts("normal", 0.95)
    assert parts["var"].to_dict() == pytest.approx({"A": 105_301, "B": 151_633}, abs=1)


@settings(max_examples=15)
@given(
    st.lists(st.integers(-50, 50), min_size=4, max_size=4),
    st.sampled_from([HS, "ewma", models.Normal(window=60)]),
)
def test_parts_add_up_to_the_whole_however_they_are_grouped(amounts, model):
    risk = PortfolioRisk(held(DAYS[200], **dict(zip(["A", "B", "C", "USD"], amounts, strict=True))), PRICES)
    whole = risk.forecast(model)
    np.testing.assert_allclose(risk.var_parts(model).sum(axis=1), whole["var"], atol=1e-8)
    for by in ("holding", "currency", {"A": "x", "B": "x", "C": "y", "USD": "y"}):
        sums = risk.parts(model, date=DAYS[210], by=by).sum().tolist()
        assert sums == pytest.approx(
            whole.loc[DAYS[210], ["net_assets", "pnl", "var", "es"]].tolist(), abs=1e-8
        )


def test_the_es_of_a_holding_is_its_mean_loss_in_the_portfolios_tail():
    exposure = PRICES.iloc[-1] * [5, -3, 4]
    scenarios = PRICES.pct_change().iloc[-100:] * exposure
    tail = scenarios.loc[scenarios.sum(axis=1).nsmallest(5).index]
    parts = PortfolioRisk(held(A=5, B=-3, C=4), PRICES).parts(HS, 0.95)
    assert parts.es.to_dict() == pytest.approx((-tail.mean()).to_dict())


def test_later_prices_change_no_earlier_day():
    closes = pd.DataFrame({"A": simulated(5, 260), "B": simulated(6, 260)})
    holdings, model = held(closes.index[200], A=3, B=-1), models.Calibrated(window=200)
    early, late = (PortfolioRisk(holdings, prices).forecast(model) for prices in (closes.iloc[:230], closes))
    np.testing.assert_allclose(early[["var", "es"]], late.loc[early.index, ["var", "es"]], rtol=1e-12)


def test_a_young_holding_withholds_the_var_only_above_the_set_share():
    prices = PRICES.assign(B=B.iloc[180:])
    small, large = (
        PortfolioRisk(held(DAYS[-1], A=100 - size, B=size), prices, amounts="value") for size in (2, 3)
    )
    assert small.forecast(HS).iloc[0][["var", "unpriced_share"]].gt(0).all()
    assert large.forecast(HS)["var"].isna().all()
    assert large.forecast("ewma")["var"].gt(0).all()


def test_stress_compounds_each_holding_and_shocks_prices_and_currencies():
    rates = pd.DataFrame({"USD": 1.25}, DAYS)
    risk = PortfolioRisk(
        held(DAYS[-1], A=600, B=-200, USD=100, EUR=50),
        PRICES,
        amounts="value",
        currency="EUR",
        currencies={"A": "USD", "B": "EUR"},
        rates=rates,
    )
    loss = risk.stress({"spring": (DAYS[10], DAYS[40])}, {"crash": {"*": -0.1, "USD": -0.5}}).loss

    def pnl(days):
        return 600 * A.pct_change(days) - 200 * B.pct_change(days)

    assert loss["spring"] == pytest.approx(-pnl(30).iloc[40])
    assert loss["crash"] == pytest.approx(600 * 0.55 - 20 + 50)
    assert loss[["Worst day", "Worst 20 days"]].tolist() == pytest.approx([-pnl(1).min(), -pnl(20).min()])


def test_columns_are_matched_by_label():
    one, other = (PortfolioRisk(held(A=1, B=5), prices) for prices in (PRICES, PRICES[["C", "B", "A"]]))
    pd.testing.assert_frame_equal(one.var_parts(HS), other.var_parts(HS))


@pytest.mark.parametrize(
    ("holdings", "prices", "options", "message"),
    [
        (held(A=1, D=1), PRICES, {}, "prices has no column for D"),
        (held(A=1), PRICES[["A", "A"]], {}, "two columns for A"),
        (held(A=1), PRICES.pct_change(), {}, "must be positive"),
        (held(A=1), PRICES.iloc[::-1], {}, "dates must rise"),
        (held(A=1), PRICES.to_numpy(), {}, "must be a DataFrame"),
        (held(A=1, B=1), PRICES, {"currencies": {"A": "USD"}}, "currencies has no entry for B"),
        (held(A=1), PRICES, {"currencies": {"A": "JPY"}}, "no rate into USD for JPY"),
        (held(pd.Timestamp("2001-01-01"), A=1), PRICES, {}, "dated within the prices"),
    ],
)
def test_what_does_not_match_is_refused(holdings, prices, options, message):
    with pytest.raises(InputError, match=message):
        PortfolioRisk(holdings, prices, **options)
