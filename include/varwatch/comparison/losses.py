"""Daily losses of a VaR forecast, and the tests of whether one model's are smaller than another's."""

import math

import numpy as np

from varwatch.domain.hits import is_hit
from varwatch.support.arrays import Floats
from varwatch.support.lazy import special


def quantile_loss(returns: Floats, var: Floats, p: float) -> Floats:
    """(p - hit) (return + VaR). The true quantile minimises its mean."""
    return np.asarray((p - is_hit(returns, var)) * (returns + var))


def sarma_loss(returns: Floats, var: Floats, *, money: bool = False) -> Floats:
    """The squared shortfall on a hit, else the idle capital.

    A square is weighed against a plain distance, so the unit matters. Sarma's is percent. Money has no such
    unit, and is measured in standard deviations of the P&L.
    """
    distance = np.abs(returns + var) / ((returns.std() or 1) if money else 1)
    return np.where(is_hit(returns, var), distance**2, distance)


def sign_test(differences: Floats) -> float | None:
    """The standardised count of days on which the first loss is the larger. Ties are left out.

    Below -1.645, the first model is the better at 5%.
    """
    days = np.count_nonzero(differences)
    return (np.count_nonzero(differences > 0) - days / 2) / math.sqrt(days / 4) if days else None


def diebold_mariano(differences: Floats) -> float:
    """The two-sided p-value of a zero mean, with a Newey-West variance of n^(1/3) lags."""
    days, centred = len(differences), differences - differences.mean()
    lags = min(round(days ** (1 / 3)), days - 1)
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if variance <= 0:
        return 1.0
    return float(2 * special.stdtr(days - 1, -abs(differences.sum()) / math.sqrt(variance)))
