"""The closes of many instruments from one file: a column for each, or a column that names each row's."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import headers
from varwatch.inputs.files.closes import ClosesFile, close_column, closes_in
from varwatch.inputs.files.grid import shown
from varwatch.inputs.files.opening import open_table
from varwatch.inputs.files.table import Table
from varwatch.inputs.files.timing import Venue

_ID_HEADERS = ("instrument", "symbol", "ticker", "id", "isin", "market", "currency")
_DIGIT = re.compile(r"\d")


def read_price_list(
    path: Path, options: ReadOptions, venue: Venue
) -> Iterator[tuple[str, ClosesFile | InputError]]:
    """Give each id with its closes, or with what is wrong with them. A fault of the whole file is raised."""
    with open_table(path, options, venue) as table:
        for symbol, part, column in _series(table):
            try:
                if column is None:
                    yield symbol, closes_in(part, close_column(part, options.value_column))
                elif any(map(_DIGIT.search, part.cells(column))):  # or else it is empty, or holds remarks
                    file = closes_in(part, column)
                    # Another instrument may be called LOW or DIV.
                    yield symbol, ClosesFile(file.dates, file.closes, file.missing, [])
            except InputError as error:
                yield symbol, InputError(f"{path}, {shown(symbol)}: {error}")


def _series(table: Table) -> list[tuple[str, Table, int | None]]:
    names = {headers.plain(table.names[column]): column for column in table.value_columns}
    has_repeats = len(set(table.cells(table.date_column))) < len(table.lines)
    for column in (names[header] for header in _ID_HEADERS if header in names):
        if has_repeats or not table.holds_numbers(column):
            if not any(table.cells(column)):
                raise InputError(f"the column {table.label(column)} is empty, so no row names its instrument")
            return [(symbol, part, None) for symbol, part in table.split(column).items() if symbol]
    wide = {table.names[column]: column for column in table.value_columns if table.names[column]}
    for name in (name for name, column in wide.items() if table.names.index(name) != column):
        raise InputError(f"two columns are called {shown(name)}. Keep one for each instrument")
    return [(unicodedata.normalize("NFC", symbol), table, column) for symbol, column in wide.items()]
