"""A file opened as a table of dated rows, which both closes and P&L are read from."""

import copy
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import filterfalse, islice

import numpy as np

from varwatch.config.read_options import DecimalMark, ReadOptions, option
from varwatch.errors import InputError
from varwatch.inputs.files import headers, numbers
from varwatch.inputs.files.dates import DateColumn, read_dates
from varwatch.inputs.files.grid import (
    DAY_ZERO,
    HEAD_ROWS,
    MAX_DESKS,
    Grid,
    StoredNumber,
    column_of,
    listed,
    shown,
    when,
)
from varwatch.inputs.files.layout import NO_DATES, Start, bare, bare_column, data_rows, day_number
from varwatch.inputs.files.spelling import spell
from varwatch.inputs.files.timing import Venue
from varwatch.inputs.files.totals import ends_a_period, labelled_totals
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import plural

_MOST_DAYS = 30_000  # higher numbers are a spreadsheet's serial dates


class Table:
    """The dated rows of a file. Columns are positions counted from 0."""

    def __init__(self, grid: Grid, start: Start, options: ReadOptions, file_name: str, venue: Venue) -> None:
        self.options, self.venue = options, venue
        self._whole, self._marks = self, dict[int, DecimalMark]()  # shared with the parts of a split
        self._grid, self._file_name = grid, file_name
        self.titles = start.titles
        self._rows = grid.rows[start.first_row : start.first_row + 1]
        width = max(len(start.header), len(self._rows[0]))
        self.names = [" ".join(name.split()) for name in start.header] + [""] * (width - len(start.header))
        self._cells: dict[int, list[str]] = {}
        self.dated = start.date_column != NO_DATES
        self.date_column = self._choose_date_column(start.date_column) if self.dated else NO_DATES
        self._rows, self.lines, skipped = data_rows(grid, start, self.date_column)
        self.names += [""] * (max(map(len, self._rows), default=0) - width)
        self.notes = [*grid.notes, *skipped]
        if not self.dated:
            self.date_column = self._day_numbers_column()
        elif len(self.names) > 2:
            self._drop_totals()
        for condition in options.only:
            self._keep_only(*condition.split("=", 1))

    @property
    def value_columns(self) -> list[int]:
        """Every column but the dates."""
        return [column for column in range(len(self.names)) if column != self.date_column]

    @cached_property
    def days(self) -> Days:
        """The date of each row."""
        if not self.dated:
            return np.asarray(DAY_ZERO + np.array(self._day_numbers()), dtype="datetime64[D]")
        around = " ".join(cell for row in (self.names, *self.titles) for cell in row)
        header, cells = self.names[self.date_column], self.cells(self.date_column)
        column = DateColumn(cells, self.lines, header, around, self._grid.epoch, self._file_name)
        days, notes = read_dates(column, self.options, self.venue)
        self.notes += notes
        return days

    def split(self, column: int) -> dict[str, "Table"]:
        """One table for each value of a column. The whole file settles how dates and numbers are written."""
        cells, groups = self.cells(column), defaultdict[str, list[int]](list)
        names = {cell: unicodedata.normalize("NFC", " ".join(cell.split())) for cell in set(cells)}
        if len(names) > MAX_DESKS:
            raise InputError(
                f"{self.label(column)} names {len(names):,} desks, over the limit of {MAX_DESKS:,}. "
                "Check the setting `split_by`"
            )
        for row, cell in enumerate(cells):
            groups[names[cell]].append(row)
        _, parts = self.days, {}  # read once, before the parts take their share
        for value, rows in groups.items():
            part = parts[value] = copy.copy(self)
            part._keep(rows)
            part._cells[column] = [value] * len(rows)
            part.notes = list(self.notes)
        return parts

    def label(self, column: int) -> str:
        """A column as messages name it."""
        name = self.names[column]
        if name and self.names.count(name) == 1:
            return shown(name)
        return f"column {column + 1}" + (f" ({shown(name)})" if name else "")

    def labels(self, columns: Sequence[int]) -> str:
        """The first few of some columns, for a message."""
        return ", ".join(map(self.label, columns[:10])) + (", ..." if len(columns) > 10 else "")

    def cells(self, column: int) -> list[str]:
        """A column's cells from top to bottom."""
        if column not in self._cells:
            self._cells[column] = bare_column(column_of(self._rows, column))
        return self._cells[column]

    def add_column(self, name: str, values: Floats) -> int:
        """Add figures worked out from the others, one for each row, and return their position."""
        self._cells[len(self.names)] = ["" if np.isnan(v) else StoredNumber(v) for v in values.tolist()]
        self.names.append(name)
        return len(self.names) - 1

    def constant(self, column: int) -> str:
        """The one text that a column holds throughout, or else nothing."""
        texts = set(self.cells(column)) - {""}
        return texts.pop() if len(texts) == 1 else ""

    def series_columns(self) -> list[int]:
        """The columns that name a market or a desk. Under such a header there may be its returns instead.

        Where no date repeats, a column of models only tells which version was in use.
        """
        return [
            column
            for column in self.value_columns
            if headers.SERIES.match(name := self.names[column])
            and not (self.holds_numbers(column) and re.search(r"[-.,(%]", "".join(self.cells(column))))
            and not (headers.plain(name) == "model" and self.dated and len(set(self.days)) == len(self.days))
        ]

    def holds_numbers(self, column: int) -> bool:
        """Whether a column is one of numbers, judged by its first filled cells."""
        cells = (bare(row[column]) for row in self._rows if column < len(row))
        filled = islice(filterfalse(numbers.is_missing, cells), 9)
        sample = [numbers.take_apart(cell) is not None for cell in filled]
        return 2 * sum(sample) >= len(sample) > 0

    def find(self, wanted: str, setting: str) -> list[int]:
        """The columns that an option names: by header, by a label above it, or by position."""
        columns, words = range(len(self.names)), headers.plain(wanted)
        for matches in (
            [c for c in columns if self.names[c] == wanted.strip()],
            [c for c in columns if words and headers.plain(self.names[c]) == words],
            [c for c in columns if str(c + 1) == wanted],
            [c for c in columns if any(row[c : c + 1] == [wanted] for row in self.titles)],
        ):
            if matches:
                return matches
        raise InputError(
            f"there is no column {shown(wanted)}, only {self.labels(columns)}. Check {option(setting)}"
        )

    def find_one(self, wanted: str, setting: str) -> int:
        """The single column that an option names."""
        matches = self.find(wanted, setting)
        if len(matches) > 1:
            raise InputError(
                f"{shown(wanted)} could be {self.labels(matches)}. "
                f"Give its position with {option(setting, 'N')}"
            )
        return matches[0]

    def numbers(self, column: int, *, amounts: bool = True) -> numbers.Numbers:
        """A column's values, in the order of the file. Amounts can be zero, but prices cannot."""
        cells = self.cells(column)
        if column not in self._marks:
            every = cells if self._whole is self else self._whole.cells(column)
            self._marks[column] = self.options.decimal_mark or self._whole._decimal_mark(column, every)
        mark = self._marks[column]
        if mark == "," and (note := "The decimal mark is a comma.") not in self.notes:
            self.notes.append(note)
        if mark == "." and (values := numbers.read_plain(cells)) is not None:
            return numbers.Numbers(values, percent=False, currency=False)
        return numbers.read_numbers(cells, self.lines, self.label(column), mark, amounts=amounts)

    def check_one_series(self, columns: Sequence[int]) -> None:
        """Refuse the file if any of these columns tells several series apart."""
        mixed = {c: kinds for c in columns if len(kinds := sorted(set(self.cells(c)) - {""})) > 1}
        if mixed:
            found = "; ".join(f"{self.label(c)} is {listed(kinds)}" for c, kinds in mixed.items())
            first = (f"{self.names[c] or c + 1}={kinds[0]}"[:60] for c, kinds in mixed.items())
            picking = option("only", " --only ".join(first))
            raise InputError(f"the file mixes several series: {found}. Pick one, as with {picking}")

    def by_date(self, series: Sequence[Floats]) -> tuple[Days, list[Floats]]:
        """Put columns of values in date order, one row a date. Rows may repeat, but not disagree."""
        days = self.days
        if (days[1:] > days[:-1]).all():
            return days, list(series)
        dates, group = np.unique(days, return_inverse=True)
        merged = []
        for values in series:
            kept = np.full(len(dates), np.nan)
            given = ~np.isnan(values)
            kept[group[given]] = values[given]
            if (clashes := np.flatnonzero(given & (values != kept[group]))).size:
                self._refuse_repeat(days[clashes[0]], np.flatnonzero(group == group[clashes[0]]).tolist())
            merged.append(kept)
        if len(dates) < len(days):
            self.notes.append(f"Dropped {plural(len(days) - len(dates), 'repeated row')}.")
        return dates, merged

    def _refuse_repeat(self, day: np.datetime64, rows: list[int]) -> None:
        for column in self.value_columns:
            cells = self.cells(column)
            is_name = not self.holds_numbers(column) and not any(":" in cells[row] for row in rows)
            if is_name and len({cells[row] for row in rows} - {""}) > 1:
                self.check_one_series([column])
        lines = " and ".join(str(self.lines[row]) for row in (rows[0], rows[-1]))
        raise InputError(f"lines {lines} give different values for {when(day)}. Keep one row a day")

    def _choose_date_column(self, found: int) -> int:
        if self.options.date_column is not None:
            return self.find_one(self.options.date_column, "date_column")
        row = [bare(cell) for cell in self._rows[0]]
        dated = [c for c, cell in enumerate(row) if c == found or spell(cell)]
        for fits in (headers.DATE.match, headers.names_a_date):
            dated = [c for c in dated if fits(self.names[c])] or dated
        # Copies of one column are no choice at all.
        rows = (row for row in self._grid.rows if len(row) > dated[-1] and spell(bare(row[found % len(row)])))
        if len(dated) > 1 and any(row[c] != row[dated[0]] for row in rows for c in dated):
            raise InputError(
                f"the dates could be {self.labels(dated)}. Say which with {option('date_column')}"
            )
        return dated[0]

    def _day_numbers_column(self) -> int:
        if self.options.date_column is not None:
            return self.find_one(self.options.date_column, "date_column")
        for column, name in enumerate(self.names):
            counts = headers.COUNTER.match(name) or (column == 0 and not headers.plain(name))
            if headers.names_a_date(name) and not headers.TIME.match(name):
                return column
            if counts and ((first := self.cells(column)[0]).isdecimal() or day_number(first) is not None):
                return column
        return NO_DATES

    def _day_numbers(self) -> list[int]:
        if self.date_column == NO_DATES:
            self.notes.append("The file has no dates, so its rows were taken as days, oldest first.")
            return list(range(1, len(self._rows) + 1))
        numbers = []
        for cell, line in zip(self.cells(self.date_column), self.lines, strict=True):
            if (number := day_number(cell)) is None or number >= _MOST_DAYS:
                raise InputError(
                    f"line {line}: {shown(cell)} is no day's number. If the column holds dates, "
                    f"say so with {option('date_column', str(self.date_column + 1))}"
                )
            numbers.append(number)
        return numbers

    def _drop_totals(self) -> None:
        dates = self.cells(self.date_column)
        totals = {
            row: self.cells(column)[row]
            for column in self.value_columns
            if all(self.names[self.date_column + 1 : column])  # past a gap lie someone's side calculations
            for row in labelled_totals(self.cells(column), dates)
        }
        if totals:
            closing = ends_a_period(self.days)
            totals = {row: label for row, label in totals.items() if closing[row]}
        if totals and len(totals) < len(dates):
            first, count = min(totals), plural(len(totals), "dated total")
            self.notes.append(f"Skipped {count}, from line {self.lines[first]}: {shown(totals[first])}.")
            self._keep([row for row in range(len(dates)) if row not in totals])

    def _keep(self, rows: list[int]) -> None:
        self._rows, self.lines = [self._rows[row] for row in rows], [self.lines[row] for row in rows]
        self._cells = {}
        if "days" in vars(self):
            self.days = self.days[rows]

    def _keep_only(self, name: str, value: str) -> None:
        column = self.find_one(name, "only")
        cells = self.cells(column)
        kept = [row for row, cell in enumerate(cells) if cell.casefold() == bare(value).casefold()]
        if not kept:
            raise InputError(
                f"{self.label(column)} is never {shown(value)}, only {listed(sorted(set(cells)))}. "
                f"Check {option('only', 'COLUMN=VALUE')}"
            )
        self._keep(kept)
        self.notes.append(f"Kept the rows where {self.label(column)} is {shown(value)}.")

    def _decimal_mark(self, column: int, cells: list[str]) -> DecimalMark:
        """The column's own evidence, then that of the other columns, then the separator's."""
        doubtful = numbers.first_in_doubt(cells)
        if doubtful is None:
            return "."
        # The first few cells nearly always tell. Any later cell that disagrees is refused when it is read.
        if len(marks := numbers.marks_proven(cells[:5]) or numbers.marks_shown(cells)) > 1:
            proofs = [mark for cell in cells[:HEAD_ROWS] for mark in numbers.marks_proven([cell])]
            return "," if 2 * proofs.count(",") > len(proofs) else "."
        if not marks:
            others = (other for other in self.value_columns if other != column)
            marks = {mark for other in others for mark in numbers.marks_shown(self.cells(other)[:HEAD_ROWS])}
        if len(marks) == 1:
            return marks.pop()
        # Where the comma is the decimal mark, a file is not separated by bare commas.
        if not marks and self._grid.separator == "," and not self._grid.quoted and "," not in doubtful:
            return "."
        raise InputError(
            f"line {self.lines[cells.index(doubtful)]}: in {shown(doubtful)} the mark could be a decimal "
            "mark or a thousands mark, and nothing else in the file tells. "
            f"Say which is the decimal mark with {option('decimal_mark', '. or ,')}"
        )
