"""Issue a supervisory pack or a fund's board report: record it, and write its files."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import count
from pathlib import Path
from uuid import uuid4

from varwatch.actions.text import clean_text
from varwatch.domain.record import Action, Entry
from varwatch.errors import InputError
from varwatch.queries.fund_report import FundReport
from varwatch.queries.pack import Figures, PackScope, gather_pack, since
from varwatch.reports.pack_tables import Issue, Pack
from varwatch.store import journal, supervision
from varwatch.supervision.pack import DeskPack
from varwatch.support.lazy import deferred
from varwatch.workspace import Workspace

fund_page = deferred("varwatch.reports.fund_page")
page = deferred("varwatch.reports.pack_page")
workbook = deferred("varwatch.reports.pack_workbook")


def issue_pack(workspace: Workspace, selection: PackScope, as_of: date | None, author: str) -> Pack:
    """A desk whose pack has not changed since its last issue for this date keeps that issue."""
    author = clean_text(author)

    def issue(desk: DeskPack, figures: Figures) -> Issue:
        with workspace.database.write() as connection:
            journal.lock(connection)
            latest = supervision.latest_packs(connection, desk.desk, desk.as_of)
            if not latest or latest[0].figures != figures:
                number = latest[0].number + 1 if latest else 1
                note = " ".join([f"Issue {number}.", *since(latest, figures)[1]])
                latest.insert(
                    0, supervision.add_pack(connection, desk.desk, desk.as_of, number, author, figures)
                )
                journal.append(
                    connection, Entry(Action.PACK_ISSUED, desk.desk, date=desk.as_of, note=note, actor=author)
                )
        return Issue(
            latest[0].number, latest[0].recorded_at, latest[0].issued_by, *since(latest[1:], figures)
        )

    return gather_pack(workspace, selection, as_of, issue)


def write_pack(workspace: Workspace, pack: Pack, folder: Path, name: str) -> list[Path]:
    """Write the page and the workbook of a draft or an issue."""
    numbers = [issue.number for issue in pack.issues.values() if issue.number]
    edition = 1 + sum(numbers) - len(numbers) if numbers else None  # rises whenever any desk's issue does
    html = page.pack_page(pack).encode(errors="replace")
    with _page_file(workspace, folder / f"pack-{name}-{pack.as_of}", html, edition) as page_file:
        book_file = page_file.with_suffix(".xlsx")
        if not (edition and page_file.exists()):
            _write_whole(page_file, html)
        if not (edition and book_file.exists()):
            _write_whole(book_file, workbook.pack_workbook(pack))
    return [page_file, book_file]


def write_board_report(workspace: Workspace, report: FundReport, folder: Path, author: str | None) -> Path:
    """Write a draft, if there is no `author`, or else write an issue and record it."""
    fund, html = report.fund.id, fund_page.fund_page(report).encode(errors="replace")
    with _page_file(
        workspace, folder / f"pack-{fund}-{report.as_of}", html, None if author is None else 1
    ) as path:
        if author is None:
            _write_whole(path, html)
        elif not path.exists():
            note, actor = f"The board report, as {path.name}.", clean_text(author)
            with workspace.database.write() as connection:
                journal.append(
                    connection, Entry(Action.PACK_ISSUED, fund, date=report.as_of, note=note, actor=actor)
                )
                _write_whole(path, html)
    return path


@contextmanager
def _page_file(workspace: Workspace, stem: Path, html: bytes, edition: int | None) -> Iterator[Path]:
    """Choose a page's file, and keep other issues out meanwhile. A draft, with no `edition`, has one name.

    An issue takes the first name from its edition on that is free, or that holds this very page.
    """

    def fits(path: Path) -> bool:
        return path.read_bytes() == html if path.exists() else not path.with_suffix(".xlsx").exists()

    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        if edition is None:
            yield Path(f"{stem}-draft.html")
            return
        with workspace.database.locked("issued files"):
            names = (f"{stem}-{number}.html" if number > 1 else f"{stem}.html" for number in count(edition))
            yield next(filter(fits, map(Path, names)))
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or stem.parent}: {error.strerror}") from error


def _write_whole(path: Path, content: bytes) -> None:
    """Write a file so that a kill leaves no half of it."""
    partial = path.with_suffix(f".{uuid4().hex}.part")
    partial.write_bytes(content)
    partial.replace(path)
