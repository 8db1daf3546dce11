"""Exceptions, counts and deadlines in words, the same in mail, terminal, dashboard and pack."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from varwatch.domain.hierarchy import Tier
from varwatch.domain.record import Explanation
from varwatch.domain.subjects import Subject
from varwatch.supervision.counts import ExceptionCount
from varwatch.supervision.deadlines import STEPS, Timetable
from varwatch.supervision.register import CATEGORIES, Case, Deadline, Waiver
from varwatch.support.formatting import amount, day, first_few, plural, ratio_text

KINDS = {
    "actual": "actual P&L",
    "hypothetical": "hypothetical P&L",
    "risk_theoretical": "risk-theoretical P&L",
}
_LIMITS = {"amber": "amber", "red": "red", "desk_limit": "failing"}
_SHOWN_FACTS = "category", "step", "agreed_by", "on"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def answered_text(answered: Mapping[str, Sequence[Case]]) -> str:
    """Count the exceptions that an answer covered, and name their subjects if there are several."""
    count = plural(sum(map(len, answered.values())), "exception")
    return f"{count} of {first_few(list(answered))}" if len(answered) > 1 else count


def size_text(case: Case, desk: Subject) -> str:
    if case.pnl is None or case.var is None:
        return case.cause
    times = f" ({ratio_text(case.times_var)} times)" if case.times_var and case.times_var > 1 else ""
    return f"{amount(case.pnl, desk.money)} against a VaR of {amount(case.var, desk.money)}{times}"


def left_text(tally: ExceptionCount, tier: Tier = Tier.DESK) -> list[str]:
    left = {name: count for name, count in tally.left.items() if name != "desk_limit" or not tier.is_parent}
    return [f"{count} before {_LIMITS[name]}" for name, count in left.items()] or ["none"]


def tally_text(tally: ExceptionCount, name: str, tier: Tier = Tier.DESK) -> str:
    standing = [f"{tally.zone} zone" if tally.zone else "under 250 days"]
    if tier == Tier.TOP and tally.multiplier is not None:
        standing.append(f"multiplier {tally.multiplier:.2f}")
    if tally.desk_limit and not tier.is_parent:
        standing.append(f"{'OVER the' if tally.desk_passes is False else 'desk'} limit of {tally.desk_limit}")
    return f"{tally.ruling} against {name} ({', '.join(standing)})"


def deadline_text(deadline: Deadline, today: date) -> str:
    step, state = STEPS[deadline.step], deadline.state(today)
    if deadline.met_on:
        note = f" ({deadline.note})" if deadline.note else ""
        return f"{step} by {day(deadline.due)}: {state} on {day(deadline.met_on)}, {deadline.met_by}{note}"
    return f"{step} by {day(deadline.due)}" + (": overdue" if state == "overdue" else "")


@dataclass(frozen=True)
class Remark:
    title: str
    text: str
    scope: str  # which of the day's exceptions it is about; empty for all
    alarming: bool = False


@dataclass(frozen=True)
class ExceptionDay:
    """One day's exceptions. What is true of several is said once."""

    day: date
    cases: Sequence[Case]
    remarks: Sequence[Remark]
    open_deadlines: Sequence[Deadline]  # the earliest of each step

    @property
    def standing(self) -> list[Case]:
        return [case for case in self.cases if not case.withdrawn_on]

    @property
    def status(self) -> str:
        order = ["unexplained", "explained", "waived", "withdrawn"]
        return min((case.status for case in self.cases), key=order.index)

    @property
    def history(self) -> list[str]:
        """Every event, oldest first."""
        events = [(event, case) for case in self.cases for event in case.history]
        said: dict[str, list[Case]] = {}
        for event, case in sorted(events, key=lambda pair: pair[0].recorded_at):
            facts = event.facts or {}
            detail = ", ".join(str(facts[name]) for name in _SHOWN_FACTS if facts.get(name))
            what = event.action.replace("_", " ") + (f" ({detail})" if detail else "")
            line = f"{event.recorded_at:%F %R} UTC, {event.actor}: {what}. {event.note}"
            said.setdefault(line.strip(), []).append(case)
        return [
            line if len(about) >= len(self.cases) else f"{line} [{', '.join(map(case_name, about))}]"
            for line, about in said.items()
        ]

    @property
    def urgency(self) -> tuple[date, int]:
        """Sorts by the next deadline, and then the latest day first."""
        due = min((deadline.due for deadline in self.open_deadlines), default=date.max)
        return due, -self.day.toordinal()

    @property
    def worst(self) -> Case:
        return max(self.standing or self.cases, key=lambda case: (case.key.level, case.times_var or 0))


def by_day(cases: Iterable[Case], timetable: Timetable, today: date) -> list[ExceptionDay]:
    days = []
    for when, group in groupby(cases, key=lambda case: case.key.day):
        own = list(group)
        said: dict[tuple[str, str, bool], list[Case]] = {}
        unmet: dict[str, Deadline] = {}
        for case in own:
            deadlines = case.deadlines(timetable)
            for remark in _remarks(case, deadlines, today):
                said.setdefault(remark, []).append(case)
            for deadline in deadlines:
                if not deadline.met_on and deadline.due <= unmet.get(deadline.step, deadline).due:
                    unmet[deadline.step] = deadline
        remarks = [
            Remark(title, text, "" if about == own else ", ".join(map(case_name, about)), alarming)
            for (title, text, alarming), about in said.items()
        ]
        days.append(ExceptionDay(when, own, remarks, sorted(unmet.values(), key=lambda step: step.due)))
    return days


def notice_text(found: ExceptionDay, desk: Subject, today: date) -> str:
    """Tell of a day's exceptions that were just found, restated or withdrawn."""
    when, worst = day(found.day), found.worst
    if not found.standing:
        names = ", ".join(map(case_name, found.cases))
        return f"{when}, {names}. {found.cases[0].withdrawal} Its open deadlines have ended."
    others = ", ".join(case_name(case) for case in found.cases if case is not worst)
    lines = [f"{when}, {case_name(worst)}: {size_text(worst, desk)}"]
    lines += [f"Also {others}"] if others else []
    lines += dict.fromkeys(filter(None, map(_lapse_text, found.cases)))
    lines += [deadline_text(deadline, today) for deadline in found.open_deadlines]
    lines += dict.fromkeys(deadline_text(step, today) for case in found.cases for step in case.met.values())
    return ".\n".join(lines) + "."


def reminder_text(found: ExceptionDay, desk: str, today: date) -> str:
    lines = [f"For the exception of {day(found.day)}, which is {found.status}."]
    for deadline in found.open_deadlines:
        command = f"varwatch exceptions met {desk} {found.day} {deadline.step}"
        lines.append(f"{deadline_text(deadline, today)}. When that is done: `{command}`")
    return "\n".join(lines)


def _lapse_text(case: Case) -> str:
    """Name what was given for earlier figures, and has not been given again."""
    kinds = (Waiver, "waiver", case.waiver), (Explanation, "explanation", case.explanations)
    lost = [name for kind, name, anew in kinds if not anew and kind in map(type, case.lapsed)]
    return f"The {' and the '.join(lost)} lapsed when the figures were restated" if lost else ""


def case_name(case: Case) -> str:
    return f"{case.key.model} on {case.key.kind}"


def _remarks(case: Case, deadlines: Sequence[Deadline], today: date) -> Iterable[tuple[str, str, bool]]:
    for explanation in case.explanations:
        title = CATEGORIES.get(explanation.category or "", "Explanation")
        yield title, f"{explanation.text} ({explanation.author})", False
    if waiver := case.waiver:
        agreed = f"Agreed by {waiver.agreed_by} on {day(waiver.agreed_on)}"
        yield "Waiver", f"{agreed}: {waiver.reason} (recorded by {waiver.recorded_by})", False
    if lapse := _lapse_text(case):
        yield "Restated", f"{lapse}.", not case.withdrawn_on
    if case.withdrawn_on:
        yield f"Withdrawn on {day(case.withdrawn_on)}", case.withdrawal, False
    for deadline in deadlines:
        yield "Deadline", deadline_text(deadline, today), deadline.state(today) in ("overdue", "met late")
