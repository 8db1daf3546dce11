"""The overnight model for notebooks: a market's prices and its leader's in, a DataFrame out."""

from dataclasses import replace
from typing import Literal

import numpy as np

from varwatch import models
from varwatch.domain.prices import PriceHistory, is_range
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.inputs.leader import Leader, clues_of
from varwatch.models.arguments import days_of, finite_floats
from varwatch.support.lazy import pd

__all__ = ["forecast"]


def forecast(
    prices: "pd.DataFrame | pd.Series[float]",
    level: float = 0.99,
    *,
    calendar: str | None = None,
    leader: "pd.DataFrame | pd.Series[float] | None" = None,
    leader_calendar: str = "XNYS",
    position: Literal["long", "short"] = "long",
    var: "pd.Series[float] | None" = None,
) -> "pd.DataFrame":
    """Each day's VaR and ES from what was known before it opened, and those of the next trading day.

    `prices` and `leader` are indexed by date: closes, or a table with `close` and perhaps `high` and `low`,
    in any case. A leader needs the market's `calendar`, such as "XASX", which tells which closes are news.

    The columns are those of `models.forecast` for log returns, and `news`, the leader's log return that the
    day's forecast used. With `var`, any VaR by date, `chance` is that of its breach on each day that it has.
    """
    if position not in ("long", "short"):
        raise InputError(f"position must be 'long' or 'short'; got {position!r}")
    for name in filter(None, (calendar, leader_calendar)):
        if not calendars.known_calendar(name):
            raise InputError(
                f"there is no calendar {name!r}; give a code of exchange-calendars, such as XASX"
            )
    if leader is not None and not (calendars.code_of(calendar) and calendars.code_of(leader_calendar)):
        raise InputError(
            "a leader needs `calendar` and `leader_calendar`, which tell when each market closes"
        )
    history, model = _history(prices, "prices"), models.Overnight(position=position)
    if len(history.dates) <= model.warmup:
        raise InputError(f"at least {model.warmup + 1} closes are needed; got {len(history.dates)}")
    ahead = None if leader is None else Leader(_history(leader, "leader"), leader_calendar)
    clues, returns = clues_of(history, calendar, ahead), np.log(history.growth)
    days = models.forecast(
        pd.Series(returns, pd.DatetimeIndex(history.dates[1:])),
        model.given(clues),
        level,
        next_day=calendars.next_session(calendar, history.dates[-1].item()),
    ).assign(news=clues.news[model.warmup :])
    if var is None:
        return days
    dated = pd.Series(var.to_numpy(float), pd.DatetimeIndex(days_of(var))).reindex(days.index)
    if (dated < 0).sum() > (dated > 0).sum():
        raise InputError("var must be positive losses, but most are negative: change its sign")
    informed = model.distributions(-returns if position == "short" else returns, clues).informed
    chance = informed.chance(np.append(np.full(model.warmup, np.nan), dated))
    return days.assign(chance=chance[model.warmup :])


def _history(prices: "pd.DataFrame | pd.Series[float]", name: str) -> PriceHistory:
    table = prices.to_frame("close") if isinstance(prices, pd.Series) else prices
    if isinstance(table, pd.DataFrame):
        table = table.rename(columns=lambda column: str(column).lower())
    if not isinstance(table, pd.DataFrame) or list(table).count("close") != 1:
        raise InputError(f"{name} must be a pandas Series of closes, or a DataFrame with one column `close`")
    closes = finite_floats(table["close"], f"the closes of {name}")
    if (closes <= 0).any():
        raise InputError(f"{name} must be prices above zero, not returns")
    highs, lows = (
        table.reindex(columns=["high", "low"]).apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    )
    highs, lows = np.where(is_range(highs, lows, closes), [highs, lows], np.nan)
    return replace(PriceHistory.of_closes(days_of(table["close"]), closes), highs=highs, lows=lows)
