"""What a portfolio holds at one close, and what can keep a holding out of its VaR."""

import datetime
import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np

from varwatch.support.arrays import Floats

DERIVATIVE = " (derivative)"  # ends the id of such a line, since a forward may bear the name of its currency


@dataclass(frozen=True)
class Holdings:
    """The whole portfolio at a close, with one entry for each line. An id may be on several lines."""

    date: datetime.date
    ids: list[str]
    quantities: Floats  # NaN where not given
    values: Floats  # in the portfolio's currency. Where a line has one, it counts in place of the quantity
    notionals: Floats  # of derivatives
    net_assets: float = math.nan
    labels: dict[str, list[str]] = field(default_factory=dict)  # the other columns, such as the sector

    def without(self, ids: set[str]) -> Self:
        kept = [line for line, held in enumerate(self.ids) if held not in ids]
        return replace(
            self,
            ids=[self.ids[line] for line in kept],
            quantities=self.quantities[kept],
            values=self.values[kept],
            notionals=self.notionals[kept],
            labels={name: [cells[line] for line in kept] for name, cells in self.labels.items()},
        )

    def amounts(self) -> dict[str, float]:
        """Each id's quantity, or else its value."""
        totals: dict[str, float] = {}
        given = np.where(np.isnan(self.quantities), self.values, self.quantities)
        for held, amount in zip(self.ids, given.tolist(), strict=True):
            totals[held] = totals.get(held, 0.0) + amount
        return totals


class Lack(StrEnum):
    """Why some of a holding's risk is missing from the scenarios."""

    PRICE = "no price"
    RATE = "no exchange rate"
    STALE = "stale price"
    HISTORY = "short history"
    DERIVATIVE = "out of scope"


class Unpriced(NamedTuple):
    id: str
    lack: Lack
    share: float | None  # of the gross exposure; None for a quantity that nothing can value

    def __str__(self) -> str:
        return f"{self.id} ({self.lack}, {'size unknown' if self.share is None else f'{self.share:.2%}'})"
