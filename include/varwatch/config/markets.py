"""The settings of markets and their closes."""

from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, ValidationInfo, field_validator, model_validator

from varwatch.alerts.rules import Rules
from varwatch.config.fields import Levels, LocalPath, QuotedIn, with_first_days
from varwatch.config.read_options import ReadOptions
from varwatch.config.sources import BUILT_IN, YAHOO, Endpoint
from varwatch.domain.subjects import Kind
from varwatch.support.section import Section

WEEKDAYS = "weekdays"
DEFAULT_LEADER = "sp500"
EXCEPT = " except "  # between a calendar's code and the user's closures


class Monitored(Section):
    """What all subjects share."""

    name: str | None = None
    enabled: bool = True
    closures: tuple[date, ...] = ()
    calendar: str | None = Field(None, validate_default=True)
    read: ReadOptions = ReadOptions()
    rules: Rules = Rules()

    @property
    def official_days(self) -> Mapping[str, date]:
        """What the setting `official` says, for the kinds of subject that have it."""
        return with_first_days(getattr(self, "official", None) or {})

    @field_validator("calendar")
    @classmethod
    def _with_closures(cls, calendar: str | None, info: ValidationInfo) -> str | None:
        """The closures become part of the calendar's name, and so reach whoever is given the calendar."""
        closures = sorted(set(info.data.get("closures", ())))
        if not closures:
            if calendar and EXCEPT in calendar:
                raise ValueError("give the calendar's code alone, and list the days in `closures`")
            return calendar
        return (calendar or WEEKDAYS).partition(EXCEPT)[0] + EXCEPT + ",".join(map(str, closures))


class Market(Monitored):
    type: str = "other"
    source: Literal["yahoo", "file", "import"] = "yahoo"
    sources: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    symbol: str | None = None
    symbols: dict[str, str] = Field(default_factory=dict)  # by source
    path: LocalPath | None = None
    currency: QuotedIn | None = None  # of its closes, which a portfolio that holds it needs
    leader: str | None = None  # the market whose later closes are news to this one; "" for none
    models: tuple[str, ...] | None = None
    levels: Levels | None = None

    @property
    def kind(self) -> Kind:
        return Kind.MARKET

    @property
    def has_hours(self) -> bool:
        return (self.calendar or WEEKDAYS).partition(EXCEPT)[0] != WEEKDAYS

    @model_validator(mode="after")
    def _file_source_has_a_path(self) -> Self:
        if (self.source == "file") != (self.path is not None):
            raise ValueError('`path` and source = "file" go together')
        if self.sources and self.source != YAHOO:
            raise ValueError(f'`sources` cannot be used with source = "{self.source}"')
        return self


class Prices(Section):
    sources: Annotated[tuple[str, ...], Field(min_length=1)] = (YAHOO, "eodhd", "stooq")
    source_tolerance: Annotated[float, Field(gt=0, le=0.1)] = 0.002
    history_start: date = date(2000, 1, 1)
    refetch_closes: PositiveInt = 10
    suspect_factor: Annotated[float, Field(ge=2)] = 4
    overdue_sessions: PositiveInt = 2
    frozen_closes: Annotated[int, Field(ge=2)] = 4
    gap_sessions: PositiveInt = 5


def leader_of(table: str, key: str, named: str | None, markets: Mapping[str, Market]) -> str | None:
    """Find the monitored market that leads a market or a portfolio, whose setting `leader` is `named`.

    Closing times come from calendars, so the leader needs one, and so does a market that it leads.
    """
    leader = DEFAULT_LEADER if named is None else named
    if leader == key or leader not in markets:
        if named:
            meant = get_close_matches(leader.lower(), sorted(markets.keys() - {key}), n=1)
            hint = f"Did you mean {meant[0]!r}?" if meant else 'Give the id of a market, or "" for none'
            raise ValueError(f"{table}.{key}.leader: there is no other market {leader!r}. {hint}")
        return None
    untimed = [name for name in (key, leader) if name in markets and not markets[name].has_hours]
    if named and untimed:
        raise ValueError(f"{table}.{key}.leader: set markets.{untimed[0]}.calendar, which gives its hours")
    is_reversed = not named and markets[leader].leader == key
    return leader if markets[leader].enabled and not untimed and not is_reversed else None


def check_sources(endpoints: Mapping[str, Endpoint], markets: Mapping[str, Market], prices: Prices) -> None:
    """Every source that is named must exist."""
    for taken in endpoints.keys() & BUILT_IN:
        raise ValueError(f"sources.{taken}: that id is taken; choose another")
    named = {"prices.sources": prices.sources if "sources" in prices.model_fields_set else ()}
    for key, market in markets.items():
        named[f"markets.{key}.sources"] = market.sources or ()
        named[f"markets.{key}.symbols"] = tuple(market.symbols)
    known = [YAHOO, *endpoints]
    for setting, ids in named.items():
        for unknown in set(ids).difference(known):
            raise ValueError(f"{setting}: there is no source {unknown!r}. Choose from: {', '.join(known)}")
