"""A Shiryaev-Roberts mixture that fires when hits come too fast.

Each component bets, before the day, on a hit probability raised by the recent hits. Under a correct model
the mean of the components less the days elapsed is a martingale, so the mean time to a false alarm is at
least the limit, however often one looks.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from varwatch.alerts.budget import burst_limit
from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.rules.base import Rule, counted
from varwatch.backtests.basel import rolling_count
from varwatch.domain.record import Severity
from varwatch.support.arrays import Bools, Floats, Ints
from varwatch.support.section import Probability, Several

LOOKBACK = 60  # a burst is at least two hits within this many days


class Burst(Rule):
    headlines: ClassVar = {Severity.CRITICAL: "Burst of hits"}
    advice: ClassVar = (
        "Confirm the figures. If they are right, treat this VaR as too low until the hits stop."
    )
    acute: ClassVar = True

    limit: Annotated[float, Field(gt=1)] | None = None  # None: from the budget
    quiet_days: PositiveInt = 20
    # (days of memory, added hit probability for each remembered hit)
    components: Several[tuple[PositiveFloat, Probability]] = ((5, 0.04), (5, 0.1), (20, 0.02), (20, 0.05))

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        hits, start = evidence.hits, evidence.start
        alarms = hits[start:]  # it fires only on the day of a hit, so most nights need not run it
        if alarms.any():
            limit = self.limit or burst_limit(evidence.allowance)
            alarms = burst_alarms(hits, evidence.p, limit, self.components)[start:]
        quiet = rolling_count(hits, self.quiet_days, start) == 0
        quiet[: max(self.quiet_days - 1 - start, 0)] = False  # there have not been so many days
        recent = rolling_count(hits, LOOKBACK, start).astype(float)

        def describe(index: int) -> str:
            return _most_surprising_run(hits[: start + index + 1], evidence.p)

        yield Signal(Severity.CRITICAL, evidence.dates, alarms, quiet, describe, recent)


def _most_surprising_run(hits: Bools, p: float) -> str:
    counts = np.cumsum(hits[::-1][:LOOKBACK])
    expected = p * np.arange(1, len(counts) + 1)
    surprise = counts * np.log(np.maximum(counts, 1) / expected) - counts + expected
    run = int(np.argmax(np.where(counts > 1, surprise, -1))) if counts[-1] > 1 else len(counts) - 1
    return counted(counts[run], run + 1, p) + "."


def burst_alarms(
    hits: Bools, p: float, limit: float | Floats, components: Sequence[tuple[float, float]]
) -> Bools:
    """True on each day that the detector passes `limit`, which may differ by day. It then starts again."""
    alarms, days = np.zeros(len(hits), bool), np.flatnonzero(hits)
    if len(days) < 2:
        return alarms
    # Through a long calm the statistic creeps up by one a day, which alone must not fire it.
    repeats = np.diff(days, prepend=-LOOKBACK) < LOOKBACK
    bars = np.where(repeats, np.broadcast_to(limit, len(hits))[days] * len(components), np.inf)
    steps = np.array([_between_hits(days, p, *component) for component in components]).transpose(2, 0, 1)
    evidence = [0.0] * len(components)
    for day, bar, step in zip(days.tolist(), bars.tolist(), steps.tolist(), strict=True):
        evidence = [held * factor + added for held, (factor, added) in zip(evidence, step, strict=True)]
        if sum(evidence) > bar:
            alarms[day], evidence = True, [0.0] * len(components)
    return alarms


def _between_hits(days: Ints, p: float, memory: float, step: float) -> tuple[Floats, Floats]:
    """From one hit to the next, the daily R = (R + 1) * ratio amounts to R = factor * R + added."""
    gaps = np.diff(days, prepend=-1)
    remembered = [0.0]  # on the morning after the hit before
    for fade in np.exp(-gaps[:-1] / memory).tolist():
        remembered.append(remembered[-1] * fade + 1)
    firsts = days - gaps + 1
    waited = np.arange(days[-1] + 1) - np.repeat(firsts, gaps)
    bet = np.minimum(0.5, p + step * np.repeat(remembered, gaps) * np.exp(-waited / memory))
    ratios = (1 - bet) / (1 - p)
    ratios[days] = bet[days] / p
    totals = np.concatenate(([0.0], np.cumsum(np.log(ratios))))
    to_next_hit = np.exp(np.repeat(totals[days + 1], gaps) - totals[:-1])
    return to_next_hit[firsts], np.add.reduceat(to_next_hit, firsts)
