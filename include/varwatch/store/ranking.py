"""The board in order of attention, searched and paged in the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.attention import (
    ACT,
    CLEAR,
    NO_STATE,
    STANDING,
    WATCH,
    Attention,
    Cause,
    causes,
    could_cause,
)
from varwatch.alerts.record import Alert, headline
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import AlertState, Entry
from varwatch.domain.subjects import Subject
from varwatch.store import alerts, journal
from varwatch.store.board import Cell, read_board
from varwatch.store.schema import alerts as alerts_table
from varwatch.store.schema import attention, markets, series
from varwatch.support.formatting import printable

ORDER = ACT, WATCH, STANDING, NO_STATE, CLEAR

_MOST_WORDS = 10
_MOST_NAMED = 1000  # markets in one query; beyond that it is as quick to read them all

Excesses = Mapping[int, Sequence[Alert]]  # the open alerts on limits that are exceeded, by the series capped


@dataclass(frozen=True)
class SeriesFilter:
    """Which monitored series to look at. What is empty selects all."""

    search: str = ""  # each word is in the market's name or id, or in the model's name
    model: str = ""
    type: str = ""

    def select(self, *columns: Any) -> sa.Select[*tuple[Any, ...]]:
        query = sa.select(*columns).join_from(series, markets).where(series.c.active, markets.c.active)
        names = markets.c.name, markets.c.id, series.c.model
        for word in printable(self.search).split()[:_MOST_WORDS]:
            query = query.where(sa.or_(*(name.icontains(word, autoescape=True) for name in names)))
        for column, wanted in ((series.c.model, self.model), (markets.c.type, self.type)):
            if wanted:
                query = query.where(column == printable(wanted))
        return query


@dataclass(frozen=True)
class Line:
    market: Subject
    cell: Cell
    causes: list[Cause]
    problems: list[Alert]  # of its market as a whole

    @property
    def unacknowledged(self) -> list[Alert]:
        """The alerts that hold it in `act` and wait for an acknowledgement. A snooze is none."""
        return [cause.alert for cause in self.causes if self.cell.state == ACT and not cause.acknowledgement]

    @property
    def awaits_answer(self) -> bool:
        return bool(self.unacknowledged)

    @property
    def answer(self) -> Entry | None:
        """The latest acknowledgement, once all that holds it in `act` has one."""
        given = [cause.acknowledgement for cause in self.causes if cause.acknowledgement]
        is_answered = given and self.cell.state == ACT and not self.awaits_answer
        return max(given, key=lambda entry: entry.id) if is_answered else None

    @property
    def first_reason(self) -> str:
        """Why it entered its state, unless a cause says the same."""
        reason = self.cell.attention.reason if self.cell.attention else ""
        for cause in self.causes:
            if headline(cause.alert.rule, cause.alert.severity, cause.alert.topic) == reason:
                return ""
        return reason if self.cell.has_zones or " zone" not in reason else "Too many hits"

    @property
    def other_alerts(self) -> list[Alert]:
        named = {cause.alert.id for cause in self.causes}
        return [alert for alert in self.cell.alerts if alert.id not in named]


def choices(connection: sa.Connection) -> tuple[list[str], list[str]]:
    """The models, and the types of market, that are monitored."""
    pairs = connection.execute(SeriesFilter().select(series.c.model, markets.c.type).distinct()).all()
    return sorted({model for model, _ in pairs}), sorted({kind for _, kind in pairs})


def count_states(
    connection: sa.Connection, selection: SeriesFilter, day: date | None, excesses: Excesses
) -> dict[str, int]:
    """In ORDER, and with every state."""
    states = selection.select(_state(day, excesses).label("state")).subquery()
    counts = connection.execute(sa.select(states.c.state, sa.func.count()).group_by(states.c.state))
    return dict.fromkeys(ORDER, 0) | dict(counts.all())


def read_ranked(
    connection: sa.Connection,
    selection: SeriesFilter,
    day: date | None,
    excesses: Excesses,
    state: str = "",
    skip: int = 0,
    count: int | None = None,
) -> list[Line]:
    """The most pressing first, and within a state from the top of the hierarchy down."""
    rank = sa.case({name: number for number, name in enumerate(ORDER)}, value=_state(day, excesses))
    query = selection.select(series.c.market, series.c.id).offset(skip).limit(count)
    query = query.order_by(
        rank, *_places(connection), markets.c.position, markets.c.id, series.c.position, series.c.id
    )
    found = connection.execute(query.where(_state(day, excesses) == state) if state else query).all()
    lines = read_lines(connection, [(market, series_id) for market, series_id in found], day)
    return with_excesses(connection, lines, excesses, day)


def with_excesses(
    connection: sa.Connection, lines: list[Line], excesses: Excesses, day: date | None
) -> list[Line]:
    """Put each series that is over a limit in `act`, with that among its causes."""
    if not (over := [alert for line in lines for alert in excesses.get(line.cell.series.id, ())]):
        return lines
    entries = journal.of_alerts(connection, [alert.id for alert in over])
    given = journal.acknowledgements(connection, day, _named({alert.market or "" for alert in over}))

    def acting(line: Line, own: Sequence[Alert]) -> Line:
        state = Attention(min(alert.opened_on for alert in own), ACT, own[0].headline)
        found = causes(state, [(alert, entries[alert.id]) for alert in own], given, day)
        if line.cell.state == ACT:
            return replace(line, causes=found + line.causes)
        return replace(line, cell=replace(line.cell, attention=state), causes=found)

    return [acting(line, own) if (own := excesses.get(line.cell.series.id)) else line for line in lines]


def _places(connection: sa.Connection) -> list[sa.ColumnElement[int]]:
    """What to order by so that each parent comes before its desks, which keep the settings' order."""
    members = sa.select(markets.c.id, markets.c.parent).where(markets.c.active)
    parents = members.where(markets.c.id.in_(sa.select(markets.c.parent).where(markets.c.active)))
    order = Hierarchy(dict(connection.execute(parents.order_by(markets.c.position)).all())).top_down()
    if not order:
        return []
    places = {key: 2 * place for place, key in enumerate(order)}
    below = sa.case({key: place + 1 for key, place in places.items()}, value=markets.c.parent)
    return [sa.func.coalesce(sa.case(places, value=markets.c.id), below, 2 * len(order))]


def read_lines(connection: sa.Connection, wanted: Sequence[tuple[str, int]], day: date | None) -> list[Line]:
    """Read the board's lines for pairs of a market and one of its series, if that is monitored."""
    board = read_board(connection, day, _named({market for market, _ in wanted}))
    stored = {cell.series.id: (row, cell) for row in board.rows for cell in row.cells}
    shown = [stored[series_id] for _, series_id in wanted if series_id in stored]
    found = _causes(connection, [cell for _, cell in shown], day)
    return [
        Line(
            row.market,
            cell,
            [_quoted(cause, cell, row.market) for cause in found.get(cell.series.id, [])],
            row.problems,
        )
        for row, cell in shown
    ]


def _quoted(cause: Cause, cell: Cell, subject: Subject) -> Cause:
    """The latest night's evidence gives the same chance as the line does."""
    return (
        cause if cause.evidence_of else replace(cause, evidence=cell.evidence_of(cause.alert, subject.money))
    )


def count_subjects(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(markets.c.active)) or 0


def rank_subjects(connection: sa.Connection, skip: int, count: int) -> list[Subject]:
    """Those with an open problem first, then those whose data is oldest."""
    problem = alerts_table.c
    troubled = sa.select(problem.market).where(
        problem.state == AlertState.OPEN, alerts.IS_PROBLEM, problem.market.is_not(None)
    )
    order = markets.c.id.not_in(troubled), markets.c.last_date.nulls_first(), markets.c.position, markets.c.id
    query = sa.select(markets).where(markets.c.active).order_by(*order).offset(skip).limit(count)
    return [Subject(*row) for row in connection.execute(query)]


def _named(ids: set[str]) -> set[str] | None:
    return ids if len(ids) <= _MOST_NAMED else None


def _state(day: date | None, excesses: Excesses) -> sa.ColumnElement[str]:
    rows = sa.select(attention.c.state).where(
        attention.c.series_id == series.c.id, attention.c.date <= (day or date.max)
    )
    latest = rows.order_by(attention.c.date.desc()).limit(1).correlate(series)
    own = sa.func.coalesce(latest.scalar_subquery(), NO_STATE)
    return sa.case((series.c.id.in_(excesses), ACT), else_=own) if excesses else own


def _causes(connection: sa.Connection, cells: Sequence[Cell], day: date | None) -> dict[int, list[Cause]]:
    states = {cell.series.id: cell.attention for cell in cells if cell.attention}
    candidates = [alert for cell in cells for alert in cell.alerts]
    # A critical alert keeps its series in `act` for some days, even if it is over sooner.
    if acting := {cell.series.id: cell.series.market for cell in cells if cell.state == ACT}:
        since = min(states[series_id].since for series_id in acting)
        over = alerts.over_between(connection, since, day or date.max, _named(set(acting.values())))
        candidates += [alert for alert in over if alert.series_id in acting]
    by_series: dict[int, list[Alert]] = {}
    for alert in candidates:
        if alert.series_id in states and could_cause(alert, states[alert.series_id]):
            by_series.setdefault(alert.series_id, []).append(alert)
    entries = journal.of_alerts(connection, [alert.id for own in by_series.values() for alert in own])
    given = journal.acknowledgements(connection, day, _named({cell.series.market for cell in cells}))
    return {
        key: causes(states[key], [(alert, entries.get(alert.id, ())) for alert in own], given, day)
        for key, own in by_series.items()
    }
