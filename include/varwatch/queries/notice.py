"""Gather what the supervisor must be told of some exceptions, for a draft of the notice."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from varwatch.domain.hierarchy import Hierarchy, Tier
from varwatch.domain.subjects import Subject
from varwatch.errors import InputError
from varwatch.queries.breakdown import Breakdown, read_breakdown
from varwatch.queries.official import read_window
from varwatch.queries.targets import Targets, choose
from varwatch.reports.templating import render
from varwatch.store import desks
from varwatch.supervision.counts import ColumnCounts
from varwatch.supervision.pack import standings_of
from varwatch.supervision.register import CATEGORIES, Case
from varwatch.workspace import Workspace

_STEP = "supervisor"


@dataclass(frozen=True)
class NotifiedDesk:
    desk: Subject
    tier: Tier
    cases: Sequence[Case]
    standings: Sequence[ColumnCounts]  # on the notice's last day, at the levels of these exceptions
    breakdowns: Sequence[Breakdown]  # of the top, on each day of its exceptions


@dataclass(frozen=True)
class SupervisorNotice:
    days: Sequence[date]
    desks: Sequence[NotifiedDesk]  # the top first
    due: date | None  # the earliest deadline that is still open
    causes: dict[tuple[str, str], dict[str, list[date]]]  # by category and words: the desks' names and days

    @property
    def text(self) -> str:
        return render("notice.txt", notice=self)


def draft_notice(workspace: Workspace, targets: Targets) -> SupervisorNotice:
    """It leaves out what was withdrawn, and the desks and levels for which the settings drop that step."""
    plan, notified, deadlines = workspace.plan, [], []
    hierarchy = Hierarchy.of(plan.values())
    with workspace.database.read() as connection:
        owed = [
            (
                register,
                [
                    case
                    for case in cases
                    if not case.withdrawn_on and register.timetable.at(case.key.level).supervisor_days
                ],
            )
            for register, cases in choose(connection, workspace.config, targets)
        ]
        if not (days := sorted({case.key.day for _, cases in owed for case in cases})):
            raise InputError(
                "The supervisor need not be told: these were withdrawn, or have no such deadline."
            )
        for register, cases in (each for each in owed if each[1]):
            key, standings = register.desk.id, []
            if key in plan and (stored := desks.get_desk(connection, key)) and stored.through:
                window = read_window(connection, plan[key], min(days[-1], stored.through))
                standings = (
                    standings_of(window, register.cases, register.timetable) if len(window.dates) else []
                )
            levels, own_days = {case.key.level for case in cases}, sorted({case.key.day for case in cases})
            breakdowns = [
                read_breakdown(connection, plan, key, day) for day in own_days if hierarchy.is_top(key)
            ]
            counts = [standing for standing in standings if standing.level in levels]
            notified.append(NotifiedDesk(register.desk, hierarchy.tier(key), cases, counts, breakdowns))
            deadlines += [each for case in cases for each in case.deadlines(register.timetable)]
    due = min((each.due for each in deadlines if each.step == _STEP and not each.met_on), default=None)
    return SupervisorNotice(days, notified, due, _causes(notified))


def _causes(notified: Sequence[NotifiedDesk]) -> dict[tuple[str, str], dict[str, list[date]]]:
    """Say each explanation once. Exceptions that have none come under empty words."""
    causes: dict[tuple[str, str], dict[str, list[date]]] = {}
    for each in notified:
        for case in each.cases:
            said = [(CATEGORIES.get(given.category or "", ""), given.text) for given in case.explanations]
            for cause in said or [("", "")]:
                days = causes.setdefault(cause, {}).setdefault(each.desk.name, [])
                days += [] if case.key.day in days else [case.key.day]
    return causes
