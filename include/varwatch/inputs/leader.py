"""Tell from the calendars which of a leading market's closes are news to another market."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from varwatch.domain.prices import PriceHistory
from varwatch.inputs import calendars
from varwatch.models.overnight import Clues, range_variances
from varwatch.support.arrays import Days, Floats

_LONGEST_RETURN = timedelta(days=14)
LOOK_BACK = _LONGEST_RETURN + timedelta(
    days=2
)  # no close of the leader's from longer ago bears on a forecast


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
    news, variance = np.zeros((2, len(evenings)))
    own = calendars.trading_hours(calendar, evenings)
    theirs = leader and calendars.trading_hours(leader.calendar, leader.prices.dates[1:])
    if not (leader and own and theirs and len(evenings)):
        return news, variance
    dates, next_days = leader.prices.dates, _next_days(evenings, calendar)
    next_opens, _ = calendars.trading_hours(calendar, next_days) or own
    first = np.searchsorted(theirs[1], own[1], side="right")
    stop = np.minimum(np.searchsorted(theirs[1], next_opens), np.searchsorted(dates[1:], next_days))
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
