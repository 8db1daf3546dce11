"""What one day's holdings would lose over a past period, on their worst days, or under shocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from fnmatch import fnmatchcase

import numpy as np

from varwatch.domain.holdings import Unpriced
from varwatch.portfolios.breakdown import Lines, Part, group_parts
from varwatch.support.arrays import Floats

WORST_SPANS = (1, 20)  # days
_DRIVERS = 5


class StressKind(StrEnum):
    PERIOD = "period"
    WORST = "worst"
    SHOCK = "shock"


@dataclass(frozen=True)
class StressResult:
    id: str
    name: str
    kind: StressKind
    start: date | None  # the close from which the loss runs
    end: date | None
    loss: float | None  # a gain is negative; None if most holdings lack prices for it
    share_of_net_assets: float | None
    drivers: list[Part]  # the holdings that lose most
    unpriced: list[Unpriced]  # the holdings that it leaves out

    @property
    def unpriced_share(self) -> float:
        return sum(holding.share or 0 for holding in self.unpriced)


def over_period(lines: Lines, id: str, name: str, start: date, end: date) -> StressResult:
    first, last = np.searchsorted(lines.panel.days, np.array([start, end], "M8[D]"), side="right") - 1
    return _replayed(lines, id, name, StressKind.PERIOD, int(first), int(last), (start, end))


def worst_days(lines: Lines, count: int) -> StressResult | None:
    """The worst `count` days in a row of the history that the holdings have; None if it is shorter."""
    valuation, days = lines.valuation, lines.panel.days
    if (history := int(valuation.history[0])) < count:
        return None
    origin = valuation.first - 1 - history
    losses = np.zeros(history + 1 - count)
    for exposure, returns in zip(valuation.exposures[0], lines.panel.returns, strict=True):
        growth = np.cumprod(1 + returns[origin : valuation.first])
        losses -= exposure * (growth[count:] / growth[:-count] - 1)
    first = origin + int(np.argmax(losses))
    name, span = "Worst day" if count == 1 else f"Worst {count} days", days[[first, first + count]].tolist()
    return _replayed(
        lines, f"worst-{count}", name, StressKind.WORST, first, first + count, (span[0], span[1])
    )


def under_shocks(
    lines: Lines, id: str, name: str, shocks: Mapping[str, float], currency: str
) -> StressResult:
    """A currency's shock moves it against the portfolio's. Of other shocks, the last that fits counts."""
    prices, rates = np.zeros((2, len(lines.ids)))
    currencies = np.array(lines.column("currency"))
    is_security = np.array([lines.panel.instruments[held].history is not None for held in lines.ids])
    for target, shock in shocks.items():
        column, is_label, label = target.partition("=")
        if target == currency:
            rates[currencies != currency] = 1 / (1 + shock) - 1 if shock > -1 else 0
        elif target in currencies:
            rates[currencies == target] = shock
        elif is_label:
            if column.strip().casefold() not in map(str.casefold, lines.groupings):
                continue  # it is meant for another portfolio's files
            cells = lines.column(column.strip())
            prices[np.array([cell.casefold() == label.strip().casefold() for cell in cells])] = shock
        else:
            prices[is_security & [fnmatchcase(held, target) for held in lines.ids]] = shock
    unpriced = lines.valuation.unpriced(0, 0)
    return _result(lines, id, name, StressKind.SHOCK, (None, None), (1 + prices) * (1 + rates) - 1, unpriced)


def _replayed(
    lines: Lines, id: str, name: str, kind: StressKind, first: int, last: int, span: tuple[date, date]
) -> StressResult:
    panel = lines.panel
    returns = np.prod(1 + panel.returns[lines.rows, first + 1 : last + 1], axis=1) - 1
    unpriced = lines.valuation.unpriced(0, lines.valuation.first - 1 - first)
    return _result(lines, id, name, kind, span, returns if _covers_most(lines, unpriced) else None, unpriced)


def _covers_most(lines: Lines, unpriced: list[Unpriced]) -> bool:
    """Whether half of the securities have prices, by size. Cash alone could show a crash as a gain."""
    held, sizes = lines.panel.instruments, np.nan_to_num(lines.valuation.sizes[0])
    counted = np.array([instrument.history is not None for instrument in held.values()])
    sizes = sizes * counted if sizes[counted].any() else sizes
    lacking = sizes[lines.panel.rows_of([holding.id for holding in unpriced])].sum()
    return not unpriced or bool(sizes.any() and 2 * lacking <= sizes.sum())


def _result(
    lines: Lines,
    id: str,
    name: str,
    kind: StressKind,
    span: tuple[date | None, date | None],
    returns: Floats | None,
    unpriced: list[Unpriced],
) -> StressResult:
    if returns is None:
        return StressResult(id, name, kind, *span, None, None, [], unpriced)
    pnl, net_assets = np.nan_to_num(lines.exposures) * returns, float(lines.valuation.net_assets[0])
    drivers = [part for part in group_parts(lines.ids, lines.exposures, pnl) if (part.pnl or 0) < 0]
    loss = 0.0 - float(pnl.sum())
    share = loss / net_assets if net_assets > 0 else None
    return StressResult(id, name, kind, *span, loss, share, drivers[:_DRIVERS], unpriced)
