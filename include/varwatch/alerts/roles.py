"""Keep apart what a series did as the official VaR and what it did as a challenger."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

import numpy as np

from varwatch.alerts.episodes import Ending, Episode, Signal, episodes_of
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.support.arrays import Bools, Days

_HANDED_OVER = Ending("The official VaR changed.", is_told=False)


@dataclass(frozen=True)
class Role:
    """When a series' alerts may be mailed. By default they always may."""

    first: date = BEGINNING
    last: date = date.max
    changes: Sequence[date] = ()  # the days so far on which it took up its role or gave it up

    @classmethod
    def of(cls, series: Series, reached: date | None) -> Self:
        """`reached` is the last day of its subject."""
        if not (series.designated or series.models_a_desk):
            return cls()
        first, last = series.official_from or date.max, series.official_until or date.max
        days = [first, last + timedelta(last < date.max)]
        return cls(first, last, [day for day in days if BEGINNING < day <= (reached or BEGINNING)])

    def is_muted(self, day: date) -> bool:
        return not self.first <= day <= self.last

    def muted(self, days: Days) -> Bools:
        return np.asarray((days < np.datetime64(self.first)) | (days > np.datetime64(self.last)))

    def episodes(self, rule: str, signal: Signal, carried: Episode | None) -> Iterator[Episode]:
        """A change of role ends every episode, so that what the official VaR shows is always told."""
        if not self.changes:
            yield from episodes_of(rule, signal, carried)
            return
        for first, end in pairwise([BEGINNING, *self.changes, date.max]):
            after = signal.dates >= np.datetime64(end)
            inside = (signal.dates >= np.datetime64(first)) & ~after
            own = replace(signal, opens=signal.opens & inside, closes=(signal.closes & inside) | after)
            is_carried = carried is not None and first <= carried.opened_on < end
            for episode in episodes_of(rule, own, carried if is_carried else None):
                is_cut = end < date.max and (episode.closed_on or date.max) >= end
                yield replace(episode, closed_on=end, latest="", ending=_HANDED_OVER) if is_cut else episode


ALWAYS_TOLD = Role()
