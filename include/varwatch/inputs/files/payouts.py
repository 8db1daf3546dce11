"""The splits and dividends that a price file states, in columns of their own or through adjusted closes."""

from typing import NamedTuple

import numpy as np

from varwatch.errors import InputError
from varwatch.inputs.files import headers
from varwatch.inputs.files.grid import shown
from varwatch.inputs.files.numbers import is_missing
from varwatch.inputs.files.table import Table
from varwatch.support.arrays import Floats
from varwatch.support.formatting import plural

_LARGEST_DIVIDEND = 0.2  # a larger step in the adjustment is taken for a split; the return is the same


class Payouts(NamedTuple):
    """What a holder got besides the closes, with NaN on the other days. None if the file does not say."""

    split: Floats | None = None
    dividend: Floats | None = None
    adjusted: bool = False

    def note(self) -> str:
        """Say whether the file gives the holder's total return."""
        if self.adjusted:
            return "The closes are adjusted, so they are taken to include splits and dividends."
        stated = {"split": self.split, "dividend": self.dividend}
        found = [plural(int((days > 0).sum()), kind) for kind, days in stated.items() if days is not None]
        lacking = "The file gives no dividends, so its returns are those of the price alone."
        return " ".join([f"Found {' and '.join(found)}."] * bool(found) + [lacking] * (self.dividend is None))


def read_payouts(table: Table, closes: Floats) -> Payouts:
    """The payouts beside each close that is not NaN. One on a day without a close goes with the next."""
    splits, dividends, adjusted = (
        [c for c in table.value_columns if fits(table.names[c])]
        for fits in (headers.SPLIT.match, headers.DIVIDEND.match, headers.ADJUSTED_CLOSE.match)
    )
    splits, dividends = ([c for c in found if _lists_events(table, c)] for found in (splits, dividends))
    if max(map(len, (splits, dividends, adjusted))) > 1 or not (splits or dividends or adjusted):
        return Payouts()  # with several instruments side by side, nothing says whose they are
    if not adjusted and {"Dividends", "Stock Splits"} <= set(table.names):
        return Payouts(adjusted=True)  # yfinance leaves out Adj Close when it has adjusted Close itself
    rows = np.flatnonzero(~np.isnan(closes))
    prices, next_close = closes[rows], np.searchsorted(rows, np.arange(len(closes)))
    split, cash = np.ones(len(rows) + 1), np.zeros(len(rows) + 1)
    for column in splits:
        np.multiply.at(split, next_close, _stated(table, column, _ratios(table, column), 1))
    for column in dividends:
        np.add.at(cash, next_close, _stated(table, column, table.numbers(column).values, 0))
    split, cash = split[:-1], cash[:-1]
    with np.errstate(all="ignore"):
        gap, noise = np.full(len(rows), np.nan), np.zeros(len(rows))
        if adjusted:
            total = table.by_date([table.numbers(adjusted[0], amounts=False).values])[1][0][rows]
            gap, noise = (
                _steps(np.where(total > 0, total, np.nan) / prices),
                _rounding(total) + _rounding(prices),
            )
        # Many vendors list a split that their closes are divided by already, and some write it as 0.5.
        jump = np.log(np.where(np.isnan(gap), 1 / _steps(prices), gap))
        split = np.where(jump * np.log(split) < 0, 1 / split, split)
        split[~(np.abs(jump - np.log(split)) < np.abs(jump))] = 1
        cash *= split
        rest = gap / (split + cash / prices) - 1
        is_split = np.abs(rest) > _LARGEST_DIVIDEND
        split = np.where(is_split, np.round(split * (1 + rest), 6), split)
        if not dividends:
            cash = np.where(~is_split & (rest > noise), np.round(prices * split * rest, 6), 0)
    split, cash = np.where(split == 1, np.nan, split), np.where(cash == 0, np.nan, cash)
    return Payouts(split if splits or adjusted else None, cash if dividends or adjusted else None)


def _lists_events(table: Table, column: int) -> bool:
    """Payouts are rare. A column that is filled on most days holds a yield, a yearly rate or labels."""
    filled = sum(not is_missing(cell) and cell.strip("$0.,") not in ("", "1") for cell in table.cells(column))
    return filled <= max(1, len(table.lines) / 2)


def _stated(table: Table, column: int, values: Floats, none: float) -> Floats:
    if (wrong := np.flatnonzero((values < 0) | np.isinf(values))).size:
        line, cell = table.lines[wrong[0]], shown(table.cells(column)[wrong[0]])
        raise InputError(f"line {line}: {cell} in {table.label(column)} is no split or dividend. Correct it")
    values = table.by_date([values])[1][0]
    return np.where(values > 0, values, none)


def _ratios(table: Table, column: int) -> Floats:
    """Splits written as 2, or as 2:1, 2/1 or 2-for-1."""
    cells = [
        cell.replace("-for-", ":").replace(" for ", ":").replace("/", ":") for cell in table.cells(column)
    ]
    if not any(":" in cell for cell in cells):
        return table.numbers(column).values
    ratios = np.full(len(cells), np.nan)
    for row, (new, _, old) in enumerate(cell.partition(":") for cell in cells):
        try:
            ratios[row] = np.nan if is_missing(table.cells(column)[row]) else float(new) / float(old or 1)
        except (ValueError, ZeroDivisionError):
            ratios[row] = np.inf
    return ratios


def _steps(values: Floats) -> Floats:
    return np.concatenate([[np.nan], values[1:] / values[:-1]])


def _rounding(values: Floats) -> Floats:
    """How far the rounding of these figures can move a day's return."""
    exact = (
        n for n in range(2, 7) if np.allclose(values.round(n), values, rtol=1e-7, atol=0, equal_nan=True)
    )
    return np.asarray(1.5 * 10.0 ** -next(exact, 6) / values + 1e-5)
