"""Find each desk's parent from the settings `parents` and `parent_by`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from varwatch.domain.hierarchy import Hierarchy
from varwatch.support.formatting import first_few


@dataclass(frozen=True)
class NamedDesk:
    """A desk that may have a parent, or be one."""

    entry: str  # its own table in the settings, or its book's
    name: str
    parents: Mapping[str, str]  # the entry's setting
    stated: str | None = None  # what the column `parent_by` of its files says


@dataclass
class Parentage:
    parents: dict[str, str] = field(default_factory=dict)  # by id
    faults: dict[str, list[str]] = field(default_factory=dict)  # by entry; those links are left out


def named_parent(parents: Mapping[str, str], *names: str) -> str | None:
    """Look up a desk by its name or id. A name in full comes before the first pattern that fits."""
    known = [name.casefold() for name in names]
    in_full = {child.casefold(): parent.casefold() for child, parent in parents.items()}
    for child, parent in parents.items():
        if child.casefold() in known:
            return parent
    for pattern, parent in parents.items():
        if any(fnmatchcase(name, pattern.casefold()) for name in known):
            # "*" = "Firm" means neither the firm itself nor what stands above it.
            above = Hierarchy(dict.fromkeys(in_full.values()) | in_full).ancestors(parent.casefold())
            if not {parent.casefold(), *above}.intersection(known):
                return parent
    return None


def circles(parents: Mapping[str, str]) -> Iterator[list[str]]:
    """Give each circle once, with its first member repeated at the end."""
    hierarchy, seen = Hierarchy({**dict.fromkeys(parents.values()), **parents}), set[str]()
    for child in parents:
        if child not in seen and child in (above := hierarchy.ancestors(child)):
            seen.update(above)
            yield [child, *above]


def circle_text(names: list[str]) -> str:
    return f"the parents form a circle: {' is under '.join(map(repr, names))}"


def find_parents(members: Mapping[str, NamedDesk]) -> Parentage:
    """A parent is looked for by name in the desk's own book, and then by id or name among all desks."""
    found, unknown = Parentage(), dict[tuple[str, str], list[str]]()
    in_entry = {(member.entry, member.name.casefold()): key for key, member in members.items()}
    anywhere = {member.name.casefold(): key for key, member in members.items() if member.entry == key}
    anywhere |= {key.casefold(): key for key in members}
    for key, member in members.items():
        stated = member.stated if member.stated != member.name else None  # a top may name itself
        if not (name := named_parent(member.parents, member.name, key) or stated):
            continue
        if parent := in_entry.get((member.entry, name.casefold())) or anywhere.get(name.casefold()):
            found.parents[key] = parent
        else:
            unknown.setdefault((member.entry, name), []).append(member.name)
    for (entry, name), children in unknown.items():
        found.faults.setdefault(entry, []).append(
            f"{name!r} is given as the parent of {first_few([*map(repr, children)])}, "
            "but no monitored desk has that name. "
            "A parent sends its own P&L and VaR, since VaR is never added up."
        )
    for circle in list(circles(found.parents)):
        text = circle_text([members[key].name for key in circle])
        found.faults.setdefault(members[circle[0]].entry, []).append(f"T{text[1:]}.")
        for key in circle[1:]:
            del found.parents[key]
    return found
