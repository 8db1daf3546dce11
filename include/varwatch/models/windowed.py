"""Models whose forecast is a function of the last `window` returns alone."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from varwatch.models.arguments import tail_probability
from varwatch.models.base import Fit, Forecasts, Model, outcomes
from varwatch.models.empirical import QuantileRule, empirical_cdf, empirical_tail, ordered_tail
from varwatch.models.shocks import NormalShocks
from varwatch.support.arrays import Days, Floats
from varwatch.support.section import MOST_DAYS

BLOCK_DAYS = 512  # bounds the memory that copies of the windows take


class WindowedModel(Model):
    window: int

    @property
    def warmup(self) -> int:
        return self.window

    @abstractmethod
    def _forecast(self, windows: Floats, returns: Floats, first: int, levels: Sequence[float]) -> Forecasts:
        """One forecast for each row of `windows`; the first row holds the returns before `first`."""

    def of_windows(self, windows: Floats, returns: Floats, levels: Sequence[float]) -> Forecasts:
        """Forecast each of `returns` from a window of its own, as a portfolio's days have."""
        return self._forecast(windows, returns, 0, levels)

    def _roll(
        self, returns: Floats, dates: Days, levels: Sequence[float], first: int, last_fit: Fit | None
    ) -> Forecasts:
        parts = []
        for day in range(first, len(returns) + 1, BLOCK_DAYS):
            view = sliding_window_view(returns[day - self.window : day + BLOCK_DAYS - 1], self.window)
            # In contiguous rows numpy adds each row in the same order, however many there are.
            parts.append(self._forecast(np.ascontiguousarray(view), returns, day, levels))
        return Forecasts.joined(parts)


class HistoricalSimulation(WindowedModel):
    """VaR is minus the p-quantile of the `window` returns before the day; ES averages those beyond it."""

    window: int = Field(default=500, ge=2, le=MOST_DAYS)
    quantile: QuantileRule = "linear"

    def _forecast(self, windows: Floats, returns: Floats, first: int, levels: Sequence[float]) -> Forecasts:
        probabilities = [tail_probability(level) for level in levels]
        ordered = ordered_tail(windows, max(probabilities, default=0))
        var, es = np.empty((2, len(levels), len(windows)))
        for row, p in enumerate(probabilities):
            var[row], es[row] = empirical_tail(ordered, p, self.quantile)
        pit = empirical_cdf(ordered, outcomes(returns, first, first + len(windows)))
        return Forecasts(first, var, es, pit)


class Normal(WindowedModel):
    """Zero mean, and the sample standard deviation of the `window` returns before the day."""

    window: int = Field(default=250, ge=2, le=MOST_DAYS)

    def _forecast(self, windows: Floats, returns: Floats, first: int, levels: Sequence[float]) -> Forecasts:
        return NormalShocks().forecasts(returns, first, 0.0, windows.std(axis=1, ddof=1), levels)
