"""A portfolio's stored input: its holdings, and the prices and rates that value them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import sqlalchemy as sa

from varwatch.config.catalogue import Catalogue, Identity
from varwatch.config.plan import Plan, SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.currencies import in_major_units
from varwatch.domain.holdings import Holdings
from varwatch.domain.instruments import RATES, price_list_of, symbol_of
from varwatch.domain.prices import PriceHistory
from varwatch.domain.progress import earliest, latest
from varwatch.domain.subjects import Kind
from varwatch.inputs import calendars
from varwatch.portfolios.panel import Instrument, Panel, align, conversions
from varwatch.store import closes, holdings, instruments, subjects
from varwatch.support.arrays import Days, Floats

_ORIGIN = date(1970, 1, 1)  # of every portfolio's days, so that a day keeps its number
_NO_CLOSES = PriceHistory.of_closes(np.array([], "datetime64[D]"), np.array([]))


@dataclass(frozen=True)
class _Kept:
    version: int | None
    since: date
    history: PriceHistory
    rebasings: list[tuple[date, float]]


PriceCache = dict[str, _Kept]  # spares portfolios that hold the same instruments from reading them again


@lru_cache(maxsize=64)
def days_through(calendar: str | None, last: date) -> Days:
    return calendars.sessions(calendar, _ORIGIN, last)


def inputs_needed(connection: sa.Connection, plan: Plan, config: Config) -> dict[str, dict[str, date]]:
    """By portfolio, the ids of the closes and rates that it needs, each with the day until which it does."""
    catalogue = Catalogue(config, instruments.list_instruments(connection))
    return {
        key: _needed(
            connection, catalogue, subject, list(holdings.standing(holdings.list_submitted(connection, key)))
        )
        for key, subject in plan.items()
        if subject.kind == Kind.PORTFOLIO
    }


def _needed(
    connection: sa.Connection, catalogue: Catalogue, plan: SubjectPlan, dates: list[date]
) -> dict[str, date]:
    by_end: dict[date, list[str]] = {}
    for held, until in holdings.held_until(connection, plan.id, dates).items():
        by_end.setdefault(until, []).append(held)
    return {id: until for until in sorted(by_end) for id in catalogue.inputs(plan.portfolio, by_end[until])}


class PortfolioInput:
    """Reads what values one portfolio, for as long as the connection is open."""

    def __init__(
        self, connection: sa.Connection, config: Config, plan: SubjectPlan, cache: PriceCache | None = None
    ) -> None:
        self._connection, self._config, self._plan, self._settings = connection, config, plan, plan.portfolio
        self._cache = {} if cache is None else cache
        self._stored = instruments.list_instruments(connection)
        self._catalogue = Catalogue(config, self._stored)
        self._standing = holdings.standing(holdings.list_submitted(connection, plan.id))
        self.dates = list(self._standing)  # of its holdings

    def last_priced(self) -> date | None:
        """The latest close of anything that it has held; for cash alone, the latest rate."""
        needed = _needed(self._connection, self._catalogue, self._plan, self.dates).keys()
        markets = subjects.list_subjects(
            self._connection, retired=True, only=needed & self._config.markets.keys()
        )
        last = {id: self._stored[id].last_date for id in needed & self._stored.keys()}
        securities = (day for id, day in last.items() if price_list_of(id) != RATES)
        return latest(*securities, *(market.last_date for market in markets.values())) or latest(
            *last.values()
        )

    def first_priced(self, submitted: Sequence[Holdings]) -> np.datetime64:
        """The earliest close or rate that bears on these holdings."""
        needed = self._catalogue.inputs(self._settings, {held for sent in submitted for held in sent.ids})
        days = (closes.first_day(self._connection, id) for id in needed)
        return np.datetime64(earliest(*days, submitted[0].date))

    def holdings_for(self, first: date, last: date, *, labels: bool = False) -> list[Holdings]:
        """The holdings that stand on any of the days from `first` to `last`."""
        dates = [day for day in self.dates if day < first][-1:] + [
            day for day in self.dates if first <= day < last
        ]
        found = holdings.read_holdings(
            self._connection, [self._standing[day].id for day in dates], labels=labels
        )
        return [sent.without(gone) if (gone := self._settings.excluded(sent.ids)) else sent for sent in found]

    def panel(self, submitted: Sequence[Holdings], days: Days) -> Panel:
        """The prices of everything in these holdings, and of the portfolio's own currency."""
        ids, since = {self._settings.currency}.union(*(sent.ids for sent in submitted)), days[0].item()
        found = {held: self._instrument(held, days, self._settings.proxies.get(held)) for held in ids}
        rates = {
            symbol_of(id): self._read(id, since).history
            for id in self._catalogue.inputs(self._settings, ids)
            if price_list_of(id) == RATES
        }
        return align(days, found, conversions(days, rates, self._config.rates.per, self._settings.currency))

    def _instrument(self, held: str, days: Days, proxy: str | None = None) -> Instrument:
        stand_in = self._instrument(proxy, days) if proxy else None
        identity = self._catalogue.identify(self._settings, held)
        if identity is None:
            return Instrument(None, _NO_CLOSES, proxy=stand_in)
        if identity.closes_of is None:
            return Instrument(identity.currency, proxy=stand_in)
        kept, (currency, unit) = (
            self._read(identity.closes_of, days[0].item()),
            in_major_units(identity.quoted_in or ""),
        )
        sessions = days_through(identity.calendar, days[-1].item())
        rebasings = _with_declared(kept.rebasings, self._declared_splits(identity))
        return Instrument(
            currency or None, kept.history, unit, sessions, rebasings, stand_in, identity.calendar
        )

    def _declared_splits(self, identity: Identity) -> Mapping[date, float]:
        key, _, symbol = (identity.closes_of or "").partition(":")
        return self._config.instruments[key].splits.get(symbol, {}) if symbol else {}

    def _read(self, id: str, since: date) -> _Kept:
        """The closes from the last one on or before `since`. A market's have no version, and are not kept."""
        version, kept = self._stored[id].version if id in self._stored else None, self._cache.get(id)
        if kept and version is not None and kept.version == version and kept.since <= since:
            return kept
        since -= timedelta(days=30)  # so that it also serves a portfolio with another calendar
        before, _ = closes.latest_closes(self._connection, id, 1, since)
        history = closes.read_history(self._connection, id, before[0].item() if len(before) else since)
        blank: Floats = np.broadcast_to(np.nan, len(history.dates))
        history = PriceHistory(history.dates, history.closes, blank, blank, history.dividends)
        rebasings = [(found.through, found.factor) for found in closes.list_rebasings(self._connection, id)]
        kept = self._cache[id] = _Kept(version, since, history, rebasings)
        return kept


def _with_declared(
    recorded: Collection[tuple[date, float]], splits: Mapping[date, float]
) -> list[tuple[date, float]]:
    """A declared split takes the place of a recorded one of its size, whose day may be less exact."""
    found = list(recorded)
    for day, ratio in splits.items():
        alike = [
            known for known in found if np.isclose(known[1] * ratio, 1) and abs((known[0] - day).days) < 90
        ]
        found = [known for known in found if known not in alike[:1]] + [(day - timedelta(days=1), 1 / ratio)]
    return found
