"""Tell from the calendars which of a leading market's closes are news to another market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from varwatch.domain.prices import PriceHistory
from varwatch.inputs import calendars
from varwatch.models.overnight import Clues, range_variances
from varwatch.support.arrays import Days, Floats

_LONGEST_RETURN = np.timedelta64(14, "D")
LOOK_BACK = timedelta(days=30)  # no earlier close bears on an evening, even after a holiday


@dataclass(frozen=True)
class Leader:
    prices: PriceHistory
    calendar: str | None


def clues_of(prices: PriceHistory, calendar: str | None, leader: Leader | None) -> Clues:
    """Gather what the overnight model reads of a market with at least one close."""
    return Clues(range_variances(prices), *news_after(prices.dates, calendar, leader))


def news_after(evenings: Days, calendar: str | None, leader: Leader | None) -> tuple[Floats, Floats]:
    """Sum the leader's log returns, and their variances, from each of a market's closes to its next open.

    A close of the day forecast is never news, even in an earlier time zone: the night's run has not seen it.
    """
    if not (leader and len(evenings) and calendars.code_of(calendar)):
        return np.zeros(len(evenings)), np.zeros(len(evenings))
    next_days = _next_days(evenings, calendar)
    return _between(leader, calendar, evenings, next_days, next_days)


def news_to_holdings(
    eves: Days, days: Days, exposures: Sequence[Mapping[str, float]], leader: Leader
) -> tuple[Floats, Floats, Floats]:
    """Weigh the news to each exchange by a portfolio's exposure there, which is given by calendar.

    For each of `days` this gives the news and its deviation in money, and the leader's largest move that
    counts. All are 0 if no holding closed before the leader on the eve and trades on the day.
    """
    total, deviation, move = np.zeros((3, len(days)))
    for calendar in sorted({calendar for held in exposures for calendar in held}):
        last_day = calendars.next_session(calendar, days[-1].item())
        sessions = calendars.sessions(calendar, (eves[0] - _LONGEST_RETURN).item(), last_day)
        after = np.searchsorted(sessions, eves, side="right")
        news, variance = _between(leader, calendar, sessions[after - 1], sessions[after], eves + 1)
        trades = (after > 0) & (eves - sessions[after - 1] <= _LONGEST_RETURN) & (sessions[after] <= days)
        exposure = np.where(trades, [held.get(calendar, 0.0) for held in exposures], 0)
        total += exposure * news
        deviation += np.abs(exposure) * np.sqrt(variance)
        move = np.where((exposure != 0) & (np.abs(news) > np.abs(move)), news, move)
    return total, deviation, move


def _between(
    leader: Leader, calendar: str | None, closed: Days, opened: Days, before: Days
) -> tuple[Floats, Floats]:
    """The news between the close of each `closed` and the open of each `opened`, of dates before `before`."""
    dates, (news, variance) = leader.prices.dates, np.zeros((2, len(closed)))
    own, following = (calendars.trading_hours(calendar, days) for days in (closed, opened))
    theirs = calendars.trading_hours(leader.calendar, dates[1:])
    if not (own and following and theirs):
        return news, variance
    first = np.searchsorted(theirs[1], own[1], side="right")
    stop = np.minimum(np.searchsorted(theirs[1], following[0]), np.searchsorted(dates[1:], before))
    returns, ranges = np.log(leader.prices.growth), range_variances(leader.prices)
    # A return across a missing close holds a move that the market may have followed already.
    is_fresh = ~calendars.spans_gap(leader.calendar, dates) & (np.diff(dates) <= _LONGEST_RETURN)
    variances = np.where(np.isnan(ranges), returns * returns, ranges)
    # Differences of running totals would depend, in their last bits, on how much history was read.
    for later in range(int((stop - first).max())):
        nights = np.flatnonzero(first + later < stop)
        nights = nights[is_fresh[first[nights] + later]]
        news[nights] += returns[first[nights] + later]
        variance[nights] += variances[first[nights] + later]
    return news, variance


def _next_days(evenings: Days, calendar: str | None) -> Days:
    """The day on which the market next opened, whether or not that day's close is known."""
    last = calendars.next_session(calendar, evenings[-1].item())
    sessions = calendars.sessions(calendar, evenings[0].item(), last)
    planned = sessions[np.searchsorted(sessions, evenings, side="right")]
    return np.minimum(planned, np.append(evenings[1:], planned[-1]))
