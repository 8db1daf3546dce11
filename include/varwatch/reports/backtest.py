"""What `varwatch backtest` finds for each series, and the sentences that the terminal and the page share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from varwatch.backtests import Backtest, backtest, too_high
from varwatch.backtests.conclusion import Conclusion, conclude
from varwatch.backtests.horizons import RootOfTime, horizon_backtest, root_of_time, window_sums
from varwatch.backtests.result import Judge, Options
from varwatch.backtests.shortfall import room_above_var
from varwatch.backtests.suite import Missing, tested_hits
from varwatch.errors import InputError
from varwatch.inputs.files import grid
from varwatch.outlook.summary import TOO_SHORT, OutlookSummary
from varwatch.reports.templating import paragraphs
from varwatch.support.arrays import Bools, Days, Floats, Ints
from varwatch.support.formatting import day, plural

YEAR_TESTS = ("pof", "cc", "tbf", "clustering")


class Side(StrEnum):
    LONG = "long"
    SHORT = "short"


@dataclass(frozen=True)
class VarSeries:
    """Returns and their VaR, to be tested. Every array has one value a date, or NaN."""

    label: str
    level: float
    dates: Days
    returns: Floats
    var: Floats
    es: Floats | None = None
    pit: Floats | None = None
    money: bool = False
    dated: bool = True  # if not, `dates` count days from DAY_ZERO
    outlook: OutlookSummary | None = None
    model: str = ""  # its name among the other VaRs at its level, if not `label`
    json_key: str = ""  # if not `label`
    subject: str = ""  # the name of the market, desk or file
    pnl_id: str = ""  # the same for all VaRs of one P&L
    side: Side = Side.LONG
    official: Bools | None = None
    horizon: int = 1  # the days that each return and VaR cover, from their own
    root_of_time: RootOfTime | None = None

    @property
    def name(self) -> str:
        return self.model or self.label

    @property
    def kind(self) -> str:
        return f"{100 * self.level:g}% {self.side}"

    @property
    def p(self) -> float:
        return round(1 - self.level, 12)

    @property
    def is_official(self) -> bool:
        """On its last day."""
        return self.official is not None and bool(self.official[-1:].any())

    @property
    def years(self) -> Ints:
        return np.asarray(self.dates.astype("datetime64[Y]").astype(int) + 1970)

    @property
    def ratios(self) -> Floats:
        """The returns over the VaR, on the days on which that is a loss."""
        usable = self.known & (self.var > 0)
        return np.asarray(self.returns[usable] / self.var[usable])

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.returns + self.var)

    def name_day(self, when: np.datetime64) -> str:
        return day(when.astype(date)) if self.dated else grid.when(when)

    def on(self, days: Bools | slice) -> "VarSeries":
        arrays: dict[str, Any] = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: values[days] for name, values in arrays.items()})

    def between(self, first: date, last: date) -> "VarSeries":
        return self.on((self.dates >= np.datetime64(first)) & (self.dates <= np.datetime64(last)))

    def over(self, horizon: int, *, overlapping: bool) -> "VarSeries":
        """Take its VaR as one for `horizon` days, and sum its returns unless they are `overlapping` sums."""
        longer = replace(self, horizon=horizon, es=None, pit=None, outlook=None)
        if overlapping:
            return longer
        sums, root = window_sums(self.returns, horizon), root_of_time(self.returns, horizon)
        return replace(longer, returns=sums, root_of_time=root).on(slice(max(len(sums) - horizon + 1, 0)))


@dataclass(frozen=True)
class SeriesReport:
    series: VarSeries
    whole: Backtest
    years: dict[int, Backtest]
    missing: Missing
    conclusion: Conclusion

    def to_dict(self) -> dict[str, Any]:
        years = {str(year): result.to_dict() for year, result in self.years.items()}
        outlook = self.series.outlook.to_dict() if self.series.outlook else None
        root = self.series.root_of_time
        return {
            "conclusion": {
                "headline": self.headline,
                "faults": self.conclusion.faults,
                "enough_data": self.conclusion.enough_data,
                "evidence": self.evidence,
                "p_values": self.conclusion.p_values,
                "tests": self.conclusion.evidence,
            },
            **self.whole.to_dict(),
            **({"years": years} if years else {}),
            "outlook": outlook,
            "root_of_time": root and {**asdict(root), "understates": root.understates},
        }

    @property
    def headline(self) -> str:
        return self._concluded[0]

    @property
    def evidence(self) -> list[str]:
        return self._concluded[1:]

    @cached_property
    def _concluded(self) -> list[str]:
        run = {name: test.p_value for name, test in self.whole.tests.items() if test.p_value is not None}
        bar = self.conclusion.significance / len(run)
        return paragraphs(
            "conclusion.txt",
            conclusion=self.conclusion,
            result=self.whole,
            root=self.series.root_of_time,
            blanks=self.whole.summary.missing if self.missing == "hit" else 0,
            other_rejections=[name for name, p_value in run.items() if p_value <= bar],
            counts_in_words=too_high.in_words,
        )

    @property
    def outlook(self) -> list[str]:
        if self.series.horizon > 1:
            return []
        return self.series.outlook.sentences if self.series.outlook else [TOO_SHORT]

    @property
    def period(self) -> str:
        dates = self.series.dates[self.series.known | (self.missing == "hit")]
        first, last = map(self.series.name_day, dates[[0, -1]])
        horizon = f"{self.series.horizon}-day " if self.series.horizon > 1 else ""
        return f"{horizon}{100 * self.series.level:g}% VaR, {first} to {last}"

    @property
    def facts(self) -> list[str]:
        """The summary in sentences."""
        return paragraphs("backtest_facts.txt", result=self.whole, missing=self.missing)


def select(all_series: Sequence[VarSeries], first: date, last: date) -> tuple[list[VarSeries], list[str]]:
    """Each series' testable part between two dates, and a note on whatever had to be left out."""
    chosen, notes = [], []
    for whole in all_series:
        series = whole.between(first, last)
        if not series.known.any():
            covered = whole.dates[whole.known]
            span = f" in this period; it runs from {covered[0]} to {covered[-1]}" if len(covered) else ""
            notes.append(f"{series.label} has no day with both a return and a VaR{span}.")
            continue
        if series.es is not None and (below := room_above_var(series.var, series.es) < 0).any():
            notes.append(
                f"The ES of {series.label} is not tested: it is below the VaR on "
                f"{plural(int(below.sum()), 'day')}, first on {grid.when(series.dates[below][0])}. "
                "Are both at the same level?"
            )
            series = replace(series, es=None)
        chosen.append(series)
    if not chosen:
        raise InputError(" ".join(["Nothing to test.", *notes]))
    return chosen, notes


def examine(series: VarSeries, missing: Missing, options: Options, *, by_year: bool) -> SeriesReport:
    def run(part: VarSeries, name: str) -> Backtest:
        figures, dates = (part.returns, part.var, part.level), part.dates if part.dated else None
        try:
            if part.horizon > 1:
                return horizon_backtest(
                    *figures, horizon=part.horizon, overlapping=True, missing=missing, **options
                )
            return backtest(*figures, es=part.es, pit=part.pit, dates=dates, missing=missing, **options)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    whole, years = run(series, series.label), series.years
    wanted = np.unique(years[series.known]).tolist() if by_year else []
    yearly = {year: run(series.on(years == year), f"{series.label}, {year}") for year in wanted}
    tested = series.on(tested_hits(series.returns, series.var, missing)[0])
    found = conclude(tested.returns, tested.var, series.level, whole.tests, Judge(**options), series.horizon)
    return SeriesReport(series, whole, yearly, missing, found)


def footnote(significance: float) -> str:
    return (
        f"A test rejects when its finite-sample p-value is at most {significance:g}; the asymptotic one is "
        "for comparison. Among many tests, a right VaR often fails one by chance. "
        "The conclusion allows for that."
    )
