"""A portfolio's outlook: each VaR, read off the `calibrated` model's distribution for the same holdings."""

from collections.abc import Sequence

import numpy as np

from varwatch.models.tracking import KNOTS, TrackedTail
from varwatch.outlook.skill import in_vars, skill_path
from varwatch.outlook.values import Outlook, State
from varwatch.support.arrays import Floats


def portfolio_outlook(
    references: Sequence[Sequence[float] | None], pnl: Floats, var: Floats, p: float, state: State | None
) -> Outlook:
    """One entry for each VaR, of which the last may lack its P&L.

    A reference is a tracked tail's losses followed by its ES over its VaR, or None on a day without one.
    """
    width = len(KNOTS) + 1
    table = np.array([day or [np.nan] * width for day in references]).reshape(-1, width)
    tail = TrackedTail(table[:, :-1], table[:, -1])
    reference = tail.var(p)
    multiplier = in_vars(reference, var)
    skill, carried = skill_path(multiplier, pnl, var, state)
    figures = [tail.chance(var), reference, multiplier, skill[: len(var)]]
    chance, reference, multiplier, skill = np.where(reference > 0, figures, np.nan)
    return Outlook(chance, reference, multiplier, skill, carried)
