"""A fund's report to its board: its draft, and issuing it."""

from varwatch.actions.pack import write_board_report
from varwatch.errors import NotFound
from varwatch.queries.fund_report import FundReport, fund_report, list_funds
from varwatch.support.lazy import deferred
from varwatch.web.pages import Attachment, Pages, optional_day

page = deferred("varwatch.reports.fund_page")


def show_draft(pages: Pages, fund: str, as_of: str = "", download: str = "") -> str | Attachment:
    """Show a board report without issuing it, or give it as a file."""
    report = _report(pages, fund, as_of)
    if download:
        return Attachment(f"pack-{fund}-{report.as_of}-draft.html", page.fund_page(report).encode())
    return str(page.fund_page(report, pages.render("pack_bar", desk="", fund=fund, as_of=report.as_of)))


def issue(pages: Pages, fund: str, as_of: str = "") -> str:
    workspace, report = pages.workspace, _report(pages, fund, as_of)
    path = write_board_report(workspace, report, workspace.folder("reports"), pages.visitor)
    return f"Issued as {path.name}."


def _report(pages: Pages, fund: str, as_of: str) -> FundReport:
    for plan in list_funds(pages.workspace):
        if plan.id == fund:
            return fund_report(pages.workspace, plan, optional_day(as_of))
    raise NotFound(f"There is no fund {fund!r}.")
