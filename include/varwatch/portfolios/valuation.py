"""Each day's exposures, and the history that they would have had.

A day is a column of the panel; the one after its last is the next day. Its exposures are those of the
latest holdings dated before it, at the close before it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from varwatch.domain.holdings import Holdings, Unpriced
from varwatch.portfolios.panel import Panel
from varwatch.support.arrays import Bools, Floats, Ints

MAX_UNPRICED = 0.02
_BLOCK_DAYS = 64  # whose scenarios one product of matrices gives
_ALIKE_COUNTS = 16
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Valuation:
    """One row for each day from `first` on, and one column for each instrument of the panel."""

    panel: Panel
    first: int
    exposures: Floats  # 0 where a quantity has no price
    sizes: Floats  # what each counts for in the gross exposure; NaN where a quantity has no price
    net_assets: Floats
    holdings_dates: list[date]
    max_unpriced: float
    _blocks: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.exposures)

    @cached_property
    def gross(self) -> Floats:
        return np.asarray(self.sizes.sum(axis=1, where=~np.isnan(self.sizes)))

    @cached_property
    def pnl(self) -> Floats:
        """NaN for the next day. The sum has one fixed order, whichever other instruments the panel has."""
        outcomes, pnl = self.panel.returns[:, self.first : self.first + len(self)], np.zeros(len(self))
        known = outcomes.shape[1]
        for exposures, returns in zip(self.exposures.T, outcomes, strict=True):
            pnl[:known] += exposures[:known] * returns
        pnl[known:] = np.nan
        return pnl

    @cached_property
    def history(self) -> Ints:
        """How many scenarios each day has, for all but `max_unpriced` of its gross exposure. -1 is none."""
        eves, begins = self._eves, self.panel.begins
        latest_first = np.argsort(-begins, kind="stable")[: np.count_nonzero(begins)]
        allowed = (self.max_unpriced + _ROUNDING) * self.gross - self.sizes.sum(axis=1, where=self._unusable)
        newer = np.cumsum(self.sizes[:, latest_first] * ~self._unusable[:, latest_first], axis=1)
        start = np.append(begins[latest_first], 0)[(newer <= allowed[:, None]).sum(axis=1)]
        return np.where(allowed >= 0, eves - start, -1)

    def unpriced(self, row: int, history: int) -> list[Unpriced]:
        """The holdings that lack a price on a day or `history` returns before it, largest first."""
        eve, sizes, ids = self.first + row - 1, self.sizes[row], list(self.panel.instruments)
        lacking = self._unusable[row] | (eve - self.panel.begins < history)
        columns = np.flatnonzero(lacking & (sizes != 0))
        shares = np.where(sizes[columns] < _ROUNDING, 0, sizes[columns] / (self.gross[row] or 1))
        found = [
            Unpriced(ids[column], self.panel.lack(ids[column], eve), None if np.isnan(share) else share)
            for column, share in zip(columns.tolist(), shares.tolist(), strict=True)
        ]
        return sorted(found, key=lambda holding: -np.inf if holding.share is None else -holding.share)

    def by_calendar(self, row: int) -> dict[str, float]:
        """A day's net exposure to each exchange on which it has any."""
        summed = {name: math.fsum(self.exposures[row, held].tolist()) for name, held in self._listed.items()}
        return {calendar: exposure for calendar, exposure in summed.items() if exposure}

    def unpriced_shares(self, history: int) -> Floats:
        """Each day's share of the gross exposure that `unpriced` would name; NaN if it is not known."""
        lacking = self._unusable | (self._eves[:, None] - self.panel.begins < history)
        return np.asarray((self.sizes * lacking).sum(axis=1) / np.where(self.gross > 0, self.gross, 1))

    def scenarios(self, row: int, count: int) -> Floats:
        """The P&L that a day's exposures would have had on each of the `count` days before, oldest first."""
        day = self.first + row
        # einsum adds in one fixed order. A fit would magnify a difference in the last digit.
        return np.asarray(
            np.einsum("i,is", self.exposures[row], self.panel.returns_between(day - count, day))
        )

    def scenario_blocks(self, count: int) -> Iterator[tuple[slice, Floats]]:
        """The same for all rows, some at a time. They are kept for models that need about as many."""
        width = count + -count % _ALIKE_COUNTS
        for start in range(0, len(self), _BLOCK_DAYS):
            rows = slice(start, min(start + _BLOCK_DAYS, len(self)))
            if (start, width) not in self._blocks:
                self._blocks[start, width] = _band(self.exposures[rows] @ self._reach(rows, width), width)
            yield rows, self._blocks[start, width][:, -count:]

    def weighted_returns(self, rows: slice, weights: Floats) -> Floats:
        """Each instrument's returns in each row's scenarios, summed with that row's weights."""
        reach = self._reach(rows, weights.shape[1])
        spread = np.zeros((len(weights), reach.shape[1]))
        _band(spread, weights.shape[1])[:] = weights
        return np.asarray(reach @ spread.T).T

    def _reach(self, rows: slice, count: int) -> Floats:
        return self.panel.returns_between(self.first + rows.start - count, self.first + rows.stop - 1)

    @cached_property
    def _listed(self) -> dict[str, Ints]:
        """The columns of each calendar's instruments."""
        names = np.array([held.calendar or "" for held in self.panel.instruments.values()])
        return {name: np.flatnonzero(names == name) for name in sorted(set(names.tolist()) - {""})}

    @property
    def _eves(self) -> Ints:
        return np.arange(len(self)) + self.first - 1

    @cached_property
    def _unusable(self) -> Bools:
        stale = self.panel.stale[:, self.first - 1 : self.first - 1 + len(self)].T
        return stale | (self.panel.begins > self._eves[:, None])


def value(
    panel: Panel,
    submitted: Sequence[Holdings],
    days: range,
    max_unpriced: float = MAX_UNPRICED,
    trades: Holdings | None = None,
) -> Valuation:
    """Value the days on which any holdings stand. `submitted` ascends by date. Trades are paid in cash."""
    starts = np.searchsorted(
        panel.days, np.array([held.date for held in submitted], "M8[D]"), "right"
    ).tolist()
    first = max(days.start, starts[0], 1)
    # As in the panel, each instrument's days lie together.
    exposures, sizes = np.zeros((2, len(panel.instruments), max(days.stop - first, 0))).transpose(0, 2, 1)
    net_assets = np.zeros(len(exposures))
    dates: list[date] = []
    for holdings, start, stop in zip(submitted, starts, [*starts[1:], days.stop], strict=True):
        if span := range(max(start, first), min(stop, days.stop)):
            rows = slice(span.start - first, span.stop - first)
            net_assets[rows] = _add(exposures[rows], sizes[rows], panel, holdings, span)
            dates += [holdings.date] * len(span)
    if trades:
        _add(exposures, sizes, panel, trades, range(first, days.stop))
    sizes += np.abs(exposures)
    return Valuation(panel, first, exposures, sizes, net_assets, dates, max_unpriced)


def line_exposures(panel: Panel, holdings: Holdings, days: range) -> Floats:
    """One row for each day and one column for each line. NaN where a quantity has no price."""
    rows, dated = panel.rows_of(holdings.ids), _close_of(panel, holdings)
    prices = panel.prices[rows, days.start - 1 : days.stop - 1].T
    bought_at = panel.prices[rows, dated]
    quantities = np.where(np.isnan(holdings.values), holdings.quantities, holdings.values / bought_at)
    for line, held in enumerate(holdings.ids) if panel.rebased else ():
        # A quantity counts the shares of its own day, and the closes are for those of today.
        for through, factor in panel.rebased.get(held, ()) if np.isnan(holdings.values[line]) else ():
            quantities[line] /= factor if holdings.date <= through else 1
    exposures = prices * quantities
    exposures[:, quantities == 0] = 0
    # A value that had no price of its own follows its returns: its proxy's, or none.
    for line in np.flatnonzero(np.isnan(bought_at) & ~np.isnan(holdings.values)).tolist():
        growth = np.cumprod(np.append(1, 1 + panel.returns[rows[line], dated + 1 : days.stop - 1]))
        exposures[:, line] = holdings.values[line] * growth[-len(days) :]
    return exposures


def _add(exposures: Floats, sizes: Floats, panel: Panel, holdings: Holdings, days: range) -> Floats:
    """Add the holdings' exposures, and the sizes that those do not show. Returns the net assets."""
    lines, columns = line_exposures(panel, holdings, days), panel.rows_of(holdings.ids)
    is_unknown = np.isnan(lines)
    lines[is_unknown] = 0
    if len(set(holdings.ids)) == len(columns):
        exposures[:, columns] += lines
    else:
        np.add.at(exposures.T, columns, lines.T)
    for line in np.flatnonzero(is_unknown.any(axis=0) | ~np.isnan(holdings.notionals)):
        notional = abs(holdings.notionals[line])
        # A derivative with no value and no notional keeps a size, so that it is named.
        beyond = np.maximum(notional - np.abs(lines[:, line]), _ROUNDING / 2)
        sizes[:, columns[line]] += np.where(
            is_unknown[:, line] & ~(notional > 0), np.nan, np.nan_to_num(beyond)
        )
    total: Floats = lines.sum(axis=1)
    if np.isnan(holdings.net_assets):
        return total
    dated = _close_of(panel, holdings)
    then = np.nansum(line_exposures(panel, holdings, range(dated + 1, dated + 2)))
    return total + (holdings.net_assets - float(then))


def _close_of(panel: Panel, holdings: Holdings) -> int:
    return max(int(np.searchsorted(panel.days, np.datetime64(holdings.date), side="right")) - 1, 0)


def _band(matrix: Floats, count: int) -> Floats:
    """A view of `count` entries of each row, starting one further on in each."""
    down, across = matrix.strides
    return as_strided(matrix, (len(matrix), count), (down + across, across))
