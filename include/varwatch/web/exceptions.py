"""The exception register's pages and forms."""

import sys
from collections import Counter

from varwatch.actions import exceptions as actions
from varwatch.errors import NotFound
from varwatch.queries.breakdown import breakdown_of_parent
from varwatch.queries.exceptions import desk_record, read_to_do
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import CATEGORIES
from varwatch.support.formatting import plural
from varwatch.web.pages import Pages, optional_day, parse_day

_DESKS_A_PAGE = 40


def show(pages: Pages, desk: str = "", page: int = 1) -> str:
    """Show what is left to do on every desk, or one desk's counts and whole register."""
    if desk:
        return pages.render("exceptions_desk", desk_record(pages.workspace, desk, counted=True))
    to_do = read_to_do(pages.workspace, page, _DESKS_A_PAGE if pages.links.served else sys.maxsize)
    counts = Counter(register.desk.id for register, _ in to_do.days)
    return pages.render("exceptions", to_do, counts=counts)


def show_day(pages: Pages, desk: str, day: str) -> str:
    record, when = desk_record(pages.workspace, desk, counted=False), parse_day(day)
    if all(case.key.day != when for case in record.register.cases):
        raise NotFound(f"{record.register.desk.name} has no exception on {when}.")
    found = record.register.day(when)
    breakdown = breakdown_of_parent(pages.workspace, desk, when)
    return pages.render(
        "exception", record, found=found, categories=CATEGORIES, steps=STEPS, breakdown=breakdown
    )


def explain(
    pages: Pages,
    desk: str,
    day: str,
    note: str = "",
    category: str = "",
    only: str = "",
    seen: int | None = None,
) -> str:
    target = _target(desk, day, only)
    cases = actions.explain(pages.workspace, target, pages.visitor, note, category or None, seen)
    return f"Saved your explanation of {plural(len(cases), 'exception')}."


def waive(
    pages: Pages,
    desk: str,
    day: str,
    reason: str = "",
    agreed_by: str = "",
    on: str = "",
    only: str = "",
    seen: int | None = None,
) -> str:
    target = _target(desk, day, only)
    cases = actions.waive(pages.workspace, target, pages.visitor, reason, agreed_by, optional_day(on), seen)
    return f"Recorded the waiver of {plural(len(cases), 'exception')}."


def unwaive(pages: Pages, desk: str, day: str, reason: str = "", only: str = "") -> str:
    cases = actions.unwaive(pages.workspace, _target(desk, day, only), pages.visitor, reason)
    return f"Took back the waiver of {plural(len(cases), 'exception')}."


def meet(
    pages: Pages,
    desk: str,
    day: str,
    step: str = "",
    on: str = "",
    note: str = "",
    only: str = "",
    correct: bool = False,
    seen: int | None = None,
) -> str:
    target = _target(desk, day, only)
    actions.meet(pages.workspace, target, pages.visitor, step, optional_day(on), note, seen, correct=correct)
    return f"{'Corrected the date of' if correct else 'Recorded'} the step: {STEPS[step]}."


def _target(desk: str, day: str, only: str) -> actions.Target:
    """`only` is "kind:column", and either may be empty."""
    kind, _, model = only.partition(":")
    return actions.Target(desk, parse_day(day), model or None, kind or None)
