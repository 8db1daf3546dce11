"""`varwatch report`."""

from pathlib import Path
from typing import Annotated

import typer

from varwatch.cli import common
from varwatch.queries.history import list_monitored
from varwatch.web.static_site import write_site
from varwatch.workspace import Workspace


def report(
    workspace: common.Stored,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: HOME/reports/dashboard.")] = None,
) -> None:
    """Write the dashboard as static HTML pages, and print the path of the first."""
    typer.echo(write_report(workspace, out or workspace.home / "reports" / "dashboard"))


def write_report(workspace: Workspace, folder: Path) -> Path:
    stored = {series.id: series.market for _, series in list_monitored(workspace, None, None)}
    with common.progress("Pages", len(stored)) as advance:
        return write_site(workspace, stored, folder, advance)
