"""Bring a market's forecasts and hits up to its closes, from the first day that changed."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.problems import RESTATED
from varwatch.config.schema import ModelEntry
from varwatch.domain.hits import is_hit
from varwatch.domain.progress import Phase
from varwatch.domain.subjects import Series
from varwatch.inputs import calendars
from varwatch.night.stages.base import Done, Job, Stage, Task
from varwatch.store import closes, forecasts
from varwatch.store.bulk import Columns
from varwatch.store.problems import notice
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import amount


@dataclass(frozen=True)
class _History:
    """One entry for each return, and one more for the next day."""

    dates: Days
    spans_gap: Floats
    growth: Floats  # one plus the holder's total return


def _update_forecasts(job: Job) -> None:
    with job.session.read() as connection:
        prices = closes.read_history(connection, job.plan.id)
    if not len(dates := prices.dates):
        return
    calendar = job.plan.settings.calendar
    history = _History(
        dates=np.append(dates[1:], np.datetime64(calendars.next_session(calendar, dates[-1].item()))),
        spans_gap=np.append(calendars.spans_gap(calendar, dates), 0.0),
        growth=np.append(prices.growth, np.nan),
    )
    sharing_fits: dict[tuple[str, date], list[Task]] = {}
    for task in job.tasks:
        sharing_fits.setdefault((task.series.model, task.since), []).append(task)
    for (model, since), levels in sharing_fits.items():
        _roll(job, job.config.models[model], levels, history, since, dates[-1].item())


def position_returns(entry: ModelEntry, growth: Floats) -> Floats:
    """The returns that a model sees, from each day's growth."""
    returns = np.log(growth) if entry.returns == "log" else growth - 1
    return -returns if entry.build().position == "short" else returns


def _roll(
    job: Job, entry: ModelEntry, tasks: list[Task], history: _History, since: date, through: date
) -> None:
    """Forecast one model at each of its levels."""
    model, returns = entry.build(), position_returns(entry, history.growth)
    start = int(np.searchsorted(history.dates[:-1], np.datetime64(since)))
    with job.session.read() as connection:
        last_fit = forecasts.last_fit_before(connection, tasks[0].series.id, start)
    levels = [task.series.level for task in tasks]
    result = model.roll(returns[:-1], history.dates[:-1], levels, start, last_fit)
    days = np.arange(len(result.pit)) + result.first
    with job.saving([Done(task, through, since) for task in tasks]) as connection:
        for task, var, es in zip(tasks, result.var, result.es, strict=True):
            rows: Columns = {
                "date": history.dates[days],
                "number": days - model.warmup,
                "ret": returns[days],
                "var": var,
                "es": es,
                "pit": result.pit,
                "hit": np.where(np.isnan(returns[days]), np.nan, is_hit(returns[days], var)),
                "spans_gap": history.spans_gap[days],
            }
            forecasts.replace_fits(connection, task.series.id, start, result.fits, history.dates)
            publish(connection, task.series, since, rows)


def publish(
    connection: sa.Connection, series: Series, since: date, rows: Columns, *, money: bool = False
) -> None:
    """Store a series' rows from `since` on, and report the hits that this restates."""
    for hit, is_withdrawn in forecasts.replace_forecasts(connection, series.id, since, rows):
        figures = f"{amount(hit.ret, money)} against a VaR of {amount(hit.var, money)}"
        change = f"withdrew the hit of {hit.date}" if is_withdrawn else f"made {hit.date} a hit"
        detail = f"Corrected data {change} ({figures})."
        notice(connection, series.market, RESTATED, hit.date, detail, model=series.model, level=series.level)


# Gaps and the next day's date follow the calendar.
FORECAST = Stage(
    "forecast", Phase.UPDATE, _update_forecasts, lambda _, plan, __: plan.settings.calendar or ""
)
