"""A desk's own P&L and VaR from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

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
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import plural


@dataclass(frozen=True)
class Book:
    """A long file of several desks, each under the name that the file gives it."""

    desks: dict[str, PnlFile]
    problems: dict[str, str]  # why a desk's rows cannot be used; rows that name no desk are under ""
    parents: dict[str, str] = field(default_factory=dict)  # as each desk's latest row has it; "" for none


def read_pnl(
    path: Path,
    options: ReadOptions = UNSET,
    venue: Venue = UNKNOWN,
    *,
    pnl_columns: Mapping[str, str] | None = None,
    as_written: bool = False,
    amounts: Sequence[str] = (),
) -> PnlFile:
    """Read one desk's P&L and VaR, or raise InputError with the cause and the way out.

    `pnl_columns` names further columns of P&L by their kind. With `as_written`, each VaR stays on its row and
    leading zeros stay zeros: whoever joins several files applies `timing` to the whole series, and judges
    the scale of a file of a few days by it. Such a file may lack some columns, and may have `amounts`.
    """
    with open_table(path, options, venue) as table:
        part = fill_absent(table, pnl_columns or {}, amounts) if as_written else None
        return _only_desk(table, pnl_columns or {}, part)


def read_to_test(path: Path, options: ReadOptions = UNSET) -> list[PnlFile]:
    """Read a file for a backtest, which needs no dates and may hold several desks side by side."""
    try:
        with open_table(path, options, UNKNOWN, undated=True) as table:
            return [_aligned(read_desk(table, roles), table) for roles in find_roles(table, {}, closes=True)]
    except InputError as error:
        raise InputError(as_flags(str(error))) from error.__cause__


def read_book(
    path: Path,
    split_by: str,
    options: ReadOptions = UNSET,
    venue: Venue = UNKNOWN,
    *,
    pnl_columns: Mapping[str, str] | None = None,
    as_written: bool = False,
    parent_by: str | None = None,
    amounts: Sequence[str] = (),
) -> Book:
    """Read a desk for each value of the column `split_by`. Only a fault of the whole file raises."""
    book = Book({}, {})
    with open_table(path, options, venue) as table:
        column = table.find_one(split_by, "split_by")
        if column == table.date_column:
            raise InputError(f"{table.label(column)} holds the dates. Check the setting `split_by`")
        above = table.find_one(parent_by, "parent_by") if parent_by else None
        part = fill_absent(table, pnl_columns or {}, amounts) if as_written else None
        for name, rows in table.split(column).items():
            if above is not None:
                book.parents[name] = " ".join(rows.cells(above)[int(np.argmax(rows.days))].split())
            try:
                if not name:
                    raise InputError(f"line {rows.lines[0]} names no desk. Correct or remove the row")
                book.desks[name] = _only_desk(rows, pnl_columns or {}, part)
            except InputError as error:
                book.problems[name] = f"{path}, {table.names[column]} {shown(name)}: {error}"
    return book


def _only_desk(table: Table, pnl_columns: Mapping[str, str], part: SentColumns | None) -> PnlFile:
    first, *others = find_roles(table, pnl_columns)
    if others:
        raise InputError(
            f"{table.labels(first.var)} and {table.labels(others[0].var)} belong to different P&L columns. "
            "Give each desk an entry of its own"
        )
    if part is None:
        return _aligned(read_desk(table, first), table)
    amounts = read_amounts(table, part, table.names[first.var[0]])
    file = read_desk(table, first, is_part=True, may_be_empty=bool(amounts))
    return replace(file, absent=part.absent, amounts=amounts)


def _aligned(file: PnlFile, table: Table) -> PnlFile:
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
    if lag := table.options.var_lag:
        file, shortened = _lagged(file, lag, table.venue), set(var)
        end = int(np.flatnonzero(~np.isnan(file.pnl)).max(initial=-1)) + 1
    return replace(file, spans={name: slice(timing.warm_up(file.var[name]), end) for name in shortened})


def _lagged(file: PnlFile, lag: int, venue: Venue) -> PnlFile:
    forecasts = [*file.var.values(), *file.es.values()]
    sessions = venue.sessions if file.dated else _every_day
    dates, pnl, moved = timing.move_forward(file.dates, file.pnl, forecasts, lag, sessions)

    def in_place(columns: dict[str, Floats]) -> dict[str, Floats]:
        spread = {name: np.full(len(dates), np.nan) for name in columns}
        for name, values in columns.items():
            spread[name][np.searchsorted(dates, file.dates)] = values
        return spread

    return replace(
        file,
        dates=dates,
        pnl=pnl,
        var=dict(zip(file.var, moved, strict=False)),
        es=dict(zip(file.es, moved[len(file.var) :], strict=True)),
        pit=in_place(file.pit),
        named_pnl=in_place(file.named_pnl),
        notes=[*file.notes, f"Each VaR is tested against the P&L of {plural(lag, 'trading day')} later."],
    )


def _every_day(first: date, last: date) -> Days:
    return np.arange(np.datetime64(first), np.datetime64(last) + 1)
