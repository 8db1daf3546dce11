"""A VaR that is far too high wastes capital and limits. It endangers nobody tonight, so it is no alert."""

from collections.abc import Iterator
from typing import ClassVar

from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.rules.base import Rule
from varwatch.backtests.too_high import TooHighDetector, in_words
from varwatch.domain.record import Severity

TOO_HIGH = "too_high"  # its name among the rules


class TooHigh(Rule):
    headlines: ClassVar = {Severity.WARNING: "The VaR is far too high"}
    raises_alerts: ClassVar = False

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        if evidence.large_moves is None:
            return
        detector = TooHighDetector(*evidence.large_moves, evidence.hits, evidence.p, evidence.start)

        def describe(index: int) -> str:
            return in_words(detector.evidence(index))

        yield Signal(Severity.WARNING, evidence.dates, detector.opens, detector.closes, describe)
