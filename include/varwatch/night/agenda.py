"""Work out what each stage has to do for one subject, and record what it has done."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial

import sqlalchemy as sa

from varwatch.domain.progress import ChangedDays, Phase, Progress, earliest, latest
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.night.news import first_day_of_news
from varwatch.night.stages.base import Done, Job, Stage, Task
from varwatch.night.turn import Turn
from varwatch.store import progress, subjects

_FEW_DAYS = 10


class Agenda:
    """A subject's progress, for as long as its lock is held.

    A changed day passes on to every later stage, and to the subjects that depend on this one.
    """

    def __init__(self, turn: Turn, stages: Sequence[Stage], dependants: Collection[str]) -> None:
        self._turn, self._dependants, plan = turn, dependants, turn.plan
        with turn.session.read() as connection:
            self._subject = subjects.get_subject(connection, plan.id)
            self._versions = subjects.list_series(connection, plan.id, retired=True)
            self._stored = progress.read_progress(connection, plan.id)
            self._changes = progress.list_changes(connection, plan.id)
        begun = {name for _, name in self._stored}  # these may have output to clear away
        self._stages = stages = [stage for stage in stages if stage.name in begun or stage.applies(plan)]
        self._progress, self._monitored = dict(self._stored), plan.with_rules(self._versions)
        self._fingerprints = {
            (monitored.id, stage.name): str(stage.fingerprint(turn.config, plan, rules))
            for monitored, rules in self._monitored
            for stage in stages
        }
        for monitored, _ in self._monitored:
            readers = (index for index, stage in enumerate(stages) if stage.reads_needs_for(monitored))
            first_reader = next(readers, len(stages))
            for change in self._changes:
                affected = stages if change.source == plan.id else stages[first_reader:]
                self._progress |= self._marked(monitored, affected, change.days)

    def is_short(self) -> bool:
        """Whether no stage has more than a few days to work through."""
        due = (self._due_from(series, stage) for series, _ in self._monitored for stage in self._stages)
        return (self._turn.request.as_of - (earliest(*due) or date.max)).days <= _FEW_DAYS

    def work_through(self, phase: Phase) -> None:
        for index, stage in enumerate(self._stages):
            if stage.phase == phase and (tasks := self._tasks(stage, self._stages[:index])):
                versions = [(version, self._of(version, stage)) for version in self._versions]
                saving = partial(self._saving, stage, self._stages[index + 1 :])
                stage.run(Job(**vars(self._turn), tasks=tasks, versions=versions, saving=saving))
        if self._changes:  # no stage has saved anything, but dependants must still hear of them
            with self._turn.session.write() as connection:
                self._save(connection, self._progress)
            self._stored, self._changes = self._progress, []

    def _tasks(self, stage: Stage, earlier: Sequence[Stage]) -> list[Task]:
        reached = latest(*(self._of(version, stage).through for version in self._versions))
        tasks = []
        for monitored, rules in self._monitored:
            since = self._due_from(monitored, stage)
            # Output made from figures that are behind their input would have to be withdrawn again.
            if since and not any(self._due_from(monitored, other) for other in earlier):
                before = self._of(monitored, stage)
                is_new = not before.through and all(old.successor != monitored.id for old in self._versions)
                news_from = first_day_of_news(
                    self._subject,
                    reached,
                    before.news_from,
                    is_new=is_new,
                    backfill=self._turn.request.history,
                )
                fingerprint = self._fingerprints[monitored.id, stage.name]
                tasks.append(Task(monitored, rules, since, news_from, fingerprint, before))
        return tasks

    def _due_from(self, monitored: Series, stage: Stage) -> date | None:
        state = self._of(monitored, stage)
        if state.fingerprint != self._fingerprints[monitored.id, stage.name]:
            return BEGINNING
        if state.dirty_from is None:
            return None
        return min(state.dirty_from, state.through + timedelta(days=1)) if state.through else BEGINNING

    @contextmanager
    def _saving(self, stage: Stage, later: Sequence[Stage], done: Sequence[Done]) -> Iterator[sa.Connection]:
        state = dict(self._progress)
        for each in done:
            state[each.task.series.id, stage.name] = Progress(each.task.fingerprint, each.through)
            if each.changed_from:
                days = ChangedDays(each.changed_from, each.task.before.news_from)
                state |= self._marked(each.task.series, later, days)
        with self._turn.session.write() as connection:
            yield connection
            if stage.phase == Phase.UPDATE and (since := earliest(*(each.changed_from for each in done))):
                days = ChangedDays(since, earliest(*(each.task.before.news_from for each in done)))
                progress.pass_on(connection, self._turn.plan.id, self._dependants, days)
            self._save(connection, state)
            if any(each.changes_roles for each in done):
                self._versions = subjects.list_series(connection, self._turn.plan.id, retired=True)
                self._monitored = self._turn.plan.with_rules(self._versions)
        self._stored, self._progress, self._changes = state, state, []

    def _save(self, connection: sa.Connection, state: dict[progress.Step, Progress]) -> None:
        progress.save_progress(connection, self._stored, state)
        progress.clear_changes(connection, self._changes)
        for change in self._changes:
            if change.source == self._turn.plan.id:
                progress.pass_on(connection, self._turn.plan.id, self._dependants, change.days)

    def _marked(
        self, monitored: Series, stages: Sequence[Stage], days: ChangedDays
    ) -> dict[progress.Step, Progress]:
        return {(monitored.id, stage.name): self._of(monitored, stage).after(days) for stage in stages}

    def _of(self, version: Series, stage: Stage) -> Progress:
        return self._progress.get((version.id, stage.name), Progress())
