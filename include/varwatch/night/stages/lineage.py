"""Let an exception keep its answers and deadlines when another VaR column comes to stand for its day."""

from collections.abc import Iterator
from datetime import date
from itertools import chain

import numpy as np
import sqlalchemy as sa

from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import Series, series_label
from varwatch.inputs.submissions.rows import same
from varwatch.night.stages.base import Job
from varwatch.queries.register import Register, case_entry
from varwatch.store import forecasts
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.official import DeskRoles
from varwatch.supervision.register import CaseKey

_ENOUGH_DAYS = 10  # to tell another model from a renamed one whose figures were partly restated
_Moves = Iterator[tuple[CaseKey, CaseKey]]


def moved_exceptions(
    connection: sa.Connection, job: Job, register: Register, roles: DeskRoles, since: date
) -> Iterator[Entry]:
    """Give the entries that move exceptions. One stays while its column is the official VaR of its day."""
    taken, moved = {case.key for case in register.cases}, set[CaseKey]()
    recent = (case.key for case in register.cases if case.key.day >= since)
    keys = [key for key in recent if roles.official_on(key.day, key.level) != key.model]
    for old, new in chain(_to_official(roles, keys), _to_successors(connection, job, roles.days, keys)):
        if new not in taken and old not in moved:
            taken.add(new)
            moved.add(old)
            note = f"It was an exception of {series_label(old.model, old.level)}."
            facts = {"model": old.model, "level": old.level}
            yield case_entry(register, new, Action.EXCEPTION_MOVED, note, facts, news=False)


def _to_official(roles: DeskRoles, keys: list[CaseKey]) -> _Moves:
    """A challenger's exception becomes the official VaR's, if that has one for the same loss."""
    days = roles.days
    for key in keys if roles.designated else ():
        column = roles.official(key.level)
        if (
            column
            and key.kind in days.pnl
            and key.day in days.dates[days.exceptions(column, key.kind)].tolist()
        ):
            yield key, key._replace(model=column.name_on(key.day))


def _to_successors(connection: sa.Connection, job: Job, days: DeskDays, keys: list[CaseKey]) -> _Moves:
    """A dropped column's exception follows a new name or a corrected level, but not another model."""
    monitored = {version.id: version for version, _ in job.versions if version.active}
    columns = {(column.name, column.level): column for column in days.columns}
    for former, _ in job.versions:
        successor = monitored.get(former.successor or 0)
        if successor is None or successor.models_a_desk or (former.model, former.level) in columns:
            continue
        column = columns[successor.model, successor.level]
        left = [key for key in keys if key[1:3] == former.key[1:] and key.day >= column.begun]
        if left and _is_same_model(connection, former, column, days):
            yield from ((key, key._replace(model=column.name, level=column.level)) for key in left)


def _is_same_model(connection: sa.Connection, former: Series, column: VarColumn, days: DeskDays) -> bool:
    old = forecasts.read_forecasts(connection, former.id, column.begun)
    _, in_old, in_new = np.intersect1d(old["date"], days.dates, assume_unique=True, return_indices=True)
    agree = same(old["var"][in_old], column.var[in_new])
    return former.model == column.name or len(agree) < _ENOUGH_DAYS or bool(agree.mean() > 0.5)
