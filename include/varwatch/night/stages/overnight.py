"""Bring each series' overnight outlook up to its forecasts and to its leader's closes.

The checkpoint lies one close behind, since the leader's close of the last day may yet come. A night reads
only the days from there on. If an earlier day has changed, the history is replayed, which fits nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial

import numpy as np
import sqlalchemy as sa

from varwatch.domain.progress import Phase, latest
from varwatch.domain.subjects import BEGINNING
from varwatch.inputs.leader import clues_of, news_to_holdings
from varwatch.models.overnight import Clues, Overnight, OvernightDays, beside_reference
from varwatch.night.stages.base import Done, Job, Jobs, Stage, Task
from varwatch.night.stages.forecast import position_returns, read_leader
from varwatch.outlook.market import MODEL
from varwatch.store import closes, forecasts, overnight, portfolio_days
from varwatch.store.bulk import Columns, NewRows, take
from varwatch.store.overnight import OvernightCheckpoint
from varwatch.support.arrays import Days, Floats

_Start = OvernightCheckpoint | None
_Result = tuple[Done, date, Columns, _Start]  # with the first evening that is replaced
_Method = Callable[[sa.Connection, Job, Sequence[Task], _Start], Iterator[_Result]]


def _update_overnight(method: _Method, jobs: Jobs) -> None:
    """Run the model once for the series that share their returns and are due from the same day."""
    results: list[_Result] = []
    with jobs.session.read() as connection:
        checkpoints = overnight.read_checkpoints(connection, [task.series.id for task in jobs.tasks])
        alike: dict[tuple[str, str, bool, date, date | None], list[Task]] = {}
        for task in jobs.tasks:
            series, kept = task.series, checkpoints.get(task.series.id)
            resumed = kept.evening if kept and kept.evening < task.since else None
            returns = jobs.config.model_entry(series.model).returns
            alike.setdefault((series.market, returns, series.is_short, task.since, resumed), []).append(task)
        for (subject, *_, resumed), tasks in alike.items():
            start = checkpoints[tasks[0].series.id] if resumed else None
            results += method(connection, jobs.by_subject[subject], tasks, start)
    with jobs.saving([done for done, *_ in results]) as connection:
        overnight.replace_evenings(
            connection, {done.task.series.id: NewRows(since, rows) for done, since, rows, _ in results}
        )
        overnight.replace_checkpoints(connection, {done.task.series.id: kept for done, *_, kept in results})


def _from_closes(
    connection: sa.Connection, job: Job, tasks: Sequence[Task], start: _Start
) -> Iterator[_Result]:
    since, seen = (start.evening, start.days) if start else (BEGINNING, 0)
    prices = closes.read_history(connection, job.plan.id, since)
    evenings, through = prices.dates, latest(*prices.dates[-1:].tolist())
    if seen + len(evenings) <= MODEL.warmup:  # it begins when the outlook does
        yield from ((Done(task, through), BEGINNING, {}, None) for task in tasks)
        return
    entry = job.config.model_entry(tasks[0].series.model)
    model, returns = Overnight(position=entry.build().position), position_returns(entry, prices.growth)
    clues = clues_of(prices, job.plan.settings.calendar, read_leader(connection, job, since))
    days = model.distributions(returns, clues, start.state if start else None)
    kept = _checkpoint(model, returns, evenings[1:], clues, start) or start
    # A close of the leader's bears on the evening before it, if this market was shut that day.
    first = max(int(np.searchsorted(evenings, np.datetime64(tasks[0].since))) - 1, 0)
    after = evenings[first].item() + timedelta(days=1)
    forecast = forecasts.read_var(connection, {task.series.id: after for task in tasks})
    for task in tasks:
        stored = forecast[task.series.id]
        warmup, var = job.config.model_entry(task.series.model).build().warmup, np.full(len(evenings), np.nan)
        var[stored["number"].astype(int) + warmup - seen] = stored["var"]
        var[: max(MODEL.warmup - seen, 0)] = np.nan
        rows = _rows(days, evenings, var, task.series.p, clues.news)
        yield Done(task, through), evenings[first].item() if first else since, rows, kept


def _from_holdings(
    connection: sa.Connection, job: Job, tasks: Sequence[Task], start: _Start
) -> Iterator[_Result]:
    """The model sees P&L and news in units of the reference's VaR, which follows every trade."""
    since = start.evening if start else BEGINNING
    valued = (
        portfolio_days.read_days(connection, job.plan.id, since + timedelta(days=1))
        if job.plan.leader
        else []
    )
    usable, through = [day for day in valued if day.reference], latest(*(day.eve for day in valued[-1:]))
    leader = read_leader(connection, job, since)
    if not (usable and leader):
        yield from ((Done(task, through or job.request.as_of), since, {}, start) for task in tasks)
        return
    eves, dates = np.array([(day.eve, day.date) for day in usable], "datetime64[D]").T
    unit = np.array([day.reference[0] for day in usable if day.reference])
    news, deviation, move = news_to_holdings(eves, dates, [day.by_calendar or {} for day in usable], leader)
    pnl = np.array([day.pnl for day in usable if day.pnl is not None])
    returns, count = pnl / unit[: len(pnl)], len(pnl)
    clues = Clues(
        np.full(count, np.nan), np.append(news / unit, 0), np.append(deviation / unit, 0) ** 2
    ).first(count)
    begun = start or OvernightCheckpoint(BEGINNING, 0, beside_reference())
    days = Overnight().distributions(returns, clues, begun.state)
    kept = _checkpoint(Overnight(), returns, dates, clues, begun) or start
    for task in tasks:
        stored = forecasts.read_forecasts(connection, task.series.id, dates[0].item(), pending=True)
        _, wanted, found = np.intersect1d(dates, stored["date"], assume_unique=True, return_indices=True)
        var = np.full(count + 1, np.nan)
        var[wanted] = np.where(deviation[wanted] > 0, stored["var"][found] / unit[wanted], np.nan)
        padded = np.resize(eves, count + 1), np.resize(move, count + 1), np.resize(unit, count + 1)
        yield Done(task, through), since, _rows(days, padded[0], var, task.series.p, *padded[1:]), kept


def _checkpoint(model: Overnight, returns: Floats, dates: Days, clues: Clues, start: _Start) -> _Start:
    """The state before the last of `returns`, if that is beyond `start`."""
    if (behind := len(returns) - 1) <= 0:
        return None
    state = model.distributions(returns[:behind], clues.first(behind), start.state if start else None).state
    return OvernightCheckpoint(dates[behind - 1].item(), behind + (start.days if start else 0), state)


def _rows(
    days: OvernightDays, evenings: Days, var: Floats, p: float, news: Floats, unit: Floats | float = 1
) -> Columns:
    """The evenings that have a `var`."""
    rows: Columns = {
        "date": evenings,
        "chance": days.informed.chance(var),
        "var": days.informed.var(p) * unit,
        "chance_without_news": days.without_news.chance(var),
        "news": news,
    }
    return take(rows, ~np.isnan(rows["chance"] + rows["chance_without_news"]))


def _stage(method: _Method) -> Stage:
    """It comes after the judge, so that a change in the leader has no other stage run again."""
    run = partial(_update_overnight, method)
    return Stage("overnight", Phase.MONITOR, run, lambda _, plan, __: plan.leader or "", reads_needs=True)


FROM_CLOSES = _stage(_from_closes)
FROM_HOLDINGS = _stage(_from_holdings)
