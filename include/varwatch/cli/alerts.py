"""`varwatch alerts`: list, acknowledge, snooze, explain, replay and deliver."""

import sys
from datetime import date
from typing import Annotated, Any

import typer

from varwatch.actions import alerts as actions
from varwatch.actions.exceptions import Target
from varwatch.actions.exceptions import explain as explain_day
from varwatch.cli import common, flags
from varwatch.cli.outcome import tell_delivery
from varwatch.config.plan import select_subjects
from varwatch.errors import InputError
from varwatch.night.replay import left_out, mail_volumes
from varwatch.night.replay import replay as replay_rules
from varwatch.notify.delivery import send_trial
from varwatch.queries import exports
from varwatch.queries.journal import list_alerts, undelivered_mail
from varwatch.reports.alerts_terminal import print_alerts, print_replay
from varwatch.reports.spreadsheet import write_csv
from varwatch.support.formatting import plural, printable

app = typer.Typer(help="List, acknowledge, snooze and replay alerts; test the mail.", no_args_is_help=True)

Number = Annotated[int, typer.Argument(help="The alert's number, from `alerts list` or the digest.")]


@app.command("list")
def list_(
    workspace: common.Stored,
    market: flags.Market = None,
    past: Annotated[bool, typer.Option("--all", help="Include closed alerts.")] = False,
) -> None:
    """Open alerts, worst first, with who has acknowledged or snoozed them."""
    print_alerts(common.console(), list_alerts(workspace, market, past=past))


@app.command()
def ack(
    workspace: common.Stored,
    numbers: Annotated[
        list[int], typer.Argument(metavar="NUMBER...", help="From `alerts list` or the digest.")
    ],
    by: flags.Author,
    note: flags.Note = "",
) -> None:
    """Record that you have seen these alerts. They stay quiet until they get materially worse."""
    done = actions.acknowledge(workspace, numbers, by, note)
    for alert in done.alerts:
        common.tell(f"Acknowledged alert {alert.id} ({alert.place}).")
    for alert in done.waiting:
        common.tell(f"Still not acknowledged: alert {alert.id} ({alert.place}: {alert.headline}).")
    if done.waiting:
        waiting = " ".join(str(alert.id) for alert in done.waiting)
        common.tell(f"To acknowledge: varwatch alerts ack {waiting}")


@app.command()
def snooze(
    workspace: common.Stored,
    number: Number,
    until: Annotated[date, flags.date_option("--until", "The last quiet day.")],
    by: flags.Author,
    note: flags.Note = "",
) -> None:
    """Mail nothing about this alert until a date; then say how it stands."""
    alert = actions.snooze(workspace, number, until, by, note)
    common.tell(f"Snoozed alert {number} ({alert.place}) until {until}.")


@app.command()
def unsnooze(workspace: common.Stored, number: Number, by: flags.Author, note: flags.Note = "") -> None:
    """End a snooze. The next run says how the alert stands."""
    alert = actions.unsnooze(workspace, number, by, note)
    common.tell(f"Alert {number} ({alert.place}) is no longer snoozed.")


@app.command()
def explain(
    workspace: common.Stored,
    market: str,
    day: flags.Day,
    text: str,
    by: flags.Author,
    model: flags.Model = None,
) -> None:
    """Record the cause of a hit, as Basel requires. It is exported with the hit."""
    answered = explain_day(workspace, Target(market, day, model), by, text)
    hits = {(subject, *case.key[1:3]) for subject, cases in answered.items() for case in cases}
    common.tell(f"Explained {plural(len(hits), 'hit')}.")


@app.command()
def replay(
    workspace: common.Stored,
    period: flags.Period,
    market: flags.Markets = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print every change, as `export alerts` does.")
    ] = False,
    acknowledged: Annotated[
        bool,
        typer.Option("--acknowledged", help="Count the mail as if each event were acknowledged at once."),
    ] = False,
) -> None:
    """Show what the rules of --config would have raised over stored history. Sends and stores nothing."""
    markets, found = select_subjects(workspace.plan, market), []
    since, until = period
    with common.progress("Replaying", len(markets)) as advance:
        for of_market in replay_rules(workspace, markets, since, until):
            found += of_market
            advance()
    if absent := left_out(markets, found):
        problem = (
            f"{len(absent):,} series of the models {', '.join(dict.fromkeys(absent))} "
            "cannot be replayed: no forecasts are stored for these model settings. To try other models, "
            "run them with another --home first."
        )
        if not found:
            raise InputError(problem)
        common.tell(problem)
    if as_csv:
        rows: list[Any] = []
        for series, episodes in found:
            raised = (episode for episode in episodes if episode.opened_on >= since)
            rows += exports.alert_events(series.market, series, raised)
        write_csv(sys.stdout, exports.ALERT_COLUMNS, rows)
    else:
        mails = mail_volumes(workspace, found, since, until, acknowledged=acknowledged)
        print_replay(common.console(), found, since, mails, acknowledged=acknowledged)


@app.command()
def test(workspace: common.Configured) -> None:
    """Send a trial message to every group and to the webhook."""
    report = send_trial(workspace)
    tell_delivery(report)
    for problem in report.problems:
        common.tell(problem)
    raise typer.Exit(1 if report.problems else 0)


@app.command()
def outbox(
    workspace: common.Stored,
    drop: Annotated[int | None, typer.Option(metavar="NUMBER", help="Give up on this message.")] = None,
) -> None:
    """List the messages that are still to be delivered."""
    if drop is not None:
        actions.drop_message(workspace, drop)
    waiting = undelivered_mail(workspace)
    for message in waiting:
        typer.echo(printable(f"{message.id}  {message.recorded_at:%F %R} UTC  {message.subject}"))
        typer.echo(printable(f"   to {', '.join(message.recipients)}. {message.error or ''}"))
    if not waiting:
        common.tell("No message is waiting.")
