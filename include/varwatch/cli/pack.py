"""`varwatch pack`."""

import json
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from varwatch.actions.pack import issue_pack, write_board_report, write_pack
from varwatch.cli import common, flags
from varwatch.errors import InputError
from varwatch.queries.fund_report import fund_reports, list_funds
from varwatch.queries.pack import configured_desks, draft_pack, select
from varwatch.reports.pack_tables import Pack
from varwatch.reports.pack_tables import as_json as json_of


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
    folder = out or (None if as_json else workspace.home / "reports")
    author = None if draft else flags.author(by)
    if funds and not (has_desks and as_json):  # the JSON is one document, and then the desks' alone
        reports, left_out = fund_reports(workspace, funds, as_of)
        if not (reports or has_desks):
            raise InputError(" ".join(left_out))
        paths = [write_board_report(workspace, report, folder, author) for report in reports if folder]
        _list_files(left_out, paths, as_json)
        if as_json:
            figures = [report.to_dict() for report in reports]
            typer.echo(json.dumps(figures if funds[1:] else figures[0], default=str, indent=2))
    if has_desks:
        scope = select(workspace, desk)
        made = issue_pack(workspace, scope, as_of, author) if author else draft_pack(workspace, scope, as_of)
        paths = write_pack(workspace, made, folder, desk or "all") if folder else []
        _list_files(_remarks(made), paths, as_json)
        if as_json:
            typer.echo(json_of(made))


def _remarks(made: Pack) -> Iterator[str]:
    for desk in made.desks:
        for change in made.issues[desk.desk].changes:
            yield f"{desk.name}, changed since the issue before. {change}"
    for name, why in made.left_out.items():
        yield f"{name} is not in this pack: {why}"


def _list_files(remarks: Iterable[str], paths: Iterable[Path], as_json: bool) -> None:
    for remark in remarks:
        common.tell(remark)
    for path in paths:
        typer.echo(path, err=as_json)
