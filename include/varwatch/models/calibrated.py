"""A blend of GJR and EWMA whose quantiles are steered to the right rate of hits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field, SkipValidation

from varwatch.models.arguments import tail_probability
from varwatch.models.base import Fit, Forecasts, outcomes
from varwatch.models.ewma import Ewma
from varwatch.models.fitting.sample import Parameters
from varwatch.models.garch import Gjr
from varwatch.models.shocks import PIT_MARGIN
from varwatch.models.tracking import ANCHORS, TrackedTail, track
from varwatch.support.arrays import Days, Floats

BLEND_LEVEL = 0.99
SHORTFALL_RATIOS = (1.1, 2.5)  # ES over VaR: the normal's is 1.15, and t(2.1)'s is 1.9

# A fit also carries the blend and the offsets of its day, so that tracking can resume from it.
_TRACKED = ("blend", *(f"offset_{p:g}" for p in ANCHORS))


@dataclass(frozen=True)
class Distributions:
    """The forecast distributions of days `first` to n, and the fits made on those days."""

    first: int
    tail: TrackedTail
    fits: tuple[Fit, ...]


class Calibrated(Gjr):
    """99% VaR = gjr**(1 - ewma_weight) * ewma**ewma_weight * exp(c); each day c moves by step * (hit - p).

    The 97.5%, 95%, 90% and 75% VaR each have a c of their own, and other levels lie between them. Beyond 99%
    the tail is as heavy as the GJR fit's.
    """

    ewma_weight: float = Field(default=0.25, ge=0, le=1)
    step: float = Field(default=0.02, ge=0, le=0.5)

    def _roll(
        self, returns: Floats, dates: Days, levels: Sequence[float], first: int, last_fit: Fit | None
    ) -> Forecasts:
        probabilities = [tail_probability(level) for level in levels]
        days = self.distributions(returns, dates, first, last_fit, {})
        return Forecasts(
            first,
            np.array([days.tail.var(p) for p in probabilities]),
            np.array([days.tail.es(p) for p in probabilities]),
            self.pit(days.tail, outcomes(returns, first, len(returns) + 1)),
            days.fits,
        )

    @staticmethod
    def pit(tail: TrackedTail, returns: Floats) -> Floats:
        return np.clip(tail.chance(-returns), PIT_MARGIN, 1 - PIT_MARGIN)

    @staticmethod
    def shortfall_ratio(var: Floats, es: Floats) -> Floats:
        """ES over VaR at 99%, from the GJR's."""
        return np.asarray(np.clip(es / np.where(var > 0, var, np.inf), *SHORTFALL_RATIOS))

    def distributions(
        self, returns: Floats, dates: Days, first: int, last_fit: Fit | None, known: Mapping[int, Fit]
    ) -> Distributions:
        """From forecast `first` on. Fits in `known`, by a GJR with these settings, are not made again."""
        origin = last_fit.index if last_fit else self.warmup
        carried = [last_fit.parameters[name] for name in _TRACKED] if last_fit else []
        model = _Reusing(**self.model_dump(include=set(Gjr.model_fields)), known=known)
        gjr = model.roll(returns, dates, [BLEND_LEVEL], origin + bool(last_fit), last_fit and _bare(last_fit))
        ewma = Ewma().roll(returns, dates, [BLEND_LEVEL], gjr.first)
        pairs = zip(np.maximum(gjr.var[0], 0).tolist(), ewma.var[0].tolist(), strict=True)
        blend = carried[:1] + [
            slow ** (1 - self.ewma_weight) * quick**self.ewma_weight for slow, quick in pairs
        ]
        offsets = np.array(carried[1:] or [0.0] * len(ANCHORS))
        losses, path = track(np.ascontiguousarray(returns[origin:]), np.array(blend), offsets, self.step)

        def with_tracking(fit: Fit) -> Fit:
            tracked = blend[fit.index - origin], *path[fit.index - origin].tolist()
            return replace(fit, parameters=fit.parameters | dict(zip(_TRACKED, tracked, strict=True)))

        ratio = self.shortfall_ratio(gjr.var[0, first - gjr.first :], gjr.es[0, first - gjr.first :])
        fits = tuple(with_tracking(fit) for fit in gjr.fits if fit.index >= first)
        return Distributions(first, TrackedTail(losses[first - origin :], ratio), fits)


class _Reusing(Gjr):
    known: SkipValidation[Mapping[int, Fit]]

    def _fit(self, returns: Floats, index: int, previous: Parameters) -> Fit:
        return _bare(self.known[index]) if index in self.known else super()._fit(returns, index, previous)


def _bare(fit: Fit) -> Fit:
    """The GJR fit alone."""
    parameters = {name: value for name, value in fit.parameters.items() if name not in _TRACKED}
    return Fit(fit.index, parameters, fit.problem)
