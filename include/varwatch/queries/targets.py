"""Find the exceptions that an answer or a notice is about: one desk's, a book's, or those of a pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.config.schema import Config
from varwatch.domain.hierarchy import Hierarchy
from varwatch.errors import InputError
from varwatch.queries.register import Register, choices, find_register, read_register, stored_desks
from varwatch.reports.exception_text import case_name
from varwatch.store import desks
from varwatch.supervision.register import Case
from varwatch.support.formatting import command
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class Target:
    """The exceptions or hits of one day: all, or those of one model or kind of P&L."""

    subject: str  # an id, a book, or a pattern of ids
    day: date
    model: str | None = None
    kind: str | None = None

    def is_many(self, config: Config) -> bool:
        return self.subject in config.books or any(mark in self.subject for mark in "*?[")

    def fits(self, case: Case) -> bool:
        day, model, _, kind = case.key
        return day == self.day and self.model in (None, model) and self.kind in (None, kind)

    def among(self, register: Register) -> list[Case]:
        of_day = register.on(self.day)
        if not (chosen := list(filter(self.fits, of_day))):
            names = ", ".join(map(case_name, of_day))
            raise InputError(f"No exception of {self.day} fits. That day has: {names}")
        return chosen


Targets = Target | Sequence[Target]


class Chosen(NamedTuple):
    register: Register
    cases: list[Case]


def choose(connection: sa.Connection, config: Config, targets: Targets) -> list[Chosen]:
    """Gather the exceptions by desk, the top of the hierarchy first. A group has no withdrawn ones."""
    stored, registers = stored_desks(connection, retired=True), dict[str, Register]()
    found: dict[str, list[Case]] = {}

    def register_of(desk: str) -> Register:
        if desk not in registers:
            known = stored.get(desk)
            registers[desk] = (
                read_register(connection, config, known) if known else find_register(connection, config, desk)
            )
        return registers[desk]

    for target in [targets] if isinstance(targets, Target) else targets:
        if not target.is_many(config):
            found.setdefault(target.subject, []).extend(target.among(register_of(target.subject)))
            continue
        in_book = desks.list_desks(connection, [target.subject])
        if not (named := [key for key in stored if key in in_book or fnmatchcase(key, target.subject)]):
            raise InputError(f"No stored desk fits {target.subject!r}. {choices([*config.books, *stored])}")
        standing = {
            key: [case for case in register_of(key).cases if target.fits(case) and not case.withdrawn_on]
            for key in named
        }
        if not any(standing.values()):
            listing = command("exceptions", "list", "--all")
            raise InputError(
                f"No desk of {target.subject} has such an exception on {target.day}. See {listing}."
            )
        for key, cases in standing.items():
            found.setdefault(key, []).extend(cases)
    if not found:
        raise InputError("There is no exception to answer.")
    order = Hierarchy.of(stored.values()).top_down()
    unique = {key: {case.key.order: case for case in found.get(key, ())} for key in order}
    return [
        Chosen(registers[key], [cases[at] for at in sorted(cases)]) for key, cases in unique.items() if cases
    ]


def get_chosen(workspace: Workspace, targets: Targets) -> list[Chosen]:
    with workspace.database.read() as connection:
        return choose(connection, workspace.config, targets)
