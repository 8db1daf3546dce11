"""Where the table lies among a file's rows: past any title, under its header and above any footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, dropwhile, islice

from varwatch.errors import InputError
from varwatch.inputs.files import headers
from varwatch.inputs.files.grid import HEAD_ROWS, Grid, column_of, shown
from varwatch.inputs.files.numbers import is_missing, take_apart
from varwatch.inputs.files.spelling import all_iso, spell
from varwatch.inputs.files.statement import Quantity, parse
from varwatch.support.formatting import plural

_HEADER_DEPTH = 5  # rows that a header may span, with its tickers and units
NO_DATES = -1  # the date column of a table that has none


@dataclass(frozen=True)
class Start:
    """The top of a table."""

    first_row: int
    date_column: int
    header: list[str]  # empty if there is none
    titles: list[list[str]]  # the other rows just above the data, which may label the columns


def bare(cell: str) -> str:
    """A cell without padding, or the quotes that keep a spreadsheet from converting it."""
    text = cell.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    if text.startswith("'"):
        return text.strip("'").strip()
    return cell if len(text) == len(cell) else text  # a stored number keeps its type


def bare_column(cells: list[str]) -> list[str]:
    """Every cell of a column made bare, quickly if none needs it."""
    joined = "".join(cells)
    plain = "'" not in joined and "=" not in joined and list(map(str.strip, cells)) == cells
    return cells if plain else list(map(bare, cells))


def find_start(grid: Grid, date_name: str | None) -> Start | None:
    """Find the first row of data and its header, or None if the grid has no table of dates."""
    # Most tables start at once, so look further only if that fails.
    head = _head(grid, 3 * _HEADER_DEPTH)
    found = _under_date_header(head[: 2 * _HEADER_DEPTH], grid, date_name)
    if found is None:
        head = _head(grid, HEAD_ROWS)
        found = _under_date_header(head, grid, date_name) or _by_content(head, grid, date_name)
    if found is None:
        return None
    first, column = found
    # A mistyped first date must be reported as one, not passed over as a title.
    while first and _is_mistyped_data(head[first - 1], column):
        first -= 1
    above = [row for row in head[:first] if any(row)][-_HEADER_DEPTH:][::-1]

    def beside_dates(row: list[str]) -> list[str]:
        return [cell for other, cell in enumerate(row) if cell and other != column]

    def rank(row: list[str]) -> tuple[bool, int]:
        return headers.names_a_date(_cell(row, column)), sum(map(headers.is_known, beside_dates(row)))

    candidates = [row for row in above if beside_dates(row) and not row[0].startswith("sep=")]
    header = max(candidates, key=rank, default=[])
    titles = [row for row in above if row is not header]
    # pandas puts the index's name on a row of its own, below the other headers.
    named_below = header and above[0] is not header and headers.names_a_date(_cell(above[0], column))
    if named_below and not headers.names_a_date(_cell(header, column)):
        header = [*header[:column], above[0][column], *header[column + 1 :]]
    elif _lacks_row_names(header, head[first:], column, grid):
        header = ["", *header]
    return Start(first, column, header, titles)


def find_undated_start(grid: Grid) -> Start | None:
    """Find a header that has numbers under it and no dates, not even unreadable ones."""
    head = _head(grid, HEAD_ROWS)
    filled = [index for index, row in enumerate(head) if any(row)]
    names = [p for p in filled if sum(map(bool, head[p])) > 1 and not any(map(take_apart, head[p]))]
    if not names:
        return None
    top = max(names[:_HEADER_DEPTH], key=lambda index: sum(map(headers.is_known, head[index])))
    below = [p for p in filled if p > top and _is_undated_data(head[p])]
    below = list(dropwhile(lambda index: not any(map(take_apart, head[index])), below))
    header, rows = head[top], [head[index] for index in below]
    if not rows:
        return None
    if _lacks_row_names(header, rows, NO_DATES, grid):
        header = ["", *header]
    if _filled_width(rows[0]) > len(header):
        return None
    if any(_may_be_dates(name, column_of(rows, c)[:20], grid) for c, name in enumerate(header)):
        return None
    return Start(below[0], NO_DATES, header, [head[index] for index in filled[::-1] if index < top])


def data_rows(grid: Grid, start: Start, date_column: int) -> tuple[list[list[str]], Sequence[int], list[str]]:
    """The rows of data, their line numbers, and notes on the rows passed over."""
    rows, lines = grid.rows[start.first_row :], grid.lines[start.first_row :]
    if date_column == NO_DATES:
        kept, lacking = [_is_undated_data(row) for row in rows], "figures"
    else:
        cells = column_of(rows, date_column)
        dated = {} if all_iso(cells) else {cell: _is_date(bare(cell), cells[0], grid) for cell in set(cells)}
        kept, lacking = [dated[cell] for cell in cells] if dated else [], "a date"
    notes = []
    if not all(kept):
        last = max((index for index, is_data in enumerate(kept) if is_data), default=len(rows))
        skipped = []
        for index, (row, line) in enumerate(zip(rows, lines, strict=True)):
            if not kept[index] and any(row := [bare(cell) for cell in row]):
                if date_column != NO_DATES:
                    _check_is_not_data(row, line, start, date_column, in_footer=index > last)
                skipped.append((line, next(cell for cell in row if cell)))
        if skipped:
            (line, text), count = skipped[0], plural(len(skipped), "row")
            notes.append(f"Skipped {count} without {lacking}, from line {line}: {shown(text)}.")
        rows, lines = list(compress(rows, kept)), list(compress(lines, kept))
    if grid.separator in (",", " "):
        _check_widths(rows, lines, start.header, grid.separator)
    return rows, lines, notes


def day_number(cell: str) -> int | None:
    """The number in 7, 7.0 or Day 7."""
    found = re.fullmatch(r"(?:day ?)?(\d{1,5})(?:[.,]0+)?", cell, re.IGNORECASE | re.ASCII)
    return int(found[1]) if found else None


def _head(grid: Grid, count: int) -> list[list[str]]:
    return [[bare(cell) for cell in row] for row in grid.rows[:count]]


def _is_date(cell: str, first: str, grid: Grid) -> bool:
    """Among six-digit dates, a spreadsheet shortens those of 2000 to 2009."""
    shortened = cell.isdigit() and first.isdigit() and len(first) <= 6 and 3 <= len(cell) <= 4
    return shortened or spell(cell, grid.epoch) is not None


def _may_be_dates(name: str, cells: list[str], grid: Grid) -> bool:
    """Whether a column holds dates in a form that is not understood, so that the rows may run backwards."""
    if headers.names_a_date(name):
        return day_number(cells[0]) is None and not cells[0].isdigit()
    if headers.is_known(name) or parse(name).measure is Quantity.VAR or len(set(cells)) < len(cells):
        return False
    if all(map(str.isdigit, cells)):
        # Serial dates are in order.
        amounts = len(cells[0]) == 5 and sorted(cells) not in (cells, cells[::-1])
        return bool(name) and not amounts and all(spell(cell, grid.epoch) for cell in cells)
    return all(re.search(r"\d", cell) and not take_apart(cell) for cell in cells)


def _is_undated_data(row: list[str]) -> bool:
    cells = [cell for cell in map(bare, row) if cell]
    if not cells or headers.TOTAL.within(cells[0]) or (cells[0].startswith("#") and not is_missing(cells[0])):
        return False
    # A row of units may hold a dash, but a day without figures has nothing else.
    return any(map(take_apart, cells)) or (all(map(is_missing, cells)) and len(cells) > 1)


def _lacks_row_names(header: list[str], rows: list[list[str]], date_column: int, grid: Grid) -> bool:
    """Whether the header is one field short at the left, as R writes a table with row names."""
    named = _filled_width(header)
    rows = [row for row in rows[:10] if any(row)]
    if not named or not header[0] or max(map(_filled_width, rows)) != named + 1:
        return False
    if date_column > 0:
        return headers.names_a_date(header[date_column - 1]) or (
            not headers.names_a_date(_cell(header, date_column)) and _are_counted(rows)
        )
    if date_column == NO_DATES:
        return _are_counted(rows) and not headers.COUNTER.match(header[0])
    if headers.names_a_date(header[0]):  # the row names repeat a column of dates
        return bool(spell(_cell(rows[0], 1))) and not headers.names_a_date(_cell(header, 1))
    if headers.is_known(header[0]) or parse(header[0]).measure is Quantity.VAR:
        return True
    if not all(len(row) == len(header) + 1 and _has_value(row[-2:], 0) for row in rows[:3]):
        return False
    if grid.quoted_top or grid.separator == ",":  # with commas, a stray thousands mark is the likelier cause
        return grid.quoted_top
    raise InputError(
        f"the header is one cell shorter than the rows, so {shown(header[0])} could head the dates or the "
        "column after them. Give every column a header"
    )


def _filled_width(row: list[str]) -> int:
    return max((width for width, cell in enumerate(row, 1) if cell), default=0)


def _are_counted(rows: list[list[str]]) -> bool:
    numbers = [int(row[0]) for row in rows if row[0].isdecimal()]
    return len(numbers) == len(rows) and sorted(set(numbers)) in (numbers, numbers[::-1])


def _under_date_header(head: list[list[str]], grid: Grid, date_name: str | None) -> tuple[int, int] | None:
    for index, row in enumerate(head):
        if any(map(spell, row)):
            continue
        below = [each for each in range(index + 1, len(head)) if any(head[each])][:_HEADER_DEPTH]
        for column, cell in enumerate(row):
            asked = date_name is not None and headers.plain(cell) == headers.plain(date_name)
            if not (asked or headers.names_a_date(cell)):
                continue
            for each in below:
                if spell(_cell(head[each], column), grid.epoch) and _has_value(head[each], column):
                    return _back_over_blanks(head, each, column, index), column
    return None


def _by_content(head: list[list[str]], grid: Grid, date_name: str | None) -> tuple[int, int] | None:
    dated = [
        (index, column)
        for index, row in enumerate(head)
        if _has_value(row, NO_DATES)
        for column, cell in enumerate(row)
        if spell(cell, grid.epoch if str(column + 1) == date_name else None) and _has_value(row, column)
    ]
    if not dated:
        return None
    column = Counter(column for _, column in dated).most_common(1)[0][0]
    first = next(index for index, each in dated if each == column)
    return _back_over_blanks(head, first, column, -1), column


def _back_over_blanks(head: list[list[str]], first: int, column: int, header: int) -> int:
    """Take in the dated rows just above, whose values are blank or unreadable."""
    while first - 1 > header and spell(_cell(head[first - 1], column)):
        first -= 1
    return first


def _cell(row: list[str], column: int) -> str:
    return row[column] if 0 <= column < len(row) else ""


def _has_value(row: list[str], date_column: int) -> bool:
    return len(row) > 1 and any(column != date_column for column in _first_values(tuple(row)))


@lru_cache(maxsize=16)
def _first_values(row: tuple[str, ...]) -> list[int]:
    """The first two columns with a number or a blank. Kept, as each date in a wide row asks again."""
    return list(islice((c for c, cell in enumerate(row) if take_apart(cell) or is_missing(cell)), 2))


def _has_number(row: list[str], date_column: int) -> bool:
    return any(take_apart(cell) for column, cell in enumerate(row) if column != date_column)


def _is_mistyped_data(row: list[str], date_column: int) -> bool:
    cell = _cell(row, date_column)
    looks_dated = len(re.findall(r"\d", cell)) >= 3 and not re.search(r"[^\W\d]{4}", cell)
    return looks_dated and _has_number(row, date_column)


def _check_is_not_data(row: list[str], line: int, start: Start, date_column: int, in_footer: bool) -> None:
    """Only a comment, a repeated header, a total, a footer or a row without numbers may be passed over."""
    cell, first = _cell(row, date_column), next(cell for cell in row if cell)
    if headers.names_a_date(cell) and len(row) > 1 and start.header and not in_footer:
        names = [[headers.plain(name) for name in each if name] for each in (row, start.header)]
        if names[0] != names[1] and row not in start.titles:
            raise InputError(f"line {line} starts a second table with other columns. Keep one table a file")
    if (first.startswith(("#", "//")) and not is_missing(first)) or headers.TOTAL.within(first):
        return
    misplaced = not in_footer and any(spell(piece) for each in row for piece in re.split(r"[;,\t|]", each))
    unsplit = spell(re.split(r"[;,\t| ]", first)[0]) and re.search(r"[;,\t| ]-?\d", first)
    if unsplit or misplaced:
        raise InputError(f"line {line} is not laid out like the other rows. Correct or remove it")
    if _is_mistyped_data(row, date_column) or (not in_footer and _has_number(row, date_column)):
        problem = f"{shown(cell)} is not a date" if cell else "the date is missing"
        raise InputError(f"line {line}: {problem}. Correct or remove the row")


def _check_widths(rows: list[list[str]], lines: Sequence[int], header: list[str], separator: str) -> None:
    """Refuse 1,234.5 without quotes, which would otherwise be read as 1."""
    width = len(header) or min(map(len, rows), default=0)
    if max(map(len, rows), default=0) <= width:
        return
    named = _filled_width(header) or width
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and any(cell.strip() for cell in row[named:]):
            raise InputError(
                f"line {line} has {len(row)} cells where {width} are expected. "
                f"A number or text that holds {separator!r} must be in double quotes"
            )
