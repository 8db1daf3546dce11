"""`varwatch export`."""

import io
import sys
from typing import Annotated

import typer

from varwatch.cli import common, flags
from varwatch.queries import exports


def export(
    workspace: common.Stored,
    what: Annotated[str, typer.Argument(help=f"One of: {', '.join(exports.NAMES)}.")],
    market: flags.Markets = None,
    model: flags.Model = None,
    all_versions: Annotated[
        bool, typer.Option("--all-versions", help="Include series that are no longer monitored.")
    ] = False,
) -> None:
    """Print stored rows as CSV."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the terminal's code page
    exports.export(workspace, what, sys.stdout, market, model, all_versions=all_versions)
