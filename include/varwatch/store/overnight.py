"""Each series' overnight outlook, one row for each evening that has one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.outlook.overnight import MATERIAL, OvernightOutlook
from varwatch.outlook.values import State
from varwatch.store.bulk import Columns, DailyRows, NewRows
from varwatch.store.prepared import of_each
from varwatch.store.schema import forecasts, outlook, overnight, overnight_states, series
from varwatch.support.arrays import Days

FIGURES = tuple(field.name for field in fields(OvernightOutlook))

_EVENINGS = DailyRows(overnight)
_OF_SERIES = of_each(overnight_states.c.series_id)
_CHECKPOINTS = sa.select(overnight_states).where(_OF_SERIES)
_DELETE_CHECKPOINTS = overnight_states.delete().where(_OF_SERIES)


@dataclass(frozen=True)
class OvernightCheckpoint:
    """The model's state once it had seen `days` returns, the last of them on `evening`."""

    evening: date
    days: int
    state: State


class RaisedChance(NamedTuple):
    """A day without a result yet, whose chance of a breach the night's news has raised."""

    series_id: int
    day: date
    var: float
    closes_chance: float
    outlook: OvernightOutlook


def read_checkpoints(connection: sa.Connection, series_ids: Sequence[int]) -> dict[int, OvernightCheckpoint]:
    rows = connection.execute(_CHECKPOINTS, {"ids": list(series_ids)})
    return {series_id: OvernightCheckpoint(*rest) for series_id, *rest in rows}


def replace_checkpoints(connection: sa.Connection, new: dict[int, OvernightCheckpoint | None]) -> None:
    connection.execute(_DELETE_CHECKPOINTS, {"ids": list(new)})
    if rows := [{"series_id": series_id, **vars(kept)} for series_id, kept in new.items() if kept]:
        connection.execute(overnight_states.insert(), rows)


def replace_evenings(connection: sa.Connection, new: Mapping[int, NewRows]) -> None:
    _EVENINGS.replace(connection, new)


def on_evenings(connection: sa.Connection, series_id: int, dates: Days) -> Columns:
    """The overnight outlook for the day after each of `dates`, or NaN."""
    return _EVENINGS.on_days(connection, {series_id: dates})[series_id]


def raised_chances(connection: sa.Connection) -> list[RaisedChance]:
    """Find the monitored series whose next day the news has made far more dangerous."""
    evenings = overnight.alias()
    last = sa.select(sa.func.max(evenings.c.date)).where(evenings.c.series_id == series.c.id)
    query = (
        sa.select(series.c.id, forecasts.c.date, forecasts.c.var, outlook.c.chance, *overnight.c[FIGURES])
        .select_from(series)
        .join(overnight, _on(overnight, overnight.c.date == last.correlate(series).scalar_subquery()))
        .join(outlook, _on(outlook, outlook.c.date == overnight.c.date))
        .join(forecasts, _on(forecasts, forecasts.c.date > outlook.c.date))
        .where(series.c.active, overnight.c.chance >= MATERIAL * overnight.c.chance_without_news)
        .where(forecasts.c.number == outlook.c.number, forecasts.c.hit.is_(None))
    )
    return [
        RaisedChance(series_id, day, var, chance, OvernightOutlook(*figures))
        for series_id, day, var, chance, *figures in connection.execute(query)
    ]


def _on(table: sa.Table, day: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return sa.and_(table.c.series_id == series.c.id, day)
