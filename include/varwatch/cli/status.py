"""`varwatch status`."""

import sys
from collections.abc import Sequence
from datetime import date
from typing import Annotated

import typer
from rich.table import Table

from varwatch.cli import common, flags
from varwatch.errors import InputError
from varwatch.queries.board import SeriesFilter, ranked_board
from varwatch.queries.history import list_monitored
from varwatch.queries.overview import SubjectLine
from varwatch.reports import board_terminal
from varwatch.reports.templating import render
from varwatch.reports.terminal import new_table
from varwatch.supervision.limits import use_text
from varwatch.support import clock
from varwatch.support.formatting import amount, printable
from varwatch.workspace import Workspace


def status(
    workspace: common.Stored,
    as_of: Annotated[date | None, flags.date_option("--as-of", "The board as it stood that night.")] = None,
    state: Annotated[str, typer.Option(help="Only act, watch, standing or clear.", show_default=False)] = "",
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="Only these markets or models.", show_default=False)
    ] = "",
) -> None:
    """The board: what needs action and why, then every other series, with its zone, k and next-day VaR."""
    print_board(workspace, as_of, state, search)


def print_board(workspace: Workspace, day: date | None, state: str = "", search: str = "") -> None:
    board = ranked_board(workspace, SeriesFilter(search), day, state, size=sys.maxsize, in_brief=True)
    if not any(board.counts.values()):
        list_monitored(workspace, None, None)  # says so if nothing is stored
        raise InputError(f"No market or model matches {search!r}.")
    console, uses = common.console(), board.overview.limits
    for note in render("overview.txt", overview=board.overview).splitlines():
        console.print(printable(note), style="bold")
    if board.overview.lines and not (state or search):
        console.print(_hierarchy(board.overview.lines), "")
    limits = {
        line.cell.series.id: use.use_text
        for line in board.lines
        if (use := uses.get(line.market.id)) and use.is_on(line.cell)
    }
    board_terminal.print_board(console, board.lines, board.problems, day or clock.today(), limits)


def _hierarchy(lines: Sequence[SubjectLine]) -> Table:
    table = new_table("From the top down", "State", ">Last P&L", ">Its VaR", ">Limit used", "Exceptions")
    for line in lines:
        last, tally, use = line.cell.last, line.cell.tally, line.limit
        figures = [amount(value, line.subject.money) for value in (last.ret, last.var)] if last else ["-"] * 2
        reference = f" ({use_text(use.reference_use)} at the reference)" if use and use.reference_use else ""
        count = f"{tally.ruling}: {line.verdict}" if tally else "-"
        name = "  " * line.depth + printable(line.subject.name)
        table.add_row(name, line.state, *figures, use.use_text + reference if use else "-", count)
    return table
