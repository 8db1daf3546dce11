"""Mail the pack, the board reports and the survival study: to each group its own, once for each date."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from varwatch.actions.pack import issue_pack, write_board_report, write_pack
from varwatch.actions.study import write_study
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import SYSTEM
from varwatch.notify.channels import require_recipients, routes
from varwatch.notify.delivery import DeliveryReport, deliver, queue
from varwatch.notify.links import DashboardLinks
from varwatch.notify.mail import MailKind, MessageContent, plain_content
from varwatch.queries.fund_report import fund_reports, list_funds
from varwatch.queries.history import load_series
from varwatch.queries.pack import PackScope, any_begun, configured_desks
from varwatch.queries.study import at_one_level, make_study
from varwatch.reports import fund_page
from varwatch.reports.pack_tables import summary
from varwatch.reports.study_page import findings
from varwatch.reports.templating import paragraphs
from varwatch.reports.wording import subject_tag
from varwatch.store import outbox
from varwatch.support.formatting import first_few, plural
from varwatch.workspace import Workspace

_ROOM_FOR_FILES = 7_000_000  # many servers refuse 10 MB, and encoding adds a third
_Writer = Callable[[str, Sequence[str]], MessageContent | None]  # of a group's name and its markets


def last_quarter_end(as_of: date) -> date:
    """The last one on or before this day."""
    today = as_of + timedelta(1)
    return date(today.year, today.month - (today.month - 1) % 3, 1) - timedelta(1)


def mail_pack(workspace: Workspace, as_of: date) -> DeliveryReport:
    hierarchy = Hierarchy.of(workspace.plan.values())
    every, tag = configured_desks(workspace), subject_tag(workspace.config.mail.environment, as_of)

    def make(group: str, ids: Sequence[str]) -> MessageContent | None:
        desks = [desk for desk in every if desk.id in ids]
        if not any_begun(workspace, desks, as_of):
            return None
        count = sum(not hierarchy.is_parent(desk.id) for desk in desks)
        tops = (
            [desk.name for desk in desks if hierarchy.is_top(desk.id)]
            if count
            else [desk.name for desk in desks]
        )
        title = (
            desks[0].name if len(desks) == 1 else first_few(tops + ([plural(count, "desk")] if count else []))
        )
        pack = issue_pack(workspace, PackScope(title, len(desks) > 1, desks), as_of, SYSTEM)
        paths, rows = write_pack(workspace, pack, workspace.folder("reports"), f"for-{group}"), summary(pack)
        failing = sum(row["desk_passes"] is False for row in rows)
        subject = f"Backtesting pack: {title}{f', {failing} over the desk limit' if failing else ''} {tag}"
        link = DashboardLinks(workspace.dashboard_url).issued_packs(None if ids[1:] else ids[0])
        lines = paragraphs("mail/pack.txt", pack=pack, rows=rows)
        return _with_files(MailKind.PACK, subject, lines, paths, link)

    return _mail_each_group(workspace, MailKind.PACK, as_of, [desk.id for desk in every], make)


def why_no_pack(workspace: Workspace, as_of: date) -> str:
    """Explain why `mail_pack` had nothing to send."""
    desks = configured_desks(workspace)
    if not desks and list_funds(workspace):
        return f"Each group that follows a fund has had its board report as of {as_of}."
    if not desks:
        return "The settings name no desk."
    if not any_begun(workspace, desks, as_of):
        return f"No desk has a P&L on or before {as_of}, the end of the quarter."
    if not any(group.wants(desk.id, "warning") for group in workspace.groups.values() for desk in desks):
        return "No group takes warnings about a desk."
    return f"Each group with a pack as of {as_of} has had it. For another: varwatch pack --as-of {as_of}"


def mail_board_reports(workspace: Workspace, as_of: date) -> DeliveryReport:
    every, tag = list_funds(workspace), subject_tag(workspace.config.mail.environment, as_of)

    def make(_group: str, ids: Sequence[str]) -> MessageContent:
        reports, lines = fund_reports(workspace, [fund for fund in every if fund.id in ids], as_of)
        paths = [
            write_board_report(workspace, report, workspace.folder("reports"), SYSTEM) for report in reports
        ]
        for report in sorted(reports, key=lambda report: -sum(year.days_over for year in report.limits)):
            lines.append(f"{report.fund.name}: {' '.join(fund_page.findings(report))}")
        title = workspace.plan[ids[0]].name if len(ids) == 1 else plural(len(ids), "fund")
        link = DashboardLinks(workspace.dashboard_url).issued_packs(None)
        return _with_files(MailKind.BOARD_REPORT, f"Board report: {title} {tag}", lines, paths, link)

    return _mail_each_group(workspace, MailKind.BOARD_REPORT, as_of, [fund.id for fund in every], make)


def mail_study(workspace: Workspace, as_of: date) -> DeliveryReport:
    stored = at_one_level(load_series(workspace, until=as_of), None)
    tag = subject_tag(workspace.config.mail.environment, as_of)

    def make(group: str, markets: Sequence[str]) -> MessageContent:
        study, page = make_study(workspace, [series for series in stored if series.market.id in markets])
        path = write_study(study, page, workspace.folder("reports") / f"study-{as_of}-{group}")
        subject = f"Survival study of {len(study.members)} series {tag}"
        return _with_files(MailKind.STUDY, subject, [*findings(study), "The report is study.html."], [path])

    return _mail_each_group(workspace, MailKind.STUDY, as_of, [series.market.id for series in stored], make)


def _mail_each_group(
    workspace: Workspace, kind: MailKind, as_of: date, markets: Sequence[str], make: _Writer
) -> DeliveryReport:
    """Mail the groups that take warnings."""
    require_recipients(workspace)
    made: dict[tuple[str, ...], MessageContent | None] = {}
    with workspace.database.locked(kind) as session:
        with session.read() as connection:
            last = outbox.last_composed(connection, kind)
        for name, group in workspace.groups.items():
            own = tuple(market for market in markets if group.wants(market, "warning"))
            if not own or last.get(name, date.min) >= as_of:
                continue
            if own not in made:
                made[own] = make(name, own)
            if content := made[own]:
                with session.write() as connection:
                    for route in (route for route in routes(workspace) if route.group == name):
                        queue(workspace, connection, route, kind, as_of, content)
    return deliver(workspace, as_of)


def _with_files(
    kind: MailKind, subject: str, lines: Sequence[str], paths: Sequence[Path], link: str | None = None
) -> MessageContent:
    attached, room = {}, _ROOM_FOR_FILES
    for path in paths:
        if len(data := path.read_bytes()) <= room:
            attached[path.name], room = data, room - len(data)
    left_out = [f"{path.name} is too large to attach." for path in paths if path.name not in attached]
    lines = [*lines, *left_out, *(f"The files are kept in {path.parent}." for path in paths[:1])]
    return replace(plain_content(kind, subject, lines, link), attachments=attached)
