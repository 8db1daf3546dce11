"""A rolling test's finite-sample p-value is low."""

from collections.abc import Iterator
from typing import ClassVar

from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.rules.base import Rule, counted
from varwatch.domain.record import Severity
from varwatch.support.section import Probability


class _PValue(Rule):
    column: ClassVar[str]
    ordered: ClassVar = (("p_open", "p_close"),)

    p_open: Probability = 0.005
    p_close: Probability = 0.1

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        table = evidence.statistics
        p_value, counts = table[self.column], table.get("own_hits", table["hits_250"])

        def describe(index: int) -> str:
            return f"{counted(counts[index], evidence.window, evidence.p)}; p = {p_value[index]:.2g}."

        opens, stays = p_value <= self.p_open, p_value <= self.p_close
        yield Signal(Severity.WARNING, evidence.dates, opens, ~stays, describe, counts)


class Kupiec(_PValue):
    column: ClassVar = "kupiec_p"
    headlines: ClassVar = {Severity.WARNING: "Wrong number of hits (Kupiec)"}
    advice: ClassVar = "Check the level on a longer sample with `varwatch backtest --market {subject}`."


class TimeBetweenFailures(_PValue):
    column: ClassVar = "tbf_p"
    headlines: ClassVar = {Severity.WARNING: "Odd spacing of hits (TBF)"}
    advice: ClassVar = "See whether the hits share a cause."
