"""The comparative backtest of Nolde and Ziegel (2017): is a challenger better than the official VaR?"""

from dataclasses import dataclass
from enum import StrEnum

from varwatch.backtests.inputs import hit_probability
from varwatch.comparison.losses import diebold_mariano, quantile_loss
from varwatch.comparison.ranking import FEWEST_DAYS, SIGNIFICANCE
from varwatch.domain.hits import is_hit
from varwatch.support.arrays import Floats

Figures = tuple[Floats, Floats]  # returns and VaR


class ChallengeVerdict(StrEnum):
    BETTER = "better"
    WORSE = "worse"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Challenge:
    model: str
    against: str
    days: int
    hits: int
    official_hits: int
    relative_loss: float | None  # the challenger's quantile loss over the official VaR's
    p_value: float | None  # None with too few days to judge
    verdict: ChallengeVerdict


def challenge(model: str, own: Figures, against: str, official: Figures, level: float) -> Challenge:
    """Compare the two on the same days. A short run has so few hits that the lower VaR would always win."""
    days, p = len(own[0]), hit_probability(level)
    loss, official_loss = quantile_loss(*own, p), quantile_loss(*official, p)
    p_value = diebold_mariano(loss - official_loss) if days >= FEWEST_DAYS else None
    verdict = ChallengeVerdict.UNDECIDED
    if p_value is not None and p_value <= SIGNIFICANCE:
        verdict = ChallengeVerdict.BETTER if loss.sum() < official_loss.sum() else ChallengeVerdict.WORSE
    relative = float(loss.sum() / official_loss.sum()) if official_loss.any() else None
    hits = int(is_hit(*own).sum()), int(is_hit(*official).sum())
    return Challenge(model, against, days, *hits, relative, p_value, verdict)
