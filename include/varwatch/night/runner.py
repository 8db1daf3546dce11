"""Take subjects through a night, in rounds. A failure stays its subject's own."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial

from varwatch.config.plan import SubjectPlan, select_subjects
from varwatch.domain.progress import Phase
from varwatch.errors import StoreError, VarwatchError
from varwatch.night.guard import require_its_settings
from varwatch.night.kinds import KINDS, Dependencies
from varwatch.night.staging import Staging
from varwatch.night.turn import Request, Turns
from varwatch.store import progress, subjects
from varwatch.store.problems import set_problems, set_problems_of_each
from varwatch.workspace import Workspace

log = logging.getLogger(__name__)

MOST_IN_A_ROUND = 100  # each holds a lock, which on SQLite is an open file
_TOPICS = {Phase.UPDATE: "feed", Phase.MONITOR: "unscored"}  # of the alert on a phase that failed
_DROPPED = dict.fromkeys(_TOPICS.values(), "The settings no longer ask for the series that failed.")

_Dependants = Mapping[str, Collection[str]]


class _RoundFailed(Exception):
    """A step has failed for one of several subjects, and it is not known for which."""


def run_subjects(
    workspace: Workspace, ids: Sequence[str], request: Request, phases: Sequence[Phase] = tuple(Phase)
) -> Iterator[tuple[str, str | None]]:
    """Run these subjects in the order given. Yields each one's id with what went wrong, if anything.

    Those with an ordinary night go through each stage together. One with more to do goes alone, and so does
    each subject of a round in which something failed.
    """
    require_its_settings(workspace)
    dependants = Dependencies(workspace.plan).dependants
    with workspace.database.reusing_connections():
        for plans in _in_rounds(select_subjects(workspace.plan, ids), dependants):
            # What is stored is forecast even if the fetch fails.
            intake = {plan.id: _take_in(workspace, plan, request) for plan in plans if Phase.UPDATE in phases}
            problems: dict[str, str] = {}
            if len(plans) > 1:
                with suppress(_RoundFailed), _turns_of(workspace, plans, request) as turns:
                    problems = _work(turns, phases, dependants, intake)
            for plan in plans:
                if plan.id not in problems:
                    with _turns_of(workspace, [plan], request) as turns:
                        problems |= _work(turns, phases, dependants, intake)
                yield plan.id, problems[plan.id] or None


def take_in(workspace: Workspace, ids: Sequence[str], request: Request) -> None:
    """Only store these subjects' new input. Whatever is wrong with it is found again in their own turn."""
    require_its_settings(workspace)
    with workspace.database.reusing_connections():
        for plan in select_subjects(workspace.plan, ids):
            _take_in(workspace, plan, request)


def report_unfinished(workspace: Workspace, plan: SubjectPlan, phase: Phase, problem: str, day: date) -> None:
    """Raise the alert of a phase that died before it could do so itself."""
    require_its_settings(workspace)
    with _turns_of(workspace, [plan], Request(day)) as turns:
        _report(turns, phase, {plan.id: problem})


def _in_rounds(plans: Sequence[SubjectPlan], dependants: _Dependants) -> Iterator[list[SubjectPlan]]:
    """Group neighbours of one kind, of which none needs another."""
    together, waiting = list[SubjectPlan](), set[str]()
    for plan in plans:
        if together and (
            plan.kind != together[0].kind or plan.id in waiting or len(together) == MOST_IN_A_ROUND
        ):
            yield together
            together, waiting = [], set()
        together.append(plan)
        waiting.update(dependants[plan.id])
    if together:
        yield together


@contextmanager
def _turns_of(workspace: Workspace, plans: Sequence[SubjectPlan], request: Request) -> Iterator[Turns]:
    """Hold the subjects' locks, with their stored series made to match the plan."""
    with workspace.lock_subject(*(plan.id for plan in plans)) as session:
        with session.write() as connection:
            for subject, retired in subjects.register(connection, plans).items():
                if retired and progress.any_behind(connection, retired):
                    set_problems(connection, subject, _DROPPED, {}, request.as_of, _DROPPED)
        yield Turns(workspace, session, plans, request)


def _take_in(workspace: Workspace, plan: SubjectPlan, request: Request) -> str:
    """Store a subject's new input, under its own lock alone, since a download or a file may take long."""
    if not (kind := KINDS[plan.kind]).has_own_input(plan):
        return ""
    with _turns_of(workspace, [plan], request) as turns:
        return _joined(*(_attempt(turns, partial(chore, *turns)) for chore in kind.intake))


def _work(
    turns: Turns, phases: Sequence[Phase], dependants: _Dependants, intake: Mapping[str, str]
) -> dict[str, str]:
    """Run the stages and the reviews. Returns what went wrong, or "", for each subject.

    A subject with too much work to share a round is left out, and has no entry.
    """
    kind, is_night = KINDS[turns.plans[0].kind], not turns.request.history
    advanced = _attempt(turns, partial(kind.advance, turns)) if Phase.UPDATE in phases else ""
    staging = Staging(turns, kind.stages, dependants)
    if len(turns.plans) > 1:
        staging.leave_out_long_work()
    turns, problems = staging.turns, dict.fromkeys(staging.turns.ids, "")
    for phase in phases if problems else ():
        reviews = kind.reviews if phase == Phase.MONITOR and is_night else ()
        steps = [partial(staging.work_through, phase), *(partial(review, turns) for review in reviews)]
        failed = _joined(*(_attempt(turns, step) for step in steps))
        found = {
            key: _joined(intake[key], advanced, failed) if phase == Phase.UPDATE else failed
            for key in problems
        }
        if is_night:
            _report(turns, phase, found)
        problems = {key: _joined(problems[key], found[key]) for key in problems}
    return problems


def _attempt(turns: Turns, step: Callable[[], None]) -> str:
    """Run a step, and return what went wrong. In a round of several, a failure ends the round."""
    try:
        step()
    except StoreError:
        raise  # every subject shares the database
    except Exception as error:
        if len(turns.plans) > 1:
            log.info("A round of %s subjects failed, so each is taken alone: %r", len(turns.plans), error)
            raise _RoundFailed from error
        if isinstance(error, VarwatchError):
            return str(error)
        log.exception("Unexpected failure in %s", *turns.ids)
        return f"Unexpected {type(error).__name__}: {error}. The run's log has the traceback."
    return ""


def _joined(*problems: str) -> str:
    return " ".join(filter(None, problems))


def _report(turns: Turns, phase: Phase, problems: Mapping[str, str]) -> None:
    """Record the night, and open or close each subject's alert on this phase."""
    day, topic = turns.request.as_of, _TOPICS[phase]
    with turns.session.write() as connection:
        nights = {
            key: each.night or date.min for key, each in subjects.get_subjects(connection, problems).items()
        }
        subjects.update_subjects(connection, [key for key, night in nights.items() if day > night], night=day)
        # That an earlier night went well, or badly, says nothing of the latest.
        found = {key: {topic: text} if text else {} for key, text in problems.items() if day >= nights[key]}
        set_problems_of_each(connection, [topic], found, day)
