"""A model that also reads each day's range, and what a leading market has done since this one closed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr

from varwatch.domain.prices import PriceHistory
from varwatch.models.arguments import tail_probability
from varwatch.models.base import Fit, Forecasts, Model, outcomes
from varwatch.models.overnight_filter import advance, beginning
from varwatch.models.shocks import PIT_MARGIN
from varwatch.models.tracking import ANCHORS, KNOTS, TrackedTail, track
from varwatch.support.arrays import Days, Floats

WARMUP = 250

_LONGEST_SPIKE = 1.25  # of a high over the higher of two closes, or of the lower over a low


@dataclass(frozen=True)
class Clues:
    """What the model reads besides n returns. The news has one more entry, for the next day."""

    ranges: Floats  # the variance that each day's range shows; NaN without one
    news: Floats  # the leader's log return between the market's last close and its open; 0 without any
    news_variance: Floats  # the variance that the leader showed in that time

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.full(count, np.nan), *np.zeros((2, count + 1)))

    def first(self, count: int) -> "Clues":
        """Those of the first `count` returns."""
        return Clues(self.ranges[:count], self.news[: count + 1], self.news_variance[: count + 1])


def range_variances(prices: PriceHistory) -> Floats:
    """Parkinson's variance for each return, with the range stretched to the close before it.

    It is NaN where the high or the low lies so far beyond both closes that it is probably a wrong print.
    """
    before = prices.closes[1:] / prices.growth  # less any dividend
    high, low = np.maximum(prices.highs[1:], before), np.minimum(prices.lows[1:], before)
    upper, lower = np.maximum(prices.closes[1:], before), np.minimum(prices.closes[1:], before)
    width = np.where(np.maximum(high / upper, lower / low) > _LONGEST_SPIKE, np.nan, np.log(high / low))
    return np.asarray(width * width / (4 * math.log(2)))


def beside_reference() -> dict[str, Any]:
    """The state to start from for returns in units of another model's 99% VaR. At first it agrees with it."""
    state = {name: values.tolist() for name, values in beginning(KNOTS[0] ** -2).items()}
    return state | {"offsets": [0.0] * len(ANCHORS)}


@dataclass(frozen=True)
class ShiftedTail:
    """One distribution of the position's return a day: a tracked tail around a mean."""

    mean: Floats
    tail: TrackedTail

    def var(self, p: float) -> Floats:
        return self.tail.var(p) - self.mean

    def es(self, p: float) -> Floats:
        return self.tail.es(p) - self.mean

    def chance(self, loss: Floats) -> Floats:
        """P(return < -loss)."""
        return self.tail.chance(loss + self.mean)


@dataclass(frozen=True)
class OvernightDays:
    """The distribution of each return given, and of the next."""

    informed: ShiftedTail
    without_news: ShiftedTail  # as if the leader had not traded that night
    state: dict[str, Any]  # plain JSON, to go on from after the last return


class Overnight(Model):
    """A mean and a volatility learnt day by day, with quantiles that are steered as `Calibrated`'s are.

    It reads the returns alone unless it is `given` clues, as the nightly run and `varwatch.overnight` do.
    """

    step: float = Field(default=0.01, ge=0, le=0.5)
    _clues: Clues | None = PrivateAttr(None)

    @property
    def warmup(self) -> int:
        return WARMUP

    def given(self, clues: Clues) -> Self:
        """The same model, for the returns that these clues belong to."""
        informed = self.model_copy()
        informed._clues = clues
        return informed

    def _roll(
        self, returns: Floats, dates: Days, levels: Sequence[float], first: int, last_fit: Fit | None
    ) -> Forecasts:
        probabilities = [tail_probability(level) for level in levels]
        # Replaying the whole history takes a few milliseconds, and leaves no fit to store.
        days = self.distributions(returns, self._clues or Clues.none(len(returns))).informed
        pit = days.chance(-outcomes(returns, 0, len(returns) + 1))
        return Forecasts(
            first,
            np.array([days.var(p)[first:] for p in probabilities]),
            np.array([days.es(p)[first:] for p in probabilities]),
            np.clip(pit[first:], PIT_MARGIN, 1 - PIT_MARGIN),
        )

    def distributions(
        self, returns: Floats, clues: Clues, state: dict[str, Any] | None = None
    ) -> OvernightDays:
        """Forecast the position's `returns`, which follow those that `state` has seen."""
        if (len(clues.ranges), len(clues.news)) != (len(returns), len(returns) + 1):
            raise ValueError("the clues are not those of these returns")
        carried = {name: np.array(state[name]) if state else start for name, start in beginning().items()}
        side = -1.0 if self.position == "short" else 1.0  # it is the market's falls that raise its variance
        mean, volatility, own_mean, own_volatility = advance(
            side * returns, clues.ranges, clues.news, clues.news_variance, *carried.values()
        )
        surprises = np.where(volatility[:-1] > 0, returns - side * mean[:-1], np.nan)
        offsets = np.array(state["offsets"] if state else [0.0] * len(ANCHORS))
        losses, path = track(surprises, volatility * KNOTS[0], offsets, self.step)
        calmer = own_volatility / np.where(volatility > 0, volatility, 1)
        return OvernightDays(
            ShiftedTail(side * mean, TrackedTail(losses)),
            ShiftedTail(side * own_mean, TrackedTail(losses * calmer[:, None])),
            {name: values.tolist() for name, values in (carried | {"offsets": path[-1]}).items()},
        )
