"""Derive a desk's series from its stored submissions, and report the columns that have stopped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.roles import Role
from varwatch.config.desks import Desk
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.official import with_roles
from varwatch.domain.progress import Phase, latest
from varwatch.domain.subjects import BEGINNING, Series, Unit
from varwatch.night.health import stopped_columns
from varwatch.night.stages.base import Done, Job, Jobs, Stage, Task
from varwatch.night.stages.challengers import challenge_desk
from varwatch.night.stages.forecast import NewForecasts, first_day_to_compare, publish
from varwatch.queries.desks import read_days_of_desks
from varwatch.store import forecasts, subjects
from varwatch.store.bulk import Columns, take
from varwatch.store.problems import set_problems_of_each
from varwatch.supervision.desk import DeskDays
from varwatch.support.arrays import Days, Floats

_COMPARED = ("number", "ret", "var", "es", "pit", "hit")


@dataclass(frozen=True)
class _Derived:
    """What a desk's figures make of the series that it reports."""

    job: Job
    figures: DeskDays
    versions: dict[int, Series]  # by id, with their roles given these figures

    @property
    def through(self) -> date | None:
        return latest(*self.figures.dates[-1:].tolist())


@dataclass(frozen=True)
class _Update:
    done: Done
    forecasts: NewForecasts  # from the first day that changed
    missing_days: int


def _derive_series(jobs: Jobs) -> None:
    reported = [replace(job, tasks=[task for task in job.tasks if task.series.is_reported]) for job in jobs]
    if reported := [job for job in reported if job.tasks]:
        _derive_columns(replace(jobs, by_subject={job.plan.id: job for job in reported}))
    for job in jobs:
        if modelled := [task for task in job.tasks if not task.series.is_reported]:
            challenge_desk(job, modelled)


def _derive_columns(jobs: Jobs) -> None:
    with jobs.session.read() as connection:
        days = read_days_of_desks(
            connection, [(job.plan, min(map(_first_day_read, job.tasks))) for job in jobs]
        )
        desks = [_Derived(job, days[job.plan.id], _with_roles(job, days[job.plan.id])) for job in jobs]
        updates = _find_updates(connection, desks)
    with jobs.saving([update.done for update in updates]) as connection:
        for desk in desks:
            subjects.save_roles(connection, desk.job.series, list(desk.versions.values()))
        subjects.set_units(connection, {key: figures.unit for key, figures in days.items()})
        reached: dict[str, date] = {}
        for update in updates:
            derived, rows = update.done.task.series, update.forecasts.rows
            if update.missing_days != derived.missing_days:
                subjects.update_series(connection, derived.id, missing_days=update.missing_days)
            for day in rows["date"][~np.isnan(rows["hit"])][-1:].tolist():
                reached[derived.market] = max(day, reached.get(derived.market, day))
        subjects.extend_subjects(connection, reached)
        publish(connection, [update.forecasts for update in updates if update.done.changed_from])
        _report_stopped(connection, desks, jobs.request.as_of)


def _report_stopped(connection: sa.Connection, desks: Sequence[_Derived], day: date) -> None:
    found, ended = {}, {}
    for desk in desks:
        key = desk.job.plan.id
        monitored = [each for each in desk.versions.values() if each.active and each.is_reported]
        found[key], ended[key] = stopped_columns(desk.job, desk.figures, monitored)
    set_problems_of_each(connection, ["stopped"], found, day, ended.get)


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


def _find_updates(connection: sa.Connection, desks: Sequence[_Derived]) -> list[_Update]:
    """Set each series' rows against those that are stored."""
    due = [
        (desk, replace(task, series=desk.versions[task.series.id]))
        for desk in desks
        for task in desk.job.tasks
    ]
    scored = forecasts.last_scored(connection, [task.series.id for _, task in due])
    starts = {
        task.series.id: first_day_to_compare(task, scored[task.series.id].day, desk.through)
        for desk, task in due
    }
    stored, updates = forecasts.read_with_pending(connection, starts), []
    for desk, task in due:
        series, start = task.series, _first_day_read(task)
        rows, missing = _score(desk.figures, series, start, desk.job.plan.desk)
        if start > BEGINNING:
            rows["number"] += scored[series.id].days
            missing += series.missing_days
        changed = _first_change(stored[series.id], _from_day(rows, starts[series.id]))
        since, money = changed or date.max, desk.figures.unit == Unit.MONEY
        done = Done(
            task, desk.through, changed, changes_roles=list(desk.versions.values()) != desk.job.series
        )
        updates.append(_Update(done, NewForecasts(series, since, _from_day(rows, since), money), missing))
    return updates


def _from_day(rows: Columns, since: date) -> Columns:
    return take(rows, slice(int(np.searchsorted(rows["date"], np.datetime64(since))), None))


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
    if not len(old["date"]):
        return latest(*new["date"][:1].tolist())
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
