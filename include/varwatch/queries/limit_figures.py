"""Put a subject's official VaR in the terms of one of its limits, day by day."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.config.limits import Limit
from varwatch.config.plan import SubjectPlan
from varwatch.domain.official import Span, spans_of
from varwatch.domain.progress import latest
from varwatch.domain.subjects import BEGINNING, Kind, Series
from varwatch.inputs.submissions.rows import AMOUNT
from varwatch.store import desks, official, portfolio_days, subjects
from varwatch.store.bulk import Columns
from varwatch.supervision.limits import Increase, LimitDays, Measure, in_force, limit_days, use_text
from varwatch.support import formatting
from varwatch.support.arrays import Days, Floats

_STALE = np.timedelta64(14, "D")  # after which a benchmark's last VaR no longer stands in
_LOOK_BACK = timedelta(days=45)


@dataclass(frozen=True)
class LimitFigures:
    days: LimitDays
    last_day: date | None  # with a VaR
    fault: str  # why that day could not be checked


def measure_limit(
    connection: sa.Connection,
    plan: SubjectPlan,
    name: str,
    spans: Sequence[Span],
    since: date,
    increases: Sequence[Increase],
) -> LimitFigures:
    """Work out a limit's use from `since` on, the next day included if its VaR is known."""
    limit = plan.limits[name]
    rows = official.read_official_days(connection, spans, since, pending=True)
    dates, value = rows["date"], rows["var"] * math.sqrt(limit.horizon)
    if limit.column:
        standing, lacks = (
            _submitted(connection, plan, limit.column, dates),
            f"no figure under {limit.column!r}",
        )
    else:
        starts, amounts = (
            np.array(list(limit.schedule), "datetime64[D]"),
            np.array([*limit.schedule.values()]),
        )
        standing, lacks = in_force(starts, amounts, dates), ""
    if limit.measure != Measure.AMOUNT:
        share, lacks = var_as_share(connection, plan, spans, rows), "no figure for its net assets"
        lacks += " (the setting `net_assets` names their column)" if plan.kind == Kind.DESK else " above zero"
        value = share * math.sqrt(limit.horizon)
        if limit.measure == Measure.TIMES and len(dates):
            value = share / _benchmark_var(connection, plan, limit.level, spans, dates)
            lacks = lacks if np.isnan(share[-1]) else f"no VaR of its benchmark, {plan.fund.benchmark}"
    days = limit_days(dates, value, standing, [increase for increase in increases if increase.limit == name])
    last = latest(*dates[~np.isnan(rows["var"])][-1:].tolist())
    is_unchecked = lacks and last and last not in days.dates[-1:].tolist()
    fault = f"The limit {name} cannot be checked for {last}: there is {lacks}." if is_unchecked else ""
    return LimitFigures(days, last, fault)


def describe_day(
    name: str,
    limit: Limit,
    money: bool,
    day: date,
    value: float,
    standing: float,
    allowed: float,
    use: float,
    days_over: int,
) -> str:
    """Say in a sentence how a limit stands on one day."""
    what = f"{f'{limit.horizon}-day ' if limit.horizon > 1 else ''}VaR at {limit.level * 100:g}%"
    lasted = f", on day {days_over} of the excess" if days_over > 1 else ""
    raised = f", raised from {limit.measure.text(standing, money)}" if allowed > standing else ""
    return (
        f"The {what} for {formatting.day(day, year=False)} is {limit.measure.text(value, money)}, which is "
        f"{use_text(use)} of the limit {name} ({limit.measure.text(allowed, money)}{raised}){lasted}."
    )


def var_as_share(
    connection: sa.Connection, plan: SubjectPlan, spans: Sequence[Span], rows: Columns
) -> Floats:
    """Each day's VaR as a share of net assets. A VaR of returns is one already."""
    var = rows["var"]
    if subjects.get_subject(connection, plan.id).money:
        assets = net_assets(connection, plan, rows["date"])
        return np.asarray(var / np.where(assets > 0, assets, np.nan))
    of_logs = np.isin(rows["series_id"], [span.series.id for span in spans if _is_of_logs(span.series)])
    return np.where(of_logs, -np.expm1(-var), var)


def net_assets(connection: sa.Connection, plan: SubjectPlan, dates: Days) -> Floats:
    """The net assets on which each day's VaR was taken, or NaN."""
    if plan.kind == Kind.DESK and plan.desk.net_assets:
        return _submitted(connection, plan, plan.desk.net_assets, dates)
    if plan.kind == Kind.PORTFOLIO and len(dates):
        valued = portfolio_days.read_days(connection, plan.id, dates[0].item(), dates[-1].item())
        by_date = {day.date: day.net_assets for day in valued}
        return np.array([by_date.get(day, np.nan) for day in dates.tolist()])
    return np.full(len(dates), np.nan)


def _is_of_logs(series: Series) -> bool:
    return bool(json.loads(series.definition).get("returns") == "log") and not series.is_short


def _submitted(connection: sa.Connection, plan: SubjectPlan, column: str, dates: Days) -> Floats:
    """A column of a desk's files. A figure stands until the next, and goes with the VaR of its row."""
    if not len(dates):
        return np.array([])
    for since in (dates[0].item() - _LOOK_BACK, BEGINNING):
        rows = desks.read_history(connection, plan.id, since=since).rows
        found = in_force(rows.dates, rows.column(AMOUNT + column), dates, before=bool(plan.desk.read.var_lag))
        if not np.isnan(found[0]):
            break
    return np.abs(found)


def _benchmark_var(
    connection: sa.Connection, plan: SubjectPlan, level: float, own: Sequence[Span], dates: Days
) -> Floats:
    """The benchmark's VaR as a share: by the subject's own model if it has that, else its official one."""
    assert plan.benchmark
    versions, model = subjects.list_series(connection, plan.benchmark.id, retired=True), own[-1].series.model
    alike = [
        series for series in versions if series.active and (series.model, series.level) == (model, level)
    ]
    spans = [Span(series, BEGINNING, date.max) for series in alike] or spans_of(versions, level)
    rows = official.read_official_days(connection, spans, dates[0].item() - _LOOK_BACK, pending=True)
    if not len(rows["date"]):
        return np.full(len(dates), np.nan)
    share = var_as_share(connection, plan.benchmark, spans, rows)
    # Where its market was shut, its next forecast is the one that was made from the same closes.
    places = np.minimum(np.searchsorted(rows["date"], dates), len(share) - 1)
    is_near = np.abs(rows["date"][places] - dates) <= _STALE
    return np.where(is_near & (share[places] > 0) & (dates >= rows["date"][0]), share[places], np.nan)
