"""The figures of one desk's supervisory pack."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from varwatch import backtests
from varwatch.backtests import Result
from varwatch.backtests.basel import BASEL_DAYS, DESK_LIMITS
from varwatch.backtests.shortfall import room_above_var
from varwatch.domain.hierarchy import Tier
from varwatch.domain.subjects import PnlKind
from varwatch.supervision.attribution import Attribution, attribution
from varwatch.supervision.counts import ColumnCounts, standing
from varwatch.supervision.deadlines import Timetable
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.official import ParallelRun, Term
from varwatch.supervision.register import Case

WEIBULL_DAYS = 1000


@dataclass(frozen=True)
class Gap:
    day: date
    missing: tuple[str, ...]  # kinds of P&L and VaR columns
    whole_row: bool


@dataclass(frozen=True)
class RestatedFigure:
    day: date
    figure: str
    old: float | None
    new: float | None
    received_at: datetime
    file: str


@dataclass(frozen=True)
class Tested:
    """The tests of one VaR column against one kind of P&L."""

    model: str
    level: float
    kind: str
    results: dict[str, Result]
    weibull_days: int  # `clustering` looks further back than the window, as k needs many hits


@dataclass(frozen=True)
class DeskPack:
    desk: str
    name: str
    as_of: date
    money: bool
    named_pnl: bool  # False if the desk's one P&L is only taken to be the actual one
    calendar: str | None  # without one, a day that has no row cannot be noticed
    undelivered: int  # business days after the window, up to `as_of`
    timetable: Timetable
    window: DeskDays
    standings: Sequence[ColumnCounts]
    attribution: Attribution | None
    tests: Sequence[Tested]
    cases: Sequence[Case]  # those of the window, withdrawn ones too
    gaps: Sequence[Gap]
    restatements: Sequence[RestatedFigure]
    terms: Sequence[Term]
    parallel_runs: Sequence[ParallelRun]
    parent: str | None
    tier: Tier

    @property
    def first(self) -> date:
        day: date = self.window.dates[0].item()
        return day

    @property
    def last(self) -> date:
        day: date = self.window.dates[-1].item()
        return day

    def at(self, level: float) -> ColumnCounts | None:
        """The official VaR at this level."""
        return next((counts for counts in self.standings if counts.level == level), None)

    def passes(self, *, after_waivers: bool = False) -> bool | None:
        """A desk fails at either level, and passes only at both."""
        limited = [self.at(round(1 - p, 12)) for p in DESK_LIMITS]
        tallies = [counts and (counts.after_waivers if after_waivers else counts.tally) for counts in limited]
        found = [tally and tally.desk_passes for tally in tallies]
        return False if False in found else None if None in found else True


def standings_of(window: DeskDays, cases: Sequence[Case], timetable: Timetable) -> list[ColumnCounts]:
    ahead = timetable.ahead(window.dates[-1].item(), BASEL_DAYS)
    keys = [case.key for case in cases if case.waiver]

    def waived(column: VarColumn) -> set[tuple[date, str]]:
        return {(key.day, key.kind) for key in keys if key[1:3] == (column.name_on(key.day), column.level)}

    return [standing(window, column, ahead, waived(column)) for column in window.columns]


def attribution_of(window: DeskDays) -> Attribution | None:
    if not window.attributable:
        return None
    return attribution(window.pnl[PnlKind.HYPOTHETICAL], window.pnl[PnlKind.RISK_THEORETICAL])


def gaps_of(window: DeskDays) -> list[Gap]:
    figures = [(values, window.begun[kind]) for kind, values in window.pnl.items()]
    figures += [(column.var, column.begun) for column in window.columns]
    blanks = [
        np.isnan(values) & window.trading & (window.dates >= np.datetime64(begun))
        for values, begun in figures
    ]
    gaps = []
    for place in np.flatnonzero(np.any(blanks, axis=0)):
        day = window.dates[place].item()
        names = [*window.pnl, *(column.name_on(day) for column in window.columns)]
        missing = tuple(name for name, days in zip(names, blanks, strict=True) if days[place])
        gaps.append(Gap(day, missing, bool(window.absent[place])))
    return gaps


def tests_of(days: DeskDays, pit_kind: str, draws: int) -> list[Tested]:
    """Blanks are hits in the tests of the VaR, and are left out of those of the ES."""
    longer = days.take(slice(-WEIBULL_DAYS, None))
    return [
        _test(longer, column, kind, kind == pit_kind, draws)
        for column in longer.columns
        for kind in longer.backtested
        if longer.tested(column, kind)[-BASEL_DAYS:].any()
    ]


def _test(days: DeskDays, column: VarColumn, kind: str, with_pit: bool, draws: int) -> Tested:
    level, pnl, tested = column.level, days.pnl[kind], days.tested(column, kind)
    recent, hits = np.arange(len(pnl)) >= len(pnl) - BASEL_DAYS, days.exceptions(column, kind)
    var_tests = backtests.pof, backtests.cc, backtests.tbf
    results = [test(hits[tested & recent], level, draws=draws) for test in var_tests]
    results.append(backtests.clustering(hits[tested], draws=draws))
    known = recent & ~np.isnan(pnl + column.var)
    if (usable := known & (room_above_var(column.var, column.es) >= 0)).any():
        for es_test in (backtests.z1, backtests.z2, backtests.ridge_relative):
            results.append(es_test(pnl[usable], column.var[usable], column.es[usable], level, draws=draws))
    if with_pit and len(pit := column.pit[known & ~np.isnan(column.pit)]):
        results += [
            backtests.es_traffic_light(pit, level, draws=draws),
            backtests.du_escanciano_unconditional(pit, level, draws=draws),
            backtests.du_escanciano_conditional(pit, level, draws=draws),
            backtests.joint(pit, level, draws=draws),
        ]
    return Tested(column.name, level, kind, {result.name: result for result in results}, int(tested.sum()))
