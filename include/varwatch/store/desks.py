"""Desks' files and submissions."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from pydantic_core import to_json

from varwatch.domain.held import HeldSubmission, InputStatus
from varwatch.domain.progress import ChangedDays, earliest
from varwatch.domain.subjects import BEGINNING, Kind, Unit
from varwatch.inputs.submissions.reading import SubmittedRows
from varwatch.inputs.submissions.rows import Rows, first_news, has_pnl, has_var, join
from varwatch.inputs.submissions.screening import History
from varwatch.store import progress
from varwatch.store.prepared import alike, by_start, of_each, of_market, rows_of_each, rows_since
from varwatch.store.schema import desk_files, desks, markets, submissions
from varwatch.support import clock

COUNTING = (InputStatus.USED, InputStatus.ACCEPTED)

_stored = submissions.c
_IN_ORDER = _stored.file_id, _stored.id

_DESKS = sa.select(desks).where(of_each(desks.c.market))
_LOCK_DESKS = _DESKS.order_by(desks.c.market).with_for_update(key_share=True)
_UPDATE_DESKS = desks.update().where(of_each(desks.c.market))
_HISTORY = (
    sa.select(*_stored["market", "figures", "rows", "money", "conversions", "file_id", "status", "last_date"])
    .where(of_each(_stored.market), _stored.status.in_((*COUNTING, InputStatus.REMOVED)))
    .where(_stored.last_date >= sa.bindparam("since"))
    .order_by(*_IN_ORDER)
)
_SUBMISSIONS = (
    sa.select(
        *_stored["id", "market", "file_id"],
        *desk_files.c["name", "sha256", "received_at"],
        *_stored["recorded_at", "status", "reason", "settled_at", "settled_by", "figures", "rows"],
    )
    .join_from(submissions, desk_files)
    .where(_stored.status.in_(sa.bindparam("statuses", expanding=True)))
    .order_by(*_IN_ORDER)
)
_SUBMISSIONS_OF_DESK = _SUBMISSIONS.where(of_market(submissions))
_SUBMISSIONS_OF_EACH = _SUBMISSIONS.where(of_each(_stored.market))
_WITH_ROWS = (
    sa.select(_stored.market)
    .distinct()
    .where(of_each(_stored.market), _stored.last_date >= sa.bindparam("since"))
)


class StoredDesk(NamedTuple):
    market: str
    entry: str
    name: str
    last_day: date | None
    through: date | None
    path: str | None
    parent_name: str | None
    parent_named_on: date | None


@dataclass
class StoredFile:
    id: int  # 0 until it is stored
    name: str
    sha256: str
    seen_as: str | None = None
    stamp: str | None = None
    read_with: str | None = None
    modified: int | None = None
    was_used: bool = False  # some reading of it has given figures
    problems: dict[str, str] = field(default_factory=dict)  # by the desk's name in it


@dataclass(frozen=True)
class Submission:
    id: int
    market: str
    file_id: int
    file: str
    sha256: str
    received_at: datetime
    recorded_at: datetime  # later than `received_at` if the file was read again
    status: InputStatus
    reason: str
    settled_at: datetime | None
    settled_by: str | None
    rows: Rows

    def as_held(self) -> HeldSubmission:
        days = self.rows.dates.tolist()
        return HeldSubmission(self.id, self.market, days, self.file, self.sha256, self.reason)


@dataclass(frozen=True)
class NewSubmission:
    market: str
    file: StoredFile
    sent: SubmittedRows
    held_because: str = ""


def get_desk(connection: sa.Connection, market: str) -> StoredDesk | None:
    return get_desks(connection, [market]).get(market)


def get_desks(connection: sa.Connection, ids: Collection[str]) -> dict[str, StoredDesk]:
    return {row.market: StoredDesk(*row) for row in connection.execute(_DESKS, {"ids": list(ids)}).all()}


def lock_desks(connection: sa.Connection, ids: Collection[str]) -> dict[str, StoredDesk]:
    """Read these desks, and keep other writers from their rows until this transaction ends.

    A book's intake and a round of its desks both update many of these rows, under different locks. Each
    calls this first, so that they take the rows in the same order and cannot deadlock.
    """
    return {row.market: StoredDesk(*row) for row in connection.execute(_LOCK_DESKS, {"ids": list(ids)}).all()}


def list_desks(connection: sa.Connection, entries: Collection[str]) -> dict[str, StoredDesk]:
    query = sa.select(desks).where(desks.c.entry.in_(entries))
    return {row.market: StoredDesk(*row) for row in sorted(connection.execute(query))}


def save_desk(connection: sa.Connection, market: str, **values: Any) -> None:
    if not connection.execute(_UPDATE_DESKS, {"ids": [market], **values}).rowcount:
        connection.execute(desks.insert().values(market=market, **values))


def update_desks(connection: sa.Connection, ids: Collection[str], **values: Any) -> None:
    if ids:
        connection.execute(_UPDATE_DESKS, {"ids": list(ids), **values})


def extend_desks(connection: sa.Connection, reached: Mapping[str, date]) -> None:
    """Note the day of each desk's latest P&L."""
    for day, ids in alike(reached):
        update_desks(connection, ids, last_day=day)


def name_parents(connection: sa.Connection, named: Mapping[str, tuple[str | None, date]]) -> None:
    """Keep the parent that each desk's latest row names, in whatever order its files come."""
    for (name, day), ids in alike(named):
        is_latest = sa.or_(desks.c.parent_named_on.is_(None), desks.c.parent_named_on <= day)
        connection.execute(
            _UPDATE_DESKS.where(is_latest), {"ids": ids, "parent_name": name, "parent_named_on": day}
        )


def add_desk(connection: sa.Connection, market: str, entry: str, name: str) -> None:
    """A desk found in a book. It is monitored from when a run registers its series."""
    if not connection.scalar(sa.select(markets.c.id).where(markets.c.id == market)):
        row = {"id": market, "name": name, "type": "desk", "position": 0, "active": False}
        connection.execute(markets.insert(), row | {"kind": Kind.DESK, "unit": Unit.RETURN})
        follow_book(connection, entry, [market])
    save_desk(connection, market, entry=entry, name=name)


def follow_book(connection: sa.Connection, book: str, members: Collection[str]) -> None:
    """Make the days that the book has reached history for these desks, which are not monitored yet."""
    if members:
        stored = connection.execute(sa.select(markets).where(markets.c.id == book)).one()
        reached = (stored.night and stored.last_date) or stored.history_until
        connection.execute(markets.update().where(markets.c.id.in_(members)).values(history_until=reached))


def last_day_under_another_name(
    connection: sa.Connection, path: str, contents: Collection[str], monitored: Collection[str]
) -> date | None:
    """How far an entry that has left the settings had come with the same folder, or the same files."""
    same_files = sa.select(desk_files.c.entry).where(desk_files.c.sha256.in_(contents))
    query = sa.select(markets.c.id, markets.c.last_date).join(desks)
    rows = connection.execute(query.where(sa.or_(desks.c.path == path, desks.c.market.in_(same_files))))
    return max((day for entry, day in rows if day and entry not in monitored), default=None)


def list_files(connection: sa.Connection, entry: str) -> list[StoredFile]:
    file = desk_files.c
    columns = file.id, file.name, file.sha256, file.seen_as, file.stamp, file.read_with, file.modified
    query = sa.select(*columns, file.was_used, file.problems).where(file.entry == entry).order_by(file.id)
    return [StoredFile(*row) for row in connection.execute(query)]


def save_files(connection: sa.Connection, entry: str, files: Iterable[StoredFile]) -> None:
    """New files get their ids, in this order."""
    for file in files:
        values = {name: value for name, value in vars(file).items() if name != "id"}
        if file.id:
            connection.execute(desk_files.update().where(desk_files.c.id == file.id), values)
        else:
            row = values | {"entry": entry, "received_at": clock.timestamp()}
            file.id = connection.execute(desk_files.insert().returning(desk_files.c.id), row).scalar_one()


def add_submissions(connection: sa.Connection, added: list[NewSubmission], moment: datetime) -> None:
    rows = [
        {
            "market": new.market,
            "file_id": new.file.id,
            "status": InputStatus.HELD if new.held_because else InputStatus.USED,
            "reason": new.held_because,
            "money": new.sent.money,
            "conversions": new.sent.conversions,
            "first_date": new.sent.rows.dates[0].item(),
            "last_date": new.sent.rows.dates[-1].item(),
            **_pack(new.sent.rows),
            "recorded_at": moment,
        }
        for new in added
    ]
    if rows:
        connection.execute(submissions.insert(), rows)


def last_submission(connection: sa.Connection, market: str) -> int:
    return connection.scalar(sa.select(sa.func.max(_stored.id)).where(_stored.market == market)) or 0


def settle(connection: sa.Connection, ids: Collection[int], status: InputStatus, author: str | None) -> None:
    if ids:
        settled = sa.select(*_stored["market", "figures", "rows"]).where(_stored.id.in_(ids))
        for market, figures, rows in connection.execute(settled).all():
            note_rows(connection, {market: _unpack(figures, rows)})
        values = {"status": status, "settled_at": clock.timestamp(), "settled_by": author}
        connection.execute(submissions.update().where(_stored.id.in_(ids)).values(values))


def replace_readings(connection: sa.Connection, market: str, file_ids: Collection[int]) -> None:
    """Set aside what these files gave the desk when they were read before."""
    if file_ids:
        earlier = _stored.market == market, _stored.file_id.in_(file_ids), _stored.status.in_(COUNTING)
        update = submissions.update().where(*earlier).values(status=InputStatus.REPLACED)
        if since := earliest(*connection.scalars(update.returning(_stored.first_date))):
            progress.note_change(connection, market, ChangedDays(since))


def read_history(connection: sa.Connection, market: str, since: date = BEGINNING) -> History:
    """Read the desk's current figures from `since` on, as dated in its files."""
    return read_histories(connection, {market: since})[market]


def read_histories(
    connection: sa.Connection, starts: Mapping[str, date], without: Mapping[str, Collection[int]] = {}
) -> dict[str, History]:
    """Read several desks' current figures, each from its own day on and without its files in `without`."""
    stored = rows_since(connection, _HISTORY, "market", starts)
    return {
        market: _history(stored[market], without.get(market, ()), since) for market, since in starts.items()
    }


def _history(stored: Sequence[sa.Row[*tuple[Any, ...]]], without: Collection[int], since: date) -> History:
    found = [row for row in stored if row.file_id not in without and row.status != InputStatus.REMOVED]
    if not found:
        return History()
    removals = [(row.last_date, row.file_id) for row in stored if row.status == InputStatus.REMOVED]

    def layout(row: sa.Row[*tuple[Any, ...]]) -> tuple[str, tuple[date, ...]]:
        """Its columns, and the days that were removed from its file."""
        return row.figures, tuple(day for day, file_id in removals if row.file_id == file_id)

    parts = []
    # Years of daily files have the same columns, and are unpacked as one.
    for (figures, removed), run in groupby(found, key=layout):
        part = _unpack(figures, b"".join([row.rows for row in run]))
        kept = part.dates >= np.datetime64(since)
        parts.append(
            part.take(kept & ~np.isin(part.dates, np.array(removed, "datetime64[D]")) if removed else kept)
        )
    money = next((row.money for row in reversed(found) if has_pnl(json.loads(row.figures))), None)
    conversions = next((row.conversions for row in reversed(found) if has_var(json.loads(row.figures))), None)
    return History(join(parts), money, conversions)


def remove_row(
    connection: sa.Connection, market: str, given: Sequence[Submission], reason: str, author: str
) -> None:
    """Keep a day from counting, as these submissions of that one day give it. They themselves stay."""
    day, moment = given[0].rows.dates[0].item(), clock.timestamp()
    values = {"market": market, "status": InputStatus.REMOVED, "reason": reason, "money": False}
    values |= {"first_date": day, "last_date": day}
    values |= {"recorded_at": moment, "settled_at": moment, "settled_by": author}
    rows = [values | {"file_id": each.file_id, **_pack(each.rows)} for each in given]
    connection.execute(submissions.insert(), rows)
    progress.note_change(connection, market, ChangedDays(day, news_from=day))


def submissions_of_day(connection: sa.Connection, market: str, day: date) -> list[Submission]:
    """The submissions that count for a day, each cut down to its row, in the order in which they count."""
    found = [
        replace(each, rows=row)
        for each in list_submissions(connection, market, (*COUNTING, InputStatus.REMOVED))
        if len(row := each.rows.take(each.rows.dates == np.datetime64(day)))
    ]
    removed = {each.file_id for each in found if each.status == InputStatus.REMOVED}
    return [each for each in found if each.file_id not in removed]


def list_submissions(
    connection: sa.Connection,
    market: str | None = None,
    statuses: Collection[InputStatus] = tuple(InputStatus),
    files: Collection[int] | None = None,
) -> list[Submission]:
    """In the order in which they count: a later one overrules an earlier one."""
    query = _SUBMISSIONS if market is None else _SUBMISSIONS_OF_DESK
    query = query if files is None else query.where(_stored.file_id.in_(files))
    found = connection.execute(query, {"of": market, "statuses": list(statuses)})
    return list(map(_submission, found))


def submissions_of_each(
    connection: sa.Connection, ids: Collection[str], statuses: Collection[InputStatus]
) -> dict[str, list[Submission]]:
    found = rows_of_each(connection, _SUBMISSIONS_OF_EACH, "market", ids, statuses=list(statuses))
    return {market: list(map(_submission, rows)) for market, rows in found.items()}


def _submission(row: Sequence[Any]) -> Submission:
    return Submission(*row[:-2], rows=_unpack(*row[-2:]))  # type: ignore[misc]


def list_held(connection: sa.Connection, market: str | None = None) -> list[HeldSubmission]:
    return [submission.as_held() for submission in list_submissions(connection, market, [InputStatus.HELD])]


def with_rows_since(connection: sa.Connection, starts: Mapping[str, date]) -> set[str]:
    """Find which of these desks have submitted a row for their day, or a later one."""
    return {market for given in by_start(starts) for market in connection.scalars(_WITH_ROWS, given)}


def note_rows(connection: sa.Connection, rows_by_desk: Mapping[str, Rows]) -> None:
    """Tell the runner of rows that are about to count, or to be kept from counting."""
    stored, changes = get_desks(connection, rows_by_desk), {}
    for market, rows in rows_by_desk.items():
        since, desk = rows.dates[0].item(), stored.get(market)
        is_added = desk and desk.last_day and since > desk.last_day
        news_from = since if is_added else first_news(rows, read_history(connection, market).rows)
        changes[market] = ChangedDays(since, news_from)
    progress.note_changes(connection, changes)


def _pack(rows: Rows) -> dict[str, object]:
    table = np.column_stack([rows.dates.astype(np.int64), *rows.figures.values()]).astype("<f8")
    days = dict(zip(rows.dates.tolist(), table[:, 1:].tolist(), strict=True))
    readable = to_json(days, inf_nan_mode="null").decode()
    return {"figures": json.dumps(list(rows.figures)), "rows": table.tobytes(), "readable": readable}


def _unpack(figures: str, packed: bytes) -> Rows:
    names = json.loads(figures)
    days, *columns = np.frombuffer(packed, "<f8").reshape(-1, len(names) + 1).T
    return Rows(days.astype(np.int64).astype("datetime64[D]"), dict(zip(names, columns, strict=True)))
