"""`varwatch stress`, and what `varwatch breakdown` prints of a portfolio."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.cli import common, flags
from varwatch.queries.portfolio import PortfolioBreakdown, get_stress
from varwatch.reports import portfolio_text
from varwatch.reports.terminal import new_table
from varwatch.supervision.limits import use_text
from varwatch.support.formatting import amount, first_few, printable

Trades = Annotated[Path | None, typer.Option("--with", metavar="FILE", help="Add these trades first.")]


def stress(
    workspace: common.Stored,
    portfolio: Annotated[str, typer.Argument(metavar="PORTFOLIO")],
    day: Annotated[date | None, flags.date_option("--date", "Default: the next day.")] = None,
    trades: Trades = None,
    as_json: flags.AsJson = False,
) -> None:
    """Show what a portfolio's holdings would lose in past periods, on their worst days, and under shocks."""
    report = get_stress(workspace, portfolio, day, trades)
    if as_json:
        typer.echo(json.dumps(report.to_dict(), indent=2))
        return
    assets = f"net assets {report.currency} {amount(report.net_assets, money=True)}"
    held = f"holdings of {report.holdings_date}{' with the trades' if trades else ''}"
    typer.echo(printable(f"{report.name} for {report.day}: {held}, {assets}."))
    table = new_table("Scenario", "From", "To", ">Loss", ">Share", "Loses most")
    for result in report.results:
        span = (str(end or "") for end in (result.start, result.end))
        share = "" if result.share_of_net_assets is None else f"{result.share_of_net_assets:.1%}"
        loss = "no prices" if result.loss is None else amount(result.loss, money=True)
        losers = ", ".join(part.id for part in result.drivers[:3])
        table.add_row(printable(result.name), *span, loss, share, printable(losers))
    common.console().print(table)
    typer.echo("The share is of the net assets. A negative loss is a gain.")
    for result in (result for result in report.results if result.unpriced and result.loss is not None):
        named = first_few(list(map(str, result.unpriced)))
        typer.echo(
            printable(f"{result.name} misses {result.unpriced_share:.1%} of the gross exposure: {named}.")
        )


def print_parts(found: PortfolioBreakdown) -> None:
    basis = f"{found.model} at {found.level * 100:g}%, in {found.currency}"
    assets = f"net assets {amount(found.net_assets, money=True)}"
    held = f"holdings of {found.holdings_date}{' with the trades' if found.before else ''}"
    typer.echo(printable(f"{found.name} for {found.day}: {held}, {assets}; {basis}."))
    table = new_table(printable(found.by.capitalize()), ">Exposure", ">P&L", ">VaR", ">ES")
    wholes = {"Total": found} | ({"Without the trades": found.before} if found.before else {})
    for name, row in [*((part.id, part) for part in found.parts), *wholes.items()]:
        figures = row.exposure, row.pnl, row.var, row.es  # type: ignore[attr-defined]
        table.add_row(
            printable(name), *("" if each is None else amount(each, money=True) for each in figures)
        )
    common.console().print(table)
    for use in found.limits:
        change = f"from {use_text(use.before)} to {use_text(use.use)}"
        typer.echo(printable(f"The trades would take the use of the limit {use.limit} {change}."))
    for sentence in (*portfolio_text.drivers(found), *portfolio_text.caveats(found)):
        typer.echo(printable(sentence))
