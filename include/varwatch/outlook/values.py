"""What an outlook holds, what its chances mean at other levels, and how it is put in words."""

import math
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from varwatch.models.tracking import ANCHORS, SHAPE
from varwatch.support.arrays import Floats
from varwatch.support.formatting import amount

State = dict[str, Any]  # plain JSON: all that is needed to go on from the next day's forecast


@dataclass(frozen=True)
class Outlook:
    """One entry for each day given and one for the day after. NaN while the history is too short."""

    chance: Floats  # that the day breaches the series' VaR
    reference_var: Floats
    multiplier: Floats  # the reference's VaR over the series'
    skill: Floats  # in standard errors: see outlook.skill
    state: State
    jumps: Floats = field(default_factory=lambda: np.ones(0))  # by how much each day's VaR jumped, or 1


@cache
def at_level(chance: float, p: float) -> float:
    """The breach chance of a VaR at tail probability p that falls as far short as a 99% VaR with `chance`."""
    if p == ANCHORS[0]:
        return chance
    share = SHAPE.tail(chance)[0] / SHAPE.tail(float(ANCHORS[0]))[0]
    return float(SHAPE.cdf(np.array([-share * SHAPE.tail(p)[0]]))[0])


def odds(chance: float) -> str:
    """As "1 in 8" or "1 in 140": whole, and to two figures at most."""
    if chance < 0.001:
        return "under 1 in 1,000"
    return f"1 in {float(f'{max(1 / chance, 2):.2g}'):,.0f}"


def against_promise(chance: float, p: float) -> str:
    """Set a breach chance beside the one that the VaR's level promises. Only a higher one is a fault."""
    if odds(chance) == odds(p):
        return "as its level promises"
    return f"not {odds(p)}" if chance > p else f"within the {odds(p)} that its level promises"


def in_words(
    chance: float,
    p: float,
    multiplier: float,
    reference_var: float = math.nan,
    money: bool = False,
) -> str:
    """A market has a `reference_var`. A desk has only the multiplier, as its next VaR may be unknown."""
    written = partial(amount, money=True) if money else "{:.1%}".format
    subject, figure = "Tomorrow's VaR", written(reference_var)
    if math.isnan(reference_var):
        figure = f"{multiplier:.2f} times the desk's"
    elif multiplier > 0:
        subject += f" of {written(reference_var / multiplier)}"
    stated = f"a chance of {odds(chance)}" if chance < 0.001 else f"about a {odds(chance)} chance"
    contrast = against_promise(chance, p)
    return f"{subject} has {stated} of a breach, {contrast}; the reference model puts VaR at {figure}."
