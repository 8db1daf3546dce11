"""Bring the exception register of a desk or a portfolio up to its figures, and a desk's daily counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.backtests.basel import BASEL_DAYS, rolling_count
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.progress import Phase, earliest, latest
from varwatch.domain.record import Entry
from varwatch.domain.subjects import BEGINNING, Kind, PnlKind
from varwatch.night.exceptions import record_findings, remind
from varwatch.night.stages.base import Done, Job, Jobs, Stage
from varwatch.night.stages.lineage import moved_exceptions
from varwatch.night.turn import Turn, Turns
from varwatch.queries.desks import read_days_of_desks
from varwatch.queries.official import read_roles
from varwatch.queries.register import Register, read_register, read_registers
from varwatch.store import journal, progress, subjects, supervision
from varwatch.store.bulk import Columns, NewRows, take
from varwatch.supervision.attribution import rolling_attribution
from varwatch.supervision.counts import days_counted
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.official import DeskRoles
from varwatch.supervision.register import Discrepancy


@dataclass(frozen=True)
class _Supervised:
    """One desk's figures, and the part of its register that they bear on."""

    job: Job
    since: date
    roles: DeskRoles
    register: Register
    moves: Sequence[Entry]
    # The first day of news among rows that its book stored while this turn was under way.
    arrived: date | None


def _supervise(jobs: Jobs) -> None:
    with jobs.session.read() as connection:
        desks = _read_desks(connection, jobs)
    done, tables = list[Done](), dict[int, NewRows]()
    for desk in desks:
        job, through = desk.job, _last_day(desk.roles.days)
        figures = _daily_figures(desk.roles, desk.since) if job.plan.pnl_columns and through else {}
        # The rules read these tables, and must also notice that they have gone.
        changed = desk.since if figures or any(task.before.fingerprint for task in job.tasks) else None
        done += [Done(task, through, changed) for task in job.tasks]
        if figures or job.is_redefined:
            tables |= {
                task.series.id: NewRows(desk.since, figures.get(task.series.model, {})) for task in job.tasks
            }
    # Those with nothing to record are left out here, so that the journal is locked only briefly.
    eventful = [desk for desk in desks if desk.moves or _findings(desk, desk.register)]
    with jobs.saving(done) as connection:
        supervision.DAYS.replace(connection, tables)
        for desk in eventful:
            _record(connection, desk)


def _read_desks(connection: sa.Connection, jobs: Jobs) -> list[_Supervised]:
    days = read_days_of_desks(connection, [(job.plan, job.since) for job in jobs], days_before=BASEL_DAYS)
    starts = {}
    for key, job in jobs.by_subject.items():
        through = _last_day(days[key])  # the last days may have gone
        starts[key] = min(job.since, through + timedelta(days=1)) if through else BEGINNING
    stored, changes = subjects.get_subjects(connection, starts), progress.list_changes(connection, starts)
    desks = []
    for register in read_registers(connection, jobs.config, [stored[key] for key in starts], starts):
        key = register.desk.id
        job, since = jobs.by_subject[key], starts[key]
        roles = read_roles(connection, days[key], job.series)
        moves = list(moved_exceptions(connection, job, register, roles, since))
        arrived = earliest(*(change.days.news_from for change in changes[key]))
        desks.append(_Supervised(job, since, roles, register, moves, arrived))
    return desks


def _findings(desk: _Supervised, register: Register) -> list[tuple[Discrepancy, bool]]:
    """Find where the register differs from the figures, and whether each difference is news."""
    job, planned = desk.job, {series.model for series in desk.job.plan.series}
    news_from = {task.series.model: min(task.news_from, desk.arrived or date.max) for task in job.tasks}
    news_from |= dict.fromkeys((column.name for column in desk.roles.dropped), min(news_from.values()))
    return [
        (each, each.key.day >= news_from.get(each.key.model, date.max))
        for each in desk.roles.discrepancies(register.cases, desk.since)
        if each.key.model in news_from or each.key.model not in planned
    ]


def _record(connection: sa.Connection, desk: _Supervised) -> None:
    job = desk.job
    journal.append(connection, *desk.moves)
    register = read_register(connection, job.config, desk.register.desk)  # whole, as a notice gives the count
    # A series that starts afresh, as after an upgrade, has no earlier settings to differ from.
    differs = any(task.before.fingerprint not in (None, task.fingerprint) for task in job.tasks)
    cause = "The settings changed" if differs else "Restated"
    record_findings(
        connection, register, desk.roles.counted(), _findings(desk, register), _night(job, register), cause
    )


def _last_day(days: DeskDays) -> date | None:
    return latest(*days.dates[-1:].tolist())


def review_deadlines(turns: Turns) -> None:
    """Tell of overdue blanks and of deadlines that are near. Neither needs the days that are settled."""
    with turns.session.read() as connection:
        stored = subjects.get_subjects(connection, turns.ids)
        chosen = [stored[key] for key in turns.ids]
        registers = read_registers(connection, turns.workspace.config, chosen, only_unsettled=True)
    for turn, register in zip(turns, registers, strict=True):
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
        "counted_days": days_counted(days, column, start),
        **{kind: rolling_count(days.exceptions(column, kind), start=start) for kind in days.backtested},
    }


SUPERVISE = Stage("supervise", Phase.MONITOR, _supervise, _fingerprint)
