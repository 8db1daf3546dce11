"""Read a desk's figures together with the role that each VaR column had on each day."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from varwatch.backtests.basel import BASEL_DAYS
from varwatch.config.plan import SubjectPlan
from varwatch.domain.official import spans_of
from varwatch.domain.subjects import Series
from varwatch.inputs.submissions.rows import Rows
from varwatch.queries.desks import read_desk_days
from varwatch.store import forecasts, subjects
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.supervision.official import DeskRoles

_FIGURES = "var", "es", "pit"


def read_roles(connection: sa.Connection, days: DeskDays, versions: Sequence[Series]) -> DeskRoles:
    """`versions` are all the series that the desk has had.

    A column that has left the settings is no longer read from the files, so its VaR is that of its series.
    """
    spans, listed = spans_of(versions), {(column.name, column.level) for column in days.columns}
    dropped = []
    for series in (span.series for span in spans if span.series.key[1:] not in listed):
        stored = forecasts.read_forecasts(connection, series.id, *days.dates[:1].tolist(), pending=True)
        rows = Rows(stored["date"], {name: stored[name] for name in _FIGURES}).on(days.dates)
        var, es, pit = map(rows.column, _FIGURES)
        dropped.append(VarColumn(series.model, series.level, var, es, pit, series.begun or date.max))
    return DeskRoles(days, dropped, spans, any(series.designated for series in versions if series.active))


def read_window(connection: sa.Connection, desk: SubjectPlan, through: date | None = None) -> DeskDays:
    """Read the desk's last 250 days, with the columns that have a count."""
    days = read_desk_days(connection, desk, through, since=date.max, days_before=BASEL_DAYS)
    roles = read_roles(connection, days, subjects.list_series(connection, desk.id, retired=True))
    return roles.counted().take(slice(-BASEL_DAYS, None))
