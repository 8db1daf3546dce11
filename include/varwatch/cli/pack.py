"""`varwatch pack`."""

import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions.fund_report import write_board_report
from varwatch.actions.pack import issue_pack, write_pack
from varwatch.cli import common, flags
from varwatch.config.plan import SubjectPlan
from varwatch.errors import InputError
from varwatch.queries.fund_report import fund_reports, list_funds
from varwatch.queries.pack import configured_desks, draft_pack, select
from varwatch.reports.pack_tables import as_json as json_of
from varwatch.workspace import Workspace


def pack(
    workspace: common.Stored,
    desk: Annotated[
        str | None,
        typer.Option("--desk", "--fund", metavar="ID", help="A desk, a book or a fund. Default: all."),
    ] = None,
    as_of: Annotated[
        date | None, flags.date_option("--as-of", "The pack's date. Default: the last day delivered.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; write files only with --out.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: HOME/reports.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Do not record the pack as issued.")] = False,
    by: flags.By = None,
) -> None:
    """Issue the desks' supervisory pack, as a page to print and a workbook, and each fund's board report."""
    funds = list_funds(workspace, desk) if not desk or desk in workspace.plan else []
    has_desks = not funds or (desk is None and configured_desks(workspace))
    if funds and not (has_desks and as_json):
        _board_reports(
            workspace, funds, as_of, as_json, out, None if draft else flags.author(by), is_all=not has_desks
        )
    if not has_desks:
        return
    scope = select(workspace, desk)
    if draft:
        made = draft_pack(workspace, scope, as_of)
    else:
        made = issue_pack(workspace, scope, as_of, flags.author(by))
    for desk_pack in made.desks:
        for change in made.issues[desk_pack.desk].changes:
            common.tell(f"{desk_pack.name}, changed since the issue before. {change}")
    for name, why in made.left_out.items():
        common.tell(f"{name} is not in this pack: {why}")
    if out or not as_json:
        for path in write_pack(made, out or workspace.home / "reports", desk or "all"):
            typer.echo(path, err=as_json)
    if as_json:
        typer.echo(json_of(made))


def _board_reports(
    workspace: Workspace,
    funds: Sequence[SubjectPlan],
    as_of: date | None,
    as_json: bool,
    out: Path | None,
    author: str | None,
    *,
    is_all: bool,
) -> None:
    """`is_all` says that the command has nothing else to give."""
    reports, left_out = fund_reports(workspace, funds, as_of)
    if not reports and is_all:
        raise InputError(" ".join(left_out))
    for why in left_out:
        common.tell(why)
    for report in reports if out or not as_json else ():
        typer.echo(
            write_board_report(workspace, report, out or workspace.home / "reports", author), err=as_json
        )
    if as_json:
        figures = [report.to_dict() for report in reports]
        typer.echo(json.dumps(figures if funds[1:] else figures[0], default=str, indent=2))
