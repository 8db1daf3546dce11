"""Instruments' prices and returns on a portfolio's days and in its currency.

Prices are aligned first and returns taken afterwards, so a move on a day that the portfolio lacks is part of
its next day's return.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from varwatch.domain.holdings import DERIVATIVE, Lack
from varwatch.domain.prices import PriceHistory
from varwatch.support.arrays import Bools, Days, Floats, Ints

STALE_SESSIONS = 5  # without a new price


@dataclass(frozen=True)
class Instrument:
    """Something that can be held. Cash has a currency and no history."""

    currency: str | None  # None if it is not known
    history: PriceHistory | None = None
    unit: float = 1.0  # of the currency, in which the closes are quoted
    sessions: Days | None = None  # on which a close is due; by default, the portfolio's days
    # Each last day on an old basis, and the factor by which the closes up to it have been multiplied.
    rebasings: Sequence[tuple[date, float]] = ()
    proxy: "Instrument | None" = None
    calendar: str | None = None  # of its exchange, which tells when it closes


@dataclass(frozen=True)
class Conversion:
    """For each day, what one unit of a currency is worth in the portfolio's."""

    rates: Floats
    stale: Bools


@dataclass(frozen=True)
class Panel:
    """One row for each instrument, in order of id, and one column for each day."""

    days: Days
    instruments: dict[str, Instrument]
    prices: Floats  # NaN before the first close or rate
    returns: Floats  # total returns; 0 before `begins`
    begins: Ints  # the first day with a price, its own or its proxy's; the number of days if there is none
    stale: Bools
    lacks_rate: Bools = field(repr=False)

    @cached_property
    def rows(self) -> dict[str, int]:
        return {held: row for row, held in enumerate(self.instruments)}

    @cached_property
    def rebased(self) -> dict[str, Sequence[tuple[date, float]]]:
        return {held: found.rebasings for held, found in self.instruments.items() if found.rebasings}

    def lack(self, held: str, day: int) -> Lack:
        """Why an instrument has no usable price on a day, or else too few."""
        row = self.rows[held]
        if held.endswith(DERIVATIVE):
            return Lack.DERIVATIVE
        if self.begins[row] > day:
            return Lack.RATE if self.lacks_rate[row, day] else Lack.PRICE
        return Lack.STALE if self.stale[row, day] else Lack.HISTORY

    def returns_between(self, start: int, stop: int) -> Floats:
        """These columns of `returns`, with zeros for those before the first day."""
        known = self.returns[:, max(start, 0) : stop]
        return np.pad(known, ((0, 0), (-start, 0))) if start < 0 else known


def conversions(
    days: Days, rates: Mapping[str, PriceHistory], per: str, currency: str
) -> dict[str, Conversion]:
    """Cross rates into `currency`, from the units of each currency for one `per`."""
    quoted = {per: Conversion(np.ones(len(days)), np.zeros(len(days), bool))}
    for code, history in rates.items():
        if len(history.dates) and code != per:
            last = _last_on_or_before(history.dates, days)
            missed = np.busday_count(history.dates[last] + 1, days + 1)
            quoted[code] = Conversion(_taken(history.closes, last), (last >= 0) & (missed >= STALE_SESSIONS))
    own = quoted.get(currency)
    crossed = {
        code: Conversion(own.rates / other.rates, own.stale | other.stale)
        for code, other in quoted.items()
        if own
    }
    return crossed | {currency: quoted[per]}


def align(days: Days, instruments: Mapping[str, Instrument], into: Mapping[str, Conversion]) -> Panel:
    ordered = dict(sorted(instruments.items()))
    prices, returns = np.empty((2, len(ordered), len(days)))
    stale, lacks_rate = np.zeros((2, len(ordered), len(days)), bool)
    begins = np.empty(len(ordered), np.int64)
    for row, instrument in enumerate(ordered.values()):
        prices[row], returns[row], stale[row], lacks_rate[row] = _aligned(days, instrument, into)
        begins[row] = own = np.isnan(prices[row]).sum()
        if instrument.proxy:
            level, stand_in, is_stale, _ = _aligned(days, instrument.proxy, into)
            returns[row, : own + 1], stale[row, :own] = stand_in[: own + 1], is_stale[:own]
            begins[row] = min(own, np.isnan(level).sum())
    return Panel(days, ordered, prices, returns, begins, stale, lacks_rate)


def _aligned(
    days: Days, instrument: Instrument, into: Mapping[str, Conversion]
) -> tuple[Floats, Floats, Bools, Bools]:
    """An instrument's prices, returns, days with a stale price, and days that lack only a rate."""
    unknown = Conversion(np.full(len(days), np.nan), np.zeros(len(days), bool))
    conversion, history = into.get(instrument.currency or "", unknown), instrument.history
    local, stale = np.ones(len(days)), conversion.stale
    reinvested = np.ones(len(days) + 1)
    if history is not None and not len(history.dates):
        local = unknown.rates
    elif history is not None:
        last = _last_on_or_before(history.dates, days)
        local = _taken(history.closes, last) * instrument.unit
        stale = stale | _is_stale(history, days if instrument.sessions is None else instrument.sessions, days)
        paid = np.flatnonzero(history.dividends > 0)
        yields = history.dividends[paid] / history.closes[paid]
        np.multiply.at(reinvested, np.searchsorted(days, history.dates[paid]), 1 + yields)
    prices = local * conversion.rates
    returns = np.append(0.0, prices[1:] / prices[:-1] * reinvested[1:-1] - 1)
    returns[np.isnan(returns)] = 0
    return prices, returns, stale, ~np.isnan(local) & np.isnan(prices)


def _is_stale(history: PriceHistory, sessions: Days, days: Days) -> Bools:
    """A source may repeat the last close of a suspended share, so only a close that differs is new."""
    moved = history.dates[np.append(True, history.closes[1:] != history.closes[:-1])]
    last = _last_on_or_before(moved, days)
    stale = np.zeros(len(days), bool)
    if len(old := np.flatnonzero((last >= 0) & (days - moved[last] >= np.timedelta64(STALE_SESSIONS, "D")))):
        missed = _last_on_or_before(sessions, days[old]) - _last_on_or_before(sessions, moved[last[old]])
        stale[old] = missed >= STALE_SESSIONS
    return stale


def _last_on_or_before(dates: Days, days: Days) -> Ints:
    return np.searchsorted(dates.view(np.int64), days.view(np.int64), side="right") - 1


def _taken(values: Floats, positions: Ints) -> Floats:
    return np.where(positions < 0, np.nan, values[positions])
