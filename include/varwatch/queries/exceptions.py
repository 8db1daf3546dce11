"""What the registers ask of people: across the desks, on one desk and on one day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from varwatch.domain.hierarchy import Hierarchy, Tier
from varwatch.domain.record import Action
from varwatch.errors import InputError, NotFound
from varwatch.queries.official import read_window
from varwatch.queries.paging import Paging
from varwatch.queries.register import (
    Register,
    find_register,
    read_registers,
    retired_with_deadlines,
    stored_desks,
    to_do,
)
from varwatch.queries.targets import Target, choose
from varwatch.reports.exception_text import ExceptionDay
from varwatch.store import journal, supervision
from varwatch.supervision.attribution import Attribution
from varwatch.supervision.counts import ColumnCounts
from varwatch.supervision.pack import attribution_of, standings_of
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class ToDoList:
    registers: list[Register]  # of one page of desks, those with the latest exceptions first
    days: list[tuple[Register, ExceptionDay]]  # that need something, the most urgent first
    paging: Paging


@dataclass(frozen=True)
class DeskRecord:
    """A desk that is no longer monitored has its register, and no counts."""

    register: Register
    seen: int  # the journal's head
    standings: Sequence[ColumnCounts] = ()
    attribution: Attribution | None = None
    named_pnl: bool = False
    last: date | None = None  # of the days that are counted
    tier: Tier = Tier.DESK


@dataclass(frozen=True)
class GroupDay:
    """One day's exceptions in a book, or on the desks that fit a pattern."""

    group: str
    name: str
    day: date
    days: list[tuple[Register, ExceptionDay]]  # the top of the hierarchy first
    seen: int  # the journal's head


def read_to_do(workspace: Workspace, page: int, size: int) -> ToDoList:
    with workspace.database.read() as connection:
        latest = supervision.latest_entries(connection, Action.EXCEPTION_FOUND)
        desks = list(stored_desks(connection).values())
        desks.sort(key=lambda desk: latest.get(desk.id, date.min), reverse=True)
        paging = Paging(page, len(desks), size)
        registers = read_registers(connection, workspace.config, desks[paging.skip :][:size])
        registers += [] if paging.skip else retired_with_deadlines(connection, workspace.config)
    return ToDoList(registers, to_do(registers), paging)


def desk_record(workspace: Workspace, desk: str, *, counted: bool) -> DeskRecord:
    """Read a desk's register. With `counted`, also count the exceptions of its last 250 days."""
    market = workspace.plan.get(desk) if counted else None
    market = None if market and market.is_fund else market  # its counts are in its board report
    with workspace.database.read() as connection:
        try:
            register, seen = find_register(connection, workspace.config, desk), journal.head(connection)
        except InputError as error:
            raise NotFound(str(error)) from None
        window = market and read_window(connection, market)
    if not market or not window or not len(window.dates):
        return DeskRecord(register, seen)
    standings, named_pnl = standings_of(window, register.cases, register.timetable), market.desk.pnl_columns
    return DeskRecord(
        register,
        seen,
        standings,
        attribution_of(window),
        bool(named_pnl),
        window.dates[-1].item(),
        Hierarchy.of(workspace.plan.values()).tier(desk),
    )


def group_day(workspace: Workspace, target: Target) -> GroupDay:
    with workspace.database.read() as connection:
        seen = journal.head(connection)
        try:
            chosen = choose(connection, workspace.config, target)
        except InputError as error:
            raise NotFound(str(error)) from None
    name = book.name if (book := workspace.plan.get(target.subject)) else target.subject
    return GroupDay(
        target.subject,
        name,
        target.day,
        [(each.register, each.register.day(target.day)) for each in chosen],
        seen,
    )
