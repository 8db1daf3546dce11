"""The instruments and rates of each price list. Their closes are stored like a market's."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import starmap

import sqlalchemy as sa

from varwatch.domain.progress import ChangedDays, earliest
from varwatch.domain.subjects import Kind, Unit
from varwatch.store.prepared import of_market
from varwatch.store.schema import changed_days, instruments, markets

_LISTED = sa.select(*instruments.c["market", "stamp", "taken", "version"], markets.c.last_date).join(markets)
_UPDATE = instruments.update().where(of_market(instruments))


@dataclass(frozen=True)
class StoredInstrument:
    id: str
    stamp: str | None = None  # of its file, when all of that was last taken in
    taken: str | None = None  # identifies the closes that its file then offered
    version: int = 0  # rises whenever portfolios are told of a change
    last_date: date | None = None


def list_instruments(connection: sa.Connection, price_list: str | None = None) -> dict[str, StoredInstrument]:
    query = _LISTED if price_list is None else _LISTED.where(instruments.c.price_list == price_list)
    return {found.id: found for found in starmap(StoredInstrument, connection.execute(query))}


def add_instruments(connection: sa.Connection, price_list: str, ids: Collection[str]) -> None:
    if ids:
        common = {"kind": Kind.INSTRUMENT, "type": "instrument", "unit": Unit.RETURN, "position": 0}
        connection.execute(
            markets.insert().values(active=False, **common), [{"id": id, "name": id} for id in ids]
        )
        rows = [{"market": id} for id in ids]
        connection.execute(instruments.insert().values(price_list=price_list, version=0), rows)


def note_taken(connection: sa.Connection, taken: Sequence[StoredInstrument]) -> None:
    if taken:
        connection.execute(_UPDATE, [{"of": row.id, "stamp": row.stamp, "taken": row.taken} for row in taken])


def take_changes(connection: sa.Connection, price_list: str) -> dict[str, ChangedDays]:
    """Remove the notes of changed closes in a price list, and give each such instrument a new version."""
    members = sa.select(instruments.c.market).where(instruments.c.price_list == price_list)
    noted = changed_days.delete().where(changed_days.c.market.in_(members))
    changes: dict[str, ChangedDays] = {}
    for id, since, news_from in connection.execute(
        noted.returning(*changed_days.c["market", "since", "news_from"])
    ):
        known = changes.get(id, ChangedDays(since))
        changes[id] = ChangedDays(min(since, known.since), earliest(news_from, known.news_from))
    if changes:
        changed = instruments.update().where(instruments.c.market.in_(changes))
        connection.execute(changed.values(version=instruments.c.version + 1))
    return changes
