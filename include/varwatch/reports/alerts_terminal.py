"""Alerts and replays as tables in the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date

from rich.console import Console
from rich.table import Table

from varwatch.alerts.episodes import Episode
from varwatch.alerts.record import Alert, headline
from varwatch.backtests.basel import BASEL_LEVEL
from varwatch.domain.record import Entry, Severity
from varwatch.domain.subjects import Series
from varwatch.reports.terminal import coloured, new_table
from varwatch.support.formatting import plural, printable

_LATEST = 25


def print_alerts(console: Console, alerts: Sequence[tuple[Alert, Sequence[Entry]]]) -> None:
    table = new_table(">No.", "Severity", "Opened", "What")
    for alert, responses in alerts:
        over = f" (over on {alert.closed_on})" if alert.closed_on else ""
        lines = [f"{alert.place}: {alert.headline}{over}. {alert.evidence}", *map(str, responses)]
        what = "\n".join(map(printable, lines))
        table.add_row(str(alert.id), coloured(alert.severity), str(alert.opened_on), what)
    console.print(table if alerts else "No alerts.")


def print_replay(
    console: Console,
    found: Sequence[tuple[Series, Sequence[Episode]]],
    first: date,
    mails: Mapping[str, Counter[tuple[int, str]]],
    *,
    acknowledged: bool = False,
) -> None:
    every = ((series, episode) for series, episodes in found for episode in episodes)
    raised = [(series, episode) for series, episode in every if episode.opened_on >= first]
    raised.sort(key=lambda pair: pair[1].opened_on)
    console.print(f"{plural(len(raised), 'alert')} on {len(found):,} series.", style="bold")
    if not raised:
        return
    latest = new_table("Opened", "Severity", "What")
    for series, episode in raised[-_LATEST:]:
        has_zones = series.level == BASEL_LEVEL and not series.is_muted_on(episode.opened_on)
        name = headline(episode.rule, episode.severity, has_zones=has_zones and not series.models_holdings)
        what = f"{series.market} {series.label}: {name}. {episode.detail}"
        latest.add_row(str(episode.opened_on), coloured(episode.severity), printable(what))
    console.print(f"\nThe latest {latest.row_count} (--csv prints all):", latest)

    kinds = sorted({(episode.severity, episode.rule) for _, episode in raised})
    counts = Counter((episode.opened_on.year, episode.severity, episode.rule) for _, episode in raised)
    years = range(raised[0][1].opened_on.year, raised[-1][1].opened_on.year + 1)
    headings = (f">{rule}{'!' * (severity == Severity.CRITICAL)}" for severity, rule in kinds)
    table = new_table("Year", *headings)
    for year in years:
        table.add_row(*map(str, (year, *(counts[year, *kind] for kind in kinds))))
    console.print("\nAlerts opened (! is critical):", table)
    for group, sent in mails.items():
        if sent:
            answers = "each event is acknowledged" if acknowledged else "nobody acknowledges"
            title = f"\nMails to {group} by kind, if {answers} and no data is late:"
            console.print(title, _mails(sent))


def _mails(sent: Counter[tuple[int, str]]) -> Table:
    kinds, years = sorted({kind for _, kind in sent}), range(min(sent)[0], max(sent)[0] + 1)
    table = new_table("Year", *(f">{kind}" for kind in kinds))
    for year in years:
        table.add_row(str(year), *(str(sent[year, kind]) for kind in kinds))
    table.add_row("Mean", *(f"{sum(sent[year, kind] for year in years) / len(years):.1f}" for kind in kinds))
    return table
