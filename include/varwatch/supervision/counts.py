"""Exceptions over the last 250 business days. Each P&L is counted apart, and the larger count rules."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS, ZONES, rolling_count, supervisory_figures, zone_numbers
from varwatch.backtests.inputs import hit_probability
from varwatch.domain.hierarchy import Tier
from varwatch.domain.subjects import series_label
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.support.arrays import Days, Ints


@dataclass(frozen=True)
class ExceptionCount:
    """Counts by kind of P&L, and what follows from the larger. Under 250 days: no zone and no pass."""

    counts: Mapping[str, int]
    ruling: int
    zone: str | None
    plus_factor: float | None
    multiplier: float | None
    desk_limit: int | None
    desk_passes: bool | None
    left: Mapping[str, int]  # further exceptions that can come without reaching amber, red or a failed limit

    @classmethod
    def of(cls, counts: Mapping[str, int], days: int, level: float) -> "ExceptionCount":
        p, ruling, full = hit_probability(level), max(counts.values()), days >= BASEL_DAYS
        zones = zone_numbers(np.arange(BASEL_DAYS + 1), BASEL_DAYS, p)
        tabled: dict[str, Any] = supervisory_figures(ruling, p)
        most = {ZONES[zone]: int(np.count_nonzero(zones < zone)) - 1 for zone in (1, 2)}
        most |= {} if tabled["desk_limit"] is None else {"desk_limit": tabled["desk_limit"]}
        if not full:
            failed = tabled["desk_passes"] is False
            tabled |= {"plus_factor": None, "multiplier": None, "desk_passes": False if failed else None}
        left = {name: limit - ruling for name, limit in most.items() if limit >= ruling}
        return cls(counts, ruling, ZONES[zones[ruling]] if full else None, **tabled, left=left)

    def of_tier(self, tier: Tier, has_parent: bool) -> "ExceptionCount":
        """In a hierarchy, only the top has the factors, and only desks pass or fail."""
        tally = replace(self, plus_factor=None, multiplier=None) if has_parent else self
        left = {name: count for name, count in self.left.items() if name != "desk_limit"}
        return replace(tally, desk_limit=None, desk_passes=None, left=left) if tier.is_parent else tally


@dataclass(frozen=True)
class RollOff:
    day: date  # of the exception
    kinds: tuple[str, ...]
    leaves_on: date  # the first day whose window no longer holds it
    ruling_after: int  # if no other comes


@dataclass(frozen=True)
class ColumnCounts:
    """One VaR column on the desk's last day."""

    name: str
    level: float
    tally: ExceptionCount
    after_waivers: ExceptionCount
    blanks: Mapping[str, int]  # the exceptions that are missing figures, by kind
    dates: Mapping[str, list[date]]
    roll_off: list[RollOff]
    is_stitched: bool  # earlier days of the window count against another column than `name`

    @property
    def title(self) -> str:
        return series_label("Official VaR", self.level) if self.is_stitched else self.name

    def of_tier(self, tier: Tier, has_parent: bool) -> "ColumnCounts":
        tally, after_waivers = (each.of_tier(tier, has_parent) for each in (self.tally, self.after_waivers))
        return replace(self, tally=tally, after_waivers=after_waivers)


def days_counted(days: DeskDays, column: VarColumn, start: int = 0) -> Ints:
    """How many of each day's last 250 came after the VaR and every kind of P&L had begun."""
    return rolling_count(
        np.logical_and.reduce([days.started(column, kind) for kind in days.backtested]), start=start
    )


def standing(
    window: DeskDays, column: VarColumn, ahead: Days, waived: Collection[tuple[date, str]] = ()
) -> ColumnCounts:
    """`window` has at most 250 days, and `ahead` the 250 business days after it."""
    days, kinds = len(window.dates), window.backtested
    tested = int(days_counted(window, column)[-1])
    found = {kind: window.exceptions(column, kind) for kind in kinds}
    dates: dict[str, list[date]] = {kind: window.dates[found[kind]].tolist() for kind in kinds}
    kept = {kind: sum((day, kind) not in waived for day in dates[kind]) for kind in kinds}
    roll_off = [
        RollOff(
            window.dates[place].item(),
            tuple(kind for kind in kinds if found[kind][place]),
            ahead[place + BASEL_DAYS - days].item(),
            max(int(found[kind][place + 1 :].sum()) for kind in kinds),
        )
        for place in np.flatnonzero(np.any(list(found.values()), axis=0))
    ]
    return ColumnCounts(
        column.name,
        column.level,
        ExceptionCount.of({kind: len(dates[kind]) for kind in kinds}, tested, column.level),
        ExceptionCount.of(kept, tested, column.level),
        {kind: int(window.blanks(column, kind).sum()) for kind in kinds},
        dates,
        roll_off,
        column.name_on(window.dates[0].item()) != column.name,
    )
