"""Bring each series' overnight outlook up to its forecasts and to its leader's closes.

The checkpoint lies one close behind, since the leader's close of the last day may yet come. A night reads
only the prices from there on. If an earlier day has changed, the history is replayed, which fits nothing.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.domain.progress import Phase, latest
from varwatch.domain.subjects import BEGINNING
from varwatch.inputs.leader import clues_of
from varwatch.models.overnight import Overnight
from varwatch.night.stages.base import Done, Job, Stage, Task
from varwatch.night.stages.forecast import position_returns, read_leader
from varwatch.outlook.market import MODEL
from varwatch.store import closes, forecasts, overnight
from varwatch.store.bulk import Columns, take
from varwatch.store.overnight import OvernightCheckpoint

_Result = tuple[Done, date, Columns, OvernightCheckpoint | None]  # with the first evening that is replaced


def _update_overnight(job: Job) -> None:
    with job.session.read() as connection:
        checkpoints = overnight.read_checkpoints(connection, [task.series.id for task in job.tasks])
        alike: dict[tuple[str, bool, date, date | None], list[Task]] = {}
        for task in job.tasks:
            kept = checkpoints.get(task.series.id)
            resumed = kept.evening if kept and kept.evening < task.since else None
            returns = job.config.model_entry(task.series.model).returns
            alike.setdefault((returns, task.series.is_short, task.since, resumed), []).append(task)
        results = [
            result
            for (*_, resumed), tasks in alike.items()
            for result in _compute(
                connection, job, tasks, checkpoints[tasks[0].series.id] if resumed else None
            )
        ]
    with job.saving([done for done, *_ in results]) as connection:
        for done, since, rows, _ in results:
            overnight.replace_evenings(connection, done.task.series.id, since, rows)
        overnight.replace_checkpoints(connection, {done.task.series.id: kept for done, *_, kept in results})


def _compute(
    connection: sa.Connection, job: Job, tasks: Sequence[Task], start: OvernightCheckpoint | None
) -> Iterator[_Result]:
    """Run the model once for series that share their returns and are due from the same day."""
    since, seen, state = (start.evening, start.days, start.state) if start else (BEGINNING, 0, None)
    prices = closes.read_history(connection, job.plan.id, since)
    evenings, through = prices.dates, latest(*prices.dates[-1:].tolist())
    if seen + len(evenings) <= MODEL.warmup:  # it begins when the outlook does
        yield from ((Done(task, through), BEGINNING, {}, None) for task in tasks)
        return
    entry = job.config.model_entry(tasks[0].series.model)
    model, returns = Overnight(position=entry.build().position), position_returns(entry, prices.growth)
    clues = clues_of(prices, job.plan.settings.calendar, read_leader(connection, job, since))
    days = model.distributions(returns, clues, state)
    kept = start
    if (behind := len(returns) - 1) > 0:
        state = model.distributions(returns[:behind], clues.first(behind), state).state
        kept = OvernightCheckpoint(evenings[behind].item(), seen + behind, state)
    # A close of the leader's bears on the evening before it, if this market was shut that day.
    first = max(int(np.searchsorted(evenings, np.datetime64(tasks[0].since))) - 1, 0)
    numbers = seen + np.arange(len(evenings))
    for task in tasks:
        stored = forecasts.read_var(connection, task.series.id, evenings[first].item() + timedelta(days=1))
        warmup, var = job.config.model_entry(task.series.model).build().warmup, np.full(len(evenings), np.nan)
        var[stored["number"].astype(int) + warmup - seen] = stored["var"]
        rows: Columns = {
            "date": evenings,
            "chance": days.informed.chance(var),
            "var": days.informed.var(task.series.p),
            "chance_without_news": days.without_news.chance(var),
            "news": clues.news,
        }
        stated = (numbers >= MODEL.warmup) & ~np.isnan(rows["chance"] + rows["chance_without_news"])
        yield Done(task, through), evenings[first].item() if first else since, take(rows, stated), kept


# It comes after the judge, so that a change in the leader has no other stage run again.
OVERNIGHT = Stage(
    "overnight", Phase.MONITOR, _update_overnight, lambda _, plan, __: plan.leader or "", reads_needs=True
)
