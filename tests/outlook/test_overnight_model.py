"""The overnight model, and which closes are news to it. All prices here are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.outlook.led_markets import led_markets
from varwatch import models, overnight
from varwatch.domain.prices import PriceHistory
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.inputs.leader import Leader, news_after
from varwatch.models import overnight_filter
from varwatch.models.overnight import range_variances
from varwatch.outlook.overnight import OvernightOutlook, plain_odds

SYDNEY, NEW_YORK = led_markets()


def forecast(prices=SYDNEY, leader=NEW_YORK, **options):
    return overnight.forecast(prices, calendar="XASX", leader=leader, **options)


def quantile_loss(days):
    return ((0.01 - days["hit"].astype(float)) * (days["return"] + days["var"])).mean()


def news_days(evenings, calendar, leading="XNYS", missing=()):
    """The leader's days that are news after the first evening. Its k-th return is 2**k millionths."""
    evenings = np.array(evenings, "datetime64[D]")
    days = calendars.sessions(leading, (evenings[0] - 6).item(), (evenings[0] + 12).item())
    closes, kept = np.exp(np.cumsum(2.0 ** np.arange(len(days))) / 1e6), ~np.isin(days.astype(str), missing)
    news, _ = news_after(
        evenings, calendar, Leader(PriceHistory.of_closes(days[kept], closes[kept]), leading)
    )
    return [str(day)[5:] for k, day in enumerate(days) if round(news[0] * 1e6) >> k & 1]


# From the exchanges' published hours and holidays.
@pytest.mark.parametrize(
    ("calendar", "evening", "expected"),
    [
        ("XASX", "2024-07-09", ["07-09"]),
        ("XASX", "2024-07-04", []),  # Independence Day
        ("XASX", "2024-06-07", ["06-07", "06-10"]),  # Sydney is shut for the King's Birthday
        ("XTSE", "2024-07-09", []),  # both close at 16:00
        ("XTSE", "2024-06-28", ["07-01"]),  # Canada Day
        ("XTSE", "2024-07-03", []),  # New York closes early
        ("XMEX", "2024-01-16", []),  # 15:00 in Mexico City is 16:00 in New York in winter
        ("XMEX", "2022-03-22", []),  # and 17:00 while only New York has moved its clocks
        ("BVMF", "2024-01-16", []),
        ("24/7", "2024-07-09", []),  # its day ends at midnight UTC
        (None, "2024-07-09", []),
    ],
)
def test_news_is_what_closed_between_the_close_and_the_next_open(calendar, evening, expected):
    assert news_days([evening], calendar) == expected


def test_news_follows_a_change_of_daylight_time():
    """Johannesburg closes at 15:00 UTC all year, and Oslo at 16:20 by its own clock."""
    assert news_days(["2024-03-26"], "XOSL", leading="XJSE") == []
    assert news_days(["2024-04-09"], "XOSL", leading="XJSE") == ["04-09"]


def test_a_close_after_the_open_or_on_the_day_itself_is_no_news():
    assert news_days(["2024-01-16"], "XASX", leading="24/7") == []  # Sydney opens at 23:00 UTC
    assert news_days(["2024-07-09"], "XNYS", leading="XTKS") == []
    assert news_days(["2024-07-09", "2024-07-11"], "XASX") == ["07-09"]  # though the 10th has no close


def test_a_return_across_a_missing_close_of_the_leader_is_no_news():
    assert news_days(["2024-07-10"], "XASX", missing=["2024-07-09"]) == []


def test_a_range_is_stretched_to_the_previous_close_less_the_dividend():
    figures = np.array([[100, 104, 102], [101, 105, 103], [99, 103, 101], [0, 0, 2]], float)
    prices = PriceHistory(np.arange(3).astype("datetime64[D]"), *figures)
    assert_allclose(range_variances(prices), np.log([105 / 100, 103 / 101]) ** 2 / np.log(16))


@settings(max_examples=8)
@given(number=st.integers(260, len(SYDNEY) - 1), seed=st.integers(0, 99))
def test_no_later_close_or_range_changes_a_forecast_not_even_the_leaders(number, seed):
    rng, day = np.random.default_rng(seed), SYDNEY.index[number]

    def changed_from(prices, first):
        later = prices.index >= first
        factors = rng.uniform(0.9, 1.1, (later.sum(), 1)) * rng.uniform(1, 1.05, (later.sum(), 1)) ** [
            0,
            1,
            -1,
        ]
        return pd.concat([prices[~later], prices[later] * factors])

    figures, honest = ["var", "es", "news"], forecast()
    changed = forecast(changed_from(SYDNEY, day), changed_from(NEW_YORK, day))
    that_night = forecast(SYDNEY[:number], NEW_YORK[NEW_YORK.index < day])
    assert_array_equal(changed[figures][:day], honest[figures][:day])
    assert_array_equal(that_night[figures], honest[figures][:day])
    assert changed["var"].iloc[-1] != honest["var"].iloc[-1]


def test_it_learns_how_far_the_market_follows_and_gains_by_it():
    """Sydney has a beta of 0.7, and a deviation of 0.005 where the news is known and 0.0086 where not."""
    long, short = forecast()[-500:], forecast(position="short")[-500:]
    assert np.polyfit(long["news"], (short["var"] - long["var"]) / 2, 1)[0] == pytest.approx(0.7, abs=0.06)
    assert quantile_loss(long) < 0.7 * quantile_loss(forecast(leader=None)[-500:])


def test_a_leader_that_does_not_move_the_market_costs_next_to_nothing():
    prices, leader = led_markets(3000, beta=0)
    assert quantile_loss(forecast(prices, leader)) < 1.03 * quantile_loss(forecast(prices, None))


def test_impossible_ranges_are_passed_over_and_closes_alone_give_the_plain_model():
    swapped = SYDNEY.rename(columns={"high": "Low", "low": "High", "close": "Close"})
    plain = models.forecast(np.log(SYDNEY["close"]).diff()[1:], "overnight")
    assert_allclose(forecast(swapped, None)["var"][:-1], plain["var"], rtol=1e-9)
    assert not np.allclose(forecast(SYDNEY, None)["var"][:-1], plain["var"], rtol=0.01)


def test_a_wrong_price_or_a_frozen_feed_is_forgotten():
    spoilt = SYDNEY.copy()
    spoilt.iloc[400] *= 100
    spoilt.iloc[500:560] = [spoilt["close"].iloc[499], np.nan, np.nan]
    ratio = (forecast(spoilt)["es"] + forecast(spoilt, position="short")["es"]) / (
        forecast()["es"] + forecast(position="short")["es"]
    )
    assert 0.8 < ratio[-200:].mean() < 1.25


def test_its_own_var_has_the_promised_chance_at_any_level():
    for level in (0.9, 0.98, 0.995):
        days = forecast(level=level, position="short")
        assert_allclose(forecast(position="short", var=days["var"])["chance"], 1 - level, rtol=1e-6)


def test_python_and_numba_give_the_same_bits(monkeypatch):
    returns, news = np.random.default_rng(1).normal(0, 0.01, (2, 61))
    given = returns[:60], returns[:60] ** 2 + 1e-5, news, news**2
    compiled = overnight_filter.advance.dispatcher(*given, *overnight_filter.beginning().values())
    for name, function in list(vars(overnight_filter).items()):
        if hasattr(function, "__wrapped__"):
            monkeypatch.setattr(overnight_filter, name, function.__wrapped__)
    assert_array_equal(overnight_filter.advance(*given, *overnight_filter.beginning().values()), compiled)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calendar": None}, "a leader needs `calendar`"),
        ({"calendar": "Sydney"}, "no calendar 'Sydney'"),
        ({"prices": SYDNEY[:100]}, "at least 251 closes"),
        ({"prices": SYDNEY[::-1]}, "dates must rise"),
        ({"leader": NEW_YORK.pct_change()[1:]}, "leader must be prices above zero"),
        ({"leader": NEW_YORK[["high"]]}, "one column `close`"),
        ({"var": -SYDNEY["close"]}, "change its sign"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        overnight.forecast(**{"prices": SYDNEY, "calendar": "XASX", "leader": NEW_YORK} | options)


def test_the_news_is_mentioned_only_where_it_made_the_difference():
    def said(chance, without, news):
        return OvernightOutlook(chance, 0.03, without, np.log1p(news)).news_in_words(0.01)

    assert "fell 4.1% overnight, which raised the chance from 1 in 80" in said(0.66, 0.0125, -0.041)
    assert "rose 3.0% overnight, which lowered the chance from 1 in 10" in said(0.02, 0.1, 0.03)
    assert said(0.15, 0.1, -0.01) == said(0.004, 0.001, -0.01) == ""
    assert list(map(plain_odds, (0.25, 0.5, 0.66, 0.99))) == ["1 in 4", "1 in 2", "2 in 3", "9 in 10"]
