"""The whole study, as named tables, and what it measures on each series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from varwatch.backtests import lilliefors
from varwatch.backtests.samples import Samples
from varwatch.backtests.shape import SHAPE_CAP, WeibullFit
from varwatch.errors import InputError
from varwatch.support.arrays import Bools, Floats
from varwatch.survival import pooled
from varwatch.survival.spells import Member, Period, pooled_spells, spells_of

FEWEST_GAPS = 5  # with fewer, a fit of two parameters says nothing
LILLIEFORS_DRAWS = 10_000
DISTRIBUTIONS = ("exponential", "weibull", "lognormal")


def has_enough(hits: Bools) -> bool:
    return int(hits.sum()) > FEWEST_GAPS


def describe(member: Member, excluded: Period | None) -> dict[str, Any]:
    """One row of the table of series. A figure that cannot be estimated is NaN."""
    samples, spells = Samples.of(member.hits), spells_of([member.hits])
    shape = WeibullFit(samples)
    gaps, exposure = samples.hits - 1, spells["days"].sum()
    aic = {
        "exponential": 2 - 2 * gaps * (math.log(gaps / exposure) - 1),
        "weibull": _fit(_weibull, spells)[0],
        "lognormal": _fit(_lognormal, spells)[0],
    }
    low, high = shape.interval()
    row = {
        "market": member.market,
        "type": member.type,
        "model": member.model,
        "observations": samples.days,
        "hits": samples.hits,
        "weibull_k": shape.k[0],
        "k_low": low[0],
        "k_high": high[0],
        "median_gap": np.median(samples.gaps()),
        **{f"aic_{name}": value for name, value in aic.items()},
        "best": DISTRIBUTIONS[int(np.nanargmin(list(aic.values())))],
        "lilliefors_p": lilliefors(member.hits, draws=LILLIEFORS_DRAWS).p_value,
        **_stability(np.array_split(member.hits, 2)),
    }
    if excluded:
        _, without = _fit(_weibull, spells_of(member.stretches(excluded)))
        row["k_without"] = min(without, SHAPE_CAP)
    return row


def _weibull(scores: Floats, ended: Bools) -> Floats:
    return np.asarray(ended * scores - np.exp(np.minimum(scores, 100)))


def _lognormal(scores: Floats, ended: Bools) -> Floats:
    return np.where(ended, -(scores**2 + math.log(2 * math.pi)) / 2, special.log_ndtr(-scores))


def _fit(law: Callable[[Floats, Bools], Floats], spells: pd.DataFrame) -> tuple[float, float]:
    """Fit a location and a scale to the spells' logs, and give the AIC and the shape, 1 / scale.

    `law` is the log density of a standardised log gap, or its log survival where the spell has not ended.
    Both results are NaN where the gaps are too few or too alike. lifelines agrees, but is far slower.
    """
    logs, ended = np.log(spells["days"].to_numpy(float)), spells["ended"].to_numpy(bool)
    if ended.sum() < FEWEST_GAPS or not np.ptp(logs[ended]):
        return math.nan, math.nan

    def cost(parameters: Floats) -> float:
        location, log_scale = parameters
        scores = (logs - location) / np.exp(log_scale)
        return float((log_scale + logs[ended]).sum() - law(scores, ended).sum())

    start, precision = [logs.mean(), math.log(logs.std())], {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 2000}
    found = optimize.minimize(cost, start, method="Nelder-Mead", options=precision)
    return (4 + 2 * found.fun, math.exp(-found.x[1])) if found.success else (math.nan, math.nan)


def _stability(halves: Sequence[Bools]) -> dict[str, float]:
    """k in each half, and the likelihood-ratio test of one k for both, each half keeping its own scale."""
    if not all(map(has_enough, halves)):
        return dict.fromkeys(("k_first_half", "k_second_half", "stability_p"), math.nan)
    fits = [WeibullFit(Samples.of(half)) for half in halves]
    first, second = (float(fit.k[0]) for fit in fits)
    shapes = np.geomspace(first, second, 201)  # the common optimum lies between the two
    ratio = 2 * np.sum([fit.shortfall(shapes) for fit in fits], axis=0).min()
    return {"k_first_half": first, "k_second_half": second, "stability_p": float(stats.chi2.sf(ratio, 1))}


@dataclass(frozen=True)
class Study:
    level: float
    members: list[Member]
    left_out: list[Member]  # too few hits
    excluded: Period | None
    tables: dict[str, pd.DataFrame]


def run_study(
    series: Sequence[Member], level: float, excluded: Period | None, advance: Callable[[], None]
) -> Study:
    """`excluded` is the period that the robustness check leaves out; one with no stored day is ignored."""
    members = [member for member in series if has_enough(member.hits)]
    if not members:
        raise InputError(f"No series has the {FEWEST_GAPS + 1} hits that the study needs. Load more history.")
    if all(sum(map(len, member.stretches(excluded))) == len(member.hits) for member in members):
        excluded = None
    rows = []
    for member in members:
        rows.append(describe(member, excluded))
        advance()
    described, spells = pd.DataFrame(rows), pooled_spells(members)
    curves = [
        pooled.kaplan_meier(part).assign(factor=factor, group=str(group))
        for factor in pooled.FACTORS
        for group, part in spells.groupby(factor, sort=False)
    ]
    tables = {
        "series": described,
        "survival": pd.concat(curves)[["factor", "group", "days", "survival", "low", "high"]],
        "hazard": pooled.piecewise_hazard(spells),
        "shapes": pooled.mean_shapes(described, "weibull_k"),
        "log_rank": pooled.log_rank(spells),
        "cox": pooled.cox(spells),
        "joint_breaches": pooled.joint_breaches(members),
    }
    if excluded and (rest := pooled_spells(members, excluded))["ended"].any():
        tables |= {
            "shapes_without": pooled.mean_shapes(described, "k_without"),
            "log_rank_without": pooled.log_rank(rest),
            "cox_without": pooled.cox(rest),
        }
    left_out = [member for member in series if not has_enough(member.hits)]
    return Study(level, members, left_out, excluded, tables)
