"""`varwatch events`: answer one stretch of stress as a whole."""

from dataclasses import replace
from datetime import date
from typing import Annotated

import typer

from varwatch.actions import events as actions
from varwatch.cli import common, flags
from varwatch.cli.commands import Gathered
from varwatch.cli.exceptions import Category, CauseText, NoticeFile, Step, print_notice
from varwatch.errors import InputError
from varwatch.queries.events import EventChoice, event_notice, event_record, list_events
from varwatch.reports.templating import render
from varwatch.reports.terminal import new_table
from varwatch.support.formatting import command, printable, printable_lines

app = typer.Typer(help="Acknowledge, explain and notify a stretch of stress as one.", no_args_is_help=True)

_LISTED = 20


def _choice(
    number: Annotated[int, typer.Argument(help="The event's number, from `events list` or the mail.")],
    seen: Annotated[
        int | None, typer.Option(metavar="N", help="Only what a mail showed. Its command gives N.")
    ] = None,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="Only what this group follows.")] = None,
) -> EventChoice:
    return EventChoice(number, seen, group)


Chosen = Annotated[EventChoice, Gathered(_choice)]
OneDay = Annotated[date | None, flags.date_option("--date", "Only the exceptions of this day.")]


@app.command("list")
def list_(
    workspace: common.Stored,
    everything: Annotated[bool, typer.Option("--all", help=f"Not only the last {_LISTED}.")] = False,
) -> None:
    """The events, the latest first, and whether they wait for an answer."""
    table = new_table(">No.", "From", "Last alert", "Where", ">Alerts", "State")
    for standing in list_events(workspace, None if everything else _LISTED):
        days = str(standing.event.opened_on), str(standing.event.last_on)
        where, state = printable(standing.spread), printable(standing.state)
        table.add_row(str(standing.number), *days, where, str(len(standing.alerts)), state)
    common.console().print(table if table.row_count else "There has been no event.")


@app.command()
def show(workspace: common.Stored, chosen: Chosen) -> None:
    """An event's alerts and exceptions, from the top of the hierarchy down."""
    typer.echo(printable_lines(render("event.txt", record=event_record(workspace, chosen))))


@app.command()
def ack(workspace: common.Stored, chosen: Chosen, by: flags.Author, note: flags.Note = "") -> None:
    """Acknowledge the event's alerts. Later ones then interrupt you only if it really gets worse."""
    answer = actions.acknowledge(workspace, chosen, by, note)
    common.tell(answer.text)
    if answer.standing.waiting:
        common.tell(f"To see them: varwatch events show {chosen.number}")


@app.command()
def explain(
    workspace: common.Stored,
    chosen: Chosen,
    by: flags.Author,
    note: CauseText,
    category: Category = None,
    day: OneDay = None,
) -> None:
    """Give one cause to all of the event's exceptions and hits that have none yet."""
    common.tell(f"Explained {actions.explain(workspace, replace(chosen, day=day), by, note, category)}.")


@app.command()
def notice(
    workspace: common.Stored,
    chosen: Chosen,
    day: OneDay = None,
    out: NoticeFile = None,
) -> None:
    """Draft one notice of the exceptions that the supervisor has yet to hear of. Nothing is sent."""
    record = event_record(workspace, replace(chosen, day=day))
    if not (text := event_notice(workspace, record)):
        raise InputError(f"No exception of event {chosen.number} waits for a notice to the supervisor.")
    print_notice(text, out)
    narrowed = {"--seen": chosen.seen or record.seen, "--group": chosen.group, "--date": day}
    options = [word for pair in narrowed.items() if pair[1] for word in pair]
    common.tell(f"Once it is sent: {command('events', 'met', chosen.number, 'supervisor', *options)}")


@app.command()
def met(
    workspace: common.Stored,
    chosen: Chosen,
    by: flags.Author,
    step: Step,
    on: flags.DoneOn = None,
    note: flags.Reference = "",
    day: OneDay = None,
) -> None:
    """Record that a step was done, for all of the event's exceptions that still owe it."""
    done = actions.meet(workspace, replace(chosen, day=day), by, step, on, note)
    common.tell(f"Recorded the {step} step for {done}.")
