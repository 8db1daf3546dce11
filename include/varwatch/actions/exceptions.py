"""What a person says of an exception or a hit. Each is an entry of the journal, and a second click adds none.

An answer may be for one desk, a book, a pattern, or a list of those. `seen` is the journal's head when the
person's page was drawn, or None for now. An answer is refused if the loss has since become another.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.actions.text import clean_text, required_text
from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import PnlKind
from varwatch.errors import InputError
from varwatch.queries.history import find_series
from varwatch.queries.register import Register, case_entry
from varwatch.queries.targets import Chosen, Targets, choose
from varwatch.queries.targets import Target as Target
from varwatch.reports.exception_text import case_name, size_text
from varwatch.store import forecasts, journal
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import CATEGORIES, Case, CaseKey
from varwatch.workspace import Workspace

Facts = dict[str, Any]
Answered = dict[str, list[Case]]  # by subject


def explain(
    workspace: Workspace,
    targets: Targets,
    author: str,
    note: str,
    category: str | None = None,
    seen: int | None = None,
) -> Answered:
    """Say what caused a desk's exceptions or a market's hits. It replaces only its author's earlier words."""
    if category and category not in CATEGORIES:
        raise InputError(f"There is no category {category!r}. Choose from: {', '.join(CATEGORIES)}")
    note, author = (
        required_text(note, "The explanation is empty."),
        required_text(author, "The author's name is empty."),
    )
    if isinstance(targets, Target) and not targets.is_many(workspace.config):
        with workspace.database.write() as connection:
            # A market has no register, nor has a desk from the first release until its next night.
            if not list(journal.read(connection, [Action.EXCEPTION_FOUND], markets=[targets.subject])):
                return {targets.subject: _explain_hits(connection, targets, author, note, category)}
    with _answering(workspace, targets, author, seen) as answer:
        return answer.record(Action.EXPLAINED, note, lambda *_: {"category": category}, "")


def waive(
    workspace: Workspace,
    targets: Targets,
    author: str,
    reason: str,
    agreed_by: str,
    agreed_on: date | None,
    seen: int | None = None,
) -> Answered:
    """Set aside those of the exceptions that have no waiver yet."""
    reason, agreed_by = (
        required_text(reason, "The reason is empty."),
        required_text(agreed_by, "The name of who agreed is empty."),
    )
    with _answering(workspace, targets, author, seen) as answer:
        standing = any(not case.withdrawn_on for case in answer.cases)
        refusal = "It is waived already; take that back to change it." if standing else "It was withdrawn."

        def facts(register: Register, case: Case) -> Facts:
            return {"agreed_by": agreed_by, "on": _past_day(register, case, agreed_on)}

        return answer.record(
            Action.WAIVED, reason, facts, refusal, lambda case: not (case.withdrawn_on or case.waiver)
        )


def unwaive(workspace: Workspace, targets: Targets, author: str, reason: str) -> Answered:
    reason = required_text(reason, "The reason is empty.")
    with _answering(workspace, targets, author, None) as answer:
        return answer.record(
            Action.UNWAIVED, reason, lambda *_: {}, "It has no waiver.", lambda case: bool(case.waiver)
        )


def meet(
    workspace: Workspace,
    targets: Targets,
    author: str,
    step: str,
    met_on: date | None,
    note: str,
    seen: int | None = None,
    *,
    correct: bool = False,
) -> Answered:
    """Record a step for the exceptions that lack it; with `correct`, change it for those that have it."""
    require_step(step)

    def facts(register: Register, case: Case) -> Facts | None:
        day = _past_day(register, case, met_on)
        due = [deadline.due for deadline in case.deadlines(register.timetable) if deadline.step == step]
        return {"step": step, "on": day, "due": str(due[0])} if due else None

    with _answering(workspace, targets, author, seen) as answer:
        done = [case.met[step] for case in answer.cases if step in case.met]
        refusal = f"It has no {step} deadline: history, withdrawn exceptions and steps set to 0 have none."
        if done:
            refusal = f"Its {step} step is on record for {done[0].met_on}. Give a date to correct that."
        elif any(facts(register, case) for register, cases in answer.chosen for case in cases):
            refusal = f"Its {step} step is not on record, so there is no date to correct."
        # A corrected date keeps the letter's reference, unless it brings its own.
        notes = {deadline.note for deadline in done}
        note = clean_text(note) or (notes.pop() if correct and len(notes) == 1 else "")
        return answer.record(
            Action.DEADLINE_MET, note, facts, refusal, lambda case: (step in case.met) == correct
        )


def require_step(step: str) -> None:
    if step not in STEPS:
        raise InputError(f"There is no step {step!r}. Choose from: {', '.join(STEPS)}")


@dataclass(frozen=True)
class _Answer:
    """One person's answer to some exceptions, while the journal is locked."""

    connection: sa.Connection
    chosen: list[Chosen]
    author: str

    @property
    def cases(self) -> list[Case]:
        return [case for each in self.chosen for case in each.cases]

    def record(
        self,
        action: Action,
        note: str,
        wanted: Callable[[Register, Case], Facts | None],
        refusal: str,
        is_open: Callable[[Case], bool] = lambda _case: True,
    ) -> Answered:
        """Write an entry for each case that `is_open` to it, with the facts that `wanted` gives, if any.

        To write none is an error, unless this very answer was just recorded.
        """
        done, repeated = Answered(), Answered()
        for register, cases in self.chosen:
            for case in cases:
                if (facts := wanted(register, case)) is None:
                    continue
                entry = case_entry(register, case.key, action, note, facts, actor=self.author)
                if entry.repeats([said for said in case.history if said.action != Action.DEADLINE_REMINDED]):
                    repeated.setdefault(register.desk.id, []).append(case)
                elif is_open(case):
                    journal.append(self.connection, entry)
                if is_open(case):
                    done.setdefault(register.desk.id, []).append(case)
        if not done and not repeated:
            raise InputError(f"Nothing was recorded for the exception of {self.cases[0].key.day}. {refusal}")
        return done or repeated


def _past_day(register: Register, case: Case, day: date | None) -> str:
    day = day or register.today
    if day < case.key.day:
        raise InputError(f"{day} is before the exception of {case.key.day}.")
    if day > register.today:
        raise InputError(f"{day} is in the future: for this desk, today is {register.today}.")
    return day.isoformat()


@contextmanager
def _answering(workspace: Workspace, targets: Targets, author: str, seen: int | None) -> Iterator[_Answer]:
    """All of an answer is recorded, or none of it."""
    author = required_text(author, "The author's name is empty.")
    with workspace.database.write() as connection:
        journal.lock(connection)
        chosen = choose(connection, workspace.config, targets)
        for register, cases in chosen:
            for case in cases:
                if seen is not None and (case.history[0].id > seen or case.restated_since(seen)):
                    whose = f" of {register.desk.name}" if len(chosen) > 1 else ""
                    raise InputError(
                        f"Nothing was recorded: the figures of {case.key.day} have changed since this page "
                        f"was opened. {case_name(case)}{whose} is now: {size_text(case, register.desk)}. "
                        "Look at the day again before you answer."
                    )
        yield _Answer(connection, chosen, author)


def _explain_hits(
    connection: sa.Connection, target: Target, author: str, note: str, category: str | None
) -> list[Case]:
    journal.lock(connection)
    cases = []
    for series in find_series(connection, target.subject, target.model):
        for hit in forecasts.list_hits(connection, series.id, target.day, target.day):
            cases.append(
                Case(CaseKey(hit.date, series.model, series.level, PnlKind.ACTUAL), hit.ret, hit.var)
            )
            said = [(each.author, each.text, category and each.category) for each in hit.explanations]
            if (author, note, category) not in said:
                facts = {"category": category, "hit": {"pnl": hit.ret, "var": hit.var}}
                entry = Entry(Action.EXPLAINED, *series.key, hit.date, note=note, actor=author, facts=facts)
                journal.append(connection, entry)
    if not cases:
        raise InputError(
            f"{target.subject} has no hit on {target.day}. "
            f"`varwatch export hits --market {target.subject}` lists its hits."
        )
    return cases
