"""The exception register's pages and forms."""

import sys
from collections import Counter

from varwatch.actions import exceptions as actions
from varwatch.errors import InputError, NotFound
from varwatch.queries.breakdown import breakdown_of_parent
from varwatch.queries.exceptions import desk_record, group_day, read_to_do
from varwatch.queries.notice import draft_notice
from varwatch.reports.exception_text import answered_text
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import CATEGORIES
from varwatch.web.pages import Pages, optional_day, parse_day

_DESKS_A_PAGE = 40


def show(pages: Pages, desk: str = "", page: int = 1) -> str:
    """Show what is left to do on every desk, or one desk's counts and whole register."""
    if desk:
        return pages.render("exceptions_desk", desk_record(pages.workspace, desk, counted=True))
    to_do = read_to_do(pages.workspace, page, _DESKS_A_PAGE if pages.links.served else sys.maxsize)
    counts = Counter(register.desk.id for register, _ in to_do.days)
    plan = pages.workspace.plan
    books = {
        register.desk.id: plan[register.desk.id].book
        for register in to_do.registers
        if register.desk.id in plan
    }
    in_books = Counter(
        (found.day, book) for register, found in to_do.days if (book := books.get(register.desk.id))
    )
    shared = [
        (day, plan[book], count) for (day, book), count in sorted(in_books.items(), reverse=True) if count > 1
    ]
    return pages.render("exceptions", to_do, counts=counts, shared=shared)


def show_day(pages: Pages, desk: str, day: str) -> str:
    target = _target(desk, day, "")
    choices = {"categories": CATEGORIES, "steps": STEPS}
    if target.is_many(pages.workspace.config):
        group = group_day(pages.workspace, target)
        return pages.render("exception_group", group, notice=_notice(pages, target), **choices)
    record, when = desk_record(pages.workspace, desk, counted=False), target.day
    if all(case.key.day != when for case in record.register.cases):
        raise NotFound(f"{record.register.desk.name} has no exception on {when}.")
    found = record.register.day(when)
    breakdown = breakdown_of_parent(pages.workspace, desk, when)
    return pages.render(
        "exception", record, found=found, breakdown=breakdown, notice=_notice(pages, target), **choices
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
    return f"Saved your explanation of {answered_text(cases)}."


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
    return f"Recorded the waiver of {answered_text(cases)}."


def unwaive(pages: Pages, desk: str, day: str, reason: str = "", only: str = "") -> str:
    cases = actions.unwaive(pages.workspace, _target(desk, day, only), pages.visitor, reason)
    return f"Took back the waiver of {answered_text(cases)}."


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


def _notice(pages: Pages, target: actions.Target) -> str:
    try:
        return draft_notice(pages.workspace, target).text
    except InputError:  # the supervisor need not be told of these
        return ""


def _target(desk: str, day: str, only: str) -> actions.Target:
    """`only` is "kind:column", and either may be empty."""
    kind, _, model = only.partition(":")
    return actions.Target(desk, parse_day(day), model or None, kind or None)
