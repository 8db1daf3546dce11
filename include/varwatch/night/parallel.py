"""Spread subjects over the machine's cores, each as soon as those that it needs are done."""

import gc
import math
import multiprocessing
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from graphlib import TopologicalSorter

from varwatch.domain.progress import Phase
from varwatch.errors import VarwatchError
from varwatch.night.kinds import Dependencies
from varwatch.night.runner import MOST_IN_A_ROUND, run_subjects
from varwatch.night.turn import Request
from varwatch.workspace import Workspace

_MOST_BY_DEFAULT = 8  # beyond this, workers mostly wait for the database and the feed
_TURNS = 3  # a share is a third of a worker's part of what is ready, so all end together

_Outcome = tuple[str, str | None]

_workspace: Workspace  # of a worker process


class Backlog:
    """The subjects of a run that are not finished. Those that others wait for are handed out first."""

    def __init__(self, dependencies: Dependencies, ids: Sequence[str]) -> None:
        self._places = {subject: place for place, subject in enumerate(ids)}
        needs = {subject: dependencies.needs[subject] & self._places.keys() for subject in ids}
        self._awaited = set[str]().union(*needs.values())
        self._order = TopologicalSorter(needs)
        self._order.prepare()
        self._ready: list[str] = []

    def __bool__(self) -> bool:
        return self._order.is_active()

    def take(self, workers: int) -> list[str]:
        """Hand out the next share of the subjects that are ready, if any are."""
        ready = sorted([*self._ready, *self._order.get_ready()], key=self._places.__getitem__)
        first = [subject for subject in ready if subject in self._awaited] or ready
        share = first[: min(MOST_IN_A_ROUND, math.ceil(len(first) / workers / _TURNS))]
        self._ready = list(set(ready).difference(share))
        return share

    def finish(self, subject: str) -> None:
        self._order.done(subject)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def run_in_order(
    workspace: Workspace,
    ids: Sequence[str],
    request: Request,
    workers: int,
    phases: Sequence[Phase] = tuple(Phase),
) -> Iterator[_Outcome]:
    """Yield each subject as it finishes, with what went wrong, if anything."""
    dependencies = Dependencies(workspace.plan)
    waves = dependencies.in_waves(ids)
    workers = min(workers, max(map(len, waves), default=0))
    if workers <= 1:
        for wave in waves:
            yield from run_subjects(workspace, wave, request, phases)
        return
    context = multiprocessing.get_context("spawn")  # forking a process that has threads can deadlock
    pool = ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(workspace,))
    backlog, running = Backlog(dependencies, ids), set[Future[list[_Outcome]]]()
    try:
        for _ in range(workers):  # so that all start up now, also those that must first wait for a leader
            pool.submit(int)
        while backlog:
            while len(running) < workers and (share := backlog.take(workers)):
                running.add(pool.submit(_run_in_worker, share, request, phases))
            ended, running = wait(running, return_when=FIRST_COMPLETED)
            for subject, problem in (outcome for task in ended for outcome in task.result()):
                backlog.finish(subject)
                yield subject, problem
    except BrokenProcessPool:
        raise VarwatchError(
            "A worker process was killed, perhaps for lack of memory. Run again with --workers 1."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(workspace: Workspace) -> None:
    global _workspace
    _workspace = workspace
    gc.set_threshold(100_000)  # it otherwise spends much of its time collecting
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run_in_worker(ids: Sequence[str], request: Request, phases: Sequence[Phase]) -> list[_Outcome]:
    return list(run_subjects(_workspace, ids, request, phases))
