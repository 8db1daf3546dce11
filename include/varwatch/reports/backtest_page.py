"""The validation report and the comparison of models, each as one self-contained page that prints well."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from varwatch.backtests.horizons import zone_of
from varwatch.backtests.suite import NO_ES, NO_PIT, tested_hits
from varwatch.comparison.ranking import OverallRank, overall_conclusion
from varwatch.config.portfolios import Stress
from varwatch.domain.hits import is_hit
from varwatch.reports import validation_charts as drawn
from varwatch.reports.backtest import YEAR_TESTS, SeriesReport, VarSeries, footnote
from varwatch.reports.charts import data_uri, reliability_chart, returns_chart, survival_chart
from varwatch.reports.contests import KEY, Contest, hold_contest, rivals
from varwatch.reports.templating import render
from varwatch.support.formatting import day


@dataclass(frozen=True)
class PeriodResult:
    days: int
    hits: int
    zone: str
    worst: float | None  # the largest loss over its VaR


def backtest_page(
    source: str,
    reports: Sequence[SeriesReport],
    notes: Sequence[str],
    stresses: Mapping[str, Stress],
    back: str = "",
) -> str:
    """`back` is the address of the dashboard's board, where that shows the page."""
    by_label = {report.series.label: report for report in reports}
    groups = rivals([report.series for report in reports])
    return render(
        "validation/report.html",
        source=source,
        reports=reports,
        groups=[_group([by_label[series.label] for series in members], stresses) for members in groups],
        exhibits=[_exhibits(report) for report in reports],
        notes=notes,
        back=back,
        significance=reports[0].conclusion.significance,
        footnote=footnote(reports[0].conclusion.significance),
        year_tests=YEAR_TESTS,
        key=KEY,
    )


def comparison_page(contests: Sequence[Contest], ranks: Mapping[str, Sequence[OverallRank]]) -> str:
    return render(
        "validation/comparison.html",
        contests=[(contest, data_uri(drawn.models_chart(contest.members))) for contest in contests],
        overall=[(title, ranked, overall_conclusion(ranked)) for title, ranked in ranks.items()],
        key=KEY,
    )


def _group(reports: Sequence[SeriesReport], stresses: Mapping[str, Stress]) -> dict[str, Any]:
    members, first = [report.series for report in reports], reports[0].series
    # The tests that compare models need independent days.
    contest = hold_contest(members) if first.horizon == 1 else None
    years = sorted({year for series in members for year in series.years[series.known].tolist()})
    periods = {
        "years": [(str(year), date(year, 1, 1), date(year, 12, 31)) for year in years],
        "stresses": [
            # A period of stress begins at its first day's close.
            (
                f"{stress.name or name}, {day(stress.start)} to {day(stress.end)}",
                stress.start + timedelta(1),
                stress.end,
            )
            for name, stress in stresses.items()
            if stress.enabled and stress.start and stress.end
        ],
    }
    return {
        "members": members,
        "chart": data_uri(drawn.models_chart(members)) if len(members) > 1 else None,
        "contest": contest if contest and contest.is_held else None,
        **{name: _by_period(reports, spans) if first.dated else [] for name, spans in periods.items()},
    }


def _by_period(
    reports: Sequence[SeriesReport], periods: Sequence[tuple[str, date, date]]
) -> list[tuple[str, list[PeriodResult | None]]]:
    rows = [(name, [_in_period(report, *span) for report in reports]) for name, *span in periods]
    return [(name, results) for name, results in rows if any(results)]


def _in_period(report: SeriesReport, first: date, last: date) -> PeriodResult | None:
    series = report.series.between(first, last)
    if not series.known.any():
        return None
    _, hits = tested_hits(series.returns, series.var, report.missing)
    ratios = series.ratios
    zone = zone_of(hits, series.horizon, series.p)
    return PeriodResult(
        len(hits), int(hits.sum()), zone, float(-ratios.min()) if (ratios < 0).any() else None
    )


def _exhibits(report: SeriesReport) -> dict[str, Any]:
    series, outlook = report.series, report.series.outlook
    tested, hits = tested_hits(series.returns, series.var, report.missing)
    breaches, shown = series.on(is_hit(series.returns, series.var)), series.on(tested)
    pictures = {
        "returns": returns_chart(drawn.plotted_days(shown), shown.returns, shown.var, money=series.money),
        **({"survival": survival_chart(hits)} if series.horizon == 1 else {}),
        **({"reliability": reliability_chart(outlook.bands)} if outlook else {}),
        **_distribution(series),
    }
    tests = report.whole.tests
    return {
        "charts": {name: data_uri(picture) for name, picture in pictures.items()},
        "tests": {name: test for name, test in tests.items() if test.remark not in (NO_ES, NO_PIT)},
        "unrun": [name for name, test in tests.items() if test.remark in (NO_ES, NO_PIT)],
        "hits": list(zip(map(series.name_day, breaches.dates), -breaches.returns, breaches.var, strict=True)),
    }


def _distribution(series: VarSeries) -> dict[str, bytes]:
    """Without a PIT, the results over the VaR stand in for it."""
    if series.pit is not None and len(pit := series.pit[series.known & ~np.isnan(series.pit)]):
        return {"pit_histogram": drawn.pit_histogram(pit), "pit_quantiles": drawn.pit_quantiles(pit)}
    if not len(ratios := series.ratios) or series.p >= 0.5:
        return {}
    return {
        "ratio_histogram": drawn.ratio_histogram(ratios),
        "ratio_quantiles": drawn.ratio_quantiles(ratios, series.p),
    }
