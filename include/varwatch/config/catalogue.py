"""Which cash, market or instrument a held id means."""

from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase

from varwatch.config.portfolios import Portfolio
from varwatch.config.schema import Config
from varwatch.domain.currencies import CURRENCIES, in_major_units
from varwatch.domain.holdings import DERIVATIVE
from varwatch.domain.instruments import instrument_id, rate_id


@dataclass(frozen=True)
class Identity:
    closes_of: str | None  # the id under which its closes are stored; None for cash
    quoted_in: str | None
    calendar: str | None = None

    @property
    def currency(self) -> str | None:
        return self.quoted_in and in_major_units(self.quoted_in)[0]


@dataclass(frozen=True)
class Catalogue:
    config: Config
    stored: Collection[str]  # the ids of the instruments and rates that are stored

    def identify(self, portfolio: Portfolio, held: str) -> Identity | None:
        """Try a common currency, the instruments in files, the markets, other rates, and then the sources."""
        name, entries = portfolio.aliases.get(held, held), self.config.instruments
        if name.endswith(DERIVATIVE):
            return None
        if name in CURRENCIES or name == portfolio.currency:
            return Identity(None, name)
        key, _, symbol = name.partition(":")
        if symbol and key in entries:
            return self._listed(key, symbol)
        keys = list(entries) if portfolio.instruments is None else portfolio.instruments
        for key in keys:
            if entries[key].path and instrument_id(key, name) in self.stored:
                return self._listed(key, name)
        if market := self.config.markets.get(name):
            return Identity(name, market.currency, market.calendar)
        if name == self.config.rates.per or rate_id(self.config.rates.per, name) in self.stored:
            return Identity(None, name)
        for key in keys:
            if not entries[key].path and any(fnmatchcase(name, pattern) for pattern in entries[key].symbols):
                return self._listed(key, name)
        return None

    def inputs(self, portfolio: Portfolio, held: Collection[str]) -> set[str]:
        """The ids of all the closes and rates that value these holdings."""
        names = set(held) - portfolio.excluded(held)
        names |= {portfolio.proxies[name] for name in names & portfolio.proxies.keys()}
        found = [identity for name in names if (identity := self.identify(portfolio, name))]
        currencies = {identity.currency for identity in found if identity.currency} | {portfolio.currency}
        per = self.config.rates.per
        rates = {rate_id(per, code) for code in currencies - {per}} if len(currencies) > 1 else set()
        return {identity.closes_of for identity in found if identity.closes_of} | rates

    def _listed(self, key: str, symbol: str) -> Identity:
        entry = self.config.instruments[key]
        return Identity(instrument_id(key, symbol), entry.currency, entry.calendar)
