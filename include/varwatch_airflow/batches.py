"""Subjects in waves and batches: one mapped task a batch, and which of its subjects failed."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, conf, get_current_context

from varwatch.domain.progress import Phase
from varwatch.support.formatting import grouped_failures
from varwatch.support.lazy import deferred
from varwatch_airflow.failures import MarketsFailed
from varwatch_airflow.runs import day_of, opened_workspace

if TYPE_CHECKING:
    from varwatch.night import kinds, runner
    from varwatch.night.turn import Request
    from varwatch.workspace import Workspace
else:
    runner = deferred("varwatch.night.runner")
    kinds = deferred("varwatch.night.kinds")

log = logging.getLogger(__name__)

Batch = list[str]

_FEWEST_MARKETS = 6
_MOST_WORK, _DOWNLOAD = 1250, 50  # in markets that need no download; it keeps a task within its timeout
_PORTFOLIO, _DESKS_READ = 5, 3  # a portfolio's work, and the desks whose rows a book reads in one unit of it
LABEL = "{{ batch_label }}"
_FAILURES, _WAVES = "failures", "waves"
WAVES = 3  # a DAG's shape is fixed, so the last of them takes all further waves in turn
_UNFINISHED = "Its Airflow task died or timed out. See that task's log."


def has_waves(context: Context) -> bool:
    """A user's own DAG may map a single task over the plan, as the released DAGs did."""
    return task_of_wave("plan", WAVES) in context["dag"].task_ids


def plan_waves(
    workspace: "Workspace", ids: Sequence[str], downloaded: Collection[str] = (), *, reads_books: bool = False
) -> list[Batch]:
    """Leave the batches of every wave for the run's later tasks, and return those of the first."""
    context = get_current_context()
    ordered = kinds.Dependencies(workspace.plan).in_waves(ids) if has_waves(context) else [list(ids)]
    sizes = Counter(subject.book for subject in workspace.plan.values() if reads_books)
    heavy = {book: 1 + sizes[book] // _DESKS_READ for book in workspace.config.books}
    heavy |= dict.fromkeys(workspace.config.portfolios, _PORTFOLIO) | dict.fromkeys(downloaded, _DOWNLOAD)
    planned = [in_batches(wave, heavy) for wave in ordered]
    if len(planned) > WAVES:
        planned[WAVES - 1 :] = [[[subject for wave in ordered[WAVES - 1 :] for subject in wave]]]
    planned += [[]] * (WAVES - len(planned))
    context["ti"].xcom_push(_WAVES, planned)
    return planned[0]


def planned_waves(context: Context) -> list[list[Batch]] | None:
    planned: list[list[Batch]] | None = context["ti"].xcom_pull("plan_batches", key=_WAVES)
    return planned


def task_of_wave(mapped_task: str, number: int) -> str:
    return f"{mapped_task}_wave_{number}" if number > 1 else mapped_task


def in_batches(markets: Sequence[str], heavy: Mapping[str, int] | None = None) -> list[Batch]:
    """Starting a task costs as much as several markets, so make as few as keep every slot busy."""
    work = {market: (heavy or {}).get(market, 1) for market in markets}
    total, slots = sum(work.values()), conf.getint("core", "parallelism")
    count = slots * math.ceil(total / slots / _MOST_WORK)
    batches: list[Batch] = []
    held = 0
    for market in markets:
        if not batches or (held * count >= total and len(batches[-1]) >= _FEWEST_MARKETS):
            batches.append([])
            held = 0
        batches[-1].append(market)
        held += work[market]
    return batches


def work_through(
    batch: Batch,
    phases: Sequence[Phase],
    request: Callable[["Workspace"], "Request"],
    *,
    with_new_desks: bool = False,
) -> None:
    """Work through the whole batch, and only then fail for the markets that failed."""
    context: Any = get_current_context()
    is_few = len(batch) <= _FEWEST_MARKETS
    context["batch_label"] = ", ".join(batch) if is_few else f"{batch[0]} to {batch[-1]}"
    failures = {}
    with opened_workspace() as workspace:
        log.info("The database is %s", workspace.database)
        asked = request(workspace)
        for ids in _then_new_desks(workspace, batch, context) if with_new_desks else [batch]:
            for subject, problem in runner.run_subjects(workspace, ids, asked, phases):
                if problem:
                    failures[subject] = problem
                log.info("%s: %s", subject, problem or "done")
    context["ti"].xcom_push(_FAILURES, failures)
    if failures:
        raise MarketsFailed("\n".join(grouped_failures(failures)))


def _then_new_desks(workspace: "Workspace", batch: Batch, context: Context) -> Iterator[Batch]:
    """Give the batch and, once that has run, the desks of its books that no wave has."""
    yield batch
    if books := set(batch).intersection(workspace.config.books):
        workspace.plan_again()
        planned = {subject for wave in planned_waves(context) or () for each in wave for subject in each}
        if new := [key for key, desk in workspace.plan.items() if desk.book in books and key not in planned]:
            yield new


def failures_of(context: Context, mapped_task: str) -> dict[str, str]:
    failures: dict[str, str] = {}
    for number, batches in enumerate(planned_waves(context) or (), 1):
        task_id = task_of_wave(mapped_task, number)
        for index, batch in enumerate(batches):
            reported = context["ti"].xcom_pull(task_id, key=_FAILURES, map_indexes=index)
            failures |= dict.fromkeys(batch, _UNFINISHED) if reported is None else reported
    return failures


def record_unfinished(workspace: "Workspace", context: Context, mapped_task: str, phase: Phase) -> None:
    """Raise the alerts of tasks that died, so that the digest says what is missing."""
    for market, problem in failures_of(context, mapped_task).items():
        if problem == _UNFINISHED and market in workspace.plan:
            runner.report_unfinished(workspace, workspace.plan[market], phase, problem, day_of(context))
