"""The exception register: what the journal says of a desk, and which entries its figures call for."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from varwatch.domain.record import Action, Entry, Explanation, joined
from varwatch.supervision.deadlines import Timetable
from varwatch.supervision.desk import BACKTESTED, DeskDays

# What the register reads of the journal.
ACTIONS = (
    Action.EXCEPTION_FOUND,
    Action.EXCEPTION_RESTATED,
    Action.EXCEPTION_WITHDRAWN,
    Action.EXCEPTION_MOVED,
    Action.DEADLINE_REMINDED,
    Action.EXPLAINED,
    Action.WAIVED,
    Action.UNWAIVED,
    Action.DEADLINE_MET,
)
_FIGURES = Action.EXCEPTION_FOUND, Action.EXCEPTION_RESTATED
MATERIAL = 0.1  # a P&L that is restated by more than this share is another loss

# After the causes that Article 37(2) of Regulation (EU) 2024/1085 wants analysed.
CATEGORIES = {
    "market_move": "Market move",
    "model": "Model fault",
    "missing_risk_factor": "Missing risk factor",
    "intraday": "Intraday trading, fees or adjustments",
    "data": "Stale or wrong data",
    "process": "Process failure",
    "other": "Other",
}


class CaseKey(NamedTuple):
    day: date
    model: str
    level: float
    kind: str

    @property
    def order(self) -> tuple[date, float, "CaseKey"]:
        """Sorts by day, and then the highest level first."""
        return self.day, -self.level, self


@dataclass(frozen=True)
class Waiver:
    agreed_by: str
    agreed_on: date
    reason: str
    recorded_by: str
    position: int  # in the journal


@dataclass(frozen=True)
class Deadline:
    step: str
    due: date
    met_on: date | None = None
    met_by: str | None = None
    note: str = ""

    def state(self, today: date) -> str:
        if self.met_on:
            return "met late" if self.met_on > self.due else "met"
        return "overdue" if today > self.due else "open"

    def was_overdue(self, day: date) -> bool:
        """Whether it was late on that day, whatever has been done since."""
        return self.due < day < (self.met_on or date.max)


@dataclass
class Case:
    """One exception: a day, a VaR column and a kind of P&L. A figure that is missing is None."""

    key: CaseKey
    pnl: float | None = None
    var: float | None = None
    found_on: date | None = None  # None for history, which starts no deadlines
    awaited: bool = False  # a blank that is news once its figure is overdue
    withdrawn_on: date | None = None
    withdrawal: str = ""
    explanations: list[Explanation] = field(default_factory=list)  # one for each author, the latest last
    waiver: Waiver | None = None
    lapsed: list[Explanation | Waiver] = field(default_factory=list)  # given for another loss
    met: dict[str, Deadline] = field(default_factory=dict)
    reminded: set[str] = field(default_factory=set)  # steps
    history: list[Entry] = field(default_factory=list)

    @property
    def explanation(self) -> str:
        return joined(self.explanations)

    @property
    def explained_by(self) -> str | None:
        return ", ".join(explanation.author for explanation in self.explanations) or None

    @property
    def category(self) -> str | None:
        """The one that was last chosen."""
        return next((each.category for each in reversed(self.explanations) if each.category), None)

    @property
    def status(self) -> str:
        if self.withdrawn_on:
            return "withdrawn"
        return "waived" if self.waiver else "explained" if self.explanation else "unexplained"

    @property
    def is_blank(self) -> bool:
        return self.pnl is None or self.var is None

    @property
    def cause(self) -> str:
        missing = [name for name, value in (("P&L", self.pnl), ("VaR", self.var)) if value is None]
        return f"no {' or '.join(missing)}" if missing else "loss"

    @property
    def excess(self) -> float | None:
        return None if self.pnl is None or self.var is None else -self.pnl - self.var

    @property
    def times_var(self) -> float | None:
        return -self.pnl / self.var if self.pnl is not None and self.var and self.var > 0 else None

    def deadlines(self, timetable: Timetable) -> list[Deadline]:
        """One that was met keeps the date it had then. A withdrawal ends the others; a waiver does not."""
        own = timetable.at(self.key.level)
        running = own.due(self.key.day, self.found_on) if self.found_on and not self.withdrawn_on else {}
        return list(({step: Deadline(step, due) for step, due in running.items()} | self.met).values())

    def to_row(self, columns: Iterable[str], deadlines: Iterable[Deadline] = ()) -> dict[str, Any]:
        """Give these of the register's columns. Steps that were met need not be among `deadlines`."""
        row = dict(zip(("date", "model", "level", "pnl_kind"), self.key, strict=True))
        if self.waiver:
            row |= {f"waiver_{name}": value for name, value in vars(self.waiver).items()}
        for deadline in (*deadlines, *self.met.values()):
            row |= {
                f"{deadline.step}_{part}": getattr(deadline, part) for part in ("due", "met_on", "met_by")
            }
        return {name: row[name] if name in row else getattr(self, name, None) for name in columns}

    @property
    def statements(self) -> list[Entry]:
        """The entries that gave its figures. An explained hit of a market has none."""
        return [entry for entry in self.history if entry.action in _FIGURES]

    def after(self, entry: Entry) -> "Case":
        """Work out how it will stand once this entry is in the journal."""
        case = deepcopy(self)
        _apply(case, replace(entry, id=sys.maxsize), entry.facts or {})
        return case

    def restated_since(self, position: int) -> bool:
        """Whether it has become another loss than the journal showed at this position, or first showed."""
        shown = max(1, sum(entry.id <= position for entry in self.statements))
        figures = [entry.facts or {} for entry in self.statements[shown - 1 :]]
        return any(is_material(figures[0], later) for later in figures[1:])


def is_material(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a restatement of `pnl` and `var` turns a blank into a loss, or back, or moves the P&L far."""
    if (None in (old["pnl"], old["var"])) != (None in (new["pnl"], new["var"])):
        return True
    return None not in (old["pnl"], new["pnl"]) and abs(new["pnl"] - old["pnl"]) > MATERIAL * abs(old["pnl"])


def fold(entries: Iterable[Entry]) -> dict[CaseKey, Case]:
    """Add up one subject's entries, oldest first. An explanation that names no kind of P&L is for both."""
    cases: dict[CaseKey, Case] = {}
    for entry in entries:
        facts = entry.facts or {}
        for kind in [facts["kind"]] if "kind" in facts else BACKTESTED:
            key = CaseKey._make((entry.date, entry.model, entry.level, kind))
            if entry.action == Action.EXCEPTION_MOVED:
                former = key._replace(model=facts["model"], level=facts["level"])
                cases[key] = replace(cases.pop(former, Case(key)), key=key)
            _apply(cases.setdefault(key, Case(key)), entry, facts)
    return cases


def read_cases(entries: Iterable[Entry]) -> list[Case]:
    """List a desk's exceptions, by day and the highest level first."""
    found = [case for case in fold(entries).values() if case.statements]
    return sorted(found, key=lambda case: case.key.order)


def _apply(case: Case, entry: Entry, facts: Mapping[str, Any]) -> None:
    case.history.append(entry)
    match entry.action:
        case Action.EXCEPTION_FOUND | Action.EXCEPTION_RESTATED:
            case.pnl, case.var, case.withdrawn_on, case.withdrawal = facts["pnl"], facts["var"], None, ""
            if facts.get("found_on"):
                case.found_on, case.reminded = date.fromisoformat(facts["found_on"]), set()
            case.awaited = "awaited" in facts
            answers: list[Explanation | Waiver | None] = [*case.explanations, case.waiver]
            case.lapsed += [each for each in answers if each and case.restated_since(each.position)]
            case.explanations = [each for each in case.explanations if each not in case.lapsed]
            case.waiver = None if case.waiver in case.lapsed else case.waiver
        case Action.EXCEPTION_WITHDRAWN:
            case.withdrawn_on, case.withdrawal = date.fromisoformat(facts["on"]), entry.note
        case Action.DEADLINE_REMINDED:
            case.reminded.add(facts["step"])
        case Action.EXPLAINED:
            by_author = {explanation.author: explanation for explanation in case.explanations}
            earlier = by_author.pop(entry.actor, None)
            category = facts.get("category") or (earlier.category if earlier else None)
            latest = Explanation(entry.actor, entry.recorded_at, entry.note, category, entry.id)
            case.explanations = [*by_author.values(), latest]
        case Action.WAIVED:
            agreed_on = date.fromisoformat(facts["on"])
            case.waiver = Waiver(facts["agreed_by"], agreed_on, entry.note, entry.actor, entry.id)
        case Action.UNWAIVED:
            case.waiver = None
        case Action.DEADLINE_MET:
            due, met_on = (date.fromisoformat(facts[name]) for name in ("due", "on"))
            case.met[facts["step"]] = Deadline(facts["step"], due, met_on, entry.actor, entry.note)


class Discrepancy(NamedTuple):
    """What the figures now say of one exception, where the register says otherwise."""

    action: Action
    key: CaseKey
    pnl: float | None
    var: float | None
    case: Case | None  # as the register has it
    is_challenger: bool = False  # its column is not the official VaR of its day


def compare_with_figures(
    cases: Iterable[Case], days: DeskDays, since: date | None = None
) -> Iterator[Discrepancy]:
    """Find where the register differs from the figures, from `since` on; by default, their first day.

    Cases of a VaR column or a kind of P&L that the desk no longer reports are left as they stand. So are
    blanks after its last day, whose rows have still to come.
    """
    if not len(days.dates):
        return
    first, last = since or days.dates[0].item(), days.dates[-1].item()
    known = {case.key: case for case in cases if case.key.day >= first}
    days = days.take(days.dates >= np.datetime64(first))
    for column in days.columns:
        for kind in days.backtested:
            rows = zip(days.dates.tolist(), days.pnl[kind].tolist(), column.var.tolist(), strict=True)
            figures = {day: (pnl, var) for day, pnl, var in rows}
            current = set(days.dates[days.exceptions(column, kind)].tolist())
            recorded = {key.day for key in known if key[1:] == (column.name, column.level, kind)}
            for day in sorted(current | recorded):
                key = CaseKey(day, column.name, column.level, kind)
                case, (pnl, var) = known.get(key), map(_given, figures.get(day, (math.nan, math.nan)))
                if case is None or case.withdrawn_on:
                    if day in current:
                        yield Discrepancy(Action.EXCEPTION_FOUND, key, pnl, var, case)
                elif day not in current:
                    if day <= last or not case.is_blank:
                        yield Discrepancy(Action.EXCEPTION_WITHDRAWN, key, pnl, var, case)
                elif (pnl, var) != (case.pnl, case.var):
                    yield Discrepancy(Action.EXCEPTION_RESTATED, key, pnl, var, case)


def _given(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
