"""Tomorrow's VaR is far more likely to be breached than its level says."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.rules.base import Rule
from varwatch.domain.record import Severity
from varwatch.outlook.skill import SHOWN
from varwatch.outlook.values import at_level, in_words
from varwatch.support.arrays import Floats

Chance = Annotated[float, Field(gt=0, lt=0.5)]

WORSE = 1.5  # the growth of the multiplier that is material
ALLOWANCE = 0.033  # the default's: at the skill SHOWN, false alerts fit in what the other rules leave of it


class HighChance(Rule):
    """The chances are those of a 99% VaR. At other levels they mean a VaR short by the same factor."""

    headlines: ClassVar = {Severity.CRITICAL: "VaR is too low for tomorrow"}
    advice: ClassVar = "Do not rely on this VaR today. Check limits against the reference's figure instead."
    acute: ClassVar = True
    ordered: ClassVar = (("chance_close", "chance_open"),)

    chance_open: Chance = 0.065
    chance_close: Chance = 0.02
    skill_open: float | None = None  # None: from the budget

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        table, p = evidence.statistics, evidence.p
        if "chance" not in table:
            return
        chance, multiplier, reference = table["chance"], table["multiplier"], table["reference_var"]

        def describe(index: int) -> str:
            if np.isnan(chance[index]):
                return "The VaR has jumped, so there is no outlook until its P&L shows what has changed."
            return in_words(chance[index], p, multiplier[index], reference[index], money=evidence.money)

        skill = _skill(evidence.allowance[evidence.start :]) if self.skill_open is None else self.skill_open
        opens = (chance >= at_level(self.chance_open, p)) & (table["skill"] >= skill)
        closes = chance < at_level(self.chance_close, p)
        # A VaR that is no loss cannot get worse, nor can one without an outlook.
        size = np.where(np.isnan(chance), 0, np.where(np.isnan(multiplier), 1e6, multiplier))
        yield Signal(
            Severity.CRITICAL, evidence.dates, opens, closes, describe, size, lambda peak: WORSE * peak
        )


def _skill(allowance: Floats) -> Floats:
    """Rises so that a normal tail beyond it shrinks as the allowance does."""
    return np.asarray(np.sqrt(SHOWN**2 + 2 * np.log(np.maximum(ALLOWANCE / allowance, 1))))
