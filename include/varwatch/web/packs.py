"""Supervisory packs: drafting one of any quarter, issuing it, and fetching those that were issued."""

from typing import Literal

from varwatch.actions.pack import issue_pack, write_pack
from varwatch.errors import NotFound
from varwatch.queries.pack import draft_pack, select
from varwatch.queries.pack_shelf import issued_files, pack_shelf
from varwatch.support.lazy import deferred
from varwatch.web.pages import Attachment, Pages, optional_day

pack_page = deferred("varwatch.reports.pack_page")
pack_workbook = deferred("varwatch.reports.pack_workbook")


def show(pages: Pages, desk: str = "") -> str:
    return pages.render("packs", pack_shelf(pages.workspace, desk or None), section="exceptions", desk=desk)


def show_draft(
    pages: Pages, desk: str = "", as_of: str = "", download: Literal["", "html", "xlsx"] = ""
) -> str | Attachment:
    """Show a pack without issuing it, or give it as a file."""
    pack = draft_pack(pages.workspace, select(pages.workspace, desk or None), optional_day(as_of))
    if not download:
        return str(pack_page.pack_page(pack, pages.render("pack_bar", desk=desk, as_of=pack.as_of)))
    content = pack_workbook.pack_workbook(pack) if download == "xlsx" else pack_page.pack_page(pack).encode()
    return Attachment(f"pack-{desk or 'all'}-{pack.as_of}-draft.{download}", content)


def issue(pages: Pages, desk: str = "", as_of: str = "") -> str:
    workspace = pages.workspace
    pack = issue_pack(workspace, select(workspace, desk or None), optional_day(as_of), pages.visitor)
    paths = write_pack(workspace, pack, workspace.folder("reports"), desk or "all")
    return f"Issued as {' and '.join(path.name for path in paths)}."


def download_issued(pages: Pages, name: str) -> Attachment:
    for path in issued_files(pages.workspace):
        if path.name == name:
            return Attachment(name, path.read_bytes())
    raise NotFound("No issued pack has this name.")
