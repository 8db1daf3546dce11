"""What is monitored: subjects, and the series that belong to them."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple

BEGINNING = date.min  # as a first day: all of the history


class Kind(StrEnum):
    MARKET = "market"  # has closes, from which varwatch's own models forecast
    DESK = "desk"  # submits its own P&L and VaR
    BOOK = "book"  # submits the files of many desks, and has no series itself
    PORTFOLIO = "portfolio"  # submits holdings, from whose history varwatch's own models forecast
    PRICE_LIST = "price_list"  # takes in the closes of many instruments, or exchange rates; it has no series
    INSTRUMENT = "instrument"  # one of a price list: it has closes, but is not monitored


class Unit(StrEnum):
    RETURN = "return"
    MONEY = "money"


class PnlKind(StrEnum):
    ACTUAL = "actual"
    HYPOTHETICAL = "hypothetical"
    RISK_THEORETICAL = "risk_theoretical"


@dataclass(frozen=True)
class Subject:
    """A market, a desk or a book, as it is stored."""

    id: str
    kind: Kind
    name: str
    type: str  # the user's label, such as "emerging"; nothing is decided by it
    unit: Unit
    calendar: str | None
    position: int  # in the settings
    active: bool
    last_date: date | None  # of its data
    night: date | None  # the latest that was run
    history_until: date | None  # of a new desk: how far its book or its former name had come
    parent: str | None = None  # the id of the subject above it

    @property
    def money(self) -> bool:
        return self.unit == Unit.MONEY


class SeriesKey(NamedTuple):
    """Names a series in the record, whichever version of it is monitored.

    What concerns a whole subject has no model and no level, and what concerns the mail has no subject.
    """

    subject: str | None
    model: str | None = None
    level: float | None = None


@dataclass(frozen=True)
class Series:
    """One version of a subject's model, or VaR column, at one level."""

    id: int
    market: str
    model: str
    level: float
    version: int
    definition: str  # all that decides the forecasts, as JSON
    position: int
    active: bool
    missing_days: int
    successor: int | None  # the series that took its place, as by a new name or a corrected level
    begun: date | None = None  # of a desk's column: the day of its first VaR
    official_from: date | None = None  # None if it is a challenger on every day
    official_until: date | None = None  # the last day, once another series takes over
    designated: bool = False  # the settings of its subject have `official`

    def is_official_on(self, day: date) -> bool:
        return self.official_from is not None and self.official_from <= day <= (self.official_until or day)

    def is_muted_on(self, day: date) -> bool:
        """Whether it brings no exception and no urgent mail: a challenger, once `official` is set."""
        return (self.designated or self.models_a_desk) and not self.is_official_on(day)

    @property
    def p(self) -> float:
        return round(1 - self.level, 12)  # 1 - 0.99 is not 0.01 in floating point

    @property
    def key(self) -> SeriesKey:
        return SeriesKey(self.market, self.model, self.level)

    @property
    def identity(self) -> tuple[str, str, float, str]:
        """What tells this version from all others, also before it is stored."""
        return self.market, self.model, self.level, self.definition

    @property
    def label(self) -> str:
        return series_label(self.model, self.level)

    @property
    def is_short(self) -> bool:
        return bool(json.loads(self.definition).get("position") == "short")

    @property
    def has_leader(self) -> bool:
        """Whether its forecasts read another market's closes."""
        return "leader" in json.loads(self.definition)

    @property
    def models_holdings(self) -> bool:
        """Whether it is a portfolio's, so that its VaR and its reference's are in that one's currency."""
        return bool(json.loads(self.definition).get("on") == Kind.PORTFOLIO)

    @property
    def is_reported(self) -> bool:
        """Whether its forecasts are submitted, and not made by a model of varwatch's."""
        return bool(json.loads(self.definition)["kind"] == "desk")

    @property
    def models_a_desk(self) -> bool:
        """Whether a model makes it from a desk's P&L. Such a series is a challenger on every day."""
        return bool(json.loads(self.definition).get("on") == Kind.DESK)


def find_successors(dropped: Sequence[Series], added: Sequence[Series]) -> dict[int, int]:
    """Pair the series that one change of the settings drops with those that it adds in their place.

    A successor has the same name and level, or else the same name, or else the same level.
    """
    likenesses: list[Callable[[Series], object]] = [
        lambda series: series.key,
        lambda series: series.model,
        lambda series: series.level,
    ]
    successors: dict[int, int] = {}
    for likeness in likenesses:
        for old in dropped:
            for new in added:
                is_alike = likeness(old) == likeness(new) and old.models_a_desk == new.models_a_desk
                if is_alike and new.id not in successors.values():
                    successors.setdefault(old.id, new.id)
    return successors


def series_label(model: str, level: float) -> str:
    """Name a series for people, with its level once: the columns "VaR 99" and "VaR99" read "VaR 99%"."""
    percent = f"{level * 100:g}"
    digits = "[.,_]?".join(percent.split("."))  # 97.5, 97,5 and 975
    stated = rf"(?<![\d.,])(0[.,]{percent.replace('.', '')}|{digits})([.,]?0*)(?![\d.,]) ?(%|pct|pc)?"
    if not (found := re.search(stated, model, re.IGNORECASE)) or found[2].startswith("0"):
        return f"{model} {percent}%"
    name = model[: found.start()].rstrip(" _-")
    if not found[3] and name == model[: found.start()] and name and not name.casefold().endswith("var"):
        return f"{model} {percent}%"  # as in M99, the digits are part of a name
    # A level in the middle of a name, or at its start, is left as the desk wrote it.
    return f"{name} {percent}%" if name and found.end() == len(model) else model
