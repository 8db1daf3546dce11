"""A desk's figures by date, and how submissions of them add up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from varwatch.domain.subjects import PnlKind
from varwatch.support.arrays import Bools, Days, Floats, Ints

VAR, ES, PIT = "var:", "es:", "pit:"  # followed by the VaR column's name in the settings
AMOUNT = "amount:"  # followed by the header of a column of limits, or of net assets
TOLERANCE = 1e-9  # the same figure, saved by another program


@dataclass(frozen=True)
class Rows:
    """Dates ascend, unless the rows are several submissions end to end. NaN is a blank."""

    dates: Days = field(default_factory=lambda: np.array([], "datetime64[D]"))
    figures: dict[str, Floats] = field(default_factory=dict)  # a kind of P&L, or VAR, ES or PIT and a column

    def __len__(self) -> int:
        return len(self.dates)

    def column(self, figure: str) -> Floats:
        return self.figures[figure] if figure in self.figures else np.full(len(self), np.nan)

    def take(self, rows: Any) -> "Rows":
        return Rows(self.dates[rows], {name: values[rows] for name, values in self.figures.items()})

    def on(self, dates: Days) -> "Rows":
        """The figures of these dates, blank where there is no row."""
        if not len(self):
            return Rows(dates)
        places = np.minimum(np.searchsorted(self.dates, dates), len(self) - 1)
        found = self.dates[places] == dates
        return Rows(dates, {name: np.where(found, v[places], np.nan) for name, v in self.figures.items()})

    def any_given(self, figures: Iterable[str]) -> Bools:
        given = np.zeros(len(self), bool)
        for name in figures:
            given |= ~np.isnan(self.column(name))
        return given


@dataclass(frozen=True)
class FigureChange:
    """A figure that one part gave, and a later part gave otherwise."""

    day: np.datetime64
    figure: str
    old: float
    new: float
    old_part: int
    new_part: int


def has_pnl(figures: Iterable[str]) -> bool:
    return any(figure in tuple(PnlKind) for figure in figures)


def has_var(figures: Iterable[str]) -> bool:
    return any(figure.startswith(VAR) for figure in figures)


def join(parts: Sequence[Rows]) -> Rows:
    """One row a date. A later figure replaces an earlier one, but a blank replaces nothing."""
    stacked = _stack(parts)
    if (stacked.dates[1:] > stacked.dates[:-1]).all():
        return stacked
    dates, places = np.unique(stacked.dates, return_inverse=True)
    joined = Rows(dates)
    for name, values in stacked.figures.items():
        given = np.flatnonzero(~np.isnan(values))
        latest = np.full(len(dates), -1)
        np.maximum.at(latest, places[given], given)
        joined.figures[name] = np.where(latest < 0, np.nan, values[latest])
    return joined


def is_news(offered: Rows, known: Rows) -> Bools:
    """Which rows have a date or a figure that is not known yet."""
    news = ~among(offered.dates, known.dates)
    before = known.on(offered.dates)
    for name, values in offered.figures.items():
        news |= ~np.isnan(values) & ~same(values, before.column(name))
    return news


def first_news(offered: Rows, known: Rows) -> date | None:
    """The first day on which a figure is added or changed, other than before that figure had begun."""
    before, news = known.on(offered.dates), np.zeros(len(offered), bool)
    for name, values in offered.figures.items():
        if len(given := known.dates[~np.isnan(known.column(name))]):
            news |= (offered.dates >= given[0]) & ~np.isnan(values) & ~same(values, before.column(name))
    return offered.dates[news][0].item() if news.any() else None


def restates(offered: Rows, known: Rows) -> bool:
    before = known.on(offered.dates)
    return any(
        (~same(values, offered.column(name)) & ~np.isnan(values + offered.column(name))).any()
        for name, values in before.figures.items()
    )


def covers(later: Rows, earlier: Rows, figures: Iterable[str]) -> bool:
    """Whether `later` has each of these figures wherever `earlier` has it."""
    instead = later.on(earlier.dates)
    return not any((earlier.any_given([name]) & ~instead.any_given([name])).any() for name in figures)


def changes(parts: Sequence[Rows]) -> list[FigureChange]:
    """Every disagreement between the parts, in the order in which they arose."""
    stacked = _stack(parts)
    part: Ints = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    order = np.argsort(stacked.dates, kind="stable")
    found = []
    for name, values in stacked.figures.items():
        given = order[~np.isnan(values[order])]
        old, new = given[:-1], given[1:]
        differ = (stacked.dates[old] == stacked.dates[new]) & ~same(values[old], values[new])
        for a, b in zip(old[differ], new[differ], strict=True):
            figures = float(values[a]), float(values[b])
            found.append(FigureChange(stacked.dates[a], name, *figures, int(part[a]), int(part[b])))
    return sorted(found, key=lambda change: (change.new_part, change.day))


def same(old: Floats, new: Floats) -> Bools:
    return np.abs(old - new) <= TOLERANCE * np.abs(new)


def among(dates: Days, ascending: Days) -> Bools:
    return np.searchsorted(ascending, dates, "right") > np.searchsorted(ascending, dates)


def _stack(parts: Sequence[Rows]) -> Rows:
    if not parts:
        return Rows()
    names = dict.fromkeys(name for part in parts for name in part.figures)
    figures = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
    return Rows(np.concatenate([part.dates for part in parts]), figures)
