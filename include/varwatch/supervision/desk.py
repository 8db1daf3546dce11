"""A desk's figures, with one value or NaN for each of its business days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varwatch.domain.hits import is_hit
from varwatch.domain.official import Span
from varwatch.domain.subjects import PnlKind, Unit
from varwatch.support.arrays import Bools, Days, Floats

BACKTESTED = PnlKind.ACTUAL, PnlKind.HYPOTHETICAL


@dataclass(frozen=True)
class VarColumn:
    name: str
    level: float
    var: Floats
    es: Floats
    pit: Floats
    begun: date  # the day of the first forecast; those before it are warm-up, and never missing
    ahead: tuple[date, float, float] | None = None  # the next day with its VaR and ES, if they have come
    ended: date = date.max  # the last day that it counts for
    spans: Sequence[Span] = ()  # of an official VaR: the columns that it is stitched from

    def name_on(self, day: date) -> str:
        return next((span.series.model for span in self.spans if span.first <= day <= span.last), self.name)


@dataclass(frozen=True)
class DeskDays:
    """The days up to the last P&L. Each VaR stands beside its own P&L."""

    dates: Days
    pnl: Mapping[str, Floats]  # by kind; a P&L that is not named counts as the actual one
    columns: Sequence[VarColumn]
    absent: Bools  # business days of the desk's calendar for which no row came
    trading: Bools  # False for a day of rest that has a P&L all the same; a blank then is not missing
    begun: Mapping[str, date]  # each kind's first day; a blank before it is not missing either
    unit: Unit = Unit.MONEY

    @property
    def backtested(self) -> list[str]:
        """The kinds of P&L that are held against the VaR."""
        return [kind for kind in BACKTESTED if kind in self.pnl]

    @property
    def attributable(self) -> bool:
        return PnlKind.HYPOTHETICAL in self.pnl and PnlKind.RISK_THEORETICAL in self.pnl

    def exceptions(self, column: VarColumn, kind: str) -> Bools:
        """A loss beyond the VaR, strictly, or a day that lacks either figure (MAR32.5)."""
        is_blank = np.isnan(self.pnl[kind] + column.var) & self.trading
        return np.asarray((is_hit(self.pnl[kind], column.var) | is_blank) & self.started(column, kind))

    def blanks(self, column: VarColumn, kind: str) -> Bools:
        return np.asarray(np.isnan(self.pnl[kind] + column.var) & self.started(column, kind) & self.trading)

    def started(self, column: VarColumn, kind: str) -> Bools:
        first, last = np.datetime64(max(column.begun, self.begun[kind])), np.datetime64(column.ended)
        return np.asarray((self.dates >= first) & (self.dates <= last))

    def tested(self, column: VarColumn, kind: str) -> Bools:
        return np.asarray(self.blanks(column, kind) | ~np.isnan(self.pnl[kind] + column.var))

    def take(self, days: slice | Bools) -> "DeskDays":
        pnl = {kind: values[days] for kind, values in self.pnl.items()}
        columns = [replace(c, var=c.var[days], es=c.es[days], pit=c.pit[days]) for c in self.columns]
        absent, trading = self.absent[days], self.trading[days]
        return DeskDays(self.dates[days], pnl, columns, absent, trading, self.begun, self.unit)
