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
from varwatch.support.formatting import plural

NO_ID = ""

_BLANKS = "", "-"
_ID_HEADERS = ("instrument", "symbol", "ticker", "id", "isin", "market", "currency")
_DIGIT = re.compile(r"\d")

_Series = tuple[str, Table, int | None]  # an id, its rows, and in a wide file its column


def read_price_list(
    path: Path, options: ReadOptions, venue: Venue
) -> Iterator[tuple[str, ClosesFile | InputError]]:
    """Give each id with its closes, or with what is wrong with them. A fault of the whole file is raised.

    Figures that have no id come first, as a fault under NO_ID.
    """
    with open_table(path, options, venue) as table:
        series, unnamed = _series(table)
        if unnamed:
            yield NO_ID, InputError(f"{path}: {unnamed}")
        for symbol, part, column in series:
            try:
                if column is None:
                    yield symbol, closes_in(part, close_column(part, options.value_column))
                elif any(map(_DIGIT.search, part.cells(column))):  # or else it is empty, or holds remarks
                    file = closes_in(part, column)
                    # Another instrument may be called LOW or DIV.
                    yield symbol, ClosesFile(file.dates, file.closes, file.missing, [])
            except InputError as error:
                yield symbol, InputError(f"{path}, {shown(symbol)}: {error}")


def _series(table: Table) -> tuple[list[_Series], str]:
    """Find each id's rows or column, and say where there are figures without an id."""
    names = {headers.plain(table.names[column]): column for column in table.value_columns}
    has_repeats = len(set(table.cells(table.date_column))) < len(table.lines)
    for column in (names[header] for header in _ID_HEADERS if header in names):
        if has_repeats or not table.holds_numbers(column):
            if not any(table.cells(column)):
                raise InputError(f"the column {table.label(column)} is empty, so no row names its instrument")
            parts = table.split(column)
            unnamed = [parts.pop(blank) for blank in _BLANKS if blank in parts]
            return [(symbol, part, None) for symbol, part in parts.items()], _unnamed_rows(unnamed)
    wide = {table.names[column]: column for column in table.value_columns if table.names[column]}
    for name in (name for name, column in wide.items() if table.names.index(name) != column):
        raise InputError(f"two columns are called {shown(name)}. Keep one for each instrument")
    named: list[_Series] = [
        (unicodedata.normalize("NFC", name), table, column) for name, column in wide.items()
    ]
    return named, _unnamed_column(table)


def _unnamed_rows(parts: list[Table]) -> str:
    lines = {
        line
        for part in parts
        for column in filter(part.holds_numbers, part.value_columns)
        for line, cell in zip(part.lines, part.cells(column), strict=True)
        if _DIGIT.search(cell)
    }
    if not lines:
        return ""
    others = f", like {plural(len(lines) - 1, 'later row')}" if len(lines) > 1 else ""
    return f"line {min(lines)} has a figure but no id{others}. Correct or remove the row"


def _unnamed_column(table: Table) -> str:
    """A column before the dates may do without a header, as the row numbers of pandas and R do."""
    for column in range(table.date_column + 1, len(table.names)):
        if not table.names[column] and table.holds_numbers(column):
            return f"{table.label(column)} has figures but no header. Name or remove the column"
    return ""
