"""The night's news makes a breach likely on the next day."""

from collections.abc import Iterator
from typing import ClassVar

from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.rules.base import Rule
from varwatch.alerts.rules.outlook import Chance
from varwatch.outlook.overnight import MATERIAL, OvernightOutlook
from varwatch.outlook.values import at_level


class OvernightNews(Rule):
    """It judges the day and not a model, so it brings a warning of its own and opens no alert."""

    headlines: ClassVar = {}

    chance_open: Chance = 0.25  # of a 99% VaR, as in the `outlook` rule

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        return iter(())

    def warns(self, outlook: OvernightOutlook, closes_chance: float, p: float) -> bool:
        """`closes_chance` is the outlook's `chance`, from the market's own closes."""
        own = max(closes_chance, outlook.chance_without_news)
        return self.enabled and outlook.chance >= max(at_level(self.chance_open, p), MATERIAL * own)
