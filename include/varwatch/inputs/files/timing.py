"""Which day a figure is for: the venue's trading days, a VaR's warm-up, and its lag."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from varwatch.support.arrays import Days, Floats

Sessions = Callable[[date, date], Days]  # the trading days between two dates, both included


@dataclass(frozen=True)
class Venue:
    """A market's calendar. Calendars load slowly, so the callables are asked only when a file needs them."""

    sessions: Sessions | None = None
    zone: str | Callable[[], str | None] | None = None

    def zone_name(self) -> str | None:
        """The time zone in which the market's dates are taken."""
        return self.zone() if callable(self.zone) else self.zone


UNKNOWN = Venue()


def warm_up(var: Floats) -> int:
    """How many days come before the first forecast. Programs fill them with zeros or leave them blank."""
    forecasts = np.flatnonzero(np.abs(var) > 0)
    return int(forecasts[0]) if len(forecasts) else len(var)


def move_forward(
    dates: Days, pnl: Floats, forecasts: list[Floats], lag: int, sessions: Sessions | None = None
) -> tuple[Days, Floats, list[Floats]]:
    """Put each forecast beside the P&L of `lag` trading days later. The last ones get new dates, with no P&L.

    Without a calendar the trading days are the rows themselves, bar blank ones and weekends without a P&L.
    Of several forecasts for one day, such as Friday's and Saturday's, the latest counts.
    """
    if not lag or not len(dates):
        return dates, pnl, forecasts
    trading = _trading_days(dates, pnl, forecasts, lag, sessions)
    targets = trading[np.searchsorted(trading, dates, side="right") + lag - 1]
    has_forecast = ~np.isnan(forecasts).all(axis=0)
    days = np.union1d(dates, targets[has_forecast])
    return days, placed(pnl, dates, days), [placed(values, targets, days) for values in forecasts]


def placed(values: Floats, on: Days, days: Days) -> Floats:
    """Spread values dated `on` over `days`, with NaN between. Of several for one day, the last counts."""
    given = np.flatnonzero(~np.isnan(values))[::-1]
    rows, latest = np.unique(np.searchsorted(days, on[given]), return_index=True)
    result = np.full(len(days), np.nan)
    result[rows] = values[given[latest]]
    return result


def _trading_days(
    dates: Days, pnl: Floats, forecasts: list[Floats], lag: int, sessions: Sessions | None
) -> Days:
    traded, weekday = ~np.isnan(pnl), np.is_busday(dates)
    if sessions:
        known = sessions(dates[0].item(), dates[-1].item() + timedelta(days=60))
    else:
        known = dates[weekday & ~np.isnan(forecasts).all(axis=0)]
    known = np.union1d(known, dates[traded])
    week = "1111111" if (traded & ~weekday).mean() > 0.2 else "1111100"
    last = np.concatenate([known, dates]).max()
    return np.union1d(known, np.busday_offset(last, np.arange(1, lag + 1), roll="backward", weekmask=week))
