"""What a head of risk looks at first: the hierarchy from its top down, limits, events and deadlines."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.attention import ACT, NO_STATE
from varwatch.alerts.record import Alert
from varwatch.config.schema import Config
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.subjects import Subject
from varwatch.queries.events import EventStanding, open_events
from varwatch.queries.limits import LimitUse, current_uses
from varwatch.queries.overnight import LateLeader, LikelyBreach, by_market, late_leaders, likely_breaches
from varwatch.queries.register import read_registers
from varwatch.store import alerts, supervision
from varwatch.store.board import BoardRow, Cell, read_board
from varwatch.store.ranking import ORDER
from varwatch.supervision.limits import LimitState
from varwatch.workspace import Workspace

_MOST_LINES = 60  # a larger hierarchy is shown by its parents alone
_MOST_REGISTERS = 200  # to read for overdue deadlines


@dataclass(frozen=True)
class SubjectLine:
    """One member of a hierarchy, by its official VaR."""

    subject: Subject
    depth: int
    is_parent: bool
    cell: Cell
    state: str  # the most pressing of its series, or `act` over a limit
    limit: LimitUse | None  # the one that is used most
    fails: bool  # the desk test

    @property
    def verdict(self) -> str:
        """The top has a zone and a multiplier. A division has a zone, and a desk passes or fails."""
        tally = self.cell.tally
        if tally and tally.zone and not self.depth and self.cell.has_zones:
            return f"{tally.zone}, multiplier {tally.multiplier:.2f}"
        if self.is_parent and tally and tally.zone:
            return tally.zone
        return "FAILS" if self.fails else "passes" if tally and tally.zone else "too few days"


@dataclass(frozen=True)
class Overdue:
    """The deadlines that have passed: one for each desk, day and step."""

    count: int
    desks: list[Subject]
    since: date
    is_whole: bool  # False where there were too many desks to read them all


@dataclass(frozen=True)
class Overview:
    lines: list[SubjectLine]  # from the top down; empty without a hierarchy
    limits: dict[str, LimitUse]  # by subject, the one that is used most
    limit_alerts: list[Alert]  # the critical first
    event: EventStanding | None  # the latest, while it is open
    overdue: Overdue | None
    likely: list[list[LikelyBreach]]  # what the overnight warning names, by market
    late_leaders: list[LateLeader]


def read_overview(
    workspace: Workspace,
    connection: sa.Connection,
    past: date | None,
    shown: Collection[str],
    *,
    in_brief: bool = False,
) -> Overview:
    """Read it for tonight, or without event and deadlines for a `past` day.

    `shown` also need limits, though `in_brief` without their use at the reference's VaR.
    """
    events = open_events(workspace, connection)
    hierarchy = events.hierarchy
    members = chosen_members(hierarchy, _MOST_LINES)
    uses = current_uses(
        connection,
        workspace.plan,
        {*members, *shown},
        past or date.max,
        referenced=members if in_brief else None,
    )
    limits = {key: own[0] for key, own in uses.items()}
    rows = read_board(connection, past, members).rows if members else []
    event = None if past else events.on(events.night)
    return Overview(
        subject_lines(rows, hierarchy, limits),
        limits,
        alerts.open_on_limits(connection, past),
        events.standing(event) if event else None,
        None if past else read_overdue(connection, workspace.config, events.followed),
        [] if past else by_market(likely_breaches(workspace, connection, events.night)),
        [] if past else late_leaders(workspace, connection, events.night),
    )


def chosen_members(hierarchy: Hierarchy, most: int) -> list[str]:
    """List a hierarchy from the top down: all of it, or its highest parents if it has more than `most`."""
    members = [key for key in hierarchy.top_down() if hierarchy.is_parent(key) or hierarchy.depth(key)]
    if len(members) <= most:
        return members
    kept = set(sorted(filter(hierarchy.is_parent, members), key=hierarchy.depth)[:most])
    return [key for key in members if key in kept]


def subject_lines(
    rows: Iterable[BoardRow], hierarchy: Hierarchy, limits: Mapping[str, LimitUse]
) -> list[SubjectLine]:
    by_id, lines = {row.market.id: row for row in rows}, []
    for key in filter(by_id.__contains__, hierarchy.top_down()):
        if cell := by_id[key].official():
            state = min((each.state for each in by_id[key].cells), key=ORDER.index, default=NO_STATE)
            is_over = key in limits and limits[key].state == LimitState.OVER
            state = ACT if is_over else state
            place = hierarchy.depth(key), hierarchy.is_parent(key)
            lines.append(
                SubjectLine(
                    by_id[key].market,
                    *place,
                    cell,
                    state,
                    limits.get(key),
                    by_id[key].fails_desk_test and not hierarchy.is_parent(key),
                )
            )
    return lines


def read_overdue(
    connection: sa.Connection, config: Config, followed: Mapping[str, Subject], today: date | None = None
) -> Overdue | None:
    """Find the deadlines that have passed by `today`, or by each desk's own."""
    owing = [key for key in supervision.reminded_in_vain(connection) if key in followed]
    owing.sort(key=Hierarchy.of(followed.values()).depth)
    late = {}
    chosen = [followed[key] for key in owing[:_MOST_REGISTERS]]
    for register in read_registers(connection, config, chosen, only_unsettled=True):
        for case in register.cases:
            for deadline in case.deadlines(register.timetable):
                if deadline.state(today or register.today) == "overdue":
                    late[register.desk.id, case.key.day, deadline.step] = deadline.due
    desks = [followed[key] for key in dict.fromkeys(key for key, *_ in late)]
    return Overdue(len(late), desks, min(late.values()), len(owing) <= _MOST_REGISTERS) if late else None
