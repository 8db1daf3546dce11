"""The overnight outlook: each series' VaR, read off the distribution of the `overnight` model."""

import math
from dataclasses import dataclass

from varwatch.outlook.values import against_promise, odds
from varwatch.support.formatting import amount

MATERIAL = 2.0  # the factor by which news must move a chance to have made the difference
_NOTABLE = 3.0
_LIKELY = (1, 3), (2, 5), (1, 2), (3, 5), (2, 3), (3, 4), (4, 5), (9, 10)


@dataclass(frozen=True)
class OvernightOutlook:
    """One series' next day."""

    chance: float
    var: float  # the model's own, at the series' level
    chance_without_news: float
    news: float  # the leader's log return since the market's last close

    def in_words(self, p: float, var: float, money: bool = False) -> str:
        """`var` is the series' own."""
        stated = f"Tomorrow's VaR of {amount(var, money)} has {chance_text(self.chance, p)}"
        return f"{stated}; the reference model puts VaR at {amount(self.var, money)}."

    def news_in_words(self, p: float) -> str:
        """Say that the news doubled or halved the chance, if the higher is well above the promised p."""
        low, high = sorted((self.chance, self.chance_without_news))
        if high < max(MATERIAL * low, _NOTABLE * p):
            return ""
        move = f"{'fell' if self.news < 0 else 'rose'} {abs(math.expm1(self.news)):.1%}"
        change = "raised" if self.chance > self.chance_without_news else "lowered"
        before = plain_odds(self.chance_without_news)
        return f"The leading market {move} overnight, which {change} the chance from {before}."


def chance_text(chance: float, p: float) -> str:
    """Give a breach chance, and the promised one where that is another."""
    promise = "" if plain_odds(chance) == odds(p) else f", {against_promise(chance, p)}"
    return f"a breach chance of {plain_odds(chance)}{promise}"


def plain_odds(chance: float) -> str:
    """As `odds`, which stops at 1 in 2, but going on to "2 in 3" and "9 in 10"."""
    if chance < 1 / 3:
        return odds(chance)
    return "{} in {}".format(*min(_LIKELY, key=lambda pair: abs(pair[0] / pair[1] - chance)))
