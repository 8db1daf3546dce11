"""The settings of portfolios, of the instruments and exchange rates that value them, and of stress tests."""

from collections.abc import Iterable, Mapping
from datetime import date
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from varwatch.config.fields import Currency, Levels, LocalPath, QuotedIn
from varwatch.config.limits import Fund
from varwatch.config.markets import Monitored
from varwatch.domain.holdings import DERIVATIVE
from varwatch.domain.subjects import BEGINNING, Kind
from varwatch.support.section import Section

ECB_HISTORY = "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip"


class Instruments(Monitored):
    """Closes that are stored, screened and revised like a market's, but not monitored."""

    currency: QuotedIn
    path: LocalPath | None = None  # a folder of ID.csv, or one wide or long file
    symbols: tuple[str, ...] = ("*",)  # without a path: the held ids to ask the sources for
    sources: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    # By id and first day, the new shares for each old one, of splits that the closes are adjusted for.
    splits: dict[str, dict[date, PositiveFloat]] = Field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        return Kind.PRICE_LIST

    @property
    def type(self) -> str:
        return "instruments"

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.path and self.model_fields_set & {"symbols", "sources"}:
            raise ValueError("`symbols` and `sources` are for instruments without a `path`")
        return self


class Rates(Monitored):
    """Exchange rates: the units of each currency for one `per`."""

    name: str | None = "Exchange rates"
    path: LocalPath | None = None
    url: Annotated[str, Field(pattern=r"^https?://")] = ECB_HISTORY
    per: Currency = "EUR"

    @property
    def kind(self) -> Kind:
        return Kind.PRICE_LIST

    @property
    def type(self) -> str:
        return "rates"

    @model_validator(mode="after")
    def _ecb_quotes_the_euro(self) -> Self:
        if not self.path and self.url == ECB_HISTORY and self.per != "EUR":
            raise ValueError("the ECB's rates are for one euro, so another `per` needs a `path`")
        return self


class HoldingsColumns(Section):
    """The headers of a holdings file. One that is not set is used if the file has it by that name."""

    date: str = "date"
    instrument: str = "instrument"
    quantity: str = "quantity"
    value: str = "value"  # in the portfolio's currency
    weight: str = "weight"
    net_assets: str = "net_assets"
    notional: str = "notional"  # of a derivative, whose value says little of its size


class Portfolio(Monitored, Fund):
    path: LocalPath
    currency: Currency
    models: Annotated[tuple[str, ...], Field(min_length=1)] = ("hs", "ewma", "calibrated")
    levels: Levels | None = None
    official: str | None = None
    leader: str | None = None  # as for a market
    columns: HoldingsColumns = HoldingsColumns()
    instruments: tuple[str, ...] | None = None  # the entries to look held ids up in, in order
    aliases: dict[str, str] = Field(default_factory=dict)
    proxies: dict[str, str] = Field(default_factory=dict)
    exclude: tuple[str, ...] = ()
    net_assets: PositiveFloat = 1_000_000  # for weights whose file gives none
    max_unpriced: Annotated[float, Field(ge=0, lt=1)] = 0.02

    @property
    def kind(self) -> Kind:
        return Kind.PORTFOLIO

    @property
    def type(self) -> str:
        """The label by which boards and exports group it."""
        return "portfolio"

    @property
    def official_model(self) -> str:
        return self.official or self.models[0]

    @property
    def official_days(self) -> Mapping[str, date]:
        return {self.official_model: BEGINNING}

    def excluded(self, ids: Iterable[str]) -> set[str]:
        return {
            held
            for pattern in self.exclude
            for held in ids
            if pattern == held or fnmatchcase(held.removesuffix(DERIVATIVE), pattern)
        }

    @model_validator(mode="after")
    def _official_is_among_the_models(self) -> Self:
        if self.official is not None and self.official not in self.models:
            raise ValueError(f"`official` must be one of the portfolio's models: {', '.join(self.models)}")
        return self


class Stress(Section):
    """A past period, from one close to another, or shocks."""

    name: str | None = None
    enabled: bool = True
    start: date | None = None
    end: date | None = None
    # By a pattern of ids, a currency, or COLUMN=VALUE: the return, such as -0.2.
    shocks: dict[str, Annotated[float, Field(ge=-1)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_a_period_or_shocks(self) -> Self:
        is_period = self.start is not None and self.end is not None and self.start < self.end
        if not (not (self.start or self.end) if self.shocks else is_period):
            raise ValueError("give either `shocks`, or a `start` and a later `end`")
        return self
