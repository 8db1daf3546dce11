"""Run models on a desk's own P&L, as challengers to the VaR that it reports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from varwatch.domain.subjects import Unit
from varwatch.inputs import calendars
from varwatch.models.base import Model
from varwatch.models.own import OwnModel
from varwatch.night.stages.base import Job, Task
from varwatch.night.stages.forecast import (
    ModelInput,
    Rolled,
    by_model,
    first_day_to_compare,
    forecast_levels,
    save_forecasts,
)
from varwatch.queries.desks import read_desk_days
from varwatch.store import forecasts
from varwatch.support.arrays import Floats

_USUAL_MOVE = 0.01


def challenge_desk(job: Job, tasks: Sequence[Task]) -> None:
    """Forecast from the kind of P&L that the desk is scored on. Days that lack it are passed over."""
    save_forecasts(job.saving, _forecast_pnl(job, tasks))


def _forecast_pnl(job: Job, tasks: Sequence[Task]) -> Iterator[Rolled]:
    with job.session.read() as connection:
        days = read_desk_days(connection, job.plan)
        scored = forecasts.last_scored(connection, [task.series.id for task in tasks])
    pnl = days.pnl[job.plan.desk.scored_pnl]
    given = ~np.isnan(pnl) & np.logical_or.accumulate(np.abs(pnl) > 0)  # from the first that is not zero
    dates, pnl = days.dates[given], pnl[given]
    through = dates[-1].item() if len(dates) else None
    ahead = calendars.next_session(job.plan.desk.calendar, through or job.request.as_of)
    dates, results = np.append(dates, np.datetime64(ahead)), np.append(pnl, np.nan)
    due = [
        replace(task, since=first_day_to_compare(task, scored[task.series.id].day, through)) for task in tasks
    ]
    for entry, levels in by_model(job, due):
        size = _size(entry.build(), pnl)
        history = ModelInput(dates, np.zeros(len(dates)), results, size, money=days.unit == Unit.MONEY)
        yield from forecast_levels(job, entry, levels, history, through)


def _size(model: Model, pnl: Floats) -> float:
    """What turns P&L into returns of the size that the built-in fits expect. A user's model gets the P&L.

    It rests on days that the first forecast has seen. A power of two divides without rounding.
    """
    if isinstance(model, OwnModel) or not len(pnl):
        return 1.0
    return float(2 ** np.round(np.log2(np.sqrt(np.mean(pnl[: model.warmup] ** 2)) / _USUAL_MOVE)))
