"""Rank the models of one market on their common dates, and sum up several markets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from varwatch import backtests
from varwatch.backtests.inputs import hit_probability
from varwatch.backtests.shortfall import room_above_var
from varwatch.comparison.losses import diebold_mariano, quantile_loss, sarma_loss, sign_test
from varwatch.domain.hits import is_hit
from varwatch.support.arrays import Days, Floats

FEWEST_DAYS = 250
SIGNIFICANCE = 0.05

Forecast = tuple[Days, Floats, Floats]  # dates, returns and VaR


@dataclass(frozen=True)
class Entrant:
    model: str
    hits: int
    coverage: backtests.Result
    clustering: backtests.Result
    sarma: Floats
    quantile: Floats

    @property
    def verdict(self) -> str:
        verdicts = self.coverage.verdict, self.clustering.verdict
        if "reject" in verdicts:
            return "fail"
        return "not_enough_data" if "not_enough_data" in verdicts else "pass"


@dataclass(frozen=True)
class Comparison:
    level: float
    dates: Days
    entrants: list[Entrant]  # those that pass first, then by quantile loss
    fz0: Mapping[str, Floats]  # the daily losses of the models that give an ES, the best first

    def p_against_first(self, entrant: Entrant) -> float:
        return diebold_mariano(entrant.quantile - self.entrants[0].quantile)

    def signs(self, entrant: Entrant) -> list[float | None]:
        return [sign_test(entrant.sarma - other.sarma) for other in self.entrants]

    @property
    def conclusion(self) -> str:
        first, *others = self.entrants
        peers = [entrant for entrant in others if entrant.verdict == first.verdict]
        rivals = {peer.model: self.p_against_first(peer) for peer in peers}
        if first.verdict != "pass":
            return f"No model passes both tests. {first.model} ranks first. {_rivalry(rivals)}".strip()
        return f"Use {first.model}. {_rivalry(rivals) or 'It is the only one that passes both tests.'}"


@dataclass(frozen=True)
class OverallRank:
    model: str
    markets_passed: int
    first_places: int
    relative_loss: float  # 1 is the average model
    p_against_first: float


def compare(
    forecasts: Mapping[str, Forecast],
    level: float,
    unit: float = 100,
    shortfalls: Mapping[str, Floats] | None = None,
) -> Comparison | None:
    """None with under two models or FEWEST_DAYS common days.

    The VaR's losses are in returns times `unit`, which is 1 for money. `shortfalls` has each model's ES
    on its own dates.
    """
    if len(forecasts) < 2:
        return None
    known = [dates[~np.isnan(returns + var)] for dates, returns, var in forecasts.values()]
    common: Days = reduce(np.intersect1d, known)
    if len(common) < FEWEST_DAYS:
        return None
    entrants, tails = [], {}
    for model, (dates, *figures) in forecasts.items():
        returns, var = (values[np.searchsorted(dates, common)] for values in figures)
        if shortfalls and model in shortfalls:
            tails[model] = returns, var, shortfalls[model][np.searchsorted(dates, common)]
        hits, scaled = is_hit(returns, var), (unit * returns, unit * var)
        tests = backtests.pof(hits, level), backtests.clustering(hits)
        losses = sarma_loss(*scaled, money=unit == 1), quantile_loss(*scaled, hit_probability(level))
        entrants.append(Entrant(model, int(hits.sum()), *tests, *losses))
    order = ["pass", "not_enough_data", "fail"]
    entrants.sort(key=lambda entrant: (order.index(entrant.verdict), entrant.quantile.mean()))
    return Comparison(level, common, entrants, _fz0_losses(tails, level))


def _fz0_losses(tails: Mapping[str, tuple[Floats, Floats, Floats]], level: float) -> dict[str, Floats]:
    """On the days on which each of two or more models has a usable ES."""
    usable = {model: (es > 0) & (room_above_var(var, es) >= 0) for model, (_, var, es) in tails.items()}
    usable = {model: days for model, days in usable.items() if days.sum() >= FEWEST_DAYS}
    shared = np.all(list(usable.values()), axis=0)
    if len(usable) < 2 or shared.sum() < FEWEST_DAYS:
        return {}
    losses = {
        model: backtests.fz0_loss(returns[shared], var[shared], es[shared], level)
        for model, (returns, var, es) in tails.items()
        if model in usable
    }
    return dict(sorted(losses.items(), key=lambda item: item[1].mean()))


def overall(comparisons: Sequence[Comparison]) -> list[OverallRank]:
    """Rank the models that every market has, by markets passed and then by loss.

    Losses are averaged over the markets day by day before they are tested, since markets move together.
    """
    tables = [{entrant.model: entrant for entrant in comparison.entrants} for comparison in comparisons]
    models = [model for model in tables[0] if all(model in table for table in tables)]
    if len(models) < 2:
        return []
    _, days = np.unique(np.concatenate([comparison.dates for comparison in comparisons]), return_inverse=True)
    scales = [np.mean([table[model].quantile for model in models]) for table in tables]
    relative = {
        model: np.concatenate([table[model].quantile / by for table, by in zip(tables, scales, strict=True)])
        for model in models
    }
    passed = {model: sum(table[model].verdict == "pass" for table in tables) for model in models}
    models.sort(key=lambda model: (-passed[model], relative[model].mean()))
    return [
        OverallRank(
            model,
            passed[model],
            sum(comparison.entrants[0].model == model for comparison in comparisons),
            float(relative[model].mean()),
            diebold_mariano(np.bincount(days, relative[model] - relative[models[0]]).astype(np.float64)),
        )
        for model in models
    ]


def overall_conclusion(ranks: Sequence[OverallRank]) -> str:
    first, *others = ranks
    rivals = {ranked.model: ranked.p_against_first for ranked in others}
    lower = [ranked.model for ranked in others if ranked.relative_loss < first.relative_loss]
    better = [model for model in lower if rivals[model] <= SIGNIFICANCE]
    others_said = _rivalry({model: p_value for model, p_value in rivals.items() if model not in better})
    text = f"{first.model} ranks first. {others_said}".strip()
    return f"{text} Lower in loss, but passing in fewer markets: {', '.join(better)}." if better else text


def _rivalry(p_values: Mapping[str, float]) -> str:
    level = [model for model, p_value in p_values.items() if p_value > SIGNIFICANCE]
    if level:
        return f"Its loss is not significantly different from that of {', '.join(level)}."
    return f"Its loss is significantly below that of {', '.join(p_values)}." if p_values else ""
