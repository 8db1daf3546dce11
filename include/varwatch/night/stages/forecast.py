"""Bring a market's forecasts and hits up to its closes, from the first day that changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.problems import RESTATED
from varwatch.config.schema import ModelEntry
from varwatch.domain.hits import is_hit
from varwatch.domain.prices import PriceHistory
from varwatch.domain.progress import Phase, days_back
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.inputs import calendars
from varwatch.inputs.leader import LOOK_BACK, Leader, clues_of
from varwatch.models.overnight import Clues, Overnight
from varwatch.night.stages.base import Done, Job, Jobs, Saving, Stage, Task
from varwatch.night.stages.rolling import roll_model
from varwatch.store import closes, forecasts
from varwatch.store.bulk import Columns, NewRows
from varwatch.store.fits import NewFits, replace_fits
from varwatch.store.problems import notice
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import amount


@dataclass(frozen=True)
class ModelInput:
    """One entry for each return or P&L, and one more for the next day."""

    dates: Days
    spans_gap: Floats
    returns: Floats
    size: float = 1.0  # the model sees them divided by this
    money: bool = False
    clues: Clues | None = None  # for the overnight model


@dataclass(frozen=True)
class NewForecasts:
    """A series' rows from a day on."""

    series: Series
    since: date
    rows: Columns
    money: bool = False
    told_from: date = BEGINNING  # an earlier hit that they restate is not reported


@dataclass(frozen=True)
class Rolled:
    """What a model has made of one task."""

    done: Done
    forecasts: NewForecasts
    fits: NewFits


def _update_forecasts(jobs: Jobs) -> None:
    save_forecasts(jobs.saving, (rolled for job in jobs for rolled in _forecast_market(job)))


def _forecast_market(job: Job) -> Iterator[Rolled]:
    with job.session.read() as connection:
        prices = read_prices(connection, job)
    if not len(dates := prices.dates):
        return
    calendar, through = job.plan.settings.calendar, dates[-1].item()
    days = np.append(dates[1:], np.datetime64(calendars.next_session(calendar, through)))
    spans_gap = np.append(calendars.spans_gap(calendar, dates), 0.0)
    for entry, levels in by_model(job, job.tasks):
        returns = position_returns(entry, np.append(prices.growth, np.nan))
        clues = None
        if isinstance(entry.build(), Overnight):
            with job.session.read() as connection:
                clues = clues_of(prices, calendar, read_leader(connection, job))
        yield from forecast_levels(
            job, entry, levels, ModelInput(days, spans_gap, returns, clues=clues), through
        )


def read_prices(connection: sa.Connection, job: Job) -> PriceHistory:
    """Read the market's whole history, which the models need, once in a turn."""
    if "prices" not in job.kept:
        job.kept["prices"] = closes.read_history(connection, job.plan.id)
    prices: PriceHistory = job.kept["prices"]
    return prices


def read_leader(connection: sa.Connection, job: Job, since: date = BEGINNING) -> Leader | None:
    """Read as much of the subject's leader as bears on the evenings from `since` on."""
    if job.plan.leader is None:
        return None
    prices = closes.read_history(connection, job.plan.leader, days_back(since, LOOK_BACK.days))
    return Leader(prices, job.config.markets[job.plan.leader].calendar)


def by_model(job: Job, tasks: Sequence[Task]) -> list[tuple[ModelEntry, list[Task]]]:
    """Group the tasks that can share their fits: the levels of one model that are due from one day."""
    groups: dict[tuple[str, date], list[Task]] = {}
    for task in tasks:
        groups.setdefault((task.series.model, task.since), []).append(task)
    return [(job.config.model_entry(model), levels) for (model, _), levels in groups.items()]


def position_returns(entry: ModelEntry, growth: Floats) -> Floats:
    """The returns that a model sees, from each day's growth."""
    returns = np.log(growth) if entry.returns == "log" else growth - 1
    return -returns if entry.build().position == "short" else returns


def first_day_to_compare(task: Task, last_scored: date | None, through: date | None) -> date:
    """Find the day from which a desk's rows may differ from the stored ones.

    Days may also have come or gone between its last result and the first changed row.
    """
    return (
        min(task.since, min(last_scored, through) + timedelta(days=1))
        if last_scored and through
        else BEGINNING
    )


def forecast_levels(
    job: Job, entry: ModelEntry, tasks: list[Task], history: ModelInput, through: date | None
) -> Iterator[Rolled]:
    """Forecast one model at each of its levels."""
    returns, since = history.returns, tasks[0].since
    start = int(np.searchsorted(history.dates[:-1], np.datetime64(since)))
    result = roll_model(
        job, entry, tasks, returns[:-1] / history.size, history.dates[:-1], start, history.clues
    )
    if result is None:
        return
    days, warmup = np.arange(len(result.pit)) + result.first, entry.build().warmup
    changed_from = since
    if tasks[0].series.has_leader and start and since not in history.dates[:-1][start : start + 1].tolist():
        # The leader traded while this market was shut, which changes the forecast of the evening before.
        changed_from = history.dates[start - 1].item()
    fits = NewFits.of(start, result.fits, history.dates)
    for task, var, es in zip(tasks, result.var * history.size, result.es * history.size, strict=True):
        rows: Columns = {
            "date": history.dates[days],
            "number": days - warmup,
            "ret": returns[days],
            "var": var,
            "es": es,
            "pit": result.pit,
            "hit": np.where(np.isnan(returns[days]), np.nan, is_hit(returns[days], var)),
            "spans_gap": history.spans_gap[days],
        }
        # Ranges change no close, so the hits that they alone move are not reported as restated.
        told_from = BEGINNING if history.clues is None else task.news_from
        new = NewForecasts(task.series, since, rows, history.money, told_from)
        yield Rolled(Done(task, through, changed_from), new, fits)


def save_forecasts(saving: Saving, results: Iterable[Rolled]) -> None:
    """Store the results in one transaction. If a model fails, those that came before it are still stored."""
    rolled: list[Rolled] = []
    try:
        for result in results:
            rolled.append(result)
    finally:
        with saving([each.done for each in rolled]) as connection:
            replace_fits(connection, {each.forecasts.series.id: each.fits for each in rolled})
            publish(connection, [each.forecasts for each in rolled])


def publish(connection: sa.Connection, new: Sequence[NewForecasts]) -> None:
    """Store each series' rows, and report the hits that this restates."""
    restated = forecasts.replace_forecasts(
        connection, {each.series.id: NewRows(each.since, each.rows) for each in new}
    )
    for each in new:
        series, money = each.series, each.money
        for hit, is_withdrawn in restated.get(series.id, ()):
            if hit.date < each.told_from:
                continue
            figures = f"{amount(hit.ret, money)} against a VaR of {amount(hit.var, money)}"
            change = f"withdrew the hit of {hit.date}" if is_withdrawn else f"made {hit.date} a hit"
            detail = f"Corrected data {change} ({figures})."
            notice(
                connection, series.market, RESTATED, hit.date, detail, model=series.model, level=series.level
            )


# Gaps and the next day's date follow the calendar.
FORECAST = Stage(
    "forecast",
    Phase.UPDATE,
    _update_forecasts,
    lambda _, plan, __: plan.settings.calendar or "",
    reads_needs=lambda series: series.has_leader,
)
