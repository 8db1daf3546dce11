"""`varwatch study`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions.study import write_study
from varwatch.cli import common, flags
from varwatch.errors import InputError
from varwatch.queries import study as studying
from varwatch.queries.history import load_series
from varwatch.reports.study_page import findings


def study(
    workspace: common.Stored,
    period: flags.Period,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: HOME/reports/study.")] = None,
    level: Annotated[float | None, typer.Option(help="Default: the level that most series have.")] = None,
    without: Annotated[
        str, typer.Option(metavar="YEAR|FROM:TO", help="The period that the robustness check leaves out.")
    ] = "2008",
) -> None:
    """Write the survival study of the gaps between hits, as one HTML page and CSV tables."""
    excluded = _period(without)
    histories = studying.at_one_level(load_series(workspace, None, None, *period), level)
    with common.progress("Fitting and drawing", 2 * len(histories)) as advance:
        result, page = studying.make_study(workspace, histories, excluded, advance)
    for sentence in findings(result):
        common.tell(sentence)
    if result.excluded is None:
        common.tell(f"No studied day lies in {without}, so there is no check without it.")
    typer.echo(write_study(result, page, out or workspace.home / "reports" / "study"))


def _period(text: str) -> tuple[date, date]:
    ends = text.split(":") if ":" in text else [f"{text}-01-01", f"{text}-12-31"]
    try:
        first, last = map(date.fromisoformat, ends)
    except ValueError:
        raise InputError(f"--without takes a year, or dates as 2008-09-01:2009-03-31, not {text!r}") from None
    if first > last:
        raise InputError(f"--without {text} ends before it starts")
    return first, last
