"""What a stage is, and what the runner hands it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.rules import Rules
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.progress import Phase, Progress
from varwatch.domain.subjects import Series
from varwatch.night.turn import Request, Turn
from varwatch.store.database import Session


@dataclass(frozen=True)
class Task:
    """One series that a stage has to bring up to date."""

    stage: "Stage"
    series: Series
    rules: Rules
    since: date  # the first day that is new or has changed; the beginning if the settings have
    news_from: date
    fingerprint: str
    before: Progress


@dataclass(frozen=True)
class Done:
    task: Task
    through: date | None  # the last day that the series now has
    changed_from: date | None = None  # the first day of output that later stages must read again
    changes_roles: bool = False  # of the subject's series, which later stages must then be handed afresh


# Opens the transaction in which to store output. Progress commits with it, so a killed run loses no work.
Saving = Callable[[Sequence[Done]], AbstractContextManager[sa.Connection]]


@dataclass(frozen=True)
class Job(Turn):
    """A stage's part of a subject's turn."""

    tasks: Sequence[Task]
    versions: Sequence[tuple[Series, Progress]]  # every series that it has had, and this stage's progress
    saving: Saving
    # Input that one stage has read for the later ones. The subject's lock keeps it from changing.
    kept: dict[str, Any]

    @property
    def since(self) -> date:
        return min(task.since for task in self.tasks)

    @property
    def series(self) -> list[Series]:
        """Every series that the subject has had, also those that are not due or no longer monitored."""
        return [version for version, _ in self.versions]

    @property
    def is_redefined(self) -> bool:
        """Whether some series has other settings than this stage last ran with, or is new to it."""
        return any(task.fingerprint != task.before.fingerprint for task in self.tasks)


@dataclass(frozen=True)
class Jobs:
    """A stage's part of a round. Reading and saving for all its subjects at once spares statements."""

    config: Config
    session: Session
    request: Request
    by_subject: Mapping[str, Job]
    saving: Saving

    @property
    def tasks(self) -> list[Task]:
        return [task for job in self for task in job.tasks]

    def __iter__(self) -> Iterator[Job]:
        return iter(self.by_subject.values())


@dataclass(frozen=True, eq=False)
class Stage:
    name: str  # is stored
    phase: Phase
    run: Callable[[Jobs], None]
    # All that decides the output, besides the input and the series' own definition.
    fingerprint: Callable[[Config, SubjectPlan, Rules], object] = lambda *_: ""
    # Whether it reads the figures of the subjects that this one needs: for every series, or only for some.
    reads_needs: bool | Callable[[Series], bool] = False
    # A subject for which this has never held passes the stage over, at no cost.
    applies: Callable[[SubjectPlan], bool] = lambda _: True

    def reads_needs_for(self, series: Series) -> bool:
        return self.reads_needs(series) if callable(self.reads_needs) else self.reads_needs
