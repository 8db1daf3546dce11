"""`varwatch exceptions`: a desk's exception register."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions import exceptions as actions
from varwatch.actions.exceptions import Answered, Target
from varwatch.cli import common, flags
from varwatch.cli.commands import Gathered
from varwatch.queries.notice import draft_notice
from varwatch.queries.register import get_register, list_registers, to_do
from varwatch.queries.targets import get_chosen
from varwatch.reports.exception_text import answered_text, case_name, deadline_text, size_text
from varwatch.reports.terminal import new_table
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import CATEGORIES
from varwatch.support.formatting import command, printable, printable_lines

app = typer.Typer(
    help="List, explain and waive desks' exceptions; record deadlines met.", no_args_is_help=True
)

Desk = Annotated[str, typer.Argument(metavar="DESK")]
Desks = Annotated[
    str, typer.Argument(metavar="DESK", help="An id, a book, or a pattern such as 'book-eq-*'.")
]
Column = Annotated[str | None, typer.Option("--var", metavar="COLUMN", help="Only against this VaR column.")]
Kind = Annotated[
    str | None, typer.Option("--pnl", metavar="KIND", help="Only on actual or hypothetical P&L.")
]
CauseText = Annotated[str, typer.Argument(metavar="TEXT")]
Category = Annotated[str | None, typer.Option(metavar="NAME", help=f"One of: {', '.join(CATEGORIES)}.")]
Step = Annotated[str, typer.Argument(metavar="STEP", help=f"One of: {', '.join(STEPS)}.")]
NoticeFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Default: print it.")]


def _target(desk: Desks, day: flags.Day, column: Column = None, kind: Kind = None) -> Target:
    return Target(desk, day, column, kind)


Chosen = Annotated[Target, Gathered(_target)]


@app.command("list")
def list_exceptions(
    workspace: common.Stored,
    desk: Annotated[str | None, typer.Option(metavar="ID", help="Only this desk, or book of desks.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that need nothing more.")] = False,
) -> None:
    """The days with an open deadline, or with an unexplained exception in the last year."""
    registers = list_registers(workspace, [desk] if desk else [])
    rows = [(each, day) for each in registers for day in each.days()] if everything else to_do(registers)
    table = new_table("Desk", "Date", "Largest", "Size", ">Exceptions", "Status", "Next deadline")
    for register, day in rows:
        table.add_row(
            register.desk.id,
            str(day.day),
            printable(case_name(day.worst)),
            size_text(day.worst, register.desk),
            str(len(day.standing)),
            day.status,
            deadline_text(day.open_deadlines[0], register.today) if day.open_deadlines else "",
        )
    if table.row_count:
        common.console().print(table)
    else:
        common.tell("No exception is recorded." if everything else "No exception needs anything. See --all.")


@app.command()
def show(workspace: common.Stored, desk: Desk, day: flags.Day) -> None:
    """One day's exceptions, with all that was recorded of them."""
    register = get_register(workspace, desk)
    found = register.day(day)
    lines = [f"{register.desk.name}, {day}"]
    lines += [f"  {case_name(case)}: {size_text(case, register.desk)}; {case.status}" for case in found.cases]
    for remark in found.remarks:
        lines.append(f"{remark.title}{f' ({remark.scope})' if remark.scope else ''}: {remark.text}")
    lines += ["History:", *(f"  {line}" for line in found.history)]
    typer.echo(printable_lines("\n".join(lines)))


@app.command()
def explain(
    workspace: common.Stored,
    target: Chosen,
    by: flags.Author,
    note: CauseText,
    category: Category = None,
) -> None:
    """Say what caused a day's exceptions."""
    _done("Explained", actions.explain(workspace, target, by, note, category))


@app.command()
def waive(
    workspace: common.Stored,
    target: Chosen,
    by: flags.Author,
    agreed_by: Annotated[str, typer.Option(metavar="NAME", help="Who agreed to set them aside.")],
    reason: flags.Reason,
    on: Annotated[date | None, flags.date_option("--on", "When they agreed. Default: today.")] = None,
) -> None:
    """Set a day's exceptions aside. Counts are then shown with and without them."""
    _done("Waived", actions.waive(workspace, target, by, reason, agreed_by, on))


@app.command()
def unwaive(workspace: common.Stored, target: Chosen, by: flags.Author, reason: flags.Reason) -> None:
    """Take a waiver back."""
    _done("Took back the waiver of", actions.unwaive(workspace, target, by, reason))


@app.command()
def met(
    workspace: common.Stored,
    target: Chosen,
    by: flags.Author,
    step: Step,
    on: flags.DoneOn = None,
    note: flags.Reference = "",
) -> None:
    """Record that a step with a deadline was done. If it is on record, --on corrects its date."""
    chosen = get_chosen(workspace, target)
    steps = [
        each for register, cases in chosen for case in cases for each in case.deadlines(register.timetable)
    ]
    earlier = {deadline.met_on for deadline in steps if deadline.step == step}
    # A command that filled the gaps and is run again must not go on to move the other dates.
    correct = bool(on and earlier) and None not in earlier and (on not in earlier or len(earlier) == 1)
    cases = actions.meet(workspace, target, by, step, on, note, correct=correct)
    if correct and on not in earlier:
        _done(f"Corrected the {step} step from {' and '.join(sorted(map(str, earlier)))} to {on} for", cases)
    else:
        _done(f"Recorded the {step} step for", cases)


@app.command()
def notice(
    workspace: common.Stored,
    target: Chosen,
    out: NoticeFile = None,
) -> None:
    """Draft one notice to the supervisor of a day's exceptions. Nothing is sent or recorded."""
    print_notice(draft_notice(workspace, target).text, out)
    narrowed = [
        word for pair in (("--var", target.model), ("--pnl", target.kind)) if pair[1] for word in pair
    ]
    recording = command("exceptions", "met", target.subject, target.day, "supervisor", *narrowed)
    common.tell(f"Once it is sent, record that with {recording}.")


def print_notice(text: str, out: Path | None) -> None:
    """Print a notice, or write it to a file and print that one's path."""
    if out:
        common.write_file(out, f"{printable_lines(text)}\n")
    typer.echo(out or printable_lines(text))


def _done(verb: str, answered: Answered) -> None:
    names = dict.fromkeys(case_name(case) for cases in answered.values() for case in cases)
    common.tell(f"{verb} {answered_text(answered)}: {', '.join(names)}.")
