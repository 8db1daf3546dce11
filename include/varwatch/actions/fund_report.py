"""Issue a fund's report to its board: write its page, and record that."""

from itertools import count
from pathlib import Path

from varwatch.actions.text import clean_text
from varwatch.domain.record import Action, Entry
from varwatch.errors import InputError
from varwatch.queries.fund_report import FundReport
from varwatch.reports.fund_page import fund_page
from varwatch.store import journal
from varwatch.workspace import Workspace


def write_board_report(workspace: Workspace, report: FundReport, folder: Path, author: str | None) -> Path:
    """Write a draft, if there is no `author`, or else an issue. An issued page is never replaced."""
    fund, html = report.fund.id, fund_page(report).encode(errors="replace")
    stem = f"pack-{fund}-{report.as_of}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if author is None:
            (draft := folder / f"{stem}-draft.html").write_bytes(html)
            return draft
        with workspace.database.locked("board reports") as session:
            paths = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.html" for number in count(1))
            path = next(path for path in paths if not path.exists() or path.read_bytes() == html)
            if not path.exists():
                (partial := path.with_suffix(".part")).write_bytes(html)  # so that a kill leaves no half
                note, actor = f"The board report, as {path.name}.", clean_text(author)
                with session.write() as connection:
                    journal.append(
                        connection, Entry(Action.PACK_ISSUED, fund, date=report.as_of, note=note, actor=actor)
                    )
                    partial.replace(path)
            return path
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or folder}: {error.strerror}") from error
