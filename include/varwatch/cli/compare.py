"""`varwatch compare`."""

import json
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING

import typer

from varwatch.cli import common, flags, reading, tested
from varwatch.config.read_options import UNSET
from varwatch.errors import InputError
from varwatch.queries.validation import series_to_compare
from varwatch.reports import backtest_terminal as terminal
from varwatch.reports.contests import KEY, NEEDS, across_subjects, hold_contest, rivals
from varwatch.support.lazy import deferred

if TYPE_CHECKING:
    from varwatch.reports import backtest_page
else:
    backtest_page = deferred("varwatch.reports.backtest_page")


def compare(
    period: flags.Period,
    file: tested.File = None,
    market: flags.Market = None,
    level: tested.LevelFlags = None,
    official: tested.OfficialFlags = None,
    as_json: tested.AsJson = False,
    html: tested.Html = None,
    read_options: reading.PnlOptions = UNSET,
    home: flags.Home = None,
    config: flags.ConfigFile = None,
) -> None:
    """Rank the VaRs of a file or of each stored subject, and test challengers against the official one."""
    tested.check_flags(file, html, official)
    if file and market:
        raise InputError("Give either a FILE or --market ID, not both")
    if file:
        all_series, notes = tested.from_file(file, read_options, level or [], official or [])
        if period != (date.min, date.max) and not all_series[0].dated:
            raise InputError(f"{file} has no dates, so --from and --to cannot apply")
        all_series = [series.between(*period) for series in all_series]
    else:
        workspace, levels = common.open_stored(home, config), tested.parse_levels(level)
        all_series, notes = series_to_compare(workspace, market, levels, period), []
    contests = list(map(hold_contest, rivals(all_series)))
    notes += [
        f"Not ranked: {contest.title}. That needs {NEEDS}." for contest in contests if not contest.comparison
    ]
    for note in notes:
        common.tell(note)
    if not (contests := [contest for contest in contests if contest.is_held]):
        raise InputError(f"Nothing to compare: that needs {NEEDS}.")
    ranks = across_subjects(contests)
    if html:
        common.write_file(html, backtest_page.comparison_page(contests, ranks))
        common.tell(f"Wrote {html}")
    if as_json:
        overall = {title: list(map(asdict, ranked)) for title, ranked in ranks.items()}
        found = {"comparisons": [contest.to_dict() for contest in contests], "overall": overall}
        typer.echo(json.dumps(found, indent=2, allow_nan=False))
        return
    console = common.console()
    for contest in contests:
        terminal.print_contest(console, contest)
    for title, ranked in ranks.items():
        terminal.print_overall(console, title, ranked)
    console.print(KEY, style="dim")
