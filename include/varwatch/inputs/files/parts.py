"""A submission that holds only some of a desk's columns, and the amounts beside its P&L and VaR."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from varwatch.errors import InputError
from varwatch.inputs.files import headers
from varwatch.inputs.files.numbers import shifted
from varwatch.inputs.files.statement import Quantity, parse, scale_gap
from varwatch.inputs.files.table import Table
from varwatch.support.arrays import Floats

UNNAMED_PNL = "return"  # the header of the blank that stands in for a P&L which no setting names
_RESULTS = Quantity.PNL, Quantity.RETURN, Quantity.LOSS


@dataclass(frozen=True)
class SentColumns:
    absent: frozenset[str]  # the names that were asked for, and now head blank columns
    amounts: dict[str, int]  # the position of each that is there


def fill_absent(table: Table, pnl_columns: Mapping[str, str], amounts: Sequence[str]) -> SentColumns:
    """Add a blank for each column that the file lacks, unless another column could be it by a new name."""
    options = table.options
    results = list(dict.fromkeys(filter(None, (options.value_column, *pnl_columns.values()))))
    places = {name: _place(table, name) for name in (*results, *options.var_columns, *amounts)}
    spare = [c for c in table.value_columns if c not in places.values()]
    measures = {column: parse(table.names[column]).measure for column in spare}
    unknown = [column for column in spare if measures[column] is None and table.holds_numbers(column)]
    unknown = unknown if options.plausibility == "on" else []
    lacking_pnl = [name for name in results if places[name] is None]
    lacking_var = [name for name in options.var_columns if places[name] is None]

    has_pnl = len(lacking_pnl) < len(results)
    has_var = len(lacking_var) < len(options.var_columns)
    spare_pnl = any(measure in _RESULTS for measure in measures.values())
    spare_var = [table.names[column] for column in spare if measures[column] is Quantity.VAR]
    absent = [] if spare_pnl or (unknown and not has_pnl) else lacking_pnl if results else [UNNAMED_PNL]
    if has_var or not unknown:
        absent += [name for name in lacking_var if not _could_be_among(name, spare_var)]
    found = {name: place for name in amounts if (place := places[name]) is not None}
    if not (has_pnl or has_var or found or (spare_pnl and not results)):
        absent = []  # it is no submission of this desk's, and the reader will say what it lacks
    for name in absent:
        table.add_column(name, np.full(len(table.days), np.nan))
    return SentColumns(frozenset(absent), found)


def read_amounts(table: Table, part: SentColumns, var: str) -> dict[str, Floats]:
    """Read the amounts by date, in the scale that the header `var` states, and percentages as decimals."""
    found = {}
    for name, column in part.amounts.items():
        read = table.numbers(column)
        places = -2 if headers.says_percent(name) and not read.percent else scale_gap(name, var)
        found[name] = shifted(table.by_date([read.values])[1][0], places)
    return found


def _place(table: Table, name: str) -> int | None:
    try:
        return table.find(name, "var_columns")[0]
    except InputError:
        return None


def _could_be_among(name: str, others: Iterable[str]) -> bool:
    levels = (parse(other).level for other in others)
    return any(level is None or parse(name).level in (None, level) for level in levels)
