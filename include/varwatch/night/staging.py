"""Take the subjects of a round through their stages, and store their progress with each stage's output."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import sqlalchemy as sa

from varwatch.domain.progress import ChangedDays, Phase, earliest
from varwatch.night.agenda import Agenda
from varwatch.night.stages.base import Done, Jobs, Stage
from varwatch.night.turn import Turns
from varwatch.store import progress, subjects


class Staging:
    """The agendas of a round. A changed figure passes on to the subjects that depend on its own."""

    def __init__(
        self, turns: Turns, stages: Sequence[Stage], dependants: Mapping[str, Collection[str]]
    ) -> None:
        self.turns, self._stages, self._dependants = turns, stages, dependants
        with turns.session.read() as connection:
            stored, versions = (
                subjects.get_subjects(connection, turns.ids),
                subjects.list_versions(connection, turns.ids),
            )
            reached, changes = (
                progress.read_progress(connection, turns.ids),
                progress.list_changes(connection, turns.ids),
            )
        self._agendas = {
            key: Agenda(turn, stages, stored[key], versions[key], reached[key], changes[key])
            for key, turn in zip(turns.ids, turns, strict=True)
        }

    def leave_out_long_work(self) -> None:
        """Keep the subjects that have only a few days to work through."""
        self._agendas = {key: agenda for key, agenda in self._agendas.items() if agenda.is_short()}
        self.turns = replace(
            self.turns, plans=[plan for plan in self.turns.plans if plan.id in self._agendas]
        )

    def work_through(self, phase: Phase) -> None:
        for stage in (stage for stage in self._stages if stage.phase == phase):
            if jobs := {
                key: job
                for key, agenda in self._agendas.items()
                if (job := agenda.job_for(stage, self._saving))
            }:
                stage.run(
                    Jobs(
                        self.turns.workspace.config,
                        self.turns.session,
                        self.turns.request,
                        jobs,
                        self._saving,
                    )
                )
        # No stage has saved anything for these, but dependants must still hear of their changes.
        if idle := [key for key, agenda in self._agendas.items() if agenda.changes]:
            with self._saving([], idle):
                pass

    @contextmanager
    def _saving(self, done: Sequence[Done], idle: Collection[str] = ()) -> Iterator[sa.Connection]:
        by_subject: dict[str, list[Done]] = {key: [] for key in idle}
        for each in done:
            by_subject.setdefault(each.task.series.market, []).append(each)
        agendas = {key: self._agendas[key] for key in by_subject}
        states = {key: agendas[key].after(own) for key, own in by_subject.items()}
        with self.turns.session.write() as connection:
            yield connection
            old = {step: state for agenda in agendas.values() for step, state in agenda.stored.items()}
            progress.save_progress(
                connection, old, {step: state for own in states.values() for step, state in own.items()}
            )
            progress.clear_changes(
                connection, [change for agenda in agendas.values() for change in agenda.changes]
            )
            for key, own in by_subject.items():
                for days in _news_to_dependants(key, agendas[key], own):
                    progress.pass_on(connection, key, self._dependants[key], days)
            if recast := {each.task.series.market for each in done if each.changes_roles}:
                for key, versions in subjects.list_versions(connection, recast).items():
                    agendas[key].set_versions(versions)
        for key, state in states.items():
            agendas[key].was_saved(state)


def _news_to_dependants(subject: str, agenda: Agenda, done: Sequence[Done]) -> Iterator[ChangedDays]:
    """Give the days on which the subject's input has changed, or the figures that follow from it."""
    yield from (change.days for change in agenda.changes if change.source == subject)
    figures = [each for each in done if each.task.stage.phase == Phase.UPDATE]
    if since := earliest(*(each.changed_from for each in figures)):
        yield ChangedDays(since, earliest(*(each.task.before.news_from for each in figures)))
