"""Move whole columns between numpy and the database. NaN is NULL."""

import io
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from varwatch.store.prepared import Starts, by_start, of_each_since, of_series_since

Columns = dict[str, NDArray[Any]]

_EPOCH = date(1970, 1, 1).toordinal()
_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_POSTGRES_EPOCH = np.datetime64("2000-01-01")
_SIDES: Any = "left", "right"


class NewRows(NamedTuple):
    """What takes the place of a series' rows from a day on."""

    since: date
    rows: Columns


def read_columns(connection: sa.Connection, query: sa.Select[Any], **parameters: Any) -> Columns:
    """Dates come back as datetime64[D] and every number as a float."""
    with connection.execute(query, parameters) as result:
        rows = result.cursor.fetchall()  # the driver's own, since converting each would double the cost
    wanted = query.selected_columns
    return {
        column.name: _days(values) if isinstance(column.type, sa.Date) else np.array(values, float)
        for column, values in zip(
            wanted, zip(*rows, strict=True) if rows else [()] * len(wanted), strict=True
        )
    }


def read_each(
    connection: sa.Connection, query: sa.Select[Any], starts: Starts, **parameters: Any
) -> dict[int, Columns]:
    """Read the columns of several series. The query has `series_id` among them, and is ordered by it."""
    found: dict[int, Columns] = {}
    for given in by_start(starts):
        columns = read_columns(connection, query, **given, **parameters)
        owners, ids = columns.pop("series_id"), given["ids"]
        bounds = zip(*(np.searchsorted(owners, ids, side).tolist() for side in _SIDES), strict=True)
        found |= {series_id: take(columns, slice(*rows)) for series_id, rows in zip(ids, bounds, strict=True)}
    return found


def insert_each(
    connection: sa.Connection, table: sa.Table, new: Mapping[int, Columns], **constants: Any
) -> None:
    """Insert the rows of several series. Columns that the table lacks are left out."""
    counts = {series_id: count for series_id, rows in new.items() if (count := len(rows.get("date", ())))}
    if not counts:
        return
    names = {name for series_id in counts for name in new[series_id]}
    columns: Columns = {"series_id": np.repeat(list(counts), list(counts.values()))}
    for name in (column.name for column in table.c if column.name in names):
        columns[name] = np.concatenate(
            [new[key][name] if name in new[key] else np.full(count, np.nan) for key, count in counts.items()]
        )
    insert_columns(connection, table, columns, **constants)


def insert_columns(connection: sa.Connection, table: sa.Table, columns: Columns, **constants: Any) -> None:
    """Insert dates and numbers, with `constants` in every row."""
    count = len(next(iter(columns.values())))
    if not count:
        return
    quote, names = connection.dialect.identifier_preparer.quote, [*columns, *constants]
    target = f"{quote(table.name)} ({', '.join(map(quote, names))})"
    cursor = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        cells = [_cells(table.c[name], column) for name, column in columns.items()]
        rows: Any = zip(*cells, *([value] * count for value in constants.values()), strict=True)
        cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})", rows)
    else:
        encoding = connection.dialect.loaded_dbapi.extensions.encodings[cursor.connection.encoding]
        content = _binary_copy(table, columns | constants, count, encoding)
        cursor.copy_expert(f"COPY {target} FROM STDIN WITH (FORMAT binary)", io.BytesIO(content))
    cursor.close()


class DailyRows:
    """The rows that a table has for each day of a series. Its statements are built once."""

    def __init__(self, table: sa.Table) -> None:
        self._table, self.figures = table, table.c.keys()[2:]
        days = sa.select(*table.c["date", *self.figures]).where(of_series_since(table)).order_by(table.c.date)
        self.query = days.where(table.c.date <= sa.bindparam("until"))
        self._each = sa.select(table).where(of_each_since(table)).order_by(*table.c["series_id", "date"])
        self._delete = table.delete().where(of_each_since(table))

    def read(
        self, connection: sa.Connection, series_id: int, since: date = date.min, until: date = date.max
    ) -> Columns:
        return read_columns(connection, self.query, series=series_id, since=since, until=until)

    def read_each(self, connection: sa.Connection, starts: Starts) -> dict[int, Columns]:
        return read_each(connection, self._each, starts)

    def from_first_of(
        self, connection: sa.Connection, dates: Mapping[int, NDArray[Any]]
    ) -> dict[int, Columns]:
        """Read each series' rows from the first of its `dates` on."""
        starts = {key: days[0].item() if len(days) else date.max for key, days in dates.items()}
        return self.read_each(connection, starts)

    def on_days(self, connection: sa.Connection, dates: Mapping[int, NDArray[Any]]) -> dict[int, Columns]:
        """Read each series' figures on its `dates`, which rise. They are NaN where it has no row."""
        found = {}
        for series_id, stored in self.from_first_of(connection, dates).items():
            wanted, days = dates[series_id], stored.pop("date")
            if not np.array_equal(wanted, days):
                places = np.where(np.isin(wanted, days), np.searchsorted(days, wanted), -1)
                stored = {name: np.append(values, np.nan)[places] for name, values in stored.items()}
            found[series_id] = stored
        return found

    def replace(self, connection: sa.Connection, new: Mapping[int, NewRows]) -> None:
        for given in by_start({series_id: since for series_id, (since, _) in new.items()}):
            connection.execute(self._delete, given)
        insert_each(connection, self._table, {series_id: rows for series_id, (_, rows) in new.items()})


def take(columns: Columns, rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def _days(values: Sequence[Any]) -> NDArray[Any]:
    """SQLite gives text, which numpy reads quickly, and PostgreSQL dates, which it does not."""
    if values and isinstance(values[0], date):
        values = [day.toordinal() - _EPOCH for day in values]
    return np.array(values, "datetime64[D]")


def _cells(column: sa.Column[Any], values: NDArray[Any]) -> list[Any]:
    if isinstance(column.type, sa.Date):
        return list(np.datetime_as_string(values).tolist())
    missing = np.isnan(values)
    if isinstance(column.type, sa.Integer):
        values = np.where(missing, 0, values).astype(np.int64)
    cells = values.astype(object)
    cells[missing] = None
    return list(cells.tolist())


def _binary_copy(table: sa.Table, columns: dict[str, Any], count: int, encoding: str) -> bytes:
    """A column is an array of `count` values, or one value for every row.

    A row is its number of fields, then each field's length and bytes. NULL has length -1 and no bytes.
    """
    fields = [_field(table.c[name].type, values, encoding) for name, values in columns.items()]
    layout = [">i2", *(kind for values, _ in fields for kind in (">i4", values.dtype))]
    rows = np.empty(count, [(str(place), kind) for place, kind in enumerate(layout)])
    kept = np.ones((count, rows.itemsize), bool)
    rows["0"], offset = len(fields), 2
    for place, (values, missing) in enumerate(fields):
        rows[str(2 * place + 1)] = np.where(missing, -1, values.itemsize)
        rows[str(2 * place + 2)] = values
        kept[missing, offset + 4 : offset + 4 + values.itemsize] = False
        offset += 4 + values.itemsize
    return _HEADER + rows.view(np.uint8)[kept.ravel()].tobytes() + _TRAILER


def _field(kind: object, values: Any, encoding: str) -> tuple[NDArray[Any], Any]:
    """The values as the server reads them, and which are missing."""
    if isinstance(kind, sa.Text):
        text = values.encode(encoding)
        return np.array(text, f"V{len(text)}"), False
    if isinstance(kind, sa.DateTime):
        return np.asarray(np.datetime64(values, "us") - _POSTGRES_EPOCH).astype(">i8"), False
    if isinstance(kind, sa.Date):
        return (values - _POSTGRES_EPOCH).astype(">i4"), False
    missing = np.isnan(values)
    return np.where(missing, 0, values).astype(">i4" if isinstance(kind, sa.Integer) else ">f8"), missing
