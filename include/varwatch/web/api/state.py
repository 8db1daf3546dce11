"""The routes that say how things stand."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request

from varwatch.domain.subjects import PnlKind
from varwatch.queries.board import SeriesFilter, ranked_board
from varwatch.queries.breakdown import get_breakdown
from varwatch.queries.history import list_monitored
from varwatch.queries.journal import alert_histories, page_of_alerts
from varwatch.queries.limits import ranked_uses
from varwatch.queries.series import series_detail
from varwatch.web.api.common import (
    PAGE_SIZE,
    OneModel,
    OneSubject,
    Opened,
    PageNumber,
    PageSize,
    PastDay,
    numbered_page,
    page_of_list,
)
from varwatch.web.api.rows import (
    AlertRow,
    BreakdownDay,
    LimitRow,
    RankedRow,
    RowPage,
    SeriesRecord,
    SeriesRow,
)

router = APIRouter()


@router.get("/board")
def board(
    request: Request,
    workspace: Opened,
    day: PastDay = None,
    state: Literal["act", "watch", "standing", "clear", "no data"] | None = None,
    search: Annotated[str, Query(description="Words of the subject's name or id, or of the model's.")] = "",
    model: OneModel = "",
    page: PageNumber = 1,
    limit: PageSize = PAGE_SIZE,
) -> RowPage[RankedRow]:
    """Every series in order of attention, those in `act` first."""
    found = ranked_board(workspace, SeriesFilter(search, model), day, state or "", page, limit)
    return numbered_page(request, [RankedRow.of_line(line) for line in found.lines], found.paging)


@router.get("/series")
def all_series(
    request: Request,
    workspace: Opened,
    market: OneSubject = "",
    model: OneModel = "",
    page: PageNumber = 1,
    limit: PageSize = PAGE_SIZE,
) -> RowPage[SeriesRow]:
    """The series that are monitored, in the order of the settings."""
    found = list_monitored(workspace, market or None, model or None)
    return page_of_list(request, [SeriesRow.of(*pair) for pair in found], page, limit)


@router.get("/series/{id}")
def one_series(workspace: Opened, id: int, day: PastDay = None) -> SeriesRecord:
    """How one series stands, with its open and past alerts."""
    return SeriesRecord.of(series_detail(workspace, id, day))


@router.get("/alerts")
def alerts(
    request: Request,
    workspace: Opened,
    market: OneSubject = "",
    past: Annotated[bool, Query(description="Also those that are no longer open.")] = False,
    page: PageNumber = 1,
    limit: PageSize = PAGE_SIZE,
) -> RowPage[AlertRow]:
    """The open alerts, the worst first."""
    found = page_of_alerts(workspace, market or None, page, limit, past=past)
    return numbered_page(
        request, [AlertRow.of(alert, found.histories) for alert in found.alerts], found.paging
    )


@router.get("/alerts/{id}")
def one_alert(workspace: Opened, id: int) -> AlertRow:
    """One alert, open or past."""
    found = alert_histories(workspace, number=id)
    return AlertRow.of(found.alerts[0], found.histories)


@router.get("/limits")
def limits(
    request: Request,
    workspace: Opened,
    market: OneSubject = "",
    day: PastDay = None,
    page: PageNumber = 1,
    limit: PageSize = PAGE_SIZE,
) -> RowPage[LimitRow]:
    """The latest use of each limit, the highest first."""
    found = ranked_uses(workspace, [market] if market else [], day or date.max)
    return page_of_list(request, [LimitRow.of(use) for use in found], page, limit)


@router.get("/breakdowns/{market}")
def breakdown(
    workspace: Opened,
    market: str,
    day: Annotated[date | None, Query(description="By default, its last.")] = None,
    pnl_kind: Annotated[
        PnlKind | None, Query(description="By default, the kind that it is scored on.")
    ] = None,
) -> BreakdownDay:
    """What made up a parent's P&L on one day."""
    return BreakdownDay(**get_breakdown(workspace, market, day, pnl_kind).to_dict())
