"""A route for each export, described by its columns."""

import datetime
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, create_model
from pydantic_core import to_json

from varwatch.queries.columns import ColumnType, columns_of, summary_of
from varwatch.queries.exports import EXPORTS, ExportRequest
from varwatch.queries.tables import read_table
from varwatch.web.api.common import OneModel, Opened, next_address
from varwatch.web.api.rows import ColumnRow, ExportRow, RowPage

_JSON_TYPES: dict[ColumnType, Any] = {
    ColumnType.TEXT: str,
    ColumnType.INTEGER: int,
    ColumnType.NUMBER: float,
    ColumnType.FLAG: Annotated[int, Field(ge=0, le=1)],
    ColumnType.DATE: datetime.date,
    ColumnType.TIME: datetime.datetime,
}

router = APIRouter()


@router.get("/exports")
def exports() -> RowPage[ExportRow]:
    """The exports, each with its columns."""
    rows = [
        ExportRow(
            name=what,
            summary=summary_of(what),
            columns=[ColumnRow(**vars(each)) for each in columns_of(what)],
        )
        for what in EXPORTS
    ]
    return RowPage(rows=rows, next=None)


def _reader(what: str) -> Callable[..., Response]:
    def read(
        request: Request,
        workspace: Opened,
        market: Annotated[
            list[str], Query(default_factory=list, description="Only this subject, or book. Repeatable.")
        ],
        model: OneModel = "",
        since: Annotated[datetime.date | None, Query(description="Only rows from this `date` on.")] = None,
        all_versions: Annotated[bool, Query(description="Also series that are no longer monitored.")] = False,
        limit: Annotated[int, Query(ge=1, le=50_000, description="The most rows on a page.")] = 10_000,
        cursor: Annotated[str, Query(description="Is set in the address of the next page.")] = "",
    ) -> Response:
        wanted = ExportRequest(what, list(filter(None, market)), model or None, all_versions)
        page = read_table(workspace, wanted, since=since, cursor=cursor, size=limit)
        rows = [dict(zip(EXPORTS[what].columns, row, strict=True)) for row in page.rows]
        following = page.cursor and next_address(request, cursor=page.cursor)
        return Response(
            to_json({"rows": rows, "next": following}, inf_nan_mode="null"), media_type="application/json"
        )

    return read


def _page_model(what: str) -> Any:
    fields: dict[str, Any] = {
        column.name: (_JSON_TYPES[column.type] | None, Field(description=column.meaning))
        for column in columns_of(what)
    }
    return RowPage[create_model(f"{what.title().replace('-', '')}Export", **fields)]  # type: ignore[misc]


def _add_exports() -> None:
    for what in EXPORTS:
        described = {"response_model": _page_model(what), "description": summary_of(what)}
        # The register is what programs ask for most, so it also has a short address.
        for path in (f"exports/{what}", *([what] if what == "exceptions" else ())):
            router.get(f"/{path}", name=path.replace("/", "_").replace("-", "_"), **described)(_reader(what))


_add_exports()
