"""A market's or an instrument's prices, and the returns that follow from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from varwatch.support.arrays import Bools, Days, Floats

_ROUNDING = 1e-4  # a source may round a range otherwise than its close
_WIDEST_RANGE = 4  # of a high over its low


@dataclass(frozen=True)
class PriceHistory:
    """One entry for each close, oldest first. All figures are for one share as it is after every split."""

    dates: Days
    closes: Floats
    highs: Floats  # NaN, like the low, where the day has no usable range
    lows: Floats
    dividends: Floats  # cash that went ex on the day. NaN where the source says nothing of dividends

    @classmethod
    def of_closes(cls, dates: Days, closes: Floats) -> Self:
        return cls(dates, closes, *np.full((3, len(dates)), np.nan))

    @property
    def growth(self) -> Floats:
        """One plus the holder's total return, for each of `dates[1:]`."""
        return (self.closes[1:] + np.nan_to_num(self.dividends[1:])) / self.closes[:-1]

    @property
    def counts_dividends(self) -> bool:
        """Whether the source accounts for dividends. If not, the returns are those of the price alone."""
        return bool(np.isfinite(self.dividends[-20:]).any())


def is_range(highs: Floats, lows: Floats, closes: Floats) -> Bools:
    """Which highs and lows can be a day's range. Equal ones are a source's way of giving none."""
    holds_close = (lows <= closes * (1 + _ROUNDING)) & (highs >= closes * (1 - _ROUNDING))
    return holds_close & (lows < highs) & (highs < lows * _WIDEST_RANGE)
