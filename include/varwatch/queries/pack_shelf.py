"""The packs and board reports that can be drafted, and those that were issued."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import Kind
from varwatch.queries.pack import select
from varwatch.store import journal, subjects
from varwatch.support import clock
from varwatch.workspace import Workspace

_YEARS = 5  # of quarters to choose from


@dataclass(frozen=True)
class PackShelf:
    desks: dict[str, str]  # the names of all desks and books, by id
    funds: dict[str, str]
    quarters: list[date]  # their last days, the latest first
    issues: list[Entry]  # the latest first
    files: list[Path]  # likewise


def pack_shelf(workspace: Workspace, desk: str | None) -> PackShelf:
    """List the packs that can be drafted, and those that were issued of one desk or book, or of all."""
    ids = [market.id for market in select(workspace, desk).desks] if desk else []
    with workspace.database.read() as connection:
        issues = list(journal.read(connection, [Action.PACK_ISSUED], markets=ids if desk else None))
        # A quarter that ends at a weekend is complete on the Friday.
        last = (subjects.last_stored_day(connection) or clock.today()) + timedelta(2)
    starts = (
        date(year, month, 1)
        for year in range(last.year + 1, last.year - _YEARS, -1)
        for month in (10, 7, 4, 1)
    )
    ends = [end for start in starts if (end := start - timedelta(1)) <= last]
    plans = workspace.plan.values()
    names = {
        plan.id: plan.name for plan in plans if plan.kind in (Kind.DESK, Kind.BOOK) and not plan.fund.regime
    }
    funds = {plan.id: plan.name for plan in plans if plan.is_fund}
    return PackShelf(names, funds, ends, issues[::-1], issued_files(workspace))


def issued_files(workspace: Workspace) -> list[Path]:
    """Find the pages and workbooks of issued packs in the home, the latest first."""
    paths = [path for kind in ("html", "xlsx") for path in workspace.home.glob(f"reports/pack-*.{kind}")]
    issued = [path for path in paths if not path.stem.endswith("-draft")]
    return sorted(issued, key=lambda path: path.stat().st_mtime, reverse=True)
