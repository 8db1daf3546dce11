"""Derive a desk's series from its stored submissions, and report the columns that have stopped."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.roles import Role
from varwatch.config.desks import Desk
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.official import with_roles
from varwatch.domain.progress import Phase
from varwatch.domain.subjects import BEGINNING, Series, Unit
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


def _derive_series(job: Job) -> None:
    if reported := [task for task in job.tasks if task.series.is_reported]:
        _derive_columns(replace(job, tasks=reported))
    if modelled := [task for task in job.tasks if not task.series.is_reported]:
        challenge_desk(job, modelled)


def _derive_columns(job: Job) -> None:
    with job.session.read() as connection:
        figures = read_desk_days(connection, job.plan, since=min(map(_first_day_read, job.tasks)))
        before, after = [version for version, _ in job.versions], _with_roles(job, figures)
        tasks = [replace(task, series=after[task.series.id]) for task in job.tasks]
        updates = [_update(connection, task, figures, job.plan.desk) for task in tasks]
    versions = list(after.values())
    with job.saving([replace(each.done, changes_roles=versions != before) for each in updates]) as connection:
        subjects.save_roles(connection, before, versions)
        subjects.update_subject(connection, job.plan.id, unit=figures.unit)
        for update in updates:
            derived, rows = update.done.task.series, update.rows
            if update.missing_days != derived.missing_days:
                subjects.update_series(connection, derived.id, missing_days=update.missing_days)
            if update.done.changed_from:
                publish(connection, derived, update.done.changed_from, rows, money=figures.unit == Unit.MONEY)
            for day in rows["date"][~np.isnan(rows["hit"])][-1:].tolist():
                subjects.extend_subject(connection, job.plan.id, day)
        report_stopped(
            job, connection, figures, [each for each in versions if each.active and each.is_reported]
        )


def _with_roles(job: Job, figures: DeskDays) -> dict[int, Series]:
    """Give every version by its id, with the days on which it is official given these figures."""
    begun = {task.series.id: _begun(task, figures) for task in job.tasks}
    versions = [replace(old, begun=begun.get(old.id, old.begun)) for old, _ in job.versions]
    return {series.id: series for series in with_roles(versions, job.plan.official)}


def _begun(task: Task, figures: DeskDays) -> date | None:
    """Find the day of the series' first VaR, which may be one that is still ahead."""
    if task.series.begun and task.series.begun < _first_day_read(task):
        return task.series.begun
    column = next(each for each in figures.columns if each.name == task.series.model)
    return column.begun if column.begun < date.max else column.ahead and column.ahead[0]


def _first_day_read(task: Task) -> date:
    """Only the added days, on an ordinary night. After a restatement, all days are counted again."""
    return task.since if task.before.through and task.since > task.before.through else BEGINNING


def _update(connection: sa.Connection, task: Task, figures: DeskDays, desk: Desk) -> _Update:
    start, series_id = _first_day_read(task), task.series.id
    rows, missing = _score(figures, task.series, start, desk)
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
    return _Update(Done(task, through, changed), fresh, missing)


def _score(figures: DeskDays, series: Series, start: date, desk: Desk) -> tuple[Columns, int]:
    """The series' rows from `start` on, and how many of those days lack a figure."""
    pnl = figures.pnl[desk.scored_pnl]
    column = next(each for each in figures.columns if each.name == series.model)
    blank, wanted = np.isnan(pnl + column.var), figures.dates >= np.datetime64(start)
    missing = wanted & blank & figures.trading & (figures.dates >= np.datetime64(column.begun))
    missing &= ~Role.of(series, None).muted(figures.dates)  # a challenger owes no figure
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


def _fingerprint(_config: Config, plan: SubjectPlan, _rules: object) -> object:
    roles = (plan.official, plan.desk.var) if plan.official else ()
    return plan.desk.calendar, list(plan.desk.pnl_columns), *roles


DERIVE = Stage("derive", Phase.UPDATE, _derive_series, _fingerprint)
