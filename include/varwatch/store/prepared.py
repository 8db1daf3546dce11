"""Parts of the statements that a night runs, and their parameters.

Building a statement costs several times as much as running it, so those are built once. Running one costs
far more than a row does, so each serves all the series or subjects of a round.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping
from datetime import date
from typing import Any, TypeVar

import sqlalchemy as sa

Key = TypeVar("Key")
Value = TypeVar("Value", bound=Hashable)
Starts = Mapping[int, date]  # the first day that is wanted of each series, by its id
_Query = sa.Select[*tuple[Any, ...]]
_Row = sa.Row[*tuple[Any, ...]]


def of_series(table: sa.Table) -> sa.ColumnElement[bool]:
    """Takes the parameter `series`."""
    return table.c.series_id == sa.bindparam("series")


def of_series_since(table: sa.Table) -> sa.ColumnElement[bool]:
    """Takes the parameters `series` and `since`."""
    return sa.and_(of_series(table), table.c.date >= sa.bindparam("since"))


def of_market(table: sa.Table) -> sa.ColumnElement[bool]:
    """Takes the parameter `of`: in an update, a column's own name would set that column."""
    return table.c.market == sa.bindparam("of")


def of_each(column: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    """Takes the parameter `ids`, a list of series or of subjects."""
    return column.in_(sa.bindparam("ids", expanding=True))


def of_each_since(table: sa.Table) -> sa.ColumnElement[bool]:
    """Takes the parameters that `by_start` gives."""
    return sa.and_(of_each(table.c.series_id), table.c.date >= sa.bindparam("since"))


def alike(values: Mapping[Key, Value]) -> Iterator[tuple[Value, list[Key]]]:
    """Give each value with the keys that have it."""
    keys: dict[Value, list[Key]] = {}
    for key, value in values.items():
        keys.setdefault(value, []).append(key)
    return iter(keys.items())


def by_start(starts: Mapping[Key, date]) -> Iterator[dict[str, Any]]:
    """Give `ids` and `since` once for each first day. On an ordinary night, nearly all have the same."""
    return ({"ids": ids, "since": since} for since, ids in alike(starts))


def rows_of_each(
    connection: sa.Connection, query: _Query, owner: str, ids: Collection[Key], **parameters: Any
) -> dict[Key, list[_Row]]:
    """Run a query for several series or subjects, and give each the rows that have its id under `owner`."""
    found: dict[Key, list[_Row]] = {key: [] for key in ids}
    for row in connection.execute(query, {"ids": list(ids), **parameters}).all():
        found[getattr(row, owner)].append(row)
    return found


def rows_since(
    connection: sa.Connection, query: _Query, owner: str, starts: Mapping[Key, date]
) -> dict[Key, list[_Row]]:
    """Do the same for a query that takes `since`, from each one's own first day."""
    found: dict[Key, list[_Row]] = {}
    for since, ids in alike(starts):
        found |= rows_of_each(connection, query, owner, ids, since=since)
    return {key: found[key] for key in starts}
