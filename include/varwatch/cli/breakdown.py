"""`varwatch breakdown`."""

import json
from collections.abc import Iterator
from datetime import date
from typing import Annotated

import typer

from varwatch.cli import common, flags, portfolios
from varwatch.domain.subjects import PnlKind
from varwatch.errors import InputError
from varwatch.portfolios.breakdown import HOLDING
from varwatch.queries.breakdown import Breakdown, get_breakdown
from varwatch.queries.portfolio import get_portfolio_breakdown
from varwatch.reports.terminal import new_table
from varwatch.support.formatting import amount, printable


def breakdown(
    workspace: common.Stored,
    subject: Annotated[
        str, typer.Argument(metavar="SUBJECT", help="A parent, such as book-firm, or a portfolio.")
    ],
    day: Annotated[
        date | None, flags.date_option("--date", "Default: a parent's last day; a portfolio's next.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--pnl", metavar="KIND", help="Default: the P&L that it is scored on.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Of a portfolio: currency, or a column of its holdings."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="ID", help="Of a portfolio. Default: its official one.")
    ] = None,
    trades: portfolios.Trades = None,
    as_json: flags.AsJson = False,
) -> None:
    """Show what made up a day's P&L, the worst part first. For a portfolio, also its VaR and ES."""
    if subject in workspace.config.portfolios:
        if kind not in (None, PnlKind.HYPOTHETICAL):
            raise InputError("A portfolio has only a hypothetical P&L.")
        parts = get_portfolio_breakdown(workspace, subject, day, by=by or HOLDING, model=model, trades=trades)
        if as_json:
            typer.echo(json.dumps(parts.to_dict(), indent=2))
        else:
            portfolios.print_parts(parts)
        return
    if by or model or trades:
        raise InputError(f"--by, --model and --with are for portfolios, and {subject!r} is none.")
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
