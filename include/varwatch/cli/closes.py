"""`varwatch import`, and `varwatch closes` to decide on single closes."""

from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions import closes as actions
from varwatch.actions.held import Signature
from varwatch.cli import common, flags, reading
from varwatch.cli.commands import Gathered
from varwatch.config.read_options import UNSET
from varwatch.errors import InputError
from varwatch.inputs.sources.joining import Changes, Verdict
from varwatch.queries.health import held_closes
from varwatch.support.formatting import command, plural, printable

app = typer.Typer(help="Settle, replace or remove closes, and record splits.", no_args_is_help=True)

MarketId = Annotated[str, typer.Argument(metavar="MARKET")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the journal.")]
_EXAMPLES = 5
_NEXT = "The next `varwatch run` recomputes from the first change."


def _signed(reason: Reason = "", by: flags.By = None) -> Signature:
    try:
        return Signature(flags.author(by), reason)
    except InputError:  # a scheduled import in a container has no login, and must not need one
        return Signature("unknown", reason)


Signed = Annotated[Signature, Gathered(_signed)]


def import_file(
    workspace: common.Configured,
    market: MarketId,
    file: Annotated[Path, typer.Argument(help="CSV, TSV, .xlsx or .xls with dates and closes.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change; store nothing.")] = False,
    by: flags.By = None,
    reason: Reason = "",
    options: reading.ClosesOptions = UNSET,
) -> None:
    """Store a market's closes from a file, all or nothing."""
    done = actions.import_closes(workspace, market, file, options, _signed(reason, by), dry_run=dry_run)
    for note in done.notes:
        typer.echo(printable(note))
    _warn_of_revisions(market, done.verdict.changes)
    _warn_of_what_is_left_out(market, done.verdict)
    typer.echo(f"{market}: {done.summary} {'Dry run: nothing was stored.' if dry_run else _NEXT}")


@app.command()
def held(workspace: common.Stored) -> None:
    """List the closes that wait for a decision."""
    waiting = held_closes(workspace)
    for held in waiting:
        line = f"{held.market} {held.date}: {held.close:,.10g} from {held.source} {held.reason}"
        typer.echo(printable(line))
    common.tell(f"To settle the first: {waiting[0].remedy}" if waiting else "No close is held back.")


@app.command("reject", help="Discard the held close. That value is never stored or raised again.")
@app.command("accept", help="Use the held close after all.")
def settle(
    context: typer.Context, signed: Signed, workspace: common.Stored, market: MarketId, day: flags.Day
) -> None:
    accepts = context.info_name == "accept"
    decide = actions.accept_close if accepts else actions.reject_close
    decide(workspace, market, day, signed)
    common.tell(f"Accepted. {_NEXT}" if accepts else "Rejected.")


@app.command()
def replace(workspace: common.Stored, market: MarketId, day: flags.Day, close: float, signed: Signed) -> None:
    """Set a day's close, held back, removed or neither. No feed or import overrules it."""
    actions.replace_close(workspace, market, day, close, signed)
    common.tell(f"Stored. {_NEXT}")


@app.command()
def remove(
    workspace: common.Stored, market: MarketId, day: flags.Day, reason: Reason, by: flags.By = None
) -> None:
    """Take out a close that should not exist. No feed or import brings it back; `replace` can."""
    actions.remove_close(workspace, market, day, _signed(reason, by))
    common.tell(f"Removed. {_NEXT}")


@app.command()
def split(
    workspace: common.Stored,
    market: MarketId,
    day: flags.Day,
    ratio: Annotated[str, typer.Argument(metavar="NEW:OLD", help="Shares, such as 2:1, 3:2 or 1:10.")],
    signed: Signed,
) -> None:
    """Record a split that the source's past closes do not allow for. Give the first day at the new price."""
    new, _, old = ratio.partition(":")
    try:
        shares = float(new) / float(old)
    except (ValueError, ZeroDivisionError):
        shares = 0  # refused, with the way to write it
    done = actions.record_split(workspace, market, day, shares, signed)
    effect = f"the closes before {day} are multiplied by {done.factor:.6g}"
    common.tell(f"Recorded {done.in_words}: {effect}. {_NEXT}")


def _warn_of_what_is_left_out(market: str, verdict: Verdict) -> None:
    if verdict.suspects:
        count = plural(len(verdict.suspects), "close")
        common.tell(f"Warning: {count} held back; see `varwatch closes held`.")
    for suspect in verdict.suspects[:_EXAMPLES]:
        common.tell(f"  {suspect.date}: {suspect.close:,.10g} {suspect.reason}")
    if days := verdict.overruled.dates.tolist():
        common.tell(
            f"Warning: skipped {plural(len(days), 'close')} that a person has decided on: "
            f"{', '.join(map(str, days))}. Change such a day with "
            f"{command('closes', 'replace', market, days[0], 'CLOSE')}."
        )


def _warn_of_revisions(market: str, changes: Changes) -> None:
    rows = zip(changes.dates.tolist(), changes.previous.tolist(), changes.closes.tolist(), strict=True)
    revised = sorted((row for row in rows if row[1] > 0), key=lambda row: -abs(row[2] / row[1] - 1))
    if revised:
        common.tell(
            f"Warning: the file disagrees with {plural(len(revised), 'stored close')}. "
            f"Old values stay in {command('export', 'close-revisions', '--market', market)}. "
            "The largest differences:"
        )
    for day, old, new in revised[:_EXAMPLES]:
        common.tell(f"  {day}: stored {old:,.10g}, file {new:,.10g} ({new / old - 1:+.3%})")
