"""The API's objects, each made from a query's result. They are its contract, and its description."""

import datetime
from typing import Generic, Self, TypeVar

from pydantic import BaseModel, Field

from varwatch.alerts.record import Alert
from varwatch.domain.record import AlertState, Entry, Severity
from varwatch.domain.subjects import Kind, PnlKind, Series, Subject, Unit
from varwatch.portfolios.breakdown import Part
from varwatch.queries.board import Line
from varwatch.queries.columns import ColumnType
from varwatch.queries.events import EventStanding
from varwatch.queries.limits import LimitUse
from varwatch.queries.series import SeriesDetail
from varwatch.supervision.limits import LimitState, Measure

_Row = TypeVar("_Row")


class RowPage(BaseModel, Generic[_Row]):
    rows: list[_Row]
    next: str | None = Field(description="The address of the next page, or null on the last.")


class ApiError(BaseModel):
    detail: str = Field(description="The cause, in a sentence.")


class SeriesRow(BaseModel):
    """One subject's model or VaR column, at one level."""

    id: int = Field(description="For /series/{id}. A new version of the series has a new id.")
    market: str = Field(description="The subject's id.")
    model: str
    level: float
    version: int
    name: str = Field(description="The subject's name.")
    kind: Kind
    unit: Unit = Field(description="Of its returns and its VaR.")

    @classmethod
    def of(cls, subject: Subject, series: Series) -> Self:
        return cls(**vars(series), name=subject.name, kind=subject.kind, unit=subject.unit)


class RankedRow(SeriesRow):
    """A series as the board shows it."""

    date: datetime.date | None = Field(description="The last day that was judged.")
    state: str = Field(description="act, watch, standing, clear or no data.")
    since: datetime.date | None = Field(description="The day on which it came into that state.")
    reason: str | None
    zone: str
    hits_250: int | None
    weibull_k: float | None
    next_var: float | None = Field(description="The VaR for the next trading day.")
    chance: float | None = Field(description="That the next trading day breaches it.")
    overnight_chance: float | None = Field(description="That chance, with the ranges and the leader's move.")
    alerts: list[int] = Field(description="The numbers of its open alerts, and of its subject's.")
    challenger: bool = Field(description="Whether it brings no exception and no urgent mail.")
    awaits_answer: bool = Field(description="Whether it is in act with an alert that nobody acknowledged.")

    @classmethod
    def of_line(cls, line: Line) -> Self:
        cell, figures, attention = line.cell, line.cell.statistics, line.cell.attention
        return cls(
            **vars(SeriesRow.of(line.market, cell.series)),
            date=figures.date if figures else None,
            state=cell.state,
            since=attention.since if attention else None,
            reason=(attention.reason or None) if attention else None,
            zone=cell.zone,
            hits_250=figures.hits_250 if figures else None,
            weibull_k=figures.weibull_k if figures else None,
            next_var=cell.next_var,
            chance=cell.chance,
            overnight_chance=cell.overnight.chance if cell.overnight else None,
            alerts=[alert.id for alert in (*cell.alerts, *line.problems)],
            challenger=cell.is_muted,
            awaits_answer=line.awaits_answer,
        )


class EntryRow(BaseModel):
    """An entry of the journal."""

    time: datetime.datetime
    actor: str
    action: str
    note: str

    @classmethod
    def of(cls, entry: Entry) -> Self:
        return cls(**vars(entry), time=entry.recorded_at.replace(tzinfo=datetime.UTC))


class AlertRow(BaseModel):
    """An alert, with all that has happened to it."""

    id: int = Field(description="Its number, as in the mail and on the command line.")
    market: str | None = Field(description="Null for trouble with the mail.")
    model: str | None = Field(description="Null for an alert on a whole subject.")
    level: float | None
    rule: str
    severity: Severity
    state: AlertState
    headline: str
    evidence: str
    opened_on: datetime.date
    closed_on: datetime.date | None
    snoozed_until: datetime.date | None
    history: list[EntryRow] = Field(description="Oldest first.")

    @classmethod
    def of(cls, alert: Alert, histories: dict[int, list[Entry]]) -> Self:
        history = [EntryRow.of(entry) for entry in histories.get(alert.id, ())]
        return cls(**vars(alert), headline=alert.headline, evidence=alert.evidence, history=history)


class SeriesRecord(BaseModel):
    """A series' line of the board, and its alerts. Its days are in the exports."""

    series: RankedRow
    alerts: list[AlertRow] = Field(description="Open and past ones, the worst first.")

    @classmethod
    def of(cls, detail: SeriesDetail) -> Self:
        alerts = [AlertRow.of(alert, detail.histories) for alert in detail.alerts]
        return cls(series=RankedRow.of_line(detail.line), alerts=alerts)


class LimitRow(BaseModel):
    """One limit of one subject on its latest day. The first fields are those of the export `limits`."""

    market: str
    limit: str
    date: datetime.date
    value: float
    allowed: float
    use: float
    state: LimitState
    days_over: int
    measure: Measure
    standing: float
    reference_use: float | None = Field(description="The use at the outlook's VaR, if this VaR is too low.")

    @classmethod
    def of(cls, found: LimitUse) -> Self:
        return cls(**found.day._asdict(), reference_use=found.reference_use)


class BreakdownPart(BaseModel):
    """A desk's or a parent's P&L on one day. A figure that has not come is null."""

    id: str
    name: str
    pnl: float | None
    var: float | None = Field(description="Its official VaR.")
    hit: bool
    unexplained: float | None = Field(None, description="The P&L that none of its children has reported.")
    parts: list["BreakdownPart"] = Field([], description="Its children, the worst first.")


class BreakdownDay(BreakdownPart):
    """A parent's day, as `varwatch breakdown --json` prints it."""

    date: datetime.date
    pnl_kind: PnlKind


class PortfolioDayParts(BaseModel, extra="allow"):
    """A portfolio's day, as `varwatch breakdown --json` prints it. The parts add up to the whole."""

    id: str
    name: str
    date: datetime.date
    currency: str
    model: str
    level: float
    exposure: float
    pnl: float | None
    var: float | None
    es: float | None
    parts: list[Part]


class EventRow(BaseModel):
    """The alerts that one stretch of stress has brought."""

    id: int
    opened_on: datetime.date
    ends_on: datetime.date = Field(description="The last day on which an alert can join it.")
    is_over: bool
    state: str = Field(description="In words, with who acknowledged it.")
    alerts: list[int] = Field(description="The numbers of its alerts.")
    waiting: list[int] = Field(description="Those that are neither acknowledged nor snoozed.")

    @classmethod
    def of(cls, found: EventStanding) -> Self:
        return cls(
            id=found.number,
            opened_on=found.event.opened_on,
            ends_on=found.event.ends_on,
            is_over=found.is_over,
            state=found.state,
            alerts=[alert.id for alert in found.alerts],
            waiting=[alert.id for alert in found.waiting],
        )


class ColumnRow(BaseModel):
    name: str
    type: ColumnType
    meaning: str


class ExportRow(BaseModel):
    name: str = Field(description="For /exports/{name}.")
    summary: str
    columns: list[ColumnRow]
