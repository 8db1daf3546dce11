"""One day's P&L, VaR and ES in parts: by holding, by currency, or by any column of the holdings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varwatch.domain.holdings import Holdings
from varwatch.errors import InputError
from varwatch.portfolios.panel import Panel
from varwatch.portfolios.valuation import Valuation, line_exposures, value
from varwatch.support.arrays import Floats, Ints

HOLDING, CURRENCY = "holding", "currency"
_BLANK = "(none)"
_LEAST_CASH = 0.005


@dataclass(frozen=True)
class Part:
    """A figure is None where it is not known, as the next day's P&L is."""

    id: str
    exposure: float | None
    pnl: float | None
    var: float | None = None
    es: float | None = None


@dataclass(frozen=True)
class Lines:
    """The lines that stand on one day, with any trades after them."""

    panel: Panel
    day: int
    holdings: Holdings
    max_unpriced: float
    trades: Holdings | None = None

    @cached_property
    def valuation(self) -> Valuation:
        return value(self.panel, [self.holdings], self._days, self.max_unpriced, self.trades)

    @cached_property
    def ids(self) -> list[str]:
        return [held for sent in self._sent for held in sent.ids]

    @cached_property
    def rows(self) -> Ints:
        """Each line's instrument in the panel."""
        return self.panel.rows_of(self.ids)

    @cached_property
    def exposures(self) -> Floats:
        return np.concatenate([line_exposures(self.panel, sent, self._days)[0] for sent in self._sent])

    @property
    def groupings(self) -> list[str]:
        return [HOLDING, CURRENCY, *(name for name in self.holdings.labels if name.casefold() != CURRENCY)]

    def column(self, name: str) -> list[str]:
        """Each line's group. A trade whose file lacks the column joins the holding of the same id."""
        wanted = name.casefold()
        if wanted in (HOLDING, "instrument"):
            return self.ids
        if wanted == CURRENCY:
            return [self.panel.instruments[held].currency or _BLANK for held in self.ids]
        cells = [
            {key.casefold(): found for key, found in sent.labels.items()}.get(wanted) for sent in self._sent
        ]
        if cells[0] is None:
            raise InputError(
                f"The holdings have no column {name!r}. Choose from: {', '.join(self.groupings)}"
            )
        known = dict(zip(self.holdings.ids, cells[0], strict=True))
        ids = self.trades.ids if self.trades else []
        given = (cells[1] if ids else None) or [""] * len(ids)
        traded = [cell or known.get(held, "") for held, cell in zip(ids, given, strict=True)]
        return [cell or _BLANK for cell in (*cells[0], *traded)]

    def parts(self, by: str, marginal: Floats, var: float, es: float) -> list[Part]:
        """`marginal` is each instrument's share of the VaR and ES for one unit of exposure."""
        is_past = self.day < len(self.panel.days)
        returns = self.panel.returns[self.rows, self.day] if is_past else np.nan
        shares = self.exposures * marginal[self.rows]
        return group_parts(
            self.column(by), self.exposures, self.exposures * returns, shares * var, shares * es
        )

    def with_trades(self, trades: Holdings, currency: str) -> "Lines":
        """Add trades, and a line for the cash that pays for them."""
        cost = float(np.nansum(line_exposures(self.panel, trades, self._days)))
        if abs(cost) >= _LEAST_CASH:
            trades = replace(
                trades,
                ids=[*trades.ids, currency],
                quantities=np.append(trades.quantities, -cost),
                values=np.append(trades.values, np.nan),
                notionals=np.append(trades.notionals, np.nan),
                labels={name: [*cells, ""] for name, cells in trades.labels.items()},
            )
        return replace(self, trades=trades)

    @property
    def _sent(self) -> list[Holdings]:
        return [self.holdings, self.trades] if self.trades else [self.holdings]

    @property
    def _days(self) -> range:
        return range(self.day, self.day + 1)


def group_parts(groups: Sequence[str], *figures: Floats) -> list[Part]:
    """Sum the lines' exposure, P&L and any VaR and ES by group: the worst P&L first, then the largest VaR."""
    names, places = np.unique(groups, return_inverse=True)
    sums = [
        np.where(np.bincount(places, ~np.isnan(lines)), np.bincount(places, np.nan_to_num(lines)) + 0.0, None)  # type: ignore[call-overload]
        for lines in figures
    ]
    parts = [Part(*row) for row in zip(names.tolist(), *(column.tolist() for column in sums), strict=True)]
    return sorted(parts, key=lambda part: (part.pnl or 0, -(part.var or 0), -abs(part.exposure or 0)))
