"""Bring the exception register of a desk or a portfolio up to its figures, and a desk's daily counts."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS, rolling_count
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.progress import Phase, earliest, latest
from varwatch.domain.subjects import BEGINNING, Kind, PnlKind
from varwatch.night.exceptions import record_findings, remind
from varwatch.night.stages.base import Done, Job, Stage
from varwatch.night.stages.lineage import moved_exceptions
from varwatch.night.turn import Turn
from varwatch.queries.desks import read_desk_days
from varwatch.queries.official import read_roles
from varwatch.queries.register import Register, read_register
from varwatch.store import journal, progress, subjects, supervision
from varwatch.store.bulk import Columns, take
from varwatch.supervision.attribution import rolling_attribution
from varwatch.supervision.counts import days_counted
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.official import DeskRoles


def _supervise(job: Job) -> None:
    since, planned = min(task.since for task in job.tasks), {series.model for series in job.plan.series}
    with job.session.read() as connection:
        days = read_desk_days(connection, job.plan, since=since, days_before=BASEL_DAYS)
        roles = read_roles(connection, days, [version for version, _ in job.versions])
        register = read_register(connection, job.config, subjects.get_subject(connection, job.plan.id))
        # A book's file may have been stored since this job was made, and its rows are among the days.
        arrived = [change.days.news_from for change in progress.list_changes(connection, job.plan.id)]
        through = latest(*days.dates[-1:].tolist())
        # The last days may have gone.
        since = min(since, through + timedelta(days=1)) if through else BEGINNING
        moves = list(moved_exceptions(connection, job, register, roles, since))
    news_from = {task.series.model: earliest(task.news_from, *arrived) or date.max for task in job.tasks}
    news_from |= dict.fromkeys((column.name for column in roles.dropped), min(news_from.values()))
    tables = _daily_figures(roles, since) if job.plan.pnl_columns and through else {}
    is_redefined = any(task.fingerprint != task.before.fingerprint for task in job.tasks)
    # The rules read these tables, and must also notice that they have gone.
    changed = since if tables or any(task.before.fingerprint for task in job.tasks) else None
    with job.saving([Done(task, through, changed) for task in job.tasks]) as connection:
        for task in job.tasks if tables or is_redefined else ():
            table = tables.get(task.series.model, {})
            supervision.DAYS.replace(connection, task.series.id, since, table)
        if moves:
            journal.append(connection, *moves)
            register = read_register(connection, job.config, register.desk)
        news = [
            (each, each.key.day >= news_from.get(each.key.model, date.max))
            for each in roles.discrepancies(register.cases, since)
            if each.key.model in news_from or each.key.model not in planned
        ]
        # A series that starts afresh, as after an upgrade, has no earlier settings to differ from.
        differs = any(task.before.fingerprint not in (None, task.fingerprint) for task in job.tasks)
        cause = "The settings changed" if differs else "Restated"
        counted = roles.counted() if news else None
        record_findings(connection, register, counted, news, _night(job, register), cause)


def review_deadlines(turn: Turn) -> None:
    with turn.session.read() as connection:
        register = read_register(connection, turn.config, subjects.get_subject(connection, turn.plan.id))
    remind(turn.session, register, _night(turn, register))


def _night(turn: Turn, register: Register) -> date:
    return max(turn.request.as_of, register.desk.night or BEGINNING)


def _fingerprint(_config: Config, plan: SubjectPlan, _rules: object) -> object:
    if plan.kind == Kind.PORTFOLIO:
        return plan.portfolio.official_model
    return plan.desk.calendar, list(plan.desk.pnl_columns), plan.desk.var, *plan.official.items()


def _daily_figures(roles: DeskRoles, since: date) -> dict[str, Columns]:
    """By VaR column. Attribution is with the first at 99%, or with `official` the one that counts."""
    days, tables = roles.days, {}
    start = int(np.searchsorted(days.dates, np.datetime64(since)))
    carrier, attribution = max(days.columns, key=lambda column: column.level == 0.99), {}
    if days.attributable:
        attribution = rolling_attribution(
            days.pnl[PnlKind.HYPOTHETICAL], days.pnl[PnlKind.RISK_THEORETICAL], start
        )
    # A challenger owes no figure, so that only its hits count.
    own_days = replace(days, trading=np.zeros_like(days.trading)) if roles.designated else days
    for column in days.columns:
        table = _counts(own_days, column, start)
        kept = ~np.isnan(column.var[start:]) | (not roles.designated)
        carries = np.full(len(kept), column is carrier and not roles.designated)
        if roles.is_stitched and (official := roles.official(column.level)):
            held = np.array(
                [roles.official_on(day, column.level) == column.name for day in days.dates[start:].tolist()],
                bool,
            )
            table = {
                name: np.where(held, counts, table[name])
                for name, counts in _counts(days, official, start).items()
            }
            kept |= held
            carries |= held & (roles.designated and column.level == carrier.level)
        if carries.any():
            table |= {name: np.where(carries, values, np.nan) for name, values in attribution.items()}
        tables[column.name] = take({"date": days.dates[start:], **table}, kept)
    return tables


def _counts(days: DeskDays, column: VarColumn, start: int) -> Columns:
    return {
        "counted_days": days_counted(days, column)[start:],
        **{kind: rolling_count(days.exceptions(column, kind))[start:] for kind in days.backtested},
    }


SUPERVISE = Stage("supervise", Phase.MONITOR, _supervise, _fingerprint)
