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

    def rows_of(self, ids: Sequence[str]) -> Ints:
        return np.fromiter(map(self.rows.__getitem__, ids), np.int64, len(ids))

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
    conversion, history = into.get(instrument.currency or ""), instrument.history
    if history is not None and not len(history.dates):
        nothing = np.zeros(len(days), bool)
        return np.full(len(days), np.nan), np.zeros(len(days)), nothing, nothing
    conversion = conversion or Conversion(np.full(len(days), np.nan), np.zeros(len(days), bool))
    if history is None:
        local, stale = np.ones(len(days)), conversion.stale
    else:
        local = _taken(history.closes, _last_on_or_before(history.dates, days)) * instrument.unit
        sessions = days if instrument.sessions is None else instrument.sessions
        stale = conversion.stale | _is_stale(history, sessions, days)
    prices, growth = local * conversion.rates, np.ones(len(days) + 1)  # the last is for later dividends
    np.divide(prices[1:], prices[:-1], out=growth[1:-1])
    if history is not None and len(paid := np.flatnonzero(history.dividends > 0)):
        yields = history.dividends[paid] / history.closes[paid]
        np.multiply.at(growth, np.searchsorted(days, history.dates[paid]), 1 + yields)
    growth[np.isnan(growth)] = growth[0] = 1
    return prices, growth[:-1] - 1, stale, np.isnan(conversion.rates) & ~np.isnan(local)


def _is_stale(history: PriceHistory, sessions: Days, days: Days) -> Bools:
    """A source may repeat the last close of a suspended share, so only a close that differs is new."""
    moved = history.dates.view(np.int64)[np.append(True, history.closes[1:] != history.closes[:-1])]
    until = np.append(moved[1:], days.view(np.int64)[-1] + 1)
    stale = np.zeros(len(days), bool)
    for pause in np.flatnonzero(until - moved > STALE_SESSIONS).tolist():
        missed = np.searchsorted(sessions.view(np.int64), moved[pause], side="right") + STALE_SESSIONS - 1
        if missed < len(sessions):
            span = sessions.view(np.int64)[missed], until[pause]
            stale[slice(*np.searchsorted(days.view(np.int64), span))] = True
    return stale


def _last_on_or_before(dates: Days, days: Days) -> Ints:
    if np.array_equal(
        dates[-len(days) :].view(np.int64), days.view(np.int64)
    ):  # as is usual, and far quicker
        return np.arange(len(dates) - len(days), len(dates))
    return np.searchsorted(dates.view(np.int64), days.view(np.int64), side="right") - 1


def _taken(values: Floats, positions: Ints) -> Floats:
    return np.where(positions < 0, np.nan, values[positions])
