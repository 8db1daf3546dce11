"""Compare the VaRs of one P&L and level: their ranking, confidence set, and challengers' verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from varwatch.comparison.challenge import Challenge, challenge
from varwatch.comparison.confidence_set import SET_SIZE, confidence_set
from varwatch.comparison.ranking import FEWEST_DAYS, Comparison, OverallRank, compare, overall
from varwatch.reports.backtest import VarSeries
from varwatch.reports.templating import paragraphs
from varwatch.support.formatting import plural

_SHORTEST_RUN = 40  # days. A parallel run this long is worth showing, though it decides nothing.
NEEDS = f"two models at one level and side, with {FEWEST_DAYS} common days"
KEY = (
    "A model passes when neither Kupiec's test nor the clustering test rejects at 5%. Those that pass rank "
    "first, by quantile loss. DM p is Diebold-Mariano's p-value against the first. A model whose Set p is "
    f"above {SET_SIZE:g} is in the model confidence set, which goes by the loss alone."
)


@dataclass(frozen=True)
class Contest:
    members: list[VarSeries]
    comparison: Comparison | None  # on the days that all share, if those are enough
    set_p_values: dict[str, float]
    challenges: list[Challenge]

    @property
    def title(self) -> str:
        return f"{self.members[0].subject}, {self.members[0].kind}"

    @property
    def is_held(self) -> bool:
        return bool(self.comparison) or any(found.days >= _SHORTEST_RUN for found in self.challenges)

    @property
    def confidence_set(self) -> list[str]:
        return [model for model, p_value in self.set_p_values.items() if p_value > SET_SIZE]

    @property
    def period(self) -> str:
        assert self.comparison
        dates = self.comparison.dates
        first, last = map(self.members[0].name_day, dates[[0, -1]])
        expected = len(dates) * (1 - self.comparison.level)
        return f"{len(dates):,} common days, {first} to {last}; {expected:.1f} hits expected"

    @property
    def sentences(self) -> list[str]:
        return paragraphs("contest.txt", contest=self, fewest_days=FEWEST_DAYS)

    def to_dict(self) -> dict[str, Any]:
        first, found = self.members[0], self.comparison
        dates = [str(day) for day in found.dates[[0, -1]]] if found and first.dated else [None, None]
        return {
            "subject": first.subject,
            "level": first.level,
            "side": first.side,
            "days": len(found.dates) if found else None,
            "first": dates[0],
            "last": dates[1],
            "conclusion": self.sentences,
            "models": self.rows,
            "confidence_set": self.confidence_set,
            "challengers": list(map(asdict, self.challenges)),
        }

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The models in order of rank."""
        if not (found := self.comparison):
            return []
        return [
            {
                "model": entrant.model,
                "hits": entrant.hits,
                "kupiec_p": entrant.coverage.p_value,
                "k": entrant.clustering.details["k"],
                "clustering_p": entrant.clustering.p_value,
                "verdict": entrant.verdict,
                "sarma_loss": float(entrant.sarma.mean()),
                "quantile_loss": float(entrant.quantile.mean()),
                "fz0_loss": float(found.fz0[entrant.model].mean()) if entrant.model in found.fz0 else None,
                "p_against_first": found.p_against_first(entrant) if rank else None,
                "confidence_set_p": self.set_p_values[entrant.model],
            }
            for rank, entrant in enumerate(found.entrants)
        ]


def rivals(all_series: Sequence[VarSeries]) -> list[list[VarSeries]]:
    """Group the series that forecast the same P&L at the same level."""
    groups: dict[tuple[str, str], list[VarSeries]] = {}
    for series in all_series:
        if series.known.any():
            groups.setdefault((series.pnl_id, series.kind), []).append(series)
    return list(groups.values())


def hold_contest(members: list[VarSeries]) -> Contest:
    forecasts = {series.name: (series.dates, series.returns, series.var) for series in members}
    shortfalls = {series.name: series.es for series in members if series.es is not None}
    found = compare(forecasts, members[0].level, 1 if members[0].money else 100, shortfalls)
    p_values = (
        confidence_set({entrant.model: entrant.quantile for entrant in found.entrants}) if found else {}
    )
    return Contest(members, found, p_values, list(_challenges(members)))


def _challenges(members: Sequence[VarSeries]) -> Iterator[Challenge]:
    """Each series meets each other on the days on which that one was official."""
    for official in members:
        if official.official is None:
            continue
        in_office = official.on(official.official & official.known)
        for series in members:
            given = series.on(series.known)
            _, ours, theirs = np.intersect1d(given.dates, in_office.dates, return_indices=True)
            if series is not official and len(ours):
                own = given.returns[ours], given.var[ours]
                figures = in_office.returns[theirs], in_office.var[theirs]
                yield challenge(series.name, own, official.name, figures, series.level)


def across_subjects(contests: Sequence[Contest]) -> dict[str, list[OverallRank]]:
    """Rank the models over all subjects, for each level and side. The keys are titles."""
    by_kind: dict[str, list[Comparison]] = {}
    for contest in contests:
        if contest.comparison:
            by_kind.setdefault(contest.members[0].kind, []).append(contest.comparison)
    return {
        f"All {plural(len(comparisons), 'market')}, {kind}": ranks
        for kind, comparisons in by_kind.items()
        if len(comparisons) > 1 and (ranks := overall(comparisons))
    }
