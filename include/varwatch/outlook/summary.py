"""A series' latest outlook beside the record of whether its earlier chances came true."""

import math
from dataclasses import asdict, dataclass
from datetime import date
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from varwatch.domain.hits import is_hit
from varwatch.outlook.desk import LEAST_DAYS, desk_outlook
from varwatch.outlook.market import MODEL
from varwatch.outlook.overnight import OvernightOutlook
from varwatch.outlook.skill import SHOWN
from varwatch.outlook.values import at_level, in_words
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import day

EDGES = (0.005, 0.01, 0.02, 0.03, 0.05, 0.1)  # for 99% VaR
TOO_SHORT = (
    f"No outlook yet: a desk needs {LEAST_DAYS} days of results, and a market or portfolio {MODEL.warmup:,}."
)


@dataclass(frozen=True)
class Band:
    """The days whose stated chance was above `above` and at most `up_to`."""

    above: float
    up_to: float
    days: int
    hits: int
    stated: float  # their mean chance
    breached: float  # the share that were hits
    low: float  # Wilson's 95% interval for that share
    high: float


def reliability_bands(chance: Floats, hits: Floats, p: float) -> list[Band]:
    """The bands that hold a day. Days that lack a chance or a result are left out."""
    known = ~np.isnan(chance + hits)
    chance, hits = chance[known], hits[known]
    edges = [0.0, *(at_level(edge, p) for edge in EDGES), 1.0]
    # The reference's own chance is p, or nearly.
    band_of = np.searchsorted(np.array(edges[1:-1]) + 1e-9, chance)
    return [
        _band(above, up_to, chance[band_of == number], int(hits[band_of == number].sum()))
        for number, (above, up_to) in enumerate(pairwise(edges))
        if (band_of == number).any()
    ]


def _band(above: float, up_to: float, chance: Floats, hits: int) -> Band:
    days, z = len(chance), NormalDist().inv_cdf(0.975)
    centre = (hits + z * z / 2) / (days + z * z)
    reach = z * (hits * (days - hits) / days + z * z / 4) ** 0.5 / (days + z * z)
    low, high = (centre - reach if hits else 0.0), (centre + reach if hits < days else 1.0)
    return Band(above, up_to, days, hits, float(chance.mean()), hits / days, low, high)


@dataclass(frozen=True)
class OutlookSummary:
    p: float
    desk: bool
    after: date | None  # the last day whose result it saw; None in a file without dates
    chance: float
    reference_var: float  # NaN for a desk whose next VaR is unknown
    multiplier: float
    skill: float
    closes_bands: list[Band]  # of `chance`
    overnight: OvernightOutlook | None = None
    overnight_bands: list[Band] | None = None
    money: bool = False

    @property
    def bands(self) -> list[Band]:
        """The record of the chance that a reader is shown."""
        return self.overnight_bands or self.closes_bands

    @property
    def sentences(self) -> list[str]:
        said = in_words(
            self.chance,
            self.p,
            self.multiplier,
            math.nan if self.desk else self.reference_var,
            money=self.money,
        )
        if best := self.overnight:
            said = best.in_words(self.p, self.reference_var / self.multiplier, self.money)
        record = (
            f"The reference has shown skill against this VaR ({self.skill:.1f} standard errors)."
            if self.skill >= SHOWN
            else "The reference has shown no skill against this VaR, so a difference proves nothing."
        )
        # Skill is of the reference that reads closes alone, and says nothing of a chance that the news made.
        record = (best and best.news_in_words(self.p)) or record
        return [f"Outlook after {day(self.after) if self.after else 'the last day'}. {said}", record]

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("chance", "multiplier", "reference_var", "skill")}
        known = {name: None if math.isnan(value) else value for name, value in figures.items()}
        after = self.after and self.after.isoformat()
        return {"after": after, **known, "reliability": list(map(asdict, self.closes_bands))}


def desk_summary(
    dates: Days, pnl: Floats, var: Floats, p: float, first: date, last: date
) -> OutlookSummary | None:
    """As it stood after `last`, with the reliability from `first` on. Earlier days still inform it."""
    results = np.flatnonzero(~np.isnan(pnl) & (dates <= np.datetime64(last)))
    if not len(results) or p >= 0.5:  # the backtest refuses such a level in its own words
        return None
    count = int(results[-1]) + 1
    found = desk_outlook(pnl[:count], np.append(var, np.nan)[: count + 1], p)
    if np.isnan(found.chance[-1]):
        return None
    hits = np.where(np.isnan(pnl + var) | (dates < np.datetime64(first)), np.nan, is_hit(pnl, var))[:count]
    latest = (float(each[-1]) for each in (found.chance, found.reference_var, found.multiplier, found.skill))
    chance, reference, multiplier, skill = latest
    bands = reliability_bands(found.chance[:-1], hits, p)
    return OutlookSummary(p, True, dates[count - 1].item(), chance, reference, multiplier, skill, bands)
