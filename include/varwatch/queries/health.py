"""What is late or waits: data, statistics, held figures and mail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from varwatch.alerts.record import Alert
from varwatch.domain.held import HeldClose, HeldSubmission
from varwatch.domain.subjects import Kind, Subject
from varwatch.inputs import calendars
from varwatch.queries.paging import Paging
from varwatch.store import (
    alerts,
    closes,
    desks,
    installation,
    migrations,
    outbox,
    progress,
    ranking,
    subjects,
)
from varwatch.store.database import Database, require_right_to_create
from varwatch.support import clock
from varwatch.support.formatting import plural
from varwatch.workspace import SQLITE_FILE, Workspace


@dataclass(frozen=True)
class DataHealth:
    markets: list[tuple[Subject, int | None]]  # each with the trading days that it is behind
    problems: list[Alert]  # of these markets
    held: list[HeldClose]  # likewise
    waiting: list[outbox.Waiting]
    paging: Paging


@dataclass(frozen=True)
class DatabaseHealth:
    name: str = ""
    is_current: bool = False  # it has this release's tables
    last_dates: Mapping[str, date | None] = field(default_factory=dict)  # by market
    last_night: installation.Night | None = None
    last_good_night: installation.Night | None = None
    waiting: Sequence[outbox.Waiting] = ()


def data_health(workspace: Workspace, page: int = 1) -> DataHealth:
    """Read one page of markets: those with a problem first, then those whose data is oldest."""
    with workspace.database.read() as connection:
        paging = Paging(page, ranking.count_subjects(connection))
        markets = ranking.rank_subjects(connection, paging.skip, paging.size)
        ids = {market.id for market in markets}
        return DataHealth(
            [(market, sessions_missing(market, clock.today())) for market in markets],
            [alert for alert in alerts.open_alerts(connection, only=ids) if alert.is_problem],
            [close for close in closes.list_held(connection) if close.market in ids],
            outbox.list_waiting(connection),
            paging,
        )


def database_health(workspace: Workspace) -> DatabaseHealth:
    """Look into the database without upgrading it. If it needs that, the account must have the right."""
    database = Database(workspace.secrets.database_url or workspace.home / SQLITE_FILE, upgrade=False)
    with database.read() as connection:
        if not migrations.is_current(connection):
            require_right_to_create(connection)
            return DatabaseHealth(str(database))
        last_dates = {key: market.last_date for key, market in subjects.list_subjects(connection).items()}
        last, good = installation.last_night(connection), installation.last_night(connection, good=True)
        return DatabaseHealth(str(database), True, last_dates, last, good, outbox.list_waiting(connection))


def forgotten_settings(workspace: Workspace) -> str | None:
    """Name the settings file that the database was built with, if none is given now."""
    with workspace.database.read() as connection:
        return None if workspace.config_file else installation.settings_file(connection)


def sessions_missing(market: Subject, day: date) -> int | None:
    """Trading days up to `day` that have no data yet; None when there is no data at all."""
    if market.last_date is None:
        return None
    day = min(day, clock.last_night(clock.now()))  # a day that is still trading is not missing
    return (
        len(calendars.sessions(market.calendar, market.last_date + timedelta(days=1), day))
        if day > market.last_date
        else 0
    )


def find_overdue(workspace: Workspace, day: date) -> list[str]:
    """One line for each market's data, each market's statistics and each message that is late."""
    if not workspace.has_database:
        return [f"Nothing is stored in {workspace.home}."]
    with workspace.database.read() as connection:
        markets = subjects.list_subjects(connection)
        behind = progress.subjects_behind(connection)
        waiting = outbox.list_waiting(connection)
    late = []
    for market in (key for key, subject in workspace.plan.items() if subject.kind != Kind.PRICE_LIST):
        if market not in markets:
            late.append(f"{market}: No data is stored.")
        elif problem := overdue_data(workspace, markets[market], day):
            late.append(f"{market}: {problem}")
        elif market in behind:
            late.append(f"{market}: Statistics are behind the stored data.")
    return late + [
        f"mail: {message.subject!r} is undelivered since {message.recorded_at:%F %R} UTC."
        for message in waiting
    ]


def overdue_data(workspace: Workspace, market: Subject, day: date) -> str | None:
    missing = sessions_missing(market, day)
    if missing is None:
        return "No data is stored."
    if missing < workspace.config.prices.overdue_sessions:
        return None
    text = (
        f"The latest data is of {market.last_date}: {plural(missing, 'trading day')} missing. "
        "Check the source and that the update runs."
    )
    known_until = calendars.known_until(market.calendar)
    if known_until and known_until < day:
        text += f" The calendar ends on {known_until}, so these may be holidays."
    return text


def held_closes(workspace: Workspace) -> list[HeldClose]:
    with workspace.database.read() as connection:
        return closes.list_held(connection)


def held_submissions(workspace: Workspace) -> list[HeldSubmission]:
    """Of the desks that are monitored."""
    with workspace.database.read() as connection:
        found = desks.list_held(connection)
    return [held for held in found if held.market in workspace.plan]
