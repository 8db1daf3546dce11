"""The board: how every series stood on one day."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.attention import NO_STATE, STANDING, WATCHED_CHANCE, Attention
from varwatch.alerts.problems import MODEL, STOPPED
from varwatch.alerts.record import Alert, headline
from varwatch.alerts.rules.too_high import TOO_HIGH
from varwatch.backtests.basel import BASEL_DAYS, BASEL_LEVEL
from varwatch.domain.record import Severity
from varwatch.domain.subjects import Series, Subject
from varwatch.outlook.jumps import is_jump
from varwatch.outlook.overnight import OvernightOutlook
from varwatch.store.alerts import open_alerts
from varwatch.store.forecasts import ScoredDay
from varwatch.store.judged import DayStatistics, zone_name
from varwatch.store.overnight import FIGURES
from varwatch.store.schema import (
    attention,
    desk_statistics,
    episodes,
    forecasts,
    outlook,
    overnight,
    series,
    statistics,
)
from varwatch.store.subjects import among, fund_ids, list_series, list_subjects
from varwatch.supervision.counts import ExceptionCount
from varwatch.support import formatting


@dataclass(frozen=True)
class Cell:
    series: Series
    statistics: DayStatistics | None
    next_var: float | None
    alerts: list[Alert]
    attention: Attention | None
    chance: float | None = None  # that the next day breaches `next_var`
    reference_var: float | None = None
    multiplier: float | None = (
        None  # the reference's VaR over the series'; known even where `next_var` is not
    )
    too_high: str = ""  # the finding that the VaR is far too high, with its evidence, while that holds
    overnight: OvernightOutlook | None = None
    last: ScoredDay | None = None  # the day of `statistics`
    ruling: tuple[int, int] | None = None  # a desk's ruling count, and the days that it covers
    is_of_fund: bool = False

    @property
    def is_stopped(self) -> bool:
        """Whether it is a user's model that fails, so that its latest figures are of a past day."""
        return any(alert.topic == STOPPED for alert in self.alerts if alert.rule == MODEL)

    @property
    def best_chance(self) -> float | None:
        """The one chance that a reader is shown."""
        return self.overnight.chance if self.overnight else self.chance

    @property
    def best_var(self) -> float | None:
        """The VaR of the model that gave `best_chance`."""
        return self.overnight.var if self.overnight else self.reference_var

    @property
    def overnight_news(self) -> str:
        """A sentence, if the night's news made the difference to `best_chance`."""
        return self.overnight.news_in_words(self.series.p) if self.overnight else ""

    @property
    def too_high_tonight(self) -> str:
        """`too_high` as it may stand beside `best_chance`, which the night's news can have raised."""
        if self.too_high and (self.best_chance or 0) >= WATCHED_CHANCE * self.series.p:
            return "This VaR has long been higher than it needed to be, but it is too low for the next day."
        return self.too_high

    def evidence_of(self, alert: Alert, money: bool = False) -> str:
        """An alert's evidence, with the best chance in the place of the one that opened it."""
        if not (
            self.overnight
            and self.next_var
            and alert.rule == "outlook"
            and any(alert.id == own.id for own in self.alerts)
        ):
            return alert.evidence
        return self.overnight.in_words(self.series.p, self.next_var, money)

    @property
    def tally(self) -> ExceptionCount | None:
        """The supervisor's count, which for a plain desk is its hits."""
        figures = self.statistics
        own = figures and (figures.hits_250, 0 if figures.zone is None else BASEL_DAYS)
        count = self.ruling or own
        return ExceptionCount.of({"": count[0]}, count[1], self.series.level) if count else None

    @property
    def is_muted(self) -> bool:
        return self.series.is_muted_on(self.statistics.date if self.statistics else date.max)

    @property
    def has_zones(self) -> bool:
        """Basel's zones are those of the official VaR at 99%, and are not for funds."""
        return self.series.level == BASEL_LEVEL and not (self.is_muted or self.is_of_fund)

    @property
    def zone(self) -> str:
        return zone_name(self.statistics.zone if self.statistics else None)

    @property
    def is_critical(self) -> bool:
        return any(alert.severity == Severity.CRITICAL for alert in self.alerts)

    @property
    def state(self) -> str:
        return self.attention.state if self.attention else NO_STATE


@dataclass(frozen=True)
class BoardRow:
    market: Subject
    cells: list[Cell]
    problems: list[Alert]  # of the market as a whole

    @property
    def fails_desk_test(self) -> bool:
        """Whether an official VaR, at either level, has more exceptions than a desk is allowed."""
        tallies = (
            cell.tally
            for cell in self.cells
            if cell.statistics and cell.series.is_official_on(self._last_day) and not cell.is_of_fund
        )
        return any(tally and tally.desk_passes is False for tally in tallies)

    @property
    def _last_day(self) -> date:
        return max((cell.statistics.date for cell in self.cells if cell.statistics), default=date.max)

    def official(self, day: date | None = None) -> Cell | None:
        """The official VaR at 99%, or else at the highest level, on `day` or on its last one."""
        day = day or self._last_day
        counting = [cell for cell in self.cells if cell.series.is_official_on(day)]
        return max(
            counting, key=lambda cell: (cell.series.level == BASEL_LEVEL, cell.series.level), default=None
        )


@dataclass(frozen=True)
class Board:
    rows: list[BoardRow]
    alerts: list[Alert]  # all that are open

    @property
    def cells(self) -> list[Cell]:
        return [cell for row in self.rows for cell in row.cells]

    @property
    def problems(self) -> list[Alert]:
        """Of delivery, and of whole markets."""
        return [alert for alert in self.alerts if alert.is_problem]


def read_board(
    connection: sa.Connection, day: date | None = None, only: Collection[str] | None = None
) -> Board:
    """As it stands now, or stood at the end of `day`; with `only`, for those markets alone.

    The number of queries does not grow with its size.
    """
    alerts = open_alerts(connection, day, only)
    placed: dict[tuple[str | None, int | None], list[Alert]] = {}
    for alert in alerts:
        placed.setdefault((alert.market, alert.series_id), []).append(alert)
    rows = {
        key: BoardRow(market, [], [alert for alert in placed.get((key, None), []) if alert.is_problem])
        for key, market in list_subjects(connection, only=only).items()
    }
    until = day or date.max
    figures = latest_rows(connection, statistics, list(DayStatistics.__dataclass_fields__), until, only)
    states = latest_rows(connection, attention, ["date", "state", "reason"], until, only)
    next_vars = _next_vars(connection, until, only)
    outlooks = latest_rows(
        connection, outlook, ["date", "chance", "reference_var", "multiplier"], until, only
    )
    results = latest_rows(connection, forecasts, ["ret", "var", "hit"], until, only, statistics)
    findings = _too_high(connection, day, only)
    informed = latest_rows(connection, overnight, ["date", *FIGURES], until, only)
    counts = latest_rows(connection, desk_statistics, ["counted_days", "actual", "hypothetical"], until, only)
    funds = fund_ids(connection, only)
    for stored_series in list_series(connection, only=only):
        cell = Cell(
            stored_series,
            DayStatistics(*figures[stored_series.id]) if stored_series.id in figures else None,
            next_vars.get(stored_series.id),
            placed.get((stored_series.market, stored_series.id), []),
            Attention(*states[stored_series.id]) if stored_series.id in states else None,
            last=ScoredDay(*results[stored_series.id]) if stored_series.id in results else None,
            ruling=_ruling(*counts[stored_series.id]) if stored_series.id in counts else None,
            is_of_fund=stored_series.market in funds,
        )
        if cell.state == STANDING:  # a sign that the VaR is too low now overrules the last year's record
            cell = replace(cell, too_high=findings.get(stored_series.id, ""))
        made, *figures_then = informed.get(stored_series.id, (None,))
        if cell.statistics and cell.statistics.date == made:
            cell = replace(cell, overnight=OvernightOutlook(*figures_then))
        rows[stored_series.market].cells.append(
            _with_outlook(cell, *outlooks[stored_series.id]) if stored_series.id in outlooks else cell
        )
    return Board(list(rows.values()), alerts)


def _too_high(connection: sa.Connection, day: date | None, only: Collection[str] | None) -> dict[int, str]:
    """Only the latest night's evidence is stored, so a past day quotes that of the finding's first."""
    found, until = episodes.c, day or date.max
    query = sa.select(episodes).join(series).where(series.c.active, among(series.c.market, only))
    holds = found.opened_on <= until, sa.or_(found.closed_on.is_(None), found.closed_on > until)
    return {
        row.series_id: f"{headline(row.rule, row.severity)}, since {formatting.day(row.opened_on)}. "
        + (f"At that time: {row.detail}" if day else row.latest)
        for row in connection.execute(query.where(found.rule == TOO_HIGH, *holds))
    }


def _ruling(days: int | None, *counts: int | None) -> tuple[int, int] | None:
    return None if days is None else (max(count or 0 for count in counts), days)


def _with_outlook(
    cell: Cell,
    made: date,
    chance: float,
    reference: float | None,
    multiplier: float | None,
) -> Cell:
    if not cell.statistics or cell.statistics.date != made:
        return cell
    if reference is None and multiplier is not None and cell.next_var is not None:  # a desk
        last = cell.last or ScoredDay(None, None, False)
        if is_jump(*np.array([cell.next_var, last.var, last.ret], float)):
            return cell
        reference = multiplier * cell.next_var
    return replace(cell, chance=chance, reference_var=reference, multiplier=multiplier)


def latest_rows(
    connection: sa.Connection,
    table: sa.Table,
    names: list[str],
    until: date,
    only: Collection[str] | None = None,
    dated_by: sa.Table | None = None,
) -> dict[int, tuple[Any, ...]]:
    """For each monitored series, its last row up to `until` in a daily table, or that of `dated_by`'s day."""
    query = (
        sa.select(series.c.id, *(table.c[name] for name in names)).select_from(series).where(series.c.active)
    )
    query = query.where(among(series.c.market, only)).join(
        table,
        sa.and_(
            table.c.series_id == series.c.id,
            table.c.date == _last_day(table if dated_by is None else dated_by, until),
        ),
    )
    return {row[0]: tuple(row[1:]) for row in connection.execute(query)}


def _last_day(table: sa.Table, until: date) -> sa.ScalarSelect[date]:
    days = table.alias()
    query = sa.select(sa.func.max(days.c.date)).where(days.c.series_id == series.c.id, days.c.date <= until)
    return query.correlate(series).scalar_subquery()


def _next_vars(
    connection: sa.Connection, until: date, only: Collection[str] | None
) -> dict[int, float | None]:
    following = sa.select(forecasts.c.var).where(
        forecasts.c.series_id == series.c.id, forecasts.c.date > _last_day(statistics, until)
    )
    var = following.order_by(forecasts.c.date).limit(1).correlate(series).scalar_subquery()
    query = sa.select(series.c.id, var).where(series.c.active, among(series.c.market, only))
    return dict(connection.execute(query).all())
