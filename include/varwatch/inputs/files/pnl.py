"""A desk's own P&L and VaR from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from varwatch.config.read_options import UNSET, ReadOptions, as_flags
from varwatch.errors import InputError
from varwatch.inputs.files import timing
from varwatch.inputs.files.figures import PnlFile, read_desk
from varwatch.inputs.files.grid import shown
from varwatch.inputs.files.opening import open_table
from varwatch.inputs.files.parts import SentColumns, fill_absent, read_amounts
from varwatch.inputs.files.roles import find_roles
from varwatch.inputs.files.table import Table
from varwatch.inputs.files.timing import UNKNOWN, Venue
from varwatch.support.arrays import Days
from varwatch.support.formatting import plural


class Book(NamedTuple):
    """A long file of several desks, each under the name that the file gives it."""

    desks: dict[str, PnlFile]
    problems: dict[str, str]  # why a desk's rows cannot be used; rows that name no desk are under ""
    parents: dict[str, str]  # as each desk's latest row has it; "" for none


def read_pnl(
    path: Path,
    options: ReadOptions = UNSET,
    venue: Venue = UNKNOWN,
    pnl_columns: Mapping[str, str] = {},
    amounts: Sequence[str] = (),
) -> PnlFile:
    """Read one desk's submission, or raise InputError with the cause and the way out.

    `pnl_columns` names further columns of P&L by their kind. Each VaR stays on its row and leading zeros stay
    zeros: whoever joins several files applies `timing` to the whole series, and judges the scale of a file
    of a few days by it. A submission may lack some columns, and may have `amounts`.
    """
    with open_table(path, options, venue) as table:
        return _only_desk(table, pnl_columns, fill_absent(table, pnl_columns, amounts))


def read_to_test(path: Path, options: ReadOptions = UNSET) -> list[PnlFile]:
    """Read a file for a backtest, which needs no dates and may hold several desks side by side."""
    try:
        with open_table(path, options, UNKNOWN, undated=True) as table:
            desks = find_roles(table, {}, closes=True)
            return [_aligned(read_desk(table, roles), options.var_lag) for roles in desks]
    except InputError as error:
        raise InputError(as_flags(str(error))) from error.__cause__


def read_book(
    path: Path,
    split_by: str,
    options: ReadOptions = UNSET,
    venue: Venue = UNKNOWN,
    pnl_columns: Mapping[str, str] = {},
    amounts: Sequence[str] = (),
    parent_by: str | None = None,
) -> Book:
    """Read a desk for each value of the column `split_by`. Only a fault of the whole file raises."""
    book = Book({}, {}, {})
    with open_table(path, options, venue) as table:
        column = table.find_one(split_by, "split_by")
        if column == table.date_column:
            raise InputError(f"{table.label(column)} holds the dates. Check the setting `split_by`")
        above = table.find_one(parent_by, "parent_by") if parent_by else None
        part = fill_absent(table, pnl_columns, amounts)
        for name, rows in table.split(column).items():
            if above is not None:
                book.parents[name] = " ".join(rows.cells(above)[int(np.argmax(rows.days))].split())
            try:
                if not name:
                    raise InputError(f"line {rows.lines[0]} names no desk. Correct or remove the row")
                book.desks[name] = _only_desk(rows, pnl_columns, part)
            except InputError as error:
                book.problems[name] = f"{path}, {table.names[column]} {shown(name)}: {error}"
    return book


def _only_desk(table: Table, pnl_columns: Mapping[str, str], part: SentColumns) -> PnlFile:
    first, *others = find_roles(table, pnl_columns)
    if others:
        raise InputError(
            f"{table.labels(first.var)} and {table.labels(others[0].var)} belong to different P&L columns. "
            "Give each desk an entry of its own"
        )
    amounts = read_amounts(table, part, table.names[first.var[0]])
    file = read_desk(table, first, is_part=True, may_be_empty=bool(amounts))
    return replace(file, absent=part.absent, amounts=amounts)


def _aligned(file: PnlFile, lag: int | None) -> PnlFile:
    """Blank each warm-up of zeros, and put each VaR beside the P&L that it is for."""
    var, es, notes, shortened = dict(file.var), dict(file.es), list(file.notes), set()
    for name, values in file.var.items():
        early = np.arange(len(values)) < timing.warm_up(values)
        if zeros := int((values[early] == 0).sum()):
            var[name] = np.where(early, np.nan, values)
            es |= {name: np.where(early, np.nan, es[name])} if name in es else {}
            notes.append(f"{shown(name)} is 0 on {plural(zeros, 'day')} before its first forecast; left out.")
            shortened.add(name)
    file = replace(file, var=var, es=es, notes=notes)
    end = None
    if lag:
        file, shortened = _lagged(file, lag), set(var)
        end = int(np.flatnonzero(~np.isnan(file.pnl)).max(initial=-1)) + 1
    return replace(file, spans={name: slice(timing.warm_up(file.var[name]), end) for name in shortened})


def _lagged(file: PnlFile, lag: int) -> PnlFile:
    forecasts, sessions = [*file.var.values(), *file.es.values()], None if file.dated else _every_day
    dates, pnl, moved = timing.move_forward(file.dates, file.pnl, forecasts, lag, sessions)
    var, es = (
        dict(zip(file.var, moved, strict=False)),
        dict(zip(file.es, moved[len(file.var) :], strict=True)),
    )
    pit = {name: timing.placed(values, file.dates, dates) for name, values in file.pit.items()}
    note = f"Each VaR is tested against the P&L of {plural(lag, 'trading day')} later."
    return replace(file, dates=dates, pnl=pnl, var=var, es=es, pit=pit, notes=[*file.notes, note])


def _every_day(first: date, last: date) -> Days:
    return np.arange(np.datetime64(first), np.datetime64(last) + 1)
