"""Every check, in the order in which a night would meet its subject."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from varwatch.config.plan import select_subjects
from varwatch.doctor import installation
from varwatch.doctor.books import check_books, expected_plan
from varwatch.doctor.finding import FAIL, OK, Finding
from varwatch.doctor.models import check_own_models
from varwatch.doctor.sources import check_calendars, check_paths, check_sources
from varwatch.errors import VarwatchError
from varwatch.notify.channels import CHANNELS, require_recipients, routes
from varwatch.notify.delivery import send_trial
from varwatch.notify.transport import reach_host
from varwatch.workspace import Workspace


def examine(
    open_workspace: Callable[[], Workspace],
    environment: Mapping[str, str],
    market_ids: Sequence[str] | None = None,
    *,
    send: bool = False,
) -> Iterator[Finding]:
    yield from installation.check_variables(environment)
    try:
        workspace = open_workspace()
        markets = select_subjects(workspace.plan, market_ids)
        plan = expected_plan(workspace)
    except VarwatchError as error:
        yield Finding(FAIL, "settings", f"{error} Nothing else can be checked until this is fixed.")
        return
    yield from installation.check_settings(workspace, plan)
    found, stored = installation.check_database(workspace)
    yield found
    yield from check_paths(workspace, markets)
    yield from check_books(workspace, plan)
    yield from check_sources(workspace, markets, stored.last_dates)
    yield check_calendars(markets)
    yield from check_own_models(workspace)
    yield from check_channels(workspace)
    if send:
        yield from _send_trial(workspace)
    if found.status != FAIL:
        yield from installation.check_record(stored)


def check_channels(workspace: Workspace) -> Iterator[Finding]:
    """Try each group's channels, and the heartbeat, as far as is possible without delivering anything."""
    try:
        require_recipients(workspace)
    except VarwatchError as error:
        yield Finding(FAIL, "recipients", str(error))
    for route in routes(workspace):
        name = f"{route.channel} {route.group}" if route.group in workspace.groups else route.channel
        yield _tried(name, CHANNELS[route.channel].check, workspace, route)
    if url := workspace.secrets.heartbeat_url:
        yield _tried("heartbeat", reach_host, "The heartbeat address", url)


def _tried(name: str, check: Callable[..., str], *arguments: object) -> Finding:
    try:
        return Finding(OK, name, check(*arguments))
    except VarwatchError as error:
        return Finding(FAIL, name, str(error))


def _send_trial(workspace: Workspace) -> Iterator[Finding]:
    try:
        report = send_trial(workspace)
    except VarwatchError as error:
        yield Finding(FAIL, "trial", str(error))
        return
    yield from (Finding(OK, "trial", line) for line in report.sent)
    yield from (Finding(OK, "trial", f"Written to {path}.") for path in report.files)
    yield from (Finding(FAIL, "trial", problem) for problem in report.problems)
