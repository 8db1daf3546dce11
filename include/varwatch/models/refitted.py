"""Models of the GARCH family: refitted on a schedule, with the variance advancing daily in between."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from varwatch.errors import InputError
from varwatch.models.base import Fit, Forecasts, Model
from varwatch.models.ewma import Ewma
from varwatch.models.fitting.estimate import estimate
from varwatch.models.fitting.sample import PERCENT, FitError, Parameters, Sample, Specification
from varwatch.models.shocks import Shocks, forecasts_in_turn
from varwatch.support.arrays import Days, Floats
from varwatch.support.section import MOST_DAYS

MIN_WINDOW = 100


class RefittedModel(Model):
    specification: ClassVar[Specification]

    window: int = Field(default=1000, ge=MIN_WINDOW, le=MOST_DAYS)
    refit: Literal["daily", "weekly", "monthly"] = "weekly"
    max_residual_ratio: float = Field(default=3.0, gt=1)
    min_volatility_ratio: float = Field(default=0.05, ge=0, lt=1)

    @property
    def warmup(self) -> int:
        return self.window

    @abstractmethod
    def _shocks(self, parameters: Parameters, residuals: Floats) -> Shocks:
        """The distribution of the next shocks, given the window's standardised residuals."""

    def _estimate(self, window: Floats, previous: Parameters) -> Parameters:
        """Fit a window of returns in percent, or raise FitError."""
        return estimate(self.specification, window, previous, self._check)

    def _check(self, sample: Sample, parameters: Parameters) -> None:
        """Raise FitError if the parameters, however likely, cannot describe a market."""
        _, volatility, residuals = sample.filter(parameters)
        ratio = volatility[0] / math.sqrt(sample.variance)
        if not ratio >= self.min_volatility_ratio:
            raise FitError(f"the volatility forecast is {ratio:.2g} of the window's, as with stale closes")
        size = math.sqrt(np.square(residuals).sum() / len(residuals))
        if not 1 / self.max_residual_ratio <= size <= self.max_residual_ratio:
            raise FitError(f"the residuals have size {size:.3g} instead of 1, as with wrong or stale closes")

    def is_due(self, fitted_on: np.datetime64, evening: np.datetime64) -> bool:
        """Whether a fit that saw the returns up to one day is made again on a later one."""
        return bool(np.diff(self._periods(np.array([fitted_on, evening])))[0])

    def fit_window(self, window: Floats, previous: Parameters) -> Fit:
        return self._fit(window, self.window, previous)

    def forecast_last(self, returns: Floats, parameters: Parameters, levels: Sequence[float]) -> Forecasts:
        """Forecast the last of these returns, under parameters that were fitted to the first `window`."""
        fit, day = Fit(self.window, parameters), range(len(returns) - 1, len(returns))
        if parameters:
            return self._forecast(returns, levels, [(fit, day)])
        return self._stand_in(returns, np.zeros(len(returns), "datetime64[D]"), levels, fit, day)

    def _roll(
        self, returns: Floats, dates: Days, levels: Sequence[float], first: int, last_fit: Fit | None
    ) -> Forecasts:
        if last_fit and not self.window <= last_fit.index < first:
            raise InputError(f"cannot resume at forecast {first} from a fit made at {last_fit.index}")
        fits = list(self._fits(returns, dates, last_fit))
        stops = [fit.index for fit in fits[1:]] + [len(returns) + 1]
        spans = [
            (fit, range(max(fit.index, first), stop))
            for fit, stop in zip(fits, stops, strict=True)
            if stop > first
        ]
        # Once a fit has succeeded there are always parameters, so EWMA's spans come first.
        parts = [
            self._stand_in(returns, dates, levels, fit, days) for fit, days in spans if not fit.parameters
        ]
        if fitted := spans[len(parts) :]:
            parts.append(self._forecast(returns, levels, fitted))
        return Forecasts.joined(parts, [fit for fit in fits if fit.index >= first])

    def _fits(self, returns: Floats, dates: Days, last_fit: Fit | None) -> Iterator[Fit]:
        """`last_fit`, or else the first fit, and every one due after it."""
        fit = last_fit or self._fit(returns, self.window, {})
        yield fit
        periods = self._periods(dates[fit.index - 1 :])
        for index in np.flatnonzero(np.diff(periods)) + fit.index + 1:
            fit = self._fit(returns, int(index), fit.parameters)
            yield fit

    def _periods(self, dates: Days) -> Days:
        if self.refit == "weekly":  # numpy's weeks start on Thursday, ISO weeks on Monday
            return (dates + np.timedelta64(3, "D")).astype("datetime64[W]")
        return dates.astype("datetime64[M]") if self.refit == "monthly" else dates

    def _fit(self, returns: Floats, index: int, previous: Parameters) -> Fit:
        try:
            return Fit(index, self._estimate(PERCENT * returns[index - self.window : index], previous))
        except FitError as error:
            remedy = "keeping the last good parameters" if previous else "using EWMA until a fit succeeds"
            return Fit(index, previous, f"{error}; {remedy}")

    def _stand_in(
        self, returns: Floats, dates: Days, levels: Sequence[float], fit: Fit, days: range
    ) -> Forecasts:
        origin, count = fit.index - self.window, len(days)
        span = slice(origin, days.stop)
        ewma = Ewma().roll(returns[span], dates[span], levels, days.start - origin)
        return Forecasts(days.start, ewma.var[:, :count], ewma.es[:, :count], ewma.pit[:count])

    def _forecast(
        self, returns: Floats, levels: Sequence[float], spans: list[tuple[Fit, range]]
    ) -> Forecasts:
        """The forecasts of each span of days under its fit. Each recursion starts with its fit's window."""
        percent, runs, means, volatilities = PERCENT * returns, [], [], []
        for fit, days in spans:
            sample = Sample(self.specification, percent[fit.index - self.window : fit.index])
            mean, volatility, residuals = sample.filter(fit.parameters, percent[fit.index : days.stop - 1])
            runs.append((self._shocks(fit.parameters, residuals), len(days)))
            means.append(mean[-len(days) :])
            volatilities.append(volatility[-len(days) :])
        mean, volatility = np.concatenate(means) / PERCENT, np.concatenate(volatilities) / PERCENT
        return forecasts_in_turn(runs, returns, spans[0][1].start, mean, volatility, levels)
