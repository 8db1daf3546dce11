"""`varwatch run` and `varwatch rebuild`."""

from collections.abc import Container, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.cli import common, flags
from varwatch.cli.outcome import exit_on, tell_delivery
from varwatch.config.plan import Plan
from varwatch.domain.hierarchy import Hierarchy
from varwatch.errors import InputError
from varwatch.night.run import finish_night, plan_night, prepare_rebuild, rebuild_request, run_all_subjects
from varwatch.night.turn import Request
from varwatch.notify.channels import require_recipients
from varwatch.support import clock
from varwatch.support.formatting import plural
from varwatch.workspace import Workspace

Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes to use. Default: all cores for long work.")
]
Prices = Annotated[
    Path | None,
    typer.Option(metavar="DIR", envvar="VARWATCH_PRICES", help="Read DIR/<market>.csv, not the sources."),
]


def run(
    workspace: common.Configured,
    as_of: Annotated[
        date | None, flags.date_option("--as-of", "The night to run. Default: today (UTC).")
    ] = None,
    prices: Prices = None,
    market: flags.Markets = None,
    workers: Workers = None,
) -> None:
    """Run one night, catching up as needed: closes, forecasts, hits, statistics, alerts and mail."""
    day = as_of or clock.today()
    if clock.is_future(day):
        raise InputError(f"--as-of {day} is in the future.")
    if day > (today := clock.today()):  # a scheduler east of Greenwich may pass its own date
        common.tell(f"{day} has not begun in UTC, so this runs the night of {today}.")
        day = today
    require_recipients(workspace)
    failures = update(workspace, Request(day, prices), market, workers)
    delivery = finish_night(workspace, day)
    tell_delivery(delivery)
    if not (delivery.sent or delivery.files or delivery.problems):
        common.tell("Nothing new needs telling, so there is no digest.")
    exit_on(failures, delivery.problems)


def rebuild(
    workspace: common.Stored,
    context: typer.Context,
    market: flags.Markets = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this model. Repeatable.")
    ] = None,
    since: Annotated[date | None, flags.date_option("--from", "Default: the start of the history.")] = None,
    fetch: Annotated[bool, typer.Option("--fetch", help="First fetch those days' closes again.")] = False,
    prices: Prices = None,
    workers: Workers = None,
) -> None:
    """Compute stored history again. Mails nothing; the next run reports what it found."""
    # VARWATCH_PRICES says where closes come from, here as in the DAG. Only the flag also asks for them.
    given = context.get_parameter_source("prices")
    fetch = fetch or (given is not None and given.name == "COMMANDLINE")
    request = rebuild_request(workspace, since, fetch=fetch, prices=prices)
    prepare_rebuild(workspace, market, model, since)
    exit_on(update(workspace, request, market, workers))


def update(
    workspace: Workspace, request: Request, markets: Sequence[str] | None = None, workers: int | None = None
) -> dict[str, str]:
    markets = plan_night(workspace, request, markets, workers=workers)
    with common.progress(f"Updating to {request.as_of}", len(markets)) as advance:
        failures = run_all_subjects(workspace, request, markets, workers=workers, on_subject=advance)
    common.tell(f"{request.as_of}: {_count_updated(workspace.plan, markets, failures)} updated.")
    return failures


def _count_updated(plan: Plan, subjects: Sequence[str], failed: Container[str]) -> str:
    """Count each kind by its own name, as in "1 of 1 book, 5 of 5 desks, 3 of 3 parents"."""
    hierarchy, done = Hierarchy.of(plan.values()), dict[str, list[bool]]()
    for key in filter(plan.__contains__, subjects):
        kind = "parent" if hierarchy.is_parent(key) else plan[key].kind.replace("_", " ")
        done.setdefault(kind, []).append(key not in failed)
    return ", ".join(f"{sum(own):,} of {plural(len(own), kind)}" for kind, own in done.items()) or "nothing"
