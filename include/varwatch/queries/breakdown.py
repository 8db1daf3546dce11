"""What made up a parent's P&L on one day: its children, theirs in turn, and what none of them holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.backtests.basel import BASEL_LEVEL
from varwatch.config.plan import Plan
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.hits import is_hit
from varwatch.domain.subjects import Unit
from varwatch.errors import InputError
from varwatch.queries.desks import read_days_of_desks
from varwatch.store import official, subjects
from varwatch.workspace import Workspace

_DIGITS = 6  # a sum of floats leaves dust, which is no remainder


@dataclass(frozen=True)
class Breakdown:
    """One desk or parent on one day. A figure that has not come is None."""

    id: str
    name: str
    day: date
    kind: str  # of P&L
    money: bool
    pnl: float | None
    var: float | None  # the official one at 99%, or else at its highest level
    parts: list["Breakdown"]  # its children: the worst first, and those without a P&L last

    @property
    def is_hit(self) -> bool:
        return self.pnl is not None and self.var is not None and bool(is_hit(self.pnl, self.var))

    @property
    def unexplained(self) -> float | None:
        """The P&L that none of its children has reported."""
        if self.pnl is None or not self.parts:
            return None
        return round(math.fsum([self.pnl, *(-(part.pnl or 0) for part in self.parts)]), _DIGITS) + 0.0

    @property
    def desks(self) -> list["Breakdown"]:
        """The desks below it, at any depth and without their parents, the worst first."""
        return sorted((part for _, part in self.below() if not part.parts), key=_worst_first)

    def below(self, depth: int = 1) -> Iterator[tuple[int, "Breakdown"]]:
        """Each child with its depth, followed by its own children."""
        for part in self.parts:
            yield depth, part
            yield from part.below(depth + 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "date": str(self.day),
            "pnl": self.pnl,
            **self._of_parts(),
            **self._own(),
            "pnl_kind": self.kind,
        }

    def _own(self) -> dict[str, Any]:
        return {"id": self.id, "pnl": self.pnl, "name": self.name, "var": self.var, "hit": self.is_hit}

    def _of_parts(self) -> dict[str, Any]:
        parts = [part._own() | part._of_parts() for part in self.parts]
        return {"unexplained": self.unexplained, "parts": parts} if parts else {}


def read_breakdown(
    connection: sa.Connection,
    plan: Plan,
    subject: str,
    day: date,
    kind: str | None = None,
    depth: float = math.inf,
) -> Breakdown:
    """Read the figures as they now stand, down to `depth` steps below the subject.

    A desk that lacks this `kind` of P&L gives its scored one.
    """
    hierarchy = Hierarchy.of(plan.values())
    wanted = kind or plan[subject].desk.scored_pnl

    def read(keys: Sequence[str], steps: float) -> Iterator[Breakdown]:
        for key, days in read_days_of_desks(connection, [(plan[key], day) for key in keys]).items():
            used = wanted if wanted in days.pnl else plan[key].desk.scored_pnl
            pnl = next(
                (value for value in days.pnl[used][days.dates == day].tolist() if value == value), None
            )
            children = hierarchy.children(key) if steps else []
            parts = sorted(read(children, steps - 1), key=_worst_first) if children else []
            var = _official_var(connection, key, day)
            yield Breakdown(key, plan[key].name, day, used, days.unit == Unit.MONEY, pnl, var, parts)

    return next(read([subject], depth))


def breakdown_of_parent(workspace: Workspace, subject: str, day: date | None) -> Breakdown | None:
    """For a page that any subject may have: None unless it is a parent, and there is a day to show."""
    if day is None or not any(other.parent == subject for other in workspace.plan.values()):
        return None
    with workspace.database.read() as connection:
        return read_breakdown(connection, workspace.plan, subject, day)


def get_breakdown(workspace: Workspace, subject: str, day: date | None, kind: str | None = None) -> Breakdown:
    """Break a parent down, by default on its last day."""
    plan = workspace.plan
    hierarchy = Hierarchy.of(plan.values())
    if not hierarchy.is_parent(subject):
        parents = ", ".join(filter(hierarchy.is_parent, hierarchy.top_down()))
        remedy = f"Choose from: {parents}" if parents else "Name each desk's parent in the setting `parents`."
        raise InputError(f"{subject!r} is no desk's parent. {remedy}")
    if kind and kind not in (kinds := plan[subject].desk.pnl_kinds):
        raise InputError(f"{plan[subject].name} submits no {kind} P&L. Choose from: {', '.join(kinds)}")
    with workspace.database.read() as connection:
        stored = subjects.list_subjects(connection, only=[subject]).get(subject)
        if not (stored and stored.last_date):
            raise InputError(f"No P&L of {plan[subject].name} is stored. Has `varwatch run` read its files?")
        found = read_breakdown(connection, plan, subject, day or stored.last_date, kind)
    if found.pnl is None and all(part.pnl is None for _, part in found.below()):
        raise InputError(f"{found.name} has no P&L on {found.day}. Its last day is {stored.last_date}.")
    return found


def _official_var(connection: sa.Connection, subject: str, day: date) -> float | None:
    spans = [span for span in official.read_spans(connection, subject) if span.first <= day <= span.last]
    spans.sort(key=lambda span: (span.series.level == BASEL_LEVEL, span.series.level))
    values = official.read_official_days(connection, spans[-1:], day, day, pending=True)["var"].tolist()
    return next((value for value in values if value == value), None)


def _worst_first(part: Breakdown) -> tuple[float, str]:
    return math.inf if part.pnl is None else part.pnl, part.name
