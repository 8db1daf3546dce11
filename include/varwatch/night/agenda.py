"""Work out what each stage has to do for one subject."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from varwatch.domain.progress import ChangedDays, Progress, earliest, latest
from varwatch.domain.subjects import BEGINNING, Series, Subject
from varwatch.night.news import first_day_of_news
from varwatch.night.stages.base import Done, Job, Saving, Stage, Task
from varwatch.night.turn import Turn
from varwatch.store.progress import NotedChange, Step

_FEW_DAYS = 10
_NOT_BEGUN = Progress()


class Agenda:
    """A subject's progress, for as long as its lock is held. A changed day passes on to every later stage."""

    def __init__(
        self,
        turn: Turn,
        stages: Sequence[Stage],
        subject: Subject,
        versions: Sequence[Series],
        stored: Mapping[Step, Progress],
        changes: Sequence[NotedChange],
    ) -> None:
        self._turn, self._subject, plan = turn, subject, turn.plan
        self.stored, self.changes = stored, changes  # as the database has them
        begun = {name for _, name in stored}  # these may have output to clear away
        self._stages = stages = [stage for stage in stages if stage.name in begun or stage.applies(plan)]
        self._progress, self._kept = dict(stored), dict[str, Any]()
        self.set_versions(versions)
        self._fingerprints = {
            (monitored.id, stage.name): str(stage.fingerprint(turn.config, plan, rules))
            for monitored, rules in self._monitored
            for stage in stages
        }
        for monitored, _ in self._monitored:
            readers = (index for index, stage in enumerate(stages) if stage.reads_needs_for(monitored))
            first_reader = next(readers, len(stages))
            for change in changes:
                affected = stages if change.source == plan.id else stages[first_reader:]
                self._progress |= self._marked(monitored, affected, change.days)

    def set_versions(self, versions: Sequence[Series]) -> None:
        self._versions, self._monitored = versions, self._turn.plan.with_rules(versions)

    def is_short(self) -> bool:
        """Whether no stage has more than a few days to work through."""
        due = (self._due_from(series, stage) for series, _ in self._monitored for stage in self._stages)
        return (self._turn.request.as_of - (earliest(*due) or date.max)).days <= _FEW_DAYS

    def job_for(self, stage: Stage, saving: Saving) -> Job | None:
        """Give what is due in this stage, if anything is."""
        if stage not in self._stages or not (tasks := self._tasks(stage)):
            return None
        versions = [(version, self._of(version, stage)) for version in self._versions]
        return Job(**vars(self._turn), tasks=tasks, versions=versions, saving=saving, kept=self._kept)

    def after(self, done: Sequence[Done]) -> dict[Step, Progress]:
        """Work out the progress that is to be stored with this output."""
        state = dict(self._progress)
        for each in done:
            stage = each.task.stage
            state[each.task.series.id, stage.name] = Progress(each.task.fingerprint, each.through)
            if each.changed_from:
                days = ChangedDays(each.changed_from, each.task.before.news_from)
                state |= self._marked(each.task.series, self._stages[self._stages.index(stage) + 1 :], days)
        return state

    def was_saved(self, state: dict[Step, Progress]) -> None:
        self.stored, self._progress, self.changes = state, state, []

    def _tasks(self, stage: Stage) -> list[Task]:
        reached = latest(*(self._of(version, stage).through for version in self._versions))
        tasks, earlier = [], self._stages[: self._stages.index(stage)]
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
                tasks.append(Task(stage, monitored, rules, since, news_from, fingerprint, before))
        return tasks

    def _due_from(self, monitored: Series, stage: Stage) -> date | None:
        state = self._of(monitored, stage)
        if state.fingerprint != self._fingerprints[monitored.id, stage.name]:
            return BEGINNING
        if state.dirty_from is None:
            return None
        return min(state.dirty_from, state.through + timedelta(days=1)) if state.through else BEGINNING

    def _marked(self, monitored: Series, stages: Sequence[Stage], days: ChangedDays) -> dict[Step, Progress]:
        return {(monitored.id, stage.name): self._of(monitored, stage).after(days) for stage in stages}

    def _of(self, version: Series, stage: Stage) -> Progress:
        return self._progress.get((version.id, stage.name), _NOT_BEGUN)
