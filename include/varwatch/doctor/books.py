"""Count each book's desks, also before the first night, and check the parents that it names."""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase

from varwatch.config.desks import Desk
from varwatch.config.plan import Plan, make_plan
from varwatch.doctor.finding import FAIL, OK, WARN, Finding
from varwatch.domain.hierarchy import Hierarchy
from varwatch.errors import InputError
from varwatch.inputs.submissions import drop, reading
from varwatch.support.formatting import first_few, plural
from varwatch.workspace import Workspace

_FILES_READ = 3


def expected_plan(workspace: Workspace) -> Plan:
    """Make the plan that the next night will have: with the desks that each book's latest files name."""
    plan, found, parents = workspace.plan, dict[str, dict[str, str]](), dict[str, str | None]()
    for book in (book for book in workspace.config.books if book in plan):
        known = [desk for desk in plan.values() if desk.book == book]
        found[book] = {desk.id: desk.name for desk in known}
        parents |= {desk.id: desk.parent for desk in known}
        for name, parent in _named_in_files(plan[book].desk):
            found[book].setdefault(key := reading.desk_id(book, name), name)
            parents[key] = parent
    return make_plan(workspace.config, found, parents) if found else plan


def check_books(workspace: Workspace, plan: Plan) -> Iterator[Finding]:
    hierarchy = Hierarchy.of(plan.values())
    for subject in plan.values():
        yield from (Finding(FAIL, f"parents {subject.id}", fault) for fault in subject.parent_faults)
    for book in (plan[key] for key in workspace.config.books if key in plan):
        members, check = [desk for desk in plan.values() if desk.book == book.id], f"book {book.id}"
        if not members:
            yield Finding(WARN, check, "Its latest files name no desk. `varwatch run` says why.")
            continue
        parents = [desk.name for desk in members if hierarchy.is_parent(desk.id)]
        above = f", and {plural(len(parents), 'parent')} ({first_few(parents)})" if parents else ""
        yield Finding(OK, check, f"{plural(len(members) - len(parents), 'desk')}{above}.")
        names = [text.casefold() for desk in members for text in (desk.id, desk.name)]
        for child in book.desk.parents:
            if child.casefold() not in names and not any(
                fnmatchcase(name, child.casefold()) for name in names
            ):
                yield Finding(WARN, check, f"`parents` has {child!r}, which fits no desk.")


def _named_in_files(book: Desk) -> Iterator[tuple[str, str | None]]:
    """Each desk's name, and that of its parent if the file has one. The check of the path tells of faults."""
    with suppress(InputError):
        tables = [
            file for file in drop.list_files(book.path) if file.path.suffix.lower() in drop.TABLE_SUFFIXES
        ]
        for file in tables[-_FILES_READ:]:
            yield from (
                (name, rows.parent) for name, rows in reading.read(file.path, book, "").offers.items()
            )
