"""VaR and ES of a position known by its sensitivities to risk factors whose one-day moves x are normal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varwatch.errors import InputError
from varwatch.models.arguments import finite_floats
from varwatch.models.measures import Risk, generator_for, historical_risk, normal_risk
from varwatch.support.arrays import Floats
from varwatch.support.lazy import special

ROUNDING = 1e-9  # the asymmetry or negative eigenvalue, relative to the largest, that is forgiven


def delta_normal_risk(delta: ArrayLike, covariance: ArrayLike, level: float = 0.99) -> Risk:
    """For P&L = delta'x, where x has zero mean and the given covariance. One factor can be plain numbers.

    Labelled inputs are matched by their labels, which must name the same factors.
    """
    delta, covariance = _in_one_order(delta=delta, covariance=covariance)
    slopes = _vector(delta)
    return normal_risk(float(np.linalg.norm(slopes @ _root(covariance, len(slopes)))), level)


def delta_gamma_risk(
    delta: ArrayLike,
    gamma: ArrayLike,
    covariance: ArrayLike,
    level: float = 0.99,
    *,
    draws: int = 500_000,
    seed: int = 0,
) -> Risk:
    """For P&L = delta'x + x'(gamma)x / 2, by Latin hypercube simulation.

    Unlike the Cornish-Fisher expansion, this stays right when gamma dominates, as in a hedged option book.
    Labels are matched as in `delta_normal_risk`.
    """
    delta, gamma, covariance = _in_one_order(delta=delta, gamma=gamma, covariance=covariance)
    slopes = _vector(delta)
    root = _root(covariance, len(slopes))
    # Rotated, the P&L is a sum of independent terms, each quadratic in one standard normal.
    curvatures, rotation = np.linalg.eigh(root.T @ _symmetric(gamma, "gamma", len(slopes)) @ root)
    generator = generator_for(draws, level, seed)
    shocks = special.ndtri((np.arange(draws) + 0.5) / draws)
    pnl = np.zeros(draws)
    for slope, curvature in zip(slopes @ root @ rotation, curvatures, strict=True):
        generator.shuffle(shocks)
        pnl += shocks * (slope + curvature / 2 * shocks)
    return historical_risk(pnl, level, quantile="hazen")


def _in_one_order(**inputs: Any) -> list[ArrayLike]:
    """Put every labelled axis of the pandas inputs in the order of the first. A plain 0, 1, 2 is no label."""
    axes = [
        (name, *each) for name, values in inputs.items() for each in enumerate(getattr(values, "axes", ()))
    ]
    labelled = [(name, labels) for name, _, labels in axes if list(labels) != list(range(len(labels)))]
    for name, axis, labels in axes if labelled else []:
        first, factors = labelled[0]
        if labels.equals(factors):
            continue
        if set(labels) == set(factors) and labels.is_unique and factors.is_unique:
            inputs[name] = inputs[name].reindex(factors, axis=axis)
        elif any(labels is each for _, each in labelled):
            raise InputError(
                f"{first} and {name} must name the same risk factors, each once; "
                f"got {list(factors)} and {list(labels)}"
            )
    return list(inputs.values())


def _vector(delta: ArrayLike) -> Floats:
    slopes = np.atleast_1d(finite_floats(delta, "delta"))
    if slopes.ndim != 1 or not len(slopes):
        raise InputError(f"delta must hold one number for each risk factor; got shape {slopes.shape}")
    return slopes


def _symmetric(values: ArrayLike, name: str, size: int) -> Floats:
    matrix = np.atleast_2d(finite_floats(values, name))
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be {size} by {size}, to match delta; got shape {np.shape(values)}")
    if np.abs(matrix - matrix.T).max() > ROUNDING * np.abs(matrix).max():
        raise InputError(f"{name} must be symmetric")
    return matrix


def _root(covariance: ArrayLike, size: int) -> Floats:
    """R with R R' = covariance. Unlike Cholesky's, it exists when factors are perfectly correlated."""
    variances, axes = np.linalg.eigh(_symmetric(covariance, "covariance", size))
    if variances[0] < -ROUNDING * variances[-1]:
        raise InputError("covariance must be positive semi-definite, but it implies a negative variance")
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0.0)))
