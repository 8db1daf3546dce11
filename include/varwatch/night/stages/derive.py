"""Derive a desk's series from its stored submissions, and report the columns that have stopped."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.config.desks import Desk
from varwatch.domain.hits import is_hit
from varwatch.domain.progress import Phase, earliest
from varwatch.domain.subjects import BEGINNING, Unit
from varwatch.night.health import report_stopped
from varwatch.night.stages.base import Done, Job, Stage, Task
from varwatch.night.stages.challengers import challenge_desk
from varwatch.night.stages.forecast import publish
from varwatch.queries.desks import read_desk_days
from varwatch.store import forecasts, subjects
from varwatch.store.bulk import Columns, take
from varwatch.supervision.desk import DeskDays
from varwatch.support.arrays import Days, Floats

_COMPARED = ("number", "ret", "var", "es", "pit", "hit")
_A_DAY = timedelta(days=1)


@dataclass(frozen=True)
class _Update:
    done: Done
    rows: Columns  # from the first day that changed
    missing_days: int
    begun: date | None


def _derive_series(job: Job) -> None:
    if reported := [task for task in job.tasks if task.series.is_reported]:
        _derive_columns(replace(job, tasks=reported))
    if modelled := [task for task in job.tasks if not task.series.is_reported]:
        challenge_desk(job, modelled)


def _derive_columns(job: Job) -> None:
    with job.session.read() as connection:
        figures = read_desk_days(connection, job.plan, since=min(map(_first_day_read, job.tasks)))
        updates = [_update(connection, task, figures, job.plan.desk) for task in job.tasks]
    with job.saving([update.done for update in updates]) as connection:
        subjects.update_subject(connection, job.plan.id, unit=figures.unit)
        for update in updates:
            derived, rows = update.done.task.series, update.rows
            if (update.missing_days, update.begun) != (derived.missing_days, derived.begun):
                values = {"missing_days": update.missing_days, "begun": update.begun}
                subjects.update_series(connection, derived.id, **values)
            if update.done.changed_from:
                publish(connection, derived, update.done.changed_from, rows, money=figures.unit == Unit.MONEY)
            for day in rows["date"][~np.isnan(rows["hit"])][-1:].tolist():
                subjects.extend_subject(connection, job.plan.id, day)
        if any(update.begun != update.done.task.series.begun for update in updates):
            subjects.assign_official(
                connection, job.plan, subjects.list_series(connection, job.plan.id, retired=True)
            )
        report_stopped(job, connection, figures)


def _first_day_read(task: Task) -> date:
    """Only the added days, on an ordinary night. After a restatement, all days are counted again."""
    return task.since if task.before.through and task.since > task.before.through else BEGINNING


def _update(connection: sa.Connection, task: Task, figures: DeskDays, desk: Desk) -> _Update:
    start, series_id = _first_day_read(task), task.series.id
    rows, missing = _score(figures, task.series.model, start, desk)
    last_scored, count = forecasts.last_scored(connection, series_id)
    through = figures.dates[-1].item() if len(figures.dates) else None
    if start > BEGINNING:
        rows["number"] += count
        missing += task.series.missing_days
    # Days may also have come or gone between the last result and the first changed row.
    since = min(task.since, last_scored + _A_DAY, through + _A_DAY) if last_scored and through else BEGINNING
    old = forecasts.read_forecasts(connection, series_id, since, pending=True)
    changed = _first_change(old, take(rows, rows["date"] >= np.datetime64(since)))
    fresh = take(rows, rows["date"] >= np.datetime64(changed or date.max))
    began_earlier = task.series.begun is not None and task.series.begun < start
    begun = task.series.begun if began_earlier else earliest(*rows["date"][:1].tolist())
    return _Update(Done(task, through, changed), fresh, missing, begun)


def _score(figures: DeskDays, name: str, start: date, desk: Desk) -> tuple[Columns, int]:
    """The series' rows from `start` on, and how many of those days lack a figure."""
    pnl, column = figures.pnl[desk.scored_pnl], next(each for each in figures.columns if each.name == name)
    blank, wanted = np.isnan(pnl + column.var), figures.dates >= np.datetime64(start)
    missing = wanted & blank & figures.trading & (figures.dates >= np.datetime64(column.begun))
    hit = (missing | is_hit(pnl, column.var)).astype(float)
    days = {
        "date": figures.dates,
        "var": column.var,
        "es": column.es,
        "ret": pnl,
        "pit": column.pit,
        "hit": hit,
    }
    rows = take(days, (wanted & ~blank) | (missing & (desk.missing == "hit")))
    if column.ahead:
        ahead: dict[str, Any] = dict(zip(("date", "var", "es"), column.ahead, strict=True))
        rows = {key: np.append(old, np.array(ahead.get(key, np.nan), old.dtype)) for key, old in rows.items()}
    count = len(rows["date"])
    return {**rows, "number": np.arange(count), "spans_gap": np.zeros(count)}, int(missing.sum())


def _first_change(old: Columns, new: Columns) -> date | None:
    common, in_old, in_new = np.intersect1d(old["date"], new["date"], assume_unique=True, return_indices=True)
    same = np.all([_equal(old[name][in_old], new[name][in_new]) for name in _COMPARED], axis=0)
    changed: Days = np.union1d(np.setxor1d(old["date"], new["date"], assume_unique=True), common[~same])
    return changed[0].item() if len(changed) else None


def _equal(old: Floats, new: Floats) -> Floats:
    return np.asarray((old == new) | (np.isnan(old) & np.isnan(new)))


DERIVE = Stage(
    "derive",
    Phase.UPDATE,
    _derive_series,
    lambda _config, plan, _rules: (plan.desk.calendar, list(plan.desk.pnl_columns)),
)
