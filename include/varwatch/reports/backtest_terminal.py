"""Backtest results and comparisons of models as tables in the terminal."""

from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from varwatch.backtests import Backtest, Result
from varwatch.backtests.result import show
from varwatch.backtests.suite import NO_ES, NO_PIT
from varwatch.comparison.losses import diebold_mariano
from varwatch.comparison.ranking import Comparison, OverallRank, overall_conclusion
from varwatch.reports.backtest import YEAR_TESTS, SeriesReport, footnote
from varwatch.reports.contests import Contest
from varwatch.reports.terminal import coloured, new_table
from varwatch.reports.wording import p_text
from varwatch.support.arrays import Floats
from varwatch.support.formatting import printable


def print_reports(console: Console, reports: Sequence[SeriesReport], significance: float) -> None:
    for report in reports:
        console.print(Text(f"{printable(report.series.label)}: {report.period}", "bold"))
        console.print("\n".join([f"{report.headline}.", *report.facts, *report.outlook]))
        console.print("", _tests(report.whole), "")
        if report.years:
            console.print(_overview("Year", {str(year): result for year, result in report.years.items()}))
    if len(reports) > 1:
        console.print(_overview("Series", {report.series.label: report.whole for report in reports}))
    console.print(footnote(significance), style="dim")
    for report in reports:
        verdict = f"\nConclusion on {printable(report.series.label)}: {report.headline.lower()}."
        console.print(Text(verdict, "bold red" if report.conclusion.faults else "bold"))
        console.print("\n".join(report.evidence))


def _tests(result: Backtest) -> Table:
    table = new_table("Test", ">Statistic", ">p-value", ">Asymptotic", "Verdict", "Details")
    unrun: dict[str, list[str]] = {}
    for name, test in result.tests.items():
        if test.remark in (NO_ES, NO_PIT):
            unrun.setdefault(test.remark, []).append(name)
            continue
        figures = show(test.statistic), p_text(test.p_value), p_text(test.p_asymptotic)
        table.add_row(name, *figures, coloured(test.verdict), test.remark)
    table.caption = "\n".join(f"Not run, as each {why}: {', '.join(names)}." for why, names in unrun.items())
    return table


def _overview(heading: str, results: Mapping[str, Backtest]) -> Table:
    tests = [test for test in YEAR_TESTS if all(test in result.tests for result in results.values())]
    table = new_table(heading, *(f">{name}" for name in ("Days", "Hits", "Zone", *tests)))
    table.caption = "p-values; * rejects"
    for name, result in results.items():
        zone = str(result["traffic_light"].details["zone"])
        counts = f"{result.summary.observations:,}", f"{result.summary.hits:,}"
        p_values = (_starred(result[test]) for test in tests)
        table.add_row(Text(printable(name)), *counts, coloured(zone), *p_values)
    return table


def _starred(test: Result) -> Text:
    text = p_text(test.p_value)
    return coloured("reject", f"*{text}") if test.verdict == "reject" else Text(text)


def print_contest(console: Console, contest: Contest) -> None:
    period = f": {contest.period}" if contest.comparison else ""
    console.print(f"{printable(contest.title)}{period}", style="bold")
    if contest.comparison:
        _print_ranking(console, contest.comparison, contest.set_p_values)
    console.print("\n".join(map(printable, contest.sentences)) + "\n")


def _print_ranking(console: Console, comparison: Comparison, set_p_values: Mapping[str, float]) -> None:
    table = new_table(
        ">#",
        "Model",
        ">Hits",
        ">Kupiec p",
        ">k",
        ">Cluster p",
        "Tests",
        ">Sarma",
        ">Quantile",
        ">DM p",
        ">Set p",
    )
    names = [printable(entrant.model) for entrant in comparison.entrants]
    signs = new_table("Sign test", *(f">{name}" for name in names))
    for rank, (name, entrant) in enumerate(zip(names, comparison.entrants, strict=True), 1):
        k = entrant.clustering.details["k"]
        table.add_row(
            str(rank),
            name,
            str(entrant.hits),
            p_text(entrant.coverage.p_value),
            "-" if k is None else f"{k:.2f}",
            p_text(entrant.clustering.p_value),
            coloured(entrant.verdict),
            show(float(entrant.sarma.mean())),
            show(float(entrant.quantile.mean())),
            "-" if rank == 1 else p_text(comparison.p_against_first(entrant)),
            f"{set_p_values[entrant.model]:.3f}",
        )
        signs.add_row(name, *("-" if z is None else f"{z:.1f}" for z in comparison.signs(entrant)))
    console.print(table)
    console.print()
    console.print(signs)
    console.print("Below -1.645, the row's Sarma loss is the smaller on most days.", style="dim")
    if comparison.fz0:
        _print_fz0(console, comparison.fz0)


def _print_fz0(console: Console, losses: Mapping[str, Floats]) -> None:
    best, table = next(iter(losses.values())), new_table("VaR and ES", ">FZ0", ">DM p")
    for model, loss in losses.items():
        p_value = None if loss is best else diebold_mariano(loss - best)
        table.add_row(printable(model), f"{loss.mean():.4f}", p_text(p_value))
    console.print("", table)
    console.print(f"FZ0 judges VaR and ES together, on {len(best):,} days; lower is better.", style="dim")


def print_overall(console: Console, title: str, ranks: Sequence[OverallRank]) -> None:
    console.print(title, style="bold")
    table = new_table(">#", "Model", ">Markets passed", ">First in", ">Relative loss", ">DM p")
    for rank, ranked in enumerate(ranks, 1):
        counts = str(ranked.markets_passed), str(ranked.first_places), f"{ranked.relative_loss:.3f}"
        p_value = None if rank == 1 else ranked.p_against_first
        table.add_row(str(rank), printable(ranked.model), *counts, p_text(p_value))
    console.print(table)
    console.print(f"{printable(overall_conclusion(ranks))}\n")
