"""The installation itself: its settings file, how many series it has had, and when its nights finished."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import sqlalchemy as sa

from varwatch.store.prepared import of_each, rows_of_each
from varwatch.store.schema import installation, nights, series_counts
from varwatch.support import clock

_SETTINGS = "settings file"
_COUNTS = (
    sa.select(*series_counts.c["market", "date", "count"])
    .where(of_each(series_counts.c.market))
    .order_by(series_counts.c.id)
)


def settings_file(connection: sa.Connection) -> str | None:
    path: str | None = connection.scalar(
        sa.select(installation.c.value).where(installation.c.name == _SETTINGS)
    )
    return path


def set_settings_file(connection: sa.Connection, path: str) -> None:
    connection.execute(installation.delete().where(installation.c.name == _SETTINGS))
    connection.execute(installation.insert().values(name=_SETTINGS, value=path))


def read_series_counts(connection: sa.Connection, ids: Collection[str]) -> dict[str, list[tuple[date, int]]]:
    """Read each subject's counts, with the days that they apply from, in the order of the changes."""
    found = rows_of_each(connection, _COUNTS, "market", ids)
    return {subject: [(day, count) for _, day, count in rows] for subject, rows in found.items()}


def add_series_counts(connection: sa.Connection, new: Mapping[str, Sequence[tuple[date, int]]]) -> None:
    if rows := [
        {"market": key, "date": day, "count": count} for key, own in new.items() for day, count in own
    ]:
        connection.execute(series_counts.insert().values(recorded_at=clock.timestamp()), rows)


@dataclass(frozen=True)
class Night:
    date: date
    good: bool  # no market failed, some data was fresh, and all mail left
    finished_at: datetime


def record_night(connection: sa.Connection, day: date, *, good: bool) -> None:
    connection.execute(nights.insert().values(date=day, good=good, recorded_at=clock.timestamp()))


def last_night(connection: sa.Connection, *, good: bool = False) -> Night | None:
    """The last to finish; with `good`, the last good one."""
    query = nights.select().order_by(nights.c.id.desc()).limit(1)
    row = connection.execute(query.where(nights.c.good) if good else query).first()
    return Night(row.date, row.good, row.recorded_at.replace(tzinfo=UTC)) if row else None
