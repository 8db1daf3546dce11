"""Take subjects through a night, one after another. A failure stays that subject's own."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial

from varwatch.config.plan import SubjectPlan, select_subjects
from varwatch.domain.progress import Phase
from varwatch.errors import StoreError, VarwatchError
from varwatch.night.agenda import Agenda
from varwatch.night.guard import require_its_settings
from varwatch.night.kinds import KINDS, Dependencies
from varwatch.night.turn import Request, Turn
from varwatch.store import progress, subjects
from varwatch.store.problems import set_problems
from varwatch.workspace import Workspace

log = logging.getLogger(__name__)

_TOPICS = {Phase.UPDATE: "feed", Phase.MONITOR: "unscored"}  # of the alert on a phase that failed
_DROPPED = dict.fromkeys(_TOPICS.values(), "The settings no longer ask for the series that failed.")


class _StepFailed(Exception):
    """Rolls back a transaction that several steps share."""


def run_subjects(
    workspace: Workspace,
    ids: Sequence[str],
    request: Request,
    phases: Sequence[Phase] = tuple(Phase),
    *,
    in_parallel: bool = False,
) -> Iterator[tuple[str, str | None]]:
    """Run these subjects in the order given. Yields each one's id with what went wrong, if anything."""
    require_its_settings(workspace)
    dependants = Dependencies(workspace.plan).dependants
    # Where writers take turns, a transaction that also computes would keep the other processes waiting.
    may_join = not (in_parallel and workspace.database.has_one_writer)
    with workspace.database.reusing_connections():
        for plan in select_subjects(workspace.plan, ids):
            with _turn_of(workspace, plan, request) as turn:
                problem = _take(turn, phases, dependants[plan.id], may_join)
            yield plan.id, problem or None


def take_in(workspace: Workspace, ids: Sequence[str], request: Request) -> None:
    """Only store these subjects' new input. Whatever is wrong with it is found again in their own turn."""
    require_its_settings(workspace)
    with workspace.database.reusing_connections():
        for plan in select_subjects(workspace.plan, ids):
            with _turn_of(workspace, plan, request) as turn:
                for chore in KINDS[plan.kind].intake:
                    _attempt(turn, partial(chore, turn))


def report_unfinished(workspace: Workspace, plan: SubjectPlan, phase: Phase, problem: str, day: date) -> None:
    """Raise the alert of a phase that died before it could do so itself."""
    require_its_settings(workspace)
    with _turn_of(workspace, plan, Request(day)) as turn:
        _report(turn, phase, problem)


@contextmanager
def _turn_of(workspace: Workspace, plan: SubjectPlan, request: Request) -> Iterator[Turn]:
    """Hold the subject's lock, with its stored series made to match the plan."""
    with workspace.lock_subject(plan.id) as session:
        with session.write() as connection:
            if (retired := subjects.register(connection, plan)) and progress.any_behind(connection, retired):
                set_problems(connection, plan.id, _DROPPED, {}, request.as_of, _DROPPED)
        yield Turn(workspace, session, plan, request)


def _take(turn: Turn, phases: Sequence[Phase], dependants: Collection[str], may_join: bool) -> str:
    """Take in the subject's input, run its stages and review it. Returns what went wrong."""
    kind = KINDS[turn.plan.kind]
    # What is stored is forecast even if the fetch fails.
    intake = [_attempt(turn, partial(chore, turn)) for chore in kind.intake if Phase.UPDATE in phases]
    agenda = Agenda(turn, kind.stages, dependants)
    if may_join and agenda.is_short():
        # An ordinary night commits once. If any step fails, all are taken again, each on its own.
        with suppress(_StepFailed), turn.session.joined():
            return _work(turn, agenda, phases, intake, joined=True)
        agenda = Agenda(turn, kind.stages, dependants)
    return _work(turn, agenda, phases, intake, joined=False)


def _work(turn: Turn, agenda: Agenda, phases: Sequence[Phase], intake: list[str], *, joined: bool) -> str:
    problems, is_night = [], not turn.request.history
    for phase in phases:
        reviews = KINDS[turn.plan.kind].reviews if phase == Phase.MONITOR and is_night else ()
        steps = [partial(agenda.work_through, phase), *(partial(chore, turn) for chore in reviews)]
        found = [
            *(intake if phase == Phase.UPDATE else ()),
            *(_attempt(turn, step, joined) for step in steps),
        ]
        problems.append(" ".join(filter(None, found)))
        if is_night:
            _report(turn, phase, problems[-1])
    return " ".join(filter(None, problems))


def _attempt(turn: Turn, step: Callable[[], None], joined: bool = False) -> str:
    try:
        step()
    except StoreError:
        raise  # every subject shares the database
    except Exception as error:
        if joined:
            raise _StepFailed from error
        if isinstance(error, VarwatchError):
            return str(error)
        log.exception("Unexpected failure in %s", turn.plan.id)
        return f"Unexpected {type(error).__name__}: {error}. The run's log has the traceback."
    return ""


def _report(turn: Turn, phase: Phase, problem: str) -> None:
    subject, day, topic = turn.plan.id, turn.request.as_of, _TOPICS[phase]
    with turn.session.write() as connection:
        night = subjects.get_subject(connection, subject).night or date.min
        if day > night:
            subjects.update_subject(connection, subject, night=day)
        if day >= night:  # that an earlier night went well, or badly, says nothing of the latest
            set_problems(connection, subject, [topic], {topic: problem} if problem else {}, day)
