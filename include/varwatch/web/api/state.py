"""The routes that say how things stand."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request

from varwatch.domain.subjects import PnlKind
from varwatch.portfolios.breakdown import HOLDING
from varwatch.queries.board import SeriesFilter, ranked_board
from varwatch.queries.breakdown import get_breakdown
from varwatch.queries.events import list_events
from varwatch.queries.history import list_monitored
from varwatch.queries.journal import alert_histories, page_of_alerts
from varwatch.queries.limits import ranked_uses
from varwatch.queries.portfolio import get_portfolio_breakdown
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
    EventRow,
    LimitRow,
    PortfolioDayParts,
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
    found = ranked_board(workspace, SeriesFilter(search, model), day, state or "", page, limit, in_brief=True)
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


@router.get("/events")
def events(
    request: Request, workspace: Opened, page: PageNumber = 1, limit: PageSize = PAGE_SIZE
) -> RowPage[EventRow]:
    """The events, the latest first."""
    return page_of_list(request, [EventRow.of(found) for found in list_events(workspace)], page, limit)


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
    found, paging = ranked_uses(workspace, [market] if market else [], day or date.max, page, limit)
    return numbered_page(request, [LimitRow.of(use) for use in found], paging)


@router.get("/breakdowns/{market}")
def breakdown(
    workspace: Opened,
    market: str,
    day: Annotated[date | None, Query(description="By default, its last.")] = None,
    pnl_kind: Annotated[PnlKind | None, Query(description="Of a parent. By default, its scored one.")] = None,
    by: Annotated[str, Query(description="Of a portfolio: currency, or a column of its holdings.")] = "",
    model: Annotated[str, Query(description="Of a portfolio. By default, its official one.")] = "",
) -> BreakdownDay | PortfolioDayParts:
    """What made up a parent's P&L on one day, or a portfolio's P&L, VaR and ES."""
    if market in workspace.config.portfolios:
        found = get_portfolio_breakdown(workspace, market, day, by=by or HOLDING, model=model or None)
        return PortfolioDayParts(**found.to_dict())
    return BreakdownDay(**get_breakdown(workspace, market, day, pnl_kind).to_dict())
