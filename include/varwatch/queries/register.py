"""Desks' exception registers, and the figures that they are kept against."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.problems import EXCEPTION
from varwatch.config.desks import Desk
from varwatch.config.plan import with_their_desks
from varwatch.config.schema import Config
from varwatch.domain.hierarchy import Tier
from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import Kind, Subject
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.reports.exception_text import ExceptionDay, by_day
from varwatch.store import desks, journal, subjects
from varwatch.store.desks import StoredDesk
from varwatch.supervision import register
from varwatch.supervision.deadlines import Timetable
from varwatch.supervision.register import Case, CaseKey
from varwatch.support import clock
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class Register:
    desk: Subject
    timetable: Timetable
    cases: list[Case]  # oldest first
    today: date  # where the desk is
    settings: Desk | None  # None for a portfolio, and once it is no longer monitored
    overdue_after: int | None  # the business days that a blank may wait; None if its blanks are not told
    is_fund: bool = False  # it has no Basel zone, and no deadline unless the settings give it one
    is_monitored: bool = True

    def days(self) -> list[ExceptionDay]:
        return by_day(self.cases, self.timetable, self.today)

    def day(self, day: date) -> ExceptionDay:
        return by_day(self.on(day), self.timetable, self.today)[0]

    def to_do(self) -> list[ExceptionDay]:
        """List the days with an open deadline and, while it is monitored, its last year's unexplained."""
        since = (self.desk.last_date or self.today) - timedelta(366)
        wanted = {
            case.key.day
            for case in self.cases
            if not case.withdrawn_on
            and (
                (case.found_on and len(case.met) < self.timetable.at(case.key.level).steps)
                or (self.is_monitored and case.status == "unexplained" and case.key.day > since)
            )
        }
        return by_day([case for case in self.cases if case.key.day in wanted], self.timetable, self.today)

    def on(self, day: date) -> list[Case]:
        if found := [case for case in self.cases if case.key.day == day]:
            return found
        raise InputError(
            f"{self.desk.name} has no exception on {day}. "
            f"`varwatch exceptions list --desk {self.desk.id} --all` shows its exceptions."
        )


def read_register(connection: sa.Connection, config: Config, desk: Subject) -> Register:
    return read_registers(connection, config, [desk])[0]


def read_registers(
    connection: sa.Connection,
    config: Config,
    chosen: Sequence[Subject],
    starts: Mapping[str, date] | None = None,
    *,
    only_unsettled: bool = False,
) -> list[Register]:
    """Read whole registers, or those parts that a night needs: from some day on, or the unsettled days.

    A part serves to compare figures or to watch deadlines. Counts and waivers need the whole.
    """
    starts = starts or {desk.id: date.min for desk in chosen}
    entries = journal.of_registers(connection, starts, only_unsettled=only_unsettled)
    in_books = desks.get_desks(connection, starts.keys() - config.desks.keys())
    return [_register(connection, config, desk, entries[desk.id], in_books.get(desk.id)) for desk in chosen]


def _register(
    connection: sa.Connection,
    config: Config,
    desk: Subject,
    entries: Iterable[Entry],
    in_book: StoredDesk | None,
) -> Register:
    today = clock.now().astimezone(calendars.time_zone(desk.calendar) or UTC).date()
    settings = config.desks.get(in_book.entry if in_book else desk.id)
    is_fund = desk.kind == Kind.PORTFOLIO or bool(settings and settings.regime)
    timetable = _timetable(connection, config, desk, in_book and in_book.entry, is_fund)
    overdue_after = config.prices.overdue_sessions if settings and settings.pnl_columns else None
    is_monitored = settings is not None or desk.id in config.portfolios
    cases = register.read_cases(entries)
    return Register(desk, timetable, cases, today, settings, overdue_after, is_fund, is_monitored)


def _timetable(
    connection: sa.Connection, config: Config, desk: Subject, book: str | None, is_fund: bool
) -> Timetable:
    """Lay the tables of [deadlines] that cover this desk over [exceptions], in the order of the settings."""
    usual = Timetable(partial(calendars.sessions, desk.calendar), **vars(config.exceptions))
    if is_fund:  # those periods are a bank's
        usual = replace(usual, management_days=0, supervisor_days=0, analysis_months=0)
    by_tier = any(table.tier for table in config.deadlines.values())
    tier = subjects.tier_of(connection, desk) if by_tier else Tier.DESK
    tables = [table for table in config.deadlines.values() if table.covers(desk.id, book, tier)]

    def at(level: float | None) -> Timetable:
        chosen = (table.periods for table in tables if table.level in (None, level))
        periods: dict[str, Any] = {name: period for each in chosen for name, period in each.items()}
        return replace(usual, **periods)

    return replace(at(None), by_level={table.level: at(table.level) for table in tables if table.level})


def case_entry(
    register: Register, key: CaseKey, action: Action, note: str, facts: Mapping[str, Any], **more: Any
) -> Entry:
    """An entry of the journal that `read_register` will take to be about this exception."""
    place = register.desk.id, key.model, key.level
    return Entry(action, *place, key.day, EXCEPTION, note, facts={"kind": key.kind, **facts}, **more)


def stored_desks(connection: sa.Connection, *, retired: bool = False) -> dict[str, Subject]:
    """The subjects that keep a register: desks and portfolios."""
    stored = subjects.list_subjects(connection, retired=retired)
    return {key: subject for key, subject in stored.items() if subject.kind in (Kind.DESK, Kind.PORTFOLIO)}


def retired_with_deadlines(connection: sa.Connection, config: Config) -> list[Register]:
    """Read the registers of dropped or renamed desks whose deadlines are still open, since those run on."""
    monitored = stored_desks(connection)
    retired = [desk for key, desk in stored_desks(connection, retired=True).items() if key not in monitored]
    registers = read_registers(connection, config, retired)
    unmonitored = (replace(each, settings=None, overdue_after=None, is_monitored=False) for each in registers)
    return [each for each in unmonitored if each.to_do()]


def find_register(connection: sa.Connection, config: Config, desk: str) -> Register:
    """A desk that is no longer monitored keeps its register."""
    stored = stored_desks(connection, retired=True)
    if desk not in stored:
        raise InputError(f"No desk {desk!r} is stored. {choices(list(stored))}")
    return read_register(connection, config, stored[desk])


def to_do(registers: Iterable[Register]) -> list[tuple[Register, ExceptionDay]]:
    """List the days that need something, the most urgent first."""
    return sorted(((each, day) for each in registers for day in each.to_do()), key=lambda row: row[1].urgency)


def list_registers(workspace: Workspace, ids: Sequence[str] = ()) -> list[Register]:
    """Read the registers of these desks and books, or of all that are monitored or have deadlines."""
    ids = with_their_desks(workspace.plan, ids) if ids else ()
    with workspace.database.read() as connection:
        chosen = [desk for desk in stored_desks(connection).values() if not ids or desk.id in ids]
        if ids and not chosen:
            return [find_register(connection, workspace.config, ids[0])]
        retired = [] if ids else retired_with_deadlines(connection, workspace.config)
        return read_registers(connection, workspace.config, chosen) + retired


def get_register(workspace: Workspace, desk: str) -> Register:
    with workspace.database.read() as connection:
        return find_register(connection, workspace.config, desk)


def choices(desks: Sequence[str]) -> str:
    if not desks:
        return "Add one under [desks] in the settings, and start with `varwatch run`."
    return f"Choose from: {', '.join(desks)}"
