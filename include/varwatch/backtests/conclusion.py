"""Turn many tests into one answer: which of four faults, if any, a VaR has.

Each fault has one or two tests of its own. Its p-value is their least, times their number and the number of
faults (Bonferroni), so a right VaR is found to have any fault at most as often as the significance level.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS
from varwatch.backtests.horizons import hit_count_chances
from varwatch.backtests.inputs import hit_probability
from varwatch.backtests.reaction import Reaction, measure_reaction
from varwatch.backtests.result import Judge, Result
from varwatch.backtests.too_high import MoveCounts, TooHighDetector, heavy_tail, large_moves
from varwatch.domain.hits import is_hit
from varwatch.support.arrays import Floats
from varwatch.support.lazy import special

FEWEST_EXPECTED = 2.5  # hits, as in a year at 99%. With fewer, finding no fault is no pass.


class VarFault(StrEnum):
    TOO_LOW = "too_low"
    TOO_HIGH = "too_high"
    SLOW_TO_REACT = "slow_to_react"
    WRONG_IN_THE_TAIL = "wrong_in_the_tail"


@dataclass(frozen=True)
class Conclusion:
    significance: float
    evidence: Mapping[VarFault, Mapping[str, float]]  # the p-value of each test that could be run, by fault
    enough_data: bool
    scale: float | None  # the factor on the VaR that would have given the expected number of hits
    # The rest is for a one-day VaR only.
    depth: float | None = None  # the mean loss over the VaR, on hits
    counts: MoveCounts | None = None
    counts_lately: MoveCounts | None = None  # of the nightly finding, if it holds on the last day
    reaction: Reaction | None = None

    @property
    def p_values(self) -> dict[VarFault, float | None]:
        """With the allowance for the number of tests. None for a fault that could not be tested."""
        return {
            fault: min(1.0, len(self.evidence) * len(tests) * min(tests.values())) if tests else None
            for fault in VarFault
            for tests in [self.evidence.get(fault, {})]
        }

    @property
    def faults(self) -> list[VarFault]:
        return [fault for fault, p in self.p_values.items() if p is not None and p <= self.significance]


def conclude(
    returns: Floats, var: Floats, level: float, tests: Mapping[str, Result], judge: Judge, horizon: int = 1
) -> Conclusion:
    """Weigh the tested days and their backtest's `tests`. A day that lacks a figure is a hit."""
    p, days = hit_probability(level), len(returns)
    blank = np.isnan(returns + var)
    hits = is_hit(returns, var) | blank
    usable = (var > 0) & ~np.isnan(returns)
    ratios = returns[usable] / var[usable]
    # Overlapping windows are hit in runs, of about the root of the horizon.
    enough_data = days >= BASEL_DAYS and days * p / horizon**0.5 >= FEWEST_EXPECTED
    scale = float(-np.quantile(ratios, p)) if len(ratios) * p >= FEWEST_EXPECTED else None
    few_hits = {"few_hits": float(hit_count_chances(days, horizon, p)[: hits.sum() + 1].sum())}
    evidence = {VarFault.TOO_LOW: _p_values(tests, "traffic_light"), VarFault.TOO_HIGH: few_hits}
    if horizon > 1:
        return Conclusion(judge.significance, evidence, enough_data, scale)

    marked = *large_moves(returns, var), hits, p
    counts, detector = MoveCounts.over(*marked, days).on(-1), TooHighDetector(*marked)
    evidence[VarFault.TOO_HIGH] |= {"large_moves": float(counts.p_value)}
    reaction = measure_reaction(ratios, judge.draws)
    # A run of days without figures is a cluster of hits, but says nothing of the model.
    clustered = {} if blank.any() else _p_values(tests, "clustering")
    evidence[VarFault.SLOW_TO_REACT] = clustered | ({"reaction": reaction.p_value} if reaction else {})
    depths = -ratios[ratios < -1]
    evidence[VarFault.WRONG_IN_THE_TAIL] = _p_values(tests, "z1", "berkowitz_rescaled") or _depth(depths, p)
    depth = float(depths.mean()) if len(depths) else None
    lately = detector.evidence(-1) if detector.too_high[-1] else None
    return Conclusion(judge.significance, evidence, enough_data, scale, depth, counts, lately, reaction)


def _p_values(tests: Mapping[str, Result], *names: str) -> dict[str, float]:
    return {name: p for name in names if name in tests and (p := tests[name].p_value) is not None}


def _depth(depths: Floats, p: float) -> dict[str, float]:
    """With no ES or PIT to say what the tail should be: are the hits deeper than even t(3) makes them?"""
    if not len(depths):
        return {}
    surprise = -np.log(np.maximum(heavy_tail(depths, p) / p, 1e-300)).sum()  # gamma, if the tail is t(3)
    return {"depth": float(special.gammaincc(len(depths), surprise))}
