"""`varwatch limits`: how limits stand, temporary increases, sign-offs and a fund's reports."""

import re
from datetime import date
from typing import Annotated

import typer

from varwatch.actions import limits as actions
from varwatch.cli import common, flags
from varwatch.domain.subjects import Kind
from varwatch.errors import InputError
from varwatch.queries.limits import list_records
from varwatch.reports.templating import render
from varwatch.reports.terminal import coloured, new_table
from varwatch.supervision.limits import Increase, LimitState, use_text
from varwatch.supervision.regimes import Report
from varwatch.support.formatting import printable_lines

app = typer.Typer(help="See how limits stand, raise one for a time, and sign off.", no_args_is_help=True)

SubjectId = Annotated[str, typer.Argument(metavar="SUBJECT")]
LimitName = Annotated[str, typer.Argument(metavar="LIMIT", help="Its name in the settings.")]
First = Annotated[date, flags.date_option("--from", "The first day.")]

_COLOURS = {LimitState.OK: "green", LimitState.NEAR: "amber", LimitState.OVER: "red"}


def _parse_amount(text: str) -> float:
    """Take a figure as mail prints it, with commas between the thousands. "0,25" is not guessed at."""
    try:
        return float(text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text) else text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number such as 7500000 or 0.25") from None


Amount = Annotated[
    float, typer.Argument(parser=_parse_amount, metavar="AMOUNT", help="The raised limit, not what is added.")
]


@app.command("list")
def list_limits(workspace: common.Stored, markets: flags.Markets = None) -> None:
    """Show each limit's latest use, the highest first."""
    records = list_records(workspace, markets or ())
    table = new_table("Subject", "Limit", "Date", ">VaR", ">Allowed", ">Use", ">At reference", "State")
    for use in sorted((use for record in records for use in record.uses), key=lambda use: -use.use):
        state = f"over, day {use.day.days_over}" if use.day.days_over else use.state
        reference = use_text(use.reference_use) if use.reference_use else ""
        figures = str(use.day.date), use.value_text, use.allowed_text, use.use_text, reference
        colour = _COLOURS[use.state]
        if use.subject.kind == Kind.PORTFOLIO and use.day.date <= (use.subject.last_date or date.min):
            state, colour = f"{state}; not checked since", "red" if use.day.days_over else "amber"
        table.add_row(use.subject.id, use.name, *figures, coloured(colour, state))
    for record in records:
        for name in record.unchecked:
            table.add_row(record.subject.id, name, *[""] * 5, "not checked yet")
    if records:
        common.console().print(table)
    else:
        common.tell("No subject that has been run has a limit. Set one in a table [limits.NAME].")


@app.command()
def show(workspace: common.Stored, subject: SubjectId) -> None:
    """Show a subject's limits, excesses, increases and sign-offs, and the reports that a fund owes."""
    if not (records := list_records(workspace, [subject])):
        raise InputError(f"{subject} has no limit, or has not been run yet.")
    for record in records:
        typer.echo(printable_lines(render("limits.txt", record=record, use_text=use_text)))


@app.command("raise")
def raise_limit(
    workspace: common.Stored,
    subject: SubjectId,
    limit: LimitName,
    amount: Amount,
    by: flags.Author,
    first: First,
    last: Annotated[date, flags.date_option("--until", "The last day.")],
    approved_by: Annotated[str, typer.Option(metavar="NAME", help="Who approved it.")],
    reason: flags.Reason,
) -> None:
    """Raise a limit for a time. Both days are included."""
    note = actions.raise_limit(
        workspace, subject, Increase(limit, amount, first, last, approved_by, reason), by
    )
    common.tell(f"{note}\nIt counts from the next run. To correct it, raise it again for the same days.")


@app.command()
def cancel(
    workspace: common.Stored,
    subject: SubjectId,
    limit: LimitName,
    by: flags.Author,
    first: First,
    reason: flags.Reason,
) -> None:
    """Take back a limit's temporary increases from a day on."""
    actions.cancel_increases(workspace, subject, limit, first, reason, by)
    common.tell(f"From {first} the limit is that of the settings again. It counts from the next run.")


@app.command("sign-off")
def sign_off(
    workspace: common.Stored,
    subject: SubjectId,
    limit: LimitName,
    by: flags.Author,
    reason: flags.Reason,
    day: Annotated[
        date | None, flags.date_option("--date", "A day of the excess. Default: the latest.")
    ] = None,
) -> None:
    """Sign off an excess, which also acknowledges its alert."""
    excess = actions.sign_off(workspace, subject, limit, day, reason, by)
    common.tell(
        f"Signed off the excess from {excess.first} to {excess.last}, at up to {use_text(excess.peak)}."
    )


@app.command()
def reported(
    workspace: common.Stored,
    subject: SubjectId,
    report: Annotated[
        Report, typer.Argument(metavar="REPORT", case_sensitive=False, help=f"One of: {', '.join(Report)}.")
    ],
    by: flags.Author,
    on: flags.DoneOn = None,
    due: Annotated[
        date | None, flags.date_option("--due", "Which one. Default: the first still owed.")
    ] = None,
    note: flags.Reference = "",
) -> None:
    """Record that a fund made a report that its regime asks for."""
    duty = actions.record_report(workspace, subject, report, on, due, note, by)
    common.tell(f"Recorded the {report} report that was due on {duty.due} as made on {duty.met_on}.")
