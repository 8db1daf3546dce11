"""`varwatch events`: answer one stretch of stress as a whole."""

from typing import Annotated

import typer

from varwatch.actions import events as actions
from varwatch.cli import common, flags
from varwatch.cli.commands import Gathered
from varwatch.queries.events import EventChoice, event_record, list_events
from varwatch.reports.templating import render
from varwatch.reports.terminal import new_table
from varwatch.support.formatting import printable, printable_lines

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
Note = Annotated[str, typer.Option(metavar="TEXT", help="Kept with your name and the time.")]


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
def ack(workspace: common.Stored, chosen: Chosen, by: flags.Author, note: Note = "") -> None:
    """Acknowledge the event's alerts. Later ones then interrupt you only if it really gets worse."""
    answer = actions.acknowledge(workspace, chosen, by, note)
    common.tell(answer.text)
    if answer.standing.waiting:
        common.tell(f"To see them: varwatch events show {chosen.number}")
