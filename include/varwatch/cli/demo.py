"""`varwatch demo`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions.pack import write_board_report
from varwatch.cli import common
from varwatch.cli.night import update
from varwatch.cli.outcome import exit_on
from varwatch.cli.portfolios import print_parts
from varwatch.cli.report import write_report
from varwatch.cli.status import print_board
from varwatch.night.demo import CONFIG_FILE, prepare_demo, warnings_that_came_true
from varwatch.night.run import finish_night
from varwatch.night.turn import Request
from varwatch.queries.fund_report import fund_report
from varwatch.queries.portfolio import get_portfolio_breakdown
from varwatch.workspace import Workspace


def demo(
    context: typer.Context,
    simulated: Annotated[bool, typer.Option("--simulated", help="Use 18 simulated markets.")] = False,
    book: Annotated[bool, typer.Option("--book", help="Use a simulated firm of five desks.")] = False,
    fund: Annotated[bool, typer.Option("--fund", help="Use the holdings of a simulated fund.")] = False,
    home: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: ./varwatch-demo.")] = None,
) -> None:
    """Run the whole job offline on real S&P 500 and NASDAQ closes. Never mails anyone."""
    folder = Path(home or context.find_root().params["home"] or "varwatch-demo").expanduser()
    prepared = prepare_demo(folder, simulated=simulated, book=book, fund=fund)
    workspace = prepared.workspace
    data = "simulated closes" if simulated else "the real closes that ship with the arch package"
    data = "the simulated P&L and VaR of a firm of five desks" if book else data
    data = "the simulated holdings and prices of a fund" if fund else data
    common.tell(f"Loading {data} up to {prepared.loaded_until}, then catching up to {prepared.night}.")
    for day in (prepared.loaded_until, prepared.night):
        exit_on(update(workspace, Request(day)))
        delivery = finish_night(workspace, day)
        exit_on({}, delivery.problems)
    print_board(workspace, prepared.night)
    typer.echo("\n".join(["", *warnings_that_came_true(prepared)]))
    if fund:
        _show_fund(workspace, prepared.night, folder / "reports")
    typer.echo(f"\nDigest:    {delivery.files[-1].absolute()}")
    typer.echo(f"Dashboard: {write_report(workspace, folder / 'reports' / 'dashboard').absolute()}")
    following = f"pack --config {folder / CONFIG_FILE}" if book else "compare"
    following = f"stress fund --config {folder / CONFIG_FILE}" if fund else following
    typer.echo(f"Try next:  varwatch {following} --home {folder}")
    typer.echo(f"Live:      varwatch serve --config {folder / CONFIG_FILE} --home {folder}")


def _show_fund(workspace: Workspace, day: date, folder: Path) -> None:
    print_parts(get_portfolio_breakdown(workspace, "fund", day))
    report = write_board_report(workspace, fund_report(workspace, workspace.plan["fund"]), folder, None)
    typer.echo(f"\nBoard report: {report.absolute()}")
