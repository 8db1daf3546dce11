"""Notice a VaR that jumps overnight, and learn from its P&L whether the model or the positions changed.

If the positions did, the ratio of P&L to VaR goes on as before. If the model did, that ratio shrinks by the
jump, and what was learnt of it must be rescaled. Until the P&L tells the two apart, there is no outlook.
"""

import math

import numpy as np

from varwatch.models.tracking import SHAPE
from varwatch.support.arrays import Bools, Floats

JUMP = 3.0  # up or down
REACTION = 2.0  # a VaR of up to this many times yesterday's P&L has only reacted to it
HABIT, MEMORY = 3, 250  # a desk whose VaR has jumped so often in so many days just trades that way
MOST_DAYS = 20  # after which the likelier reading stands
_SURE = math.log(200)  # the likelihood ratio at which one does sooner


def is_jump(var: Floats, var_before: Floats, pnl_before: Floats) -> Bools:
    """Whether each VaR is several times that of the day before, or a fraction of it, unprovoked."""
    rose = (var >= JUMP * var_before) & (var > REACTION * np.abs(pnl_before))
    return np.asarray((rose | (JUMP * var <= var_before)) & (var > 0) & (var_before > 0))


def model_changed(ratios: Floats, volatility: float, factor: float) -> bool | None:
    """Judge the ratios of P&L to VaR since a jump by `factor`. None if it is too early to say.

    `volatility` is that of the ratio before the jump.
    """

    def likelihood(scale: float) -> float:
        spread = 1 + (ratios / scale) ** 2 / (SHAPE.nu - 2)
        return float(-len(ratios) * math.log(scale) - (SHAPE.nu + 1) / 2 * np.log(spread).sum())

    evidence = likelihood(volatility / factor) - likelihood(volatility)
    return evidence > 0 if abs(evidence) >= _SURE or len(ratios) >= MOST_DAYS else None
