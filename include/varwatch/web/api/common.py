"""What the API's routes share: the workspace, the usual parameters, and the way to the next page."""

import datetime
from collections.abc import Sequence
from typing import Annotated, TypeVar

from fastapi import Depends, Query, Request

from varwatch.queries.paging import Paging
from varwatch.web.api.rows import RowPage
from varwatch.workspace import Workspace

_Row = TypeVar("_Row")


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.open_workspace()
    return workspace


Opened = Annotated[Workspace, Depends(_workspace)]
PageNumber = Annotated[int, Query(ge=1, description="Counts from 1.")]
PageSize = Annotated[int, Query(ge=1, le=10_000, description="The most rows on a page.")]
OneModel = Annotated[str, Query(description="Only this model or VaR column.")]
OneSubject = Annotated[str, Query(description="Only the subject of this id.")]
PastDay = Annotated[datetime.date | None, Query(description="As it stood at the end of this day.")]
PAGE_SIZE = 1000


def next_address(request: Request, **changed: object) -> str:
    return str(request.url.include_query_params(**changed))


def numbered_page(request: Request, rows: Sequence[_Row], paging: Paging) -> RowPage[_Row]:
    """Answer with one page's rows. Past the last page there are none, so that no row comes twice."""
    following = next_address(request, page=paging.asked + 1) if paging.asked < paging.last else None
    return RowPage(rows=list(rows) if paging.asked <= paging.last else [], next=following)


def page_of_list(request: Request, rows: Sequence[_Row], page: int, limit: int) -> RowPage[_Row]:
    paging = Paging(page, len(rows), limit)
    return numbered_page(request, rows[paging.skip :][:limit], paging)
