"""The figures that a review leads with: the hierarchy, the desks that fail, and the limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.subjects import Kind
from varwatch.notify.snapshot import Snapshot
from varwatch.queries.limits import LimitUse, current_uses
from varwatch.queries.overview import SubjectLine, subject_lines
from varwatch.store import limits, official
from varwatch.store.board import BoardRow
from varwatch.supervision.limits import use_text

_MOST_PARENTS = 12


@dataclass(frozen=True)
class ParentReview:
    """A parent's official VaR over the period."""

    line: SubjectLine
    hits: int
    worst: tuple[date, float, float] | None  # the day, the P&L and the VaR of the largest hit
    desks: int  # below it, without their parents
    failing: int  # of those


@dataclass(frozen=True)
class LimitReview:
    use: LimitUse  # on the period's last day
    peak: str
    days_over: int  # in the period


def failing_desks(rows: Sequence[BoardRow], hierarchy: Hierarchy) -> dict[str, str]:
    """The names, by id, of the desks with more exceptions than their allowance, at either level."""
    return {
        row.market.id: row.market.name
        for row in rows
        if row.market.kind == Kind.DESK and not hierarchy.is_parent(row.market.id) and row.fails_desk_test
    }


def review_parents(
    snapshot: Snapshot, rows: Sequence[BoardRow], hierarchy: Hierarchy, first: date, last: date
) -> Iterator[ParentReview]:
    """From the top down. Of a large hierarchy, the highest."""
    everyone, failing = hierarchy.top_down(), failing_desks(rows, hierarchy)
    parents = sorted(filter(hierarchy.is_parent, everyone), key=hierarchy.depth)[:_MOST_PARENTS]
    chosen = [row for row in rows if row.market.id in parents]
    for line in subject_lines(chosen, snapshot.hierarchy, {}):
        key = line.subject.id
        spans = official.read_spans(snapshot.connection, key, line.cell.series.level)
        days = official.read_official_days(snapshot.connection, spans, first, last)
        hits = list(
            zip(*(days[name][days["hit"] == 1].tolist() for name in ("date", "ret", "var")), strict=True)
        )
        worst = min((hit for hit in hits if hit[1] < 0 < hit[2]), key=lambda hit: hit[1], default=None)
        desks = [
            desk for desk in everyone if key in hierarchy.ancestors(desk) and not hierarchy.is_parent(desk)
        ]
        yield ParentReview(line, len(hits), worst, len(desks), sum(desk in failing for desk in desks))


def review_limits(snapshot: Snapshot, rows: Sequence[BoardRow], first: date, last: date) -> list[LimitReview]:
    """Those that were exceeded come first, then the highest in the hierarchy, then the most used."""
    found = []
    followed = [row.market.id for row in rows]
    for key, uses in current_uses(snapshot.connection, snapshot.workspace.plan, followed, last).items():
        for use in uses:
            days = list(limits.read_days(snapshot.connection, key, use.name, first, last))
            peak = max((day.use for day in days), default=use.use)
            found.append(LimitReview(use, use_text(peak), sum(day.use > 1 for day in days)))
    depth = snapshot.hierarchy.depth
    return sorted(found, key=lambda each: (not each.days_over, depth(each.use.subject.id), -each.use.use))
