"""What each day of a portfolio comes to, besides its series' forecasts."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.domain.holdings import Lack, Unpriced
from varwatch.store.prepared import of_market
from varwatch.store.schema import portfolio_days

_day = portfolio_days.c
_DAYS = sa.select(*(column for column in _day if column.name not in ("market", "carried")))
_OWN_DAYS = _DAYS.where(of_market(portfolio_days))
_BETWEEN = _OWN_DAYS.where(_day.date.between(sa.bindparam("since"), sa.bindparam("until"))).order_by(
    _day.date
)
_LATEST = _OWN_DAYS.where(_day.date <= sa.bindparam("until")).order_by(_day.date.desc()).limit(1)
_CARRIED = sa.select(_day.carried).where(of_market(portfolio_days), _day.date == sa.bindparam("day"))
_DELETE = portfolio_days.delete().where(of_market(portfolio_days), _day.date >= sa.bindparam("since"))


@dataclass(frozen=True)
class PortfolioDay:
    date: datetime.date  # the day forecast
    eve: datetime.date  # the close before it, at which the holdings are valued
    holdings_date: datetime.date
    net_assets: float
    gross: float
    pnl: float | None  # None for the next day
    history: int  # the scenarios that the holdings have, up to what the models need; -1 if they lack prices
    unpriced: list[Unpriced]  # for the official model
    reference: list[float] | None  # the outlook's distribution: its losses, then its ES over its VaR
    by_calendar: dict[str, float] | None = None  # the net exposure to each exchange

    @property
    def unpriced_share(self) -> float | None:
        """Of the gross exposure; None if it is not known."""
        shares = [holding.share for holding in self.unpriced]
        return None if None in shares else sum(filter(None, shares), 0.0)


def read_days(
    connection: sa.Connection, portfolio: str, since: date = date.min, until: date = date.max
) -> list[PortfolioDay]:
    return [
        _typed(row) for row in connection.execute(_BETWEEN, {"of": portfolio, "since": since, "until": until})
    ]


def latest_day(connection: sa.Connection, portfolio: str, until: date = date.max) -> PortfolioDay | None:
    row = connection.execute(_LATEST, {"of": portfolio, "until": until}).first()
    return _typed(row) if row else None


def next_days(connection: sa.Connection, portfolios: Collection[str]) -> dict[str, PortfolioDay]:
    query = _DAYS.add_columns(_day.market).where(_day.market.in_(portfolios), _day.pnl.is_(None))
    return {row.market: _typed(row[:-1]) for row in connection.execute(query)}


def read_carried(connection: sa.Connection, portfolio: str, day: date) -> dict[str, Any] | None:
    """What the fitted models took into a day; None if the day is not stored."""
    carried: dict[str, Any] | None = connection.scalar(_CARRIED, {"of": portfolio, "day": day})
    return carried


def replace_days(
    connection: sa.Connection,
    portfolio: str,
    since: date,
    days: Sequence[PortfolioDay],
    carried: Sequence[object],
) -> None:
    connection.execute(_DELETE, {"of": portfolio, "since": since})
    if rows := [vars(day) | {"carried": state} for day, state in zip(days, carried, strict=True)]:
        connection.execute(portfolio_days.insert().values(market=portfolio), rows)


def _typed(row: Sequence[Any]) -> PortfolioDay:
    day = PortfolioDay(*row)
    return replace(day, unpriced=[Unpriced(id, Lack(lack), share) for id, lack, share in day.unpriced])
