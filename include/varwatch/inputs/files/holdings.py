"""A portfolio's holdings from a file: one date or many, with the columns that the settings declare."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from varwatch.config.portfolios import HoldingsColumns
from varwatch.config.read_options import ReadOptions
from varwatch.domain.currencies import CURRENCIES
from varwatch.domain.holdings import DERIVATIVE, Holdings
from varwatch.errors import InputError
from varwatch.inputs.files import headers, numbers
from varwatch.inputs.files.grid import HEAD_ROWS, Grid, listed, shown
from varwatch.inputs.files.layout import Start, bare
from varwatch.inputs.files.opening import open_grids
from varwatch.inputs.files.spelling import spell
from varwatch.inputs.files.table import Table
from varwatch.inputs.files.timing import UNKNOWN
from varwatch.support.arrays import Floats

_AMOUNTS = ("quantity", "value", "weight")
_AS_OF = re.compile(r"(?i)\b(as (of|at)|per|stand|stichtag)\b:?")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?([01]\d)[-_]?([0-3]\d)(?!\d)")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?|summe|gesamt")
_DERIVATIVE = re.compile(
    r"(?i)((equity|index|fx|currency|bond|interest rate|total return|call|put) )*"
    r"(futures?|options?|swaps?|swaptions?|forwards?|warrants?|cfds?|derivatives?|derivate|optionen)"
)
_PERCENT_FROM = 10  # weights that add up to more than this, long and short, are percentages


class _Lines(Table):
    def _drop_totals(self) -> None:
        """Totals are left out beforehand, as a company may be called Total."""


def read_holdings(
    path: Path,
    columns: HoldingsColumns,
    options: ReadOptions,
    net_assets: float,
    *,
    dated: date | None = None,
) -> list[Holdings]:
    """Read each date's holdings, oldest first. `dated` takes the place of any date in the file."""
    with open_grids(path, options) as grids:
        grid, top, found = _find_header(grids, columns)
        header = [bare(cell) for cell in grid.rows[top]]
        rows, lines = zip(*_data_rows(grid, top, found), strict=True)
        if dated or "date" not in found:
            day = str(dated or _title_date(grid.rows[:top], columns, path))
            rows, header = tuple([*row, day] for row in rows), [*header, "date"]
        date_column = len(header) - 1 if dated or "date" not in found else found["date"]
        options = options.model_copy(update={"date_column": str(date_column + 1)})
        table = _Lines(
            replace(grid, rows=list(rows), lines=lines),
            Start(0, date_column, header, []),
            options,
            path.name,
            UNKNOWN,
        )
        if not options.only and (undated := set(lines).difference(table.lines)):
            raise InputError(f"line {min(undated)} has no date. Correct or remove the row")
        return list(_by_date(table, found, net_assets))


def _find_header(grids: list[Grid], columns: HoldingsColumns) -> tuple[Grid, int, dict[str, int]]:
    """The grid, its header's row, and the position of each declared column that it has."""
    declared, wanted = columns.model_fields_set, columns.model_dump()
    if declared.intersection(_AMOUNTS):  # then a column that happens to be called "value" is none of them
        wanted = {role: name for role, name in wanted.items() if role in declared or role not in _AMOUNTS}
    for grid in grids:
        for top, row in enumerate(grid.rows[:HEAD_ROWS]):
            names = [headers.plain(bare(cell)) for cell in row]
            found = {
                role: names.index(name) for role in wanted if (name := headers.plain(wanted[role])) in names
            }
            if "instrument" not in found:
                continue
            has = f"Line {grid.lines[top]} has {listed(filter(None, row))}. Check the setting `columns`"
            for role in sorted(declared - found.keys() - {"date"}):
                raise InputError(f"there is no column {shown(wanted[role])} for the {role}. {has}")
            for role in (role for role, column in found.items() if names.count(names[column]) > 1):
                raise InputError(f"two columns are called {shown(wanted[role])}. Rename one")
            if not found.keys() & _AMOUNTS:
                raise InputError(f"there is no column of quantities, values or weights. {has}")
            return grid, top, found
    raise InputError(
        f"no header with a column {shown(columns.instrument)} was found. Name the column of the "
        'instruments in the settings, as in columns = { instrument = "Ticker", value = "Market Value" }'
    )


def _data_rows(grid: Grid, top: int, found: dict[str, int]) -> list[tuple[list[str], int]]:
    """Each line of holdings at the header's width, with its number. Totals and footers are passed over."""
    width, amounts = len(grid.rows[top]), [found[role] for role in _AMOUNTS if role in found]
    kept: list[tuple[list[str], int]] = []
    doubted = 0
    for row, line in zip(grid.rows[top + 1 :], grid.lines[top + 1 :], strict=True):
        cells = [*row[:width], *[""] * (width - len(row))]
        held = bare(cells[found["instrument"]])
        is_named = held not in ("", "-")
        if row == grid.rows[top] or any(
            _TOTAL.fullmatch(bare(cell)) for cell in ([held] if is_named else row)
        ):
            continue
        if not any(re.search(r"\d", cells[column]) for column in amounts):
            is_line = sum(bool(cell.strip()) for cell in row) > 1 or (len(row) > 1 and " " not in held)
            if is_line and (is_named or "date" in found) and not doubted and "".join(row).strip():
                doubted = line
            continue
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells where {width} are expected. "
                f"A number or text that holds {grid.separator!r} must be in double quotes"
            )
        kept.append((cells, line))
    if doubted:
        raise InputError(f"line {doubted} has no quantity, value or weight. Correct or remove the row")
    if not kept:
        raise InputError("there are no holdings under the header")
    return kept


def _title_date(titles: list[list[str]], columns: HoldingsColumns, path: Path) -> str:
    """The date above the header that says when the holdings stood, or else the one in the file's name."""
    dated = [
        (" ".join(row), text)
        for row in titles
        for cell in row
        if spell(text := _AS_OF.split(cell)[-1].strip())
    ]
    declared = "date" in columns.model_fields_set
    label = re.compile(re.escape(columns.date), re.IGNORECASE) if declared else _AS_OF
    marked = [text for title, text in dated if label.search(title)]
    if len(days := set(marked or [text for _, text in dated if not declared])) == 1:
        return days.pop()
    if not (days or declared) and (named := _DATE_IN_NAME.search(path.name)):
        return "-".join(named.groups())
    problem = f"the date could be {listed(sorted(days))}" if days else "the holdings have no date"
    raise InputError(f"{problem}. Name its column, or the words beside it in a title, as `date` in `columns`")


def _by_date(table: Table, found: dict[str, int], net_assets: float) -> Iterator[Holdings]:
    def figures(role: str) -> Floats:
        return table.numbers(found[role]).values if role in found else np.full(len(table.lines), np.nan)

    others = [
        column for column in table.value_columns if column not in found.values() and table.names[column]
    ]
    labels = {
        table.names[column]: table.cells(column) for column in others if not table.holds_numbers(column)
    }
    ids, is_derivative = _ids(table, found["instrument"], labels)
    quantities, values, weights, sent, notionals = map(figures, (*_AMOUNTS, "net_assets", "notional"))
    for row in np.flatnonzero(np.isnan([quantities, values, weights]).all(axis=0)).tolist():
        raise InputError(
            f"line {table.lines[row]} has no quantity, value or weight. Correct or remove the row"
        )
    notionals = np.where(is_derivative, np.nan_to_num(notionals), np.nan)
    by_weight = np.isnan(quantities) & np.isnan(values)
    is_fraction = "weight" in found and table.numbers(found["weight"]).percent
    order = np.argsort(table.days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(table.days[order])) + 1):
        day, stated = table.days[rows[0]].item(), np.unique(sent[rows][~np.isnan(sent[rows])])
        if len(stated) > 1 or (stated <= 0).any():
            raise InputError(f"the net assets of {day} must be one positive number")
        total, own = float(stated[0]) if len(stated) else np.nan, values[rows]
        if by_weight[rows].any():
            if np.isnan(total) and not by_weight[rows].all():
                raise InputError(f"on {day} weights stand beside other amounts, so the net assets are needed")
            total = net_assets if np.isnan(total) else total
            is_percent = (
                "%" in table.names[found["weight"]] or np.nansum(np.abs(weights[rows])) > _PERCENT_FROM
            )
            own = np.where(
                by_weight[rows], weights[rows] * total / (100 if is_percent and not is_fraction else 1), own
            )
        lines = rows.tolist()
        own_labels = {name: [cells[row] for row in lines] for name, cells in labels.items()}
        yield Holdings(
            day, [ids[row] for row in lines], quantities[rows], own, notionals[rows], total, own_labels
        )


def _ids(table: Table, column: int, labels: dict[str, list[str]]) -> tuple[list[str], list[bool]]:
    """Each line's id, and whether a label calls it a derivative. A line without an id goes by its name."""
    kinds = {cell for cells in labels.values() for cell in set(cells) if _DERIVATIVE.fullmatch(cell)}
    ids, is_derivative = [], []
    if not any(table.cells(column)):
        raise InputError(f"the column {table.label(column)} is empty, so no line names its instrument")
    for row, cell in enumerate(table.cells(column)):
        held = cell if cell not in ("", "-") else ""
        names = (cells[row] for cells in labels.values() if not numbers.is_missing(cells[row]))
        # A label that gives its currency would turn a security into cash.
        if not (held := held or next((name for name in names if name not in CURRENCIES), "")):
            raise InputError(f"line {table.lines[row]} names no instrument. Correct or remove the row")
        is_derivative.append(bool(kinds) and any(cells[row] in kinds for cells in labels.values()))
        ids.append(unicodedata.normalize("NFC", " ".join(held.split())) + DERIVATIVE * is_derivative[-1])
    return ids, is_derivative
