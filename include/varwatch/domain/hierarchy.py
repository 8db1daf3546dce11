"""Who stands above whom: a firm, its divisions and their desks."""

from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Protocol, Self


class Tier(StrEnum):
    TOP = "top"  # has children and no parent
    DIVISION = "division"  # has both
    DESK = "desk"  # has no children

    @property
    def is_parent(self) -> bool:
        return self != Tier.DESK


class _Member(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def parent(self) -> str | None: ...


class Hierarchy:
    """Subjects by id, in the order of the settings. A parent that is not among them is left out."""

    def __init__(self, parents: Mapping[str, str | None]) -> None:
        self._parents = {key: parent if parent in parents else None for key, parent in parents.items()}
        self._children: dict[str | None, list[str]] = {}
        for key, parent in self._parents.items():
            self._children.setdefault(parent, []).append(key)

    @classmethod
    def of(cls, members: Iterable[_Member]) -> Self:
        """From stored subjects, or from those of a plan."""
        return cls({member.id: member.parent for member in members})

    def children(self, subject: str) -> list[str]:
        return self._children.get(subject, [])

    def is_parent(self, subject: str) -> bool:
        return subject in self._children

    def is_top(self, subject: str) -> bool:
        """Whether it has children and no parent."""
        return self.is_parent(subject) and not self._parents[subject]

    def tier(self, subject: str) -> Tier:
        return Tier.TOP if self.is_top(subject) else Tier.DIVISION if self.is_parent(subject) else Tier.DESK

    def ancestors(self, subject: str) -> list[str]:
        """Its parent first, and the top last. In a circle, the subject itself comes last."""
        found: list[str] = []
        while (parent := self._parents.get(found[-1] if found else subject)) and parent not in found:
            found.append(parent)
        return found

    def depth(self, subject: str) -> int:
        return len(self.ancestors(subject))

    def top_down(self) -> list[str]:
        """Each top followed by its branches, parents before desks; then the subjects that stand alone."""
        return list(self._below(None))

    def _below(self, parent: str | None) -> Iterator[str]:
        for child in sorted(self._children.get(parent, ()), key=lambda key: not self.is_parent(key)):
            yield child
            yield from self._below(child)
