"""Each stage's progress, and the changes of input that the runner has yet to take up.

Progress is written only under its subject's lock. Anyone may note a change, since that only inserts.
"""

from collections.abc import Collection, Mapping
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.domain.progress import ChangedDays, Progress
from varwatch.domain.subjects import Series
from varwatch.store.prepared import alike, of_each, rows_of_each
from varwatch.store.schema import changed_days, progress, series

Step = tuple[int, str]  # a series' id and a stage's name

_OF_SUBJECTS = (
    sa.select(series.c.market, progress).join_from(progress, series).where(of_each(series.c.market))
)
_OF_SERIES = of_each(progress.c.series_id)
_UPDATE = progress.update().where(_OF_SERIES, progress.c.stage == sa.bindparam("name"))
_UNFINISHED = sa.or_(progress.c.series_id.is_(None), progress.c.dirty_from.is_not(None))
_BEHIND = sa.select(series.c.market).outerjoin(progress).where(_UNFINISHED)
_CHANGES = sa.select(changed_days).where(of_each(changed_days.c.market))
_DELETE_CHANGES = changed_days.delete().where(of_each(changed_days.c.id))


class NotedChange(NamedTuple):
    id: int
    source: str  # the subject itself, or one that it needs
    days: ChangedDays


def read_progress(connection: sa.Connection, ids: Collection[str]) -> dict[str, dict[Step, Progress]]:
    """Read the progress of every version of each subject's series."""
    return {
        subject: {(series_id, stage): Progress(*rest) for _, series_id, stage, *rest in rows}
        for subject, rows in rows_of_each(connection, _OF_SUBJECTS, "market", ids).items()
    }


def save_progress(
    connection: sa.Connection, old: Mapping[Step, Progress], new: Mapping[Step, Progress]
) -> None:
    changed = {step: state for step, state in new.items() if state != old.get(step)}
    for (stage, state), steps in alike(
        {step: (step[1], state) for step, state in changed.items() if step in old}
    ):
        connection.execute(
            _UPDATE, {"ids": [series_id for series_id, _ in steps], "name": stage, **vars(state)}
        )
    if added := [
        {"series_id": step[0], "stage": step[1], **vars(state)}
        for step, state in changed.items()
        if step not in old
    ]:
        connection.execute(progress.insert(), added)


def start_afresh(connection: sa.Connection, series_ids: Collection[int]) -> None:
    """Have every stage work through the whole history of these series when they next run."""
    connection.execute(progress.update().where(_OF_SERIES).values(fingerprint=None), {"ids": [*series_ids]})


def redo(connection: sa.Connection, series_ids: Collection[int], since: date) -> None:
    """Have every stage compute these series again from `since`, though no input has changed."""
    later = sa.or_(progress.c.dirty_from.is_(None), progress.c.dirty_from > since)
    update = progress.update().where(_OF_SERIES, later).values(dirty_from=since)
    connection.execute(update, {"ids": [*series_ids]})


def note_change(connection: sa.Connection, subject: str, days: ChangedDays) -> None:
    """Say that a subject's input has changed, in the transaction that changes it."""
    note_changes(connection, {subject: days})


def note_changes(connection: sa.Connection, changes: Mapping[str, ChangedDays]) -> None:
    if rows := [{"market": subject, "source": subject, **vars(days)} for subject, days in changes.items()]:
        connection.execute(changed_days.insert(), rows)


def pass_on(connection: sa.Connection, source: str, subjects: Collection[str], days: ChangedDays) -> None:
    if rows := [{"market": subject, "source": source, **vars(days)} for subject in subjects]:
        connection.execute(changed_days.insert(), rows)


def list_changes(connection: sa.Connection, ids: Collection[str]) -> dict[str, list[NotedChange]]:
    return {
        subject: [NotedChange(row.id, row.source, ChangedDays(row.since, row.news_from)) for row in rows]
        for subject, rows in rows_of_each(connection, _CHANGES, "market", ids).items()
    }


def clear_changes(connection: sa.Connection, changes: Collection[NotedChange]) -> None:
    if changes:
        connection.execute(_DELETE_CHANGES, {"ids": [change.id for change in changes]})


def done_through(connection: sa.Connection) -> dict[int, date]:
    """Find, for each series that has begun, the day up to which no stage has work left."""
    day = sa.func.min(sa.func.coalesce(progress.c.dirty_from, progress.c.through))
    rows = connection.execute(sa.select(progress.c.series_id, day).group_by(progress.c.series_id))
    return {series_id: through for series_id, through in rows if through}


def subjects_behind(connection: sa.Connection) -> set[str]:
    """Find the subjects with input that some monitored series does not reflect yet."""
    return set(connection.scalars(_BEHIND.where(series.c.active).union(sa.select(changed_days.c.market))))


def any_behind(connection: sa.Connection, among: Collection[Series]) -> bool:
    return bool(connection.scalar(_BEHIND.where(series.c.id.in_([version.id for version in among]))))
