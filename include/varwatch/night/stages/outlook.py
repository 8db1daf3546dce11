"""Bring each series' outlook up to its forecasts.

A night goes on from each series' checkpoint. If a day before it has changed, the history is replayed, and
only the evenings from that day on are written again.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from varwatch.domain.progress import Phase, days_back
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.models.base import Fit
from varwatch.night.stages.base import Done, Job, Jobs, Stage, Task
from varwatch.night.stages.forecast import position_returns, read_prices
from varwatch.outlook.desk import desk_outlook
from varwatch.outlook.jumps import JUMP, MOST_DAYS
from varwatch.outlook.market import Reference
from varwatch.outlook.portfolio import portfolio_outlook
from varwatch.outlook.values import Outlook, State
from varwatch.store import forecasts, outlook, portfolio_days
from varwatch.store.bulk import Columns, NewRows, take
from varwatch.store.fits import read_fits
from varwatch.store.outlook import Checkpoint
from varwatch.store.problems import notice
from varwatch.support.arrays import Days, Floats


@dataclass(frozen=True)
class _Work:
    task: Task
    start: int = 0  # the results to pass over, as the state holds them
    state: State | None = None
    first_day: date = BEGINNING  # no forecast before it is needed


class _Result(NamedTuple):
    done: Done
    rows: Columns
    checkpoint: Checkpoint
    jumps: Sequence[tuple[date, float]] = ()  # of a desk's VaR, each with its factor, as far as they are news


_Method = Callable[[sa.Connection, Jobs, Sequence[_Work]], Iterator[_Result]]


def _update_outlook(method: _Method, jobs: Jobs) -> None:
    with jobs.session.read() as connection:
        checkpoints = outlook.read_checkpoints(connection, [task.series.id for task in jobs.tasks])
        due = [_work(task, checkpoints.get(task.series.id)) for task in jobs.tasks]
        results = {result.done.task.series.id: result for result in method(connection, jobs, due)}
    new = {}
    for series_id, (done, rows, *_) in results.items():
        is_kept = (rows["date"] >= np.datetime64(done.task.since)) & ~np.isnan(rows["chance"])
        new[series_id] = NewRows(done.task.since, take(rows, is_kept))
    with jobs.saving([result.done for result in results.values()]) as connection:
        outlook.replace_outlook(connection, new, {key: result.checkpoint for key, result in results.items()})
        for result in results.values():
            for day, factor in result.jumps:
                _tell_of_jump(connection, result.done.task.series, day, factor)


def _by_subject(jobs: Jobs, due: Sequence[_Work]) -> Iterator[tuple[Job, list[_Work]]]:
    for subject, own in groupby(due, lambda work: work.task.series.market):
        yield jobs.by_subject[subject], list(own)


def _tell_of_jump(connection: sa.Connection, series: Series, day: date, factor: float) -> None:
    text = (
        f"The VaR for {day} is {factor:.2g} times that of the day before, and no loss explains it. Ask "
        "the desk whether its model or its positions changed. Until its P&L shows which, in at most "
        f"{MOST_DAYS} trading days, this VaR has no outlook and no reference figure."
    )
    notice(
        connection, series.market, f"jump:{day}", day, text, model=series.model, level=series.level, once=True
    )


def _work(task: Task, checkpoint: Checkpoint | None) -> _Work:
    if checkpoint and task.before.through and task.since > task.before.through:
        return _Work(task, checkpoint.days, checkpoint.state, task.since)
    return _Work(task)


def _from_forecasts(connection: sa.Connection, _jobs: Jobs, due: Sequence[_Work]) -> Iterator[_Result]:
    stored = forecasts.read_with_pending(connection, _first_days(due))
    for work in due:
        series = work.task.series
        known = stored[series.id]
        days = take(known, ~np.isnan(known["hit"]))
        var = np.append(known["var"], np.nan)[: len(days["var"]) + 1]
        found = desk_outlook(days["ret"], var, series.p, work.state)
        result = _result(work, found, days["date"], 0)
        del result.rows["reference_var"]
        factors = zip(known["date"].tolist(), found.jumps.tolist(), strict=False)
        jumps = [(day, factor) for day, factor in factors if factor != 1 and day >= work.task.news_from]
        yield result._replace(jumps=jumps if series.is_reported else ())


def _first_days(due: Sequence[_Work]) -> dict[int, date]:
    return {work.task.series.id: work.first_day for work in due}


def _from_closes(connection: sa.Connection, jobs: Jobs, due: Sequence[_Work]) -> Iterator[_Result]:
    stored = forecasts.read_var(connection, _first_days(due))
    for job, own in _by_subject(jobs, due):
        yield from _of_market(connection, job, own, stored)


def _of_market(
    connection: sa.Connection, job: Job, due: Sequence[_Work], stored: Mapping[int, Columns]
) -> Iterator[_Result]:
    prices = read_prices(connection, job)
    dates = prices.dates
    up_to_date = [task.series for task in job.tasks]
    up_to_date += [version for version, state in job.versions if version.active and not state.dirty_from]
    references: dict[tuple[str, bool, int], Reference] = {}
    for work in due:
        monitored = work.task.series
        entry = job.config.models[monitored.model]
        key = entry.returns, monitored.is_short, work.start
        if key not in references:
            returns = position_returns(entry, prices.growth)
            known = _known_fits(connection, monitored, up_to_date, work.first_day)
            references[key] = Reference(returns, dates[1:], work.start, work.state, known)
        warmup = entry.build().warmup
        var = _padded_var(stored[monitored.id], work, warmup, max(len(dates), 1))
        found = references[key].outlook(var, monitored.p, work.state)
        yield _result(work, found, dates[1 + work.start :], warmup)


def _from_holdings(connection: sa.Connection, jobs: Jobs, due: Sequence[_Work]) -> Iterator[_Result]:
    for job, own in _by_subject(jobs, due):
        yield from _of_portfolio(connection, job, own)


def _of_portfolio(connection: sa.Connection, job: Job, due: Sequence[_Work]) -> Iterator[_Result]:
    """Read each VaR off the reference's distribution for the same holdings, which was stored with it."""
    valued = portfolio_days.read_days(connection, job.plan.id, min(work.first_day for work in due))
    by_date = {day.date: day for day in valued}
    for work in due:
        series = work.task.series
        rows = forecasts.read_forecasts(connection, series.id, work.first_day, pending=True)
        days, scored = [by_date[day] for day in rows["date"].tolist()], ~np.isnan(rows["hit"])
        found = portfolio_outlook(
            [day.reference for day in days], rows["ret"][scored], rows["var"], series.p, work.state
        )
        new: Columns = {name: getattr(found, name) for name in outlook.FIGURES}
        new |= {"date": np.array([day.eve for day in days], "datetime64[D]"), "number": rows["number"]}
        done = Done(work.task, valued[-1].eve if valued else None, work.task.since)
        yield _Result(done, new, Checkpoint(work.start + int(scored.sum()), found.state))


def _known_fits(
    connection: sa.Connection, series: Series, others: Sequence[Series], since: date
) -> dict[int, Fit]:
    """The fits that the reference would make, if some series of the market has made them already."""
    wanted = {
        name: value
        for name, value in json.loads(series.definition).items()
        if name in ("returns", "position")
    }
    for other in others:
        if json.loads(other.definition) in ({"kind": "gjr", **wanted}, {"kind": "calibrated", **wanted}):
            # A checkpoint holds the last fit before its own evening's.
            evening = days_back(since, 1)
            return {fit.index: fit for fit in read_fits(connection, other.id, evening)}
    return {}


def _padded_var(stored: Columns, work: _Work, warmup: int, count: int) -> Floats:
    """The series' VaR for the market's forecasts from `work.start` on, of `count` in all."""
    var = np.full(count, np.nan)
    var[stored["number"].astype(int) + warmup] = stored["var"]
    return var[work.start :]


def _result(work: _Work, found: Outlook, evenings: Days, warmup: int) -> _Result:
    """`found` begins with the outlook that was made before the first of `evenings`."""
    days = work.start + len(evenings)
    rows: Columns = {name: getattr(found, name)[1:] for name in outlook.FIGURES}
    rows |= {"date": evenings, "number": np.arange(work.start, days) + 1 - warmup}
    through = evenings[-1].item() if len(evenings) else work.task.before.through if work.state else None
    return _Result(Done(work.task, through, work.task.since), rows, Checkpoint(days, found.state))


FROM_CLOSES = Stage("outlook", Phase.MONITOR, partial(_update_outlook, _from_closes))
FROM_HOLDINGS = Stage("outlook", Phase.MONITOR, partial(_update_outlook, _from_holdings))
FROM_FORECASTS = Stage("outlook", Phase.MONITOR, partial(_update_outlook, _from_forecasts), lambda *_: JUMP)
