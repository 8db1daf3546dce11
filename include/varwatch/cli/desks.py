"""`varwatch desks`, to settle submissions that were held back and to take out wrong rows."""

from typing import Annotated

import typer

from varwatch.actions.held import Signature, settle_submissions
from varwatch.actions.rows import remove_row, restore_row
from varwatch.cli import common, flags
from varwatch.domain.held import InputStatus
from varwatch.queries.health import held_submissions
from varwatch.support.formatting import plural, printable

app = typer.Typer(help="Settle submissions that were held back; take out wrong rows.", no_args_is_help=True)

DeskId = Annotated[str, typer.Argument(metavar="DESK", help="A desk, or a book for all its desks.")]
File = Annotated[str | None, typer.Argument(help="Only what came in the file of this name. Default: all.")]
OneDesk = Annotated[str, typer.Argument(metavar="DESK")]


@app.command()
def held(workspace: common.Stored) -> None:
    """List the submissions that wait for a decision."""
    waiting = held_submissions(workspace)
    for held in waiting:
        typer.echo(printable(f"{held.market} {held}"))
    common.tell(f"To settle the first: {waiting[0].remedy}" if waiting else "No submission is held back.")


@app.command("reject", help="Discard the held rows. The same figures are not raised again.")
@app.command("accept", help="Use the held rows after all.")
def settle(
    workspace: common.Stored,
    context: typer.Context,
    desk: DeskId,
    by: flags.Author,
    file: File = None,
    note: flags.Reason = "",
) -> None:
    status = InputStatus.ACCEPTED if context.info_name == "accept" else InputStatus.REJECTED
    settled = settle_submissions(workspace, desk, file, status, Signature(by, note))
    effect = ", to be scored by the next run" if status == InputStatus.ACCEPTED else ""
    common.tell(f"{status.capitalize()} {plural(len(settled), 'submission')}{effect}.")


@app.command()
def remove(
    workspace: common.Stored,
    desk: OneDesk,
    day: flags.Day,
    by: flags.Author,
    reason: flags.Reason,
    file: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only what this file gave. Earlier figures count again."),
    ] = None,
) -> None:
    """Take out a row that should not exist, such as one with a wrong date."""
    left = remove_row(workspace, desk, day, Signature(by, reason), file)
    effect = f"that day with {left}" if left else f"{desk} without it"
    common.tell(f"Removed the row of {day}. The next run scores {effect}.")


@app.command()
def restore(
    workspace: common.Stored, desk: OneDesk, day: flags.Day, by: flags.Author, reason: flags.Reason
) -> None:
    """Put back a row that was removed."""
    restore_row(workspace, desk, day, Signature(by, reason))
    common.tell(f"Restored the row of {day}, to be scored by the next run.")
