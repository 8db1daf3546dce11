"""A desk's figures by their roles: the official VaR through each change of model, and its challengers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations, pairwise

import numpy as np

from varwatch.domain.hits import is_hit
from varwatch.domain.official import Span
from varwatch.domain.progress import earliest
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.register import Case, Discrepancy, compare_with_figures


@dataclass(frozen=True)
class Term:
    """The days of a window on which one column was the official VaR."""

    model: str
    level: float
    first: date
    last: date
    days: int
    exceptions: dict[str, int]  # by kind of P&L
    replaced: str | None  # the column that it took over from, if that happened on `first`


@dataclass(frozen=True)
class Showing:
    """How one column of a parallel run did."""

    model: str
    hits: dict[str, int]  # by kind of P&L
    mean_var: float
    quantile_loss: float  # the mean, on the scored P&L; lower is better


@dataclass(frozen=True)
class ParallelRun:
    """Two columns at one level, on the days that have both and a P&L."""

    level: float
    first: date
    last: date
    days: int
    columns: tuple[Showing, Showing]


@dataclass(frozen=True)
class DeskRoles:
    days: DeskDays  # with the columns that the settings list
    dropped: Sequence[VarColumn]  # on the same days: those that have left the settings, but were official
    spans: Sequence[Span]
    designated: bool  # the settings have `official`, so that challengers bring no exception

    @property
    def is_stitched(self) -> bool:
        """Whether alerts follow the official count. Otherwise each column has its own."""
        return self.designated or bool(self.dropped)

    def official(self, level: float) -> VarColumn | None:
        """Stitch one level's official VaR. It is named after the column that is official on the last day."""
        if not (spans := tuple(span for span in self.spans if span.series.level == level)):
            return None
        dates = self.days.dates
        var, es, pit = np.full((3, len(dates)), np.nan)
        for span in spans:
            column = self._column(span)
            held = (dates >= np.datetime64(span.first)) & (dates <= np.datetime64(span.last))
            var[held], es[held], pit[held] = column.var[held], column.es[held], column.pit[held]
        starts = [max(span.first, span.series.begun or self._column(span).begun) for span in spans]
        begun = earliest(*(day for day, span in zip(starts, spans, strict=True) if day <= span.last))
        stitched = VarColumn(spans[0].series.model, level, var, es, pit, begun or date.max, spans=spans)
        return replace(stitched, name=stitched.name_on(dates[-1].item())) if len(dates) else stitched

    def counted(self) -> DeskDays:
        """Keep the columns that have a count: each level's official VaR, and without `official` all."""
        official = {level: self.official(level) for level in {each.level for each in self.days.columns}}
        columns: dict[str, VarColumn] = {}
        for column in self.days.columns:
            if stitched := official[column.level]:
                columns.setdefault(stitched.name, stitched)
            is_awaited = self.dropped and column.begun == date.max
            if not stitched or not (self.designated or is_awaited):
                columns.setdefault(column.name, column)
        return replace(self.days, columns=list(columns.values()))

    def discrepancies(self, cases: Sequence[Case], since: date) -> Iterator[Discrepancy]:
        """Find where the register differs from what the figures and their roles call for."""
        own = {} if self.designated else {(each.name, each.level): each for each in self.days.columns}
        bounded = {}
        for span in self.spans:
            if (name := (span.series.model, span.series.level)) not in own:
                stitched = self.official(span.series.level)
                assert stitched is not None
                bounded[name] = replace(
                    self._column(span), begun=max(span.first, stitched.begun), ended=span.last
                )
        if self.designated:
            levels, nothing = (
                {each.level for each in self.days.columns},
                np.full(len(self.days.dates), np.nan),
            )
            for name in (case.key[1:3] for case in cases if case.key.level in levels):
                bounded.setdefault(name, VarColumn(*name, nothing, nothing, nothing, date.max))
        days = replace(self.days, columns=[*own.values(), *bounded.values()])
        for found in compare_with_figures(cases, days, since):
            key = found.key
            if key[1:3] in own or self.official_on(key.day, key.level) == key.model:
                yield found
            elif self.designated:  # otherwise a dropped column's other exceptions stay as they are
                yield found._replace(is_challenger=True)

    def official_on(self, day: date, level: float) -> str | None:
        held = (span.series for span in self.spans if span.first <= day <= span.last)
        return next((series.model for series in held if series.level == level), None)

    def terms(self, count: int) -> list[Term]:
        """Say which column counted when, in the last `count` days."""
        window, terms = self.counted().take(slice(-count, None)), []
        eve = self.days.dates[: -len(window.dates)][-1:].tolist()
        for column in window.columns:
            names = [self.official_on(day, column.level) for day in [*eve, *window.dates.tolist()]]
            handed_over = {new: old for old, new in pairwise(names) if old != new}
            for span in column.spans:
                held = (window.dates >= np.datetime64(span.first)) & (
                    window.dates <= np.datetime64(span.last)
                )
                if days := window.dates[held].tolist():
                    found = {
                        kind: int(window.exceptions(column, kind)[held].sum()) for kind in window.backtested
                    }
                    model = span.series.model
                    terms.append(
                        Term(model, column.level, days[0], days[-1], len(days), found, handed_over.get(model))
                    )
        return terms

    def parallel_runs(self, count: int, scored: str) -> list[ParallelRun]:
        """Compare each column that was official in the last `count` days with each other one at its level."""
        official = {term.model for term in self.terms(count)}
        window = replace(self.days, columns=[*self.dropped, *self.days.columns]).take(slice(-count, None))
        runs = []
        for pair in combinations(sorted(window.columns, key=lambda column: column.name not in official), 2):
            common = ~np.isnan(window.pnl[scored] + pair[0].var + pair[1].var)
            if pair[0].level == pair[1].level and pair[0].name in official and common.any():
                shared = replace(window, columns=pair).take(common)
                first, second = (_showing(shared, column, scored) for column in shared.columns)
                days = shared.dates.tolist()
                runs.append(ParallelRun(pair[0].level, days[0], days[-1], len(days), (first, second)))
        return runs

    def _column(self, span: Span) -> VarColumn:
        known = (*self.days.columns, *self.dropped)
        return next(each for each in known if (each.name, each.level) == span.series.key[1:])


def _showing(days: DeskDays, column: VarColumn, scored: str) -> Showing:
    hits = {kind: int(is_hit(days.pnl[kind], column.var).sum()) for kind in days.backtested}
    loss = (1 - column.level - is_hit(days.pnl[scored], column.var)) * (days.pnl[scored] + column.var)
    return Showing(column.name, hits, float(column.var.mean()), float(loss.mean()))
