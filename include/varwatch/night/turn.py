"""What a run is asked to do, and the turns of its subjects."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.store.database import Session
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class Request:
    as_of: date
    prices: Path | None = None  # a folder of <market>.csv, in place of each market's source
    history: bool = False  # a backfill or rebuild: it says nothing of the state of tonight's data
    since: date | None = None  # fetch from here, not only the last closes
    fetch: bool = True


@dataclass(frozen=True)
class Turn:
    """One subject's part of a run. Its session holds the subject's lock."""

    workspace: Workspace
    session: Session
    plan: SubjectPlan
    request: Request

    @property
    def config(self) -> Config:
        return self.workspace.config


@dataclass(frozen=True)
class Turns:
    """A round: subjects of one kind that take their turns together. Its session holds all their locks."""

    workspace: Workspace
    session: Session
    plans: Sequence[SubjectPlan]
    request: Request

    @property
    def ids(self) -> list[str]:
        return [plan.id for plan in self.plans]

    def __iter__(self) -> Iterator[Turn]:
        return (Turn(self.workspace, self.session, plan, self.request) for plan in self.plans)


_Part = TypeVar("_Part", bound=Turn)


def one_by_one(step: Callable[[_Part], None]) -> Callable[[Iterable[_Part]], None]:
    """Make a step for a whole round out of one that takes a single subject."""

    def for_each(parts: Iterable[_Part]) -> None:
        for part in parts:
            step(part)

    return for_each
