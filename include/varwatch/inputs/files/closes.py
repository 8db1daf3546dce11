"""Closing prices from a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varwatch.config.read_options import UNSET, ReadOptions, option
from varwatch.errors import InputError
from varwatch.inputs.files import headers, plausibility
from varwatch.inputs.files.grid import shown
from varwatch.inputs.files.opening import open_table
from varwatch.inputs.files.payouts import Payouts, read_payouts
from varwatch.inputs.files.table import Table
from varwatch.inputs.files.timing import UNKNOWN, Venue, placed
from varwatch.support.arrays import Bools, Days, Floats
from varwatch.support.formatting import plural


@dataclass(frozen=True)
class ClosesFile:
    """The closes in a file, and what was understood of it. What the file does not give is None.

    `split` and `dividend` hold only what the closes do not include yet, so that a holder's gross return
    is always (close * split + dividend) / the close before.
    """

    dates: Days  # ascending and unique
    closes: Floats  # finite, but not always positive
    missing: int  # dates with no close, which are left out
    notes: list[str]
    high: Floats | None = None  # these four have one value for each close, or NaN
    low: Floats | None = None
    split: Floats | None = None  # new shares for each old one, on the first day at the new price
    dividend: Floats | None = None  # cash for each share held the day before, on the ex-date
    adjusted: bool = False  # whether the closes include splits and dividends already


def read_closes(path: Path, options: ReadOptions = UNSET, venue: Venue = UNKNOWN) -> ClosesFile:
    """Read one market's closes from a file, or raise InputError with the cause and the way out."""
    with open_table(path, options, venue) as table:
        table.check_one_series(table.series_columns())
        file = closes_in(table, close_column(table, options.value_column))
        if venue.sessions and options.plausibility == "on":
            plausibility.check_closes(file.dates, file.closes, venue.sessions)
    return file


def closes_in(table: Table, column: int) -> ClosesFile:
    """A column of closes, with the ranges, splits and dividends that the table gives beside it."""
    name, read = table.label(column), table.numbers(column, amounts=False)
    days, (values,) = table.by_date([read.values])
    given = ~np.isnan(values)
    dates, closes, missing = days[given], values[given], int((~given).sum())
    if read.percent or (closes < 0).sum() > max(1, len(closes) / 5):
        kind = "percentages" if read.percent else "many negative numbers, like returns"
        raise InputError(f"{name} holds {kind}, not closes. Name the closes with {option('value_column')}")
    if not given.any():
        raise InputError(f"{name} holds no closes. If they are formulas, open the workbook and save it")
    adjusted = headers.ADJUSTED.within(table.names[column])
    high, low = (_range(table, kind, given, adjusted) for kind in (headers.HIGH, headers.LOW))
    notes = [
        *table.notes,
        f"Dates are in {table.label(table.date_column)} and closes in {name}.",
        f"Found {plural(len(dates), 'close')}, from {closes[0]:.10g} on {dates[0]} "
        f"to {closes[-1]:.10g} on {dates[-1]}.",
    ]
    if missing:
        notes.append(f"Left out {plural(missing, 'date')} with no close.")
    if len(dates) > 3 and (step := np.median(np.diff(dates).astype(np.int64))) >= 5:
        notes.append(f"The dates are typically {step:.0f} days apart, so these may not be daily closes.")
    payouts = Payouts(adjusted=True) if adjusted else read_payouts(table, values)
    return ClosesFile(dates, closes, missing, [*notes, payouts.note()], high, low, *payouts)


def add_returns(table: Table, among: list[int]) -> list[int]:
    """If closes are among these columns, add the holder's log returns to the table and give their column."""
    kinds = headers.CLOSE, headers.ADJUSTED_CLOSE, headers.LAST, headers.PRICE
    if not table.dated or not any(kind.match(table.names[c]) for c in among for kind in kinds):
        return []
    column = close_column(table, table.options.value_column)
    if (table.numbers(column).values <= 0).any():
        return []
    file = closes_in(table, column)
    split, cash = (np.nan if paid is None else paid for paid in (file.split, file.dividend))
    gross = (file.closes * np.nan_to_num(split, nan=1) + np.nan_to_num(cash))[1:] / file.closes[:-1]
    days, rows = np.unique(table.days, return_inverse=True)
    returns = placed(np.log(gross), file.dates[1:], days)[rows]
    table.notes += [f"The log returns were worked out from {table.label(column)}.", file.notes[-1]]
    return [table.add_column("log return", returns)]


def _range(table: Table, kind: headers.Vocabulary, given: Bools, adjusted: bool) -> Floats | None:
    """The highs or lows on the same basis as the closes. Closes are read even if these are faulty."""
    names = {c: table.names[c] for c in table.value_columns}
    found = [c for c, name in names.items() if kind.match(name) and headers.ADJUSTED.within(name) == adjusted]
    if len(found) != 1:
        return None
    try:
        return table.by_date([table.numbers(found[0], amounts=False).values])[1][0][given]
    except InputError as error:
        table.notes.append(f"Did not use {table.label(found[0])}: {error}.")
        return None


def close_column(table: Table, wanted: str | None) -> int:
    if wanted is None:
        columns = table.value_columns
    elif len(columns := table.find(wanted, "value_column")) == 1:
        if columns[0] == table.date_column:
            raise InputError(f"{table.label(columns[0])} holds the dates. Check {option('value_column')}")
        return columns[0]
    possible = [c for c in columns if not headers.NOT_A_CLOSE.within(table.names[c])]
    # Adjusted closes change with each new dividend, so those as traded come first.
    unadjusted = [c for c in possible if not headers.ADJUSTED.within(table.names[c])]
    for pool, fits in (
        (unadjusted, headers.CLOSE.match),
        (unadjusted, headers.CLOSE.within),
        (unadjusted, headers.LAST.within),
        (possible, lambda name: headers.CLOSE.within(name) or headers.plain(name) == "adjclose"),
        (possible, headers.PRICE.match),
    ):
        if found := [c for c in pool if fits(table.names[c])]:
            break
    else:
        found = [c for c in possible if table.holds_numbers(c) and not _counts_rows(table, c)]
    if len(found) == 1 or (found and _are_copies_or_variants(table, found)):
        return found[0]
    problem = f"the closes could be {table.labels(found)}"
    if not found:
        problem = f"none of the columns ({table.labels(columns)}) looks like closes"
    raise InputError(f"{problem}. Name the one to read with {option('value_column')}")


def _counts_rows(table: Table, column: int) -> bool:
    """Whether this is the row index that pandas and R write in front of the dates."""
    cells = table.cells(column)
    return column < table.date_column and not table.names[column] and all(map(str.isdigit, cells))


def _are_copies_or_variants(table: Table, columns: list[int]) -> bool:
    """Whether the first column can stand for all: an index comes before its bid, ask and total return."""
    if all(table.cells(column) == table.cells(columns[0]) for column in columns[1:]):
        return True
    if len({table.names[column] for column in columns}) > 1:
        return False
    for row in table.titles:
        labels = [row[column] for column in columns if column < len(row) and row[column]]
        families = {label.split()[0] for label in labels}
        if len(set(labels)) == len(columns) and len(families) == 1:
            table.notes.append(
                f"Took the first of {len(columns)} columns of closes, {shown(labels[0])}. "
                f"For another, use {option('value_column', 'N')}."
            )
            return True
    return False
