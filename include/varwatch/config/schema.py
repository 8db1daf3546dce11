"""The configuration file as a whole, and its tables of models and statistics."""

from fnmatch import fnmatchcase
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, field_validator, model_validator

from varwatch.alerts.evidence import Statistics
from varwatch.alerts.rules import Rules
from varwatch.config.desks import Deadlines, Desk, Exceptions
from varwatch.config.fields import Id, Levels
from varwatch.config.limits import Limit, matching
from varwatch.config.mail import Group, Mail
from varwatch.config.markets import Market, Prices, check_sources, leader_of
from varwatch.config.portfolios import Instruments, Portfolio, Rates, Stress
from varwatch.config.sources import YAHOO, Endpoint
from varwatch.errors import ModelError
from varwatch.models.base import Model
from varwatch.models.own import StandIn
from varwatch.models.registry import MODELS, build_model
from varwatch.supervision.regimes import Regime
from varwatch.support.section import Section


class ModelEntry(Section):
    """Keys other than these are the model's own settings."""

    model_config = ConfigDict(extra="allow")

    kind: str
    enabled: bool = True
    levels: Levels | None = None
    returns: Literal["log", "simple"] = "log"
    rules: Rules = Rules()
    version: str | None = Field(None, coerce_numbers_to_str=True)  # of a user's code
    timeout: float = Field(30, gt=0, le=86_400)  # seconds, for one forecast of a user's model
    _fault: str = ""

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def fault(self) -> str:
        """Why its registered class cannot be used, if it cannot. Its settings are then not checked."""
        return self._fault

    def build(self) -> Model:
        return StandIn(**self.settings) if self.fault else build_model(self.kind, self.settings)

    @model_validator(mode="after")
    def _settings_fit_the_kind(self) -> Self:
        try:
            self.build()
        except ModelError as error:
            self._fault = str(error)
            self.build()
        return self


class Config(Section):
    levels: Levels = (0.99,)
    false_alerts_per_year: PositiveFloat = 2
    markets: dict[Id, Market] = Field(default_factory=dict)
    desks: dict[Id, Desk] = Field(default_factory=dict)
    portfolios: dict[Id, Portfolio] = Field(default_factory=dict)
    instruments: dict[Id, Instruments] = Field(default_factory=dict)
    rates: Rates = Rates()
    stress: dict[Id, Stress] = Field(default_factory=dict)
    models: dict[Id, ModelEntry] = Field(default_factory=dict)
    sources: dict[Id, Endpoint] = Field(default_factory=dict)
    prices: Prices = Prices()
    statistics: Statistics = Statistics()
    rules: Rules = Rules()
    limits: dict[Id, Limit] = Field(default_factory=dict)
    exceptions: Exceptions = Exceptions()
    deadlines: dict[Id, Deadlines] = Field(default_factory=dict)
    mail: Mail = Mail()
    groups: dict[Id, Group] = Field(default_factory=dict)

    @property
    def books(self) -> list[str]:
        """The entries whose files hold many desks."""
        return [key for key, desk in self.desks.items() if desk.split_by]

    def model_entry(self, model: str) -> ModelEntry:
        """A model's settings. A desk or a portfolio may also name a kind of model that has no table."""
        return self.models.get(model) or ModelEntry(kind=model)

    def leaders(self) -> dict[str, str | None]:
        """Find the leader of each market and portfolio."""
        return {
            key: leader_of(table, key, entry.leader, self.markets)
            for table, entries in (("markets", self.markets), ("portfolios", self.portfolios))
            for key, entry in entries.items()
        }

    def books_named_by(self, pattern: str) -> list[str]:
        """The books in which an id, or a pattern of ids with *, could find a desk."""
        start = pattern.partition("*")[0]
        return [
            book
            for book in self.books
            if start.startswith(f"{book}-") or ("*" in pattern and f"{book}-".startswith(start))
        ]

    def with_books(self, group: Group) -> Group:
        """To follow a book is to follow its desks. Whoever follows one of them hears of the book's files."""
        named = group.markets or ()
        more = [f"{book}-*" for book in self.books if book in named]
        more += [book for pattern in named for book in self.books_named_by(pattern)]
        return group.model_copy(update={"markets": (*named, *more)}) if more else group

    @field_validator("models", mode="before")
    @classmethod
    def _kind_defaults_to_the_id(cls, models: Any) -> Any:
        if not isinstance(models, dict):
            return models
        return {key: {"kind": key, **raw} if isinstance(raw, dict) else raw for key, raw in models.items()}

    @model_validator(mode="after")
    def _portfolios_can_be_valued(self) -> Self:
        for key, portfolio in self.portfolios.items():
            if key in self.markets or key in self.desks:
                raise ValueError(f"{key!r} is both a portfolio and a market or desk; rename one")
            for unknown in set(portfolio.instruments or ()) - self.instruments.keys():
                raise ValueError(f"portfolios.{key}.instruments: there is no table [instruments.{unknown}]")
            for model in portfolio.models:
                if model not in self.models and model not in MODELS:
                    raise ValueError(f"portfolios.{key}.models: there is no table [models.{model}]")
                if self.model_entry(model).kind == "overnight":
                    raise ValueError(
                        f"portfolios.{key}.models: {model} needs ranges, which a portfolio lacks"
                    )
                if self.model_entry(model).build().position == "short":
                    raise ValueError(
                        f"portfolios.{key}.models: {model} is short; hold negative amounts instead"
                    )
        for key, entry in self.instruments.items():
            for unknown in set(entry.sources or ()) - {YAHOO, *self.sources}:
                raise ValueError(f"instruments.{key}.sources: there is no source {unknown!r}")
        return self

    @model_validator(mode="after")
    def _challengers_can_run(self) -> Self:
        for key, desk in self.desks.items():
            for model in desk.models:
                if model not in self.models and model not in MODELS:
                    raise ValueError(f"desks.{key}.models: there is no table [models.{model}]")
                if model in desk.var:
                    raise ValueError(
                        f"desks.{key}.models: {model} is also a VaR column; give the model another id"
                    )
                if self.model_entry(model).build().position == "short":
                    raise ValueError(f"desks.{key}.models: {model} is short, but a P&L has its own sign")
        return self

    @model_validator(mode="after")
    def _limits_name_subjects(self) -> Self:
        subjects = {*self.markets, *self.desks, *self.portfolios} - set(self.books)
        for name, limit in self.limits.items():
            if name in tuple(Regime):
                raise ValueError(f"limits.{name}: that name is a regime's; choose another")
            for pattern in limit.on:
                if pattern in self.books:
                    raise ValueError(
                        f"limits.{name}.on: {pattern} is a book, which has no VaR of its own. "
                        f'Name its desks, as "{pattern}-*" does'
                    )
                if not (self.books_named_by(pattern) or matching(subjects, pattern)):
                    raise ValueError(f"limits.{name}.on: no market, desk or portfolio has the id {pattern!r}")
        return self

    @model_validator(mode="after")
    def _references_exist(self) -> Self:
        self.leaders()
        check_sources(self.sources, self.markets, self.prices)
        for both in self.markets.keys() & self.desks.keys():
            raise ValueError(f"{both!r} is both a market and a desk; rename one")
        for market_id, market in self.markets.items():
            for unknown in set(market.models or ()) - self.models.keys():
                raise ValueError(f"markets.{market_id}.models: there is no table [models.{unknown}]")
        for key, deadlines in self.deadlines.items():
            for pattern in deadlines.on:
                if not (
                    self.books_named_by(pattern) or any(fnmatchcase(desk, pattern) for desk in self.desks)
                ):
                    raise ValueError(f"deadlines.{key}.on: there is no desk {pattern!r}")
        for group_id, group in self.groups.items():
            if (other := group.escalate_to) is not None and other not in self.groups.keys() - {group_id}:
                raise ValueError(f"groups.{group_id}.escalate_to: there is no other group {other!r}")
            for unknown in set(group.markets or ()) - {*self.markets, *self.desks, *self.portfolios}:
                matches = (
                    fnmatchcase(key, unknown) for key in (*self.markets, *self.desks, *self.portfolios)
                )
                if not (self.books_named_by(unknown) or ("*" in unknown and any(matches))):
                    raise ValueError(f"groups.{group_id}.markets: there is no market or desk {unknown!r}")
        return self
