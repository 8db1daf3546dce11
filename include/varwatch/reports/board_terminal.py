"""The board in the terminal, the most pressing first.

The lines are laid out here, as a rich table takes a millisecond for each of what may be 10,000 rows.
"""

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment, Segments
from rich.style import Style

from varwatch.alerts.attention import ACT, WATCH, Cause
from varwatch.alerts.record import Alert
from varwatch.domain.record import Severity
from varwatch.outlook.overnight import plain_odds
from varwatch.reports.wording import MEANINGS
from varwatch.store.ranking import Line
from varwatch.support.formatting import amount, grouped_failures, printable

_HEADINGS = (
    "Market",
    "Model",
    "Zone",
    "Hits",
    "k",
    "Next VaR",
    "Chance",
    "Reference",
    "Last",
    "Its VaR",
    "Limit",
    "Age",
    "Open alerts",
)
_FIGURES, _ZONE, _LIMIT = range(3, 12), 2, 10
_STYLES = {ACT: "bold red", WATCH: "bold yellow", "green": "green", "amber": "yellow", "red": "bold red"}


def print_board(
    console: Console, lines: Sequence[Line], problems: Sequence[Alert], day: date, limits: Mapping[int, str]
) -> None:
    """Print each series. `limits` has the use of the limit on it, by its id."""
    console.print(_summary(lines), style="bold")
    console.print(Segments(_table(lines, day, limits, console.width)), crop=False)
    latest = max((line.cell.statistics.date for line in lines if line.cell.statistics), default=None)
    console.print(
        f"\nLatest data: {latest or 'none'}. Age is in days before {day}. Hits are in the zone's window. "
        "k below 1 means that hits cluster. Chance is that of a breach on the next day, and Reference is "
        "the reference model's VaR for it. Last is the last day's result. ! marks a critical alert.",
        style="dim",
    )
    for headline in dict.fromkeys(alert.headline for alert in problems):
        alike = [alert for alert in problems if alert.headline == headline]
        console.print(headline, style="yellow")
        for topic in dict.fromkeys(alert.topic for alert in alike):
            details = {alert.market or "mail": alert.detail for alert in alike if alert.topic == topic}
            console.out("\n".join(f"  {printable(line)}" for line in grouped_failures(details)))
    if console.is_terminal and len(lines) > console.height:  # the top has scrolled away
        console.print(_summary(lines), style="bold")


def _summary(lines: Sequence[Line]) -> str:
    counts = Counter(line.cell.state for line in lines)
    waiting = sum(line.awaits_answer for line in lines)
    unseen: dict[str, str] = {ACT: f" ({waiting:,} not acknowledged)"} if waiting else {}
    states = ", ".join(f"{count:,} {state}{unseen.get(state, '')}" for state, count in counts.items())
    return f"{len(lines):,} series: {states}." if lines else "No series is in that state."


def _table(lines: Sequence[Line], day: date, limits: Mapping[int, str], width: int) -> Iterator[Segment]:
    rows = [_cells(line, day, limits.get(line.cell.series.id, "-")) for line in lines]
    widths = [max(map(cell_len, set(column))) for column in zip(_HEADINGS, *rows, strict=True)]

    def padded(cells: Sequence[str]) -> list[str]:
        gaps = (" " * (wide - cell_len(text)) for text, wide in zip(cells, widths, strict=True))
        return [
            gap + text if number in _FIGURES else text + gap
            for number, (text, gap) in enumerate(zip(cells, gaps, strict=True))
            if limits or number != _LIMIT
        ]

    for state, group in groupby(zip(lines, rows, strict=True), lambda pair: pair[0].cell.state):
        yield Segment(f"\n{state.upper()}: {MEANINGS[state]}\n", Style.parse(_STYLES.get(state, "bold")))
        yield Segment("  ".join(padded(_HEADINGS)).rstrip() + "\n", Style(dim=True))
        for line, row in group:
            cells = padded(row)
            yield Segment("  ".join(cells[:_ZONE]) + "  ")
            yield Segment(cells[_ZONE], Style.parse(_STYLES.get(row[_ZONE], "dim")))
            yield Segment("  " + "  ".join(cells[_ZONE + 1 :]).rstrip() + "\n")
            for note in map(printable, _notes(line)):
                wrapped = [note] if len(note) + 6 <= width else textwrap.wrap(note, max(width - 6, 20))
                yield Segment("    " + "\n      ".join(wrapped) + "\n")


def _cells(line: Line, day: date, limit: str) -> list[str]:
    cell, figures = line.cell, line.cell.statistics
    zone = cell.zone if cell.has_zones else "challenger" if cell.is_muted else "-"
    results = (cell.last.ret, cell.last.var) if cell.last else (None, None)
    reference = "-" if cell.best_var is None else amount(cell.best_var, line.market.money)
    return [
        printable(line.market.name),
        printable(cell.series.label),
        "no data" if figures is None else "too few days" if figures.zone is None else zone,
        str(figures.hits_250) if figures else "-",
        "-" if figures is None or figures.weibull_k is None else f"{figures.weibull_k:.2f}",
        "-" if cell.next_var is None else amount(cell.next_var, line.market.money),
        "-" if cell.best_chance is None else plain_odds(cell.best_chance).replace("under ", "<"),
        f"x{cell.multiplier:.2f}" if cell.best_var is None and cell.multiplier else reference,
        *("-" if value is None else amount(value, line.market.money) for value in results),
        limit,
        str((day - figures.date).days) if figures else "-",
        _rules(cell.alerts),
    ]


def _rules(alerts: Sequence[Alert]) -> str:
    """A red zone is amber too: each rule shows once, at its worst."""
    critical = {alert.rule for alert in alerts if alert.severity == Severity.CRITICAL}
    others = {alert.rule for alert in alerts} - critical
    return " ".join([*(f"{rule}!" for rule in sorted(critical)), *sorted(others)])


def _notes(line: Line) -> Iterator[str]:
    attention = line.cell.attention
    if attention and attention.state in (ACT, WATCH):
        answer = " Not acknowledged." if line.awaits_answer else " Acknowledged." if line.answer else ""
        reason = line.first_reason and f" What put it there: {line.first_reason}."
        yield f"In {attention.state} since {attention.since}.{reason}{answer}"
        yield from map(_cause, line.causes)
    if line.cell.overnight_news:
        yield line.cell.overnight_news
    if line.cell.too_high:
        yield line.cell.too_high_tonight


def _cause(cause: Cause) -> str:
    alert = cause.alert
    over = f" (over on {alert.closed_on})" if cause.over else ""
    when = f"On {cause.evidence_of}: " if cause.evidence_of else ""
    seen = f" {cause.acknowledgement}" if cause.acknowledgement else ""
    snoozed = f" Snoozed until {alert.snoozed_until}." if alert.snoozed_until and not when else ""
    return f"Alert {alert.id}, {alert.headline}{over}. {when}{cause.evidence}{snoozed}{seen}"
