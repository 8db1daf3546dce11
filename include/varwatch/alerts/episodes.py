"""An episode is a stretch of days on which a rule holds: it opens, may get worse, and may close."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varwatch.domain.record import Severity
from varwatch.support.arrays import Bools, Days, Floats


@dataclass(frozen=True)
class Worsening:
    date: date
    size: float
    detail: str


@dataclass(frozen=True)
class Ending:
    """Why an episode is over although nothing has recovered."""

    reason: str
    is_told: bool = True  # False where another alert takes its place


@dataclass(frozen=True)
class Episode:
    rule: str
    severity: Severity
    opened_on: date
    closed_on: date | None
    detail: str  # the evidence on the day it opened
    size: float = 0  # on that day, by the rule's own measure
    worsenings: tuple[Worsening, ...] = ()
    latest: str = ""  # the evidence on the last day judged, while it is open
    ending: Ending | None = None  # not stored, since only the journal needs it

    @property
    def peak(self) -> float:
        return self.worsenings[-1].size if self.worsenings else self.size

    def before(self, day: date) -> "Episode":
        """As it stood on the eve of `day`, on which it was open."""
        return replace(self, closed_on=None, worsenings=tuple(w for w in self.worsenings if w.date < day))


def many_more_hits(count: float) -> float:
    return max(1.5 * count, count + 3)


@dataclass(frozen=True)
class Signal:
    """What one rule, at one severity, makes of each day."""

    severity: Severity
    dates: Days
    opens: Bools
    closes: Bools
    describe: Callable[[int], str]  # the evidence on any day on which the episode is open
    size: Floats | None = None  # without one, an episode never gets worse
    worse_at: Callable[[float], float] = many_more_hits  # the size that is materially worse than this one


def episodes_of(rule: str, signal: Signal, carried: Episode | None) -> Iterator[Episode]:
    """`carried` is the episode that was open on the eve of the signal's first day."""
    for opened, closed in _spells(signal.opens, signal.closes, carried is not None):
        if opened is None:
            assert carried is not None
            episode = carried
        else:
            size = 0.0 if signal.size is None else float(signal.size[opened])
            day, detail = signal.dates[opened].item(), signal.describe(opened)
            episode = Episode(rule, signal.severity, day, None, detail, size)
        end = len(signal.dates) if closed is None else closed
        episode = _with_worsenings(episode, signal, 0 if opened is None else opened + 1, end)
        if closed is not None:
            yield replace(episode, closed_on=signal.dates[closed].item(), latest="")
        else:
            yield replace(episode, latest=signal.describe(end - 1)) if end else episode


def _with_worsenings(episode: Episode, signal: Signal, first: int, end: int) -> Episode:
    while signal.size is not None:
        reached = np.flatnonzero(signal.size[first:end] >= signal.worse_at(episode.peak))
        if not len(reached):
            break
        day = first + int(reached[0])
        worse = Worsening(signal.dates[day].item(), float(signal.size[day]), signal.describe(day))
        episode, first = replace(episode, worsenings=(*episode.worsenings, worse)), day + 1
    return episode


def _spells(opens: Bools, closes: Bools, already_open: bool) -> Iterator[tuple[int | None, int | None]]:
    """Pairs of opening and closing index. None is before the first day, or not yet."""
    if not (already_open or opens.any()):
        return
    open_days, close_days = np.flatnonzero(opens), np.flatnonzero(closes & ~opens)

    def first_after(days: np.ndarray, day: int) -> int | None:
        position = np.searchsorted(days, day, side="right")
        return int(days[position]) if position < len(days) else None

    closed: int | None = -1
    if already_open:
        closed = first_after(close_days, -1)
        yield None, closed
    while closed is not None and (opened := first_after(open_days, closed)) is not None:
        closed = first_after(close_days, opened)
        yield opened, closed
