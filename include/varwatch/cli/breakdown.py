"""`varwatch breakdown`."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Annotated

import typer

from varwatch.cli import common, flags
from varwatch.queries.breakdown import Breakdown, get_breakdown
from varwatch.reports.terminal import new_table
from varwatch.support.formatting import amount, printable


def breakdown(
    workspace: common.Stored,
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="A parent, such as book-firm.")],
    day: Annotated[date | None, flags.date_option("--date", "Default: its last day.")] = None,
    kind: Annotated[
        str | None, typer.Option("--pnl", metavar="KIND", help="Default: the P&L that it is scored on.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what made up a day's P&L, the worst part first."""
    found = get_breakdown(workspace, subject, day, kind)
    if as_json:
        typer.echo(json.dumps(found.to_dict(), indent=2))
        return
    table = new_table(str(found.day), ">P&L", ">VaR", "Hit", "Id")
    for row in _rows(found, ""):
        table.add_row(*row)
    common.console().print(table)


def _rows(part: Breakdown, indent: str) -> Iterator[tuple[str, ...]]:
    figures = (amount(value, part.money) for value in (part.pnl, part.var))
    yield indent + printable(part.name), *figures, "hit" if part.is_hit else "", part.id
    for child in part.parts:
        yield from _rows(child, f"{indent}  ")
    if part.unexplained:
        yield f"{indent}  (in none of these)", amount(part.unexplained, part.money)
