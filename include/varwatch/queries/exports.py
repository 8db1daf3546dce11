"""What is stored, as tables: for CSV, the API and pandas alike.

Columns are only ever added, at the end. columns.toml gives each one's type and meaning.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TextIO

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.episodes import Episode
from varwatch.alerts.problems import DATA, MODEL, STOPPED
from varwatch.alerts.rules import alerting
from varwatch.backtests import rolling_shortfall
from varwatch.config.plan import with_their_desks
from varwatch.config.schema import Config
from varwatch.domain.instruments import price_list_of
from varwatch.domain.record import joined
from varwatch.domain.subjects import BEGINNING, Kind, Series
from varwatch.errors import InputError
from varwatch.queries import desks, portfolio_exports, supervision_exports
from varwatch.queries.history import find_series
from varwatch.reports.spreadsheet import write_csv
from varwatch.store import (
    alerts,
    closes,
    forecasts,
    instruments,
    journal,
    judged,
    limits,
    outlook,
    overnight,
    subjects,
)
from varwatch.workspace import Workspace

Row = Sequence[object]
Rows = Callable[[sa.Connection, Sequence[Series], Config], Iterable[Row]]

JOURNAL_COLUMNS = "time,actor,action,market,model,level,date,rule,note,alert,facts".split(",")  # noqa: SIM905
_STATISTICS_COLUMNS = (
    "market,model,level,date,zone,hits_250,kupiec_p,tbf_p,weibull_k,weibull_p,weibull_window,"
    "weibull_low,weibull_high,cc_p,version"
)
_SERIES_COLUMNS = (
    "market,model,level,version,name,kind,type,unit,parent,official,official_from,official_until"
)
ALERT_COLUMNS = ("market", "model", "level", "date", "rule", "severity", "event", "detail")


@dataclass(frozen=True)
class _Export:
    """Rows about the chosen series, or their subjects. They are asked for one subject at a time."""

    columns: Sequence[str]
    rows: Rows
    of_input: Callable[[sa.Connection, str], Iterable[Row]] | None = None  # also of a subject without series


@dataclass(frozen=True)
class _RecordExport:
    """Rows of the record, which keeps what is no longer monitored."""

    columns: Sequence[str]
    rows: Callable[[sa.Connection, Config, Sequence[str] | None, str | None], Iterable[Row]]


@dataclass(frozen=True)
class ExportRequest:
    what: str
    markets: Sequence[str] | None = None
    model: str | None = None
    all_versions: bool = False

    def __post_init__(self) -> None:
        if self.what not in EXPORTS:
            raise InputError(f"There is no export {self.what!r}. Choose from: {', '.join(EXPORTS)}")


def export(
    workspace: Workspace,
    what: str,
    stream: TextIO,
    markets: Sequence[str] | None = None,
    model: str | None = None,
    *,
    all_versions: bool = False,
) -> None:
    """Write an export as CSV."""
    with open_export(workspace, ExportRequest(what, markets, model, all_versions)) as parts:
        write_csv(stream, EXPORTS[what].columns, chain.from_iterable(read() for read in parts.values()))


@contextmanager
def open_export(
    workspace: Workspace, request: ExportRequest
) -> Iterator[dict[str, Callable[[], Iterable[Row]]]]:
    """Yield an export's parts in order, from one snapshot: one for each subject, or one for the record."""
    table, markets, model = EXPORTS[request.what], request.markets, request.model
    retired = request.all_versions or isinstance(table, _RecordExport)
    with workspace.database.read() as connection:
        wanted: Iterable[str | None] = _scored(connection, workspace, markets) if markets else [None]
        inputs: dict[str, Callable[[], Iterable[Row]]] = {}
        if markets and isinstance(table, _Export) and table.of_input:
            priced = {market: _only_priced(connection, workspace, market) for market in filter(None, wanted)}
            inputs = {id: partial(table.of_input, connection, id) for ids in priced.values() for id in ids}
            wanted = [market for market, ids in priced.items() if not ids]
        chosen: dict[str, list[Series]] = {}
        for market in wanted:
            for series in find_series(connection, market, model, retired=retired):
                chosen.setdefault(series.market, []).append(series)
        if isinstance(table, _RecordExport):
            markets = markets and with_their_desks(workspace.plan, markets)
            yield {"": partial(table.rows, connection, workspace.config, markets, model)}
        else:
            yield {
                key: partial(table.rows, connection, own, workspace.config) for key, own in chosen.items()
            } | inputs


def _only_priced(connection: sa.Connection, workspace: Workspace, id: str) -> list[str]:
    """Those with closes but no series that an id names: itself, or the members of its price list."""
    plan = workspace.plan.get(id)
    if plan and plan.kind != Kind.PRICE_LIST:
        return [id] if plan.kind == Kind.MARKET and not plan.series else []
    members = instruments.list_instruments(connection, price_list_of(id) or id)
    return sorted(members if plan else members.keys() & {id})


def _scored(connection: sa.Connection, workspace: Workspace, markets: Sequence[str]) -> list[str]:
    """A book has no series of its own, and stands for its desks."""
    stored = {series.market for series in subjects.list_series(connection)}
    found = []
    for market in markets:
        found += [desk for desk in with_their_desks(workspace.plan, [market]) if desk in stored] or [market]
    return list(dict.fromkeys(found))


def alert_events(market: str, series: Series | None, found: Iterable[Episode]) -> list[Row]:
    """Rows of ALERT_COLUMNS, in order of date."""
    events = [
        (day, episode.rule, episode.severity, event, episode.detail if event == "opened" else None)
        for episode in found
        for event, day in (("opened", episode.opened_on), ("closed", episode.closed_on))
        if day
    ]
    place = (market, series.model, series.level) if series else (market, None, None)
    return [(*place, *event) for event in sorted(events, key=lambda event: event[:3])]


def _of_markets(columns: str, rows: Callable[[sa.Connection, str], Iterable[Row]]) -> _Export:
    def of_one(connection: sa.Connection, market: str) -> Iterator[Row]:
        return ((market, *row) for row in rows(connection, market))

    def every(connection: sa.Connection, chosen: Sequence[Series], _config: Config) -> Iterator[Row]:
        for market in dict.fromkeys(series.market for series in chosen):
            yield from of_one(connection, market)

    return _Export(["market", *columns.split(",")], every, of_one)


def _of_series(
    columns: str, rows: Callable[[sa.Connection, int], Iterable[Row]], added: Sequence[str] = ()
) -> _Export:
    """A row holds `columns` and then `added`. The version stands between them, where it was released."""
    names = columns.split(",")

    def every(connection: sa.Connection, chosen: Sequence[Series], _config: Config) -> Iterator[Row]:
        for series in chosen:
            yield from (
                (*series.key, *row[: len(names)], series.version, *row[len(names) :])
                for row in rows(connection, series.id)
            )

    return _Export(["market", "model", "level", *names, "version", *added], every)


def _whole(values: np.ndarray) -> list[int | None]:
    return [None if value != value else int(value) for value in values.tolist()]


def _series(connection: sa.Connection, chosen: Sequence[Series], _config: Config) -> Iterator[Row]:
    subject = subjects.get_subject(connection, chosen[0].market)
    about = subject.name, subject.kind, subject.type, subject.unit, subject.parent
    for series in chosen:
        first = series.official_from
        days = None if first == BEGINNING else first, series.official_until
        yield *series.key, series.version, *about, first is not None, *days


def _forecasts(connection: sa.Connection, series_id: int) -> Iterable[Row]:
    days = forecasts.read_forecasts(connection, series_id, pending=True)
    figures = [days[name].tolist() for name in ("date", "ret", "var", "es")]
    explained = forecasts.explanations(connection, series_id)
    notes = [joined(explained.get(day, ())) or None for day in figures[0]]
    return zip(
        *figures, _whole(days["hit"]), days["pit"].tolist(), _whole(days["spans_gap"]), notes, strict=True
    )


def _outlook(connection: sa.Connection, series_id: int) -> Iterable[Row]:
    days = outlook.for_days(connection, series_id)
    informed = overnight.on_evenings(connection, series_id, days["evening"])
    columns = *(days[name] for name in ("date", *outlook.FIGURES)), informed["chance"], informed["var"]
    return zip(*(column.tolist() for column in columns), strict=True)


def _hits(connection: sa.Connection, series_id: int) -> Iterable[Row]:
    hits = forecasts.list_hits(connection, series_id)
    return [(hit.date, hit.ret, hit.var, hit.spans_gap, hit.explanation) for hit in hits]


def _statistics(connection: sa.Connection, chosen: Sequence[Series], config: Config) -> Iterator[Row]:
    for series in chosen:
        table = judged.DAYS.read(connection, series.id)
        count = len(table["date"])
        yield from zip(
            *([value] * count for value in series.key),
            table["date"].tolist(),
            map(judged.zone_name, _whole(table["zone"])),
            _whole(table["hits_250"]),
            *(table[name].tolist() for name in ("kupiec_p", "tbf_p", "weibull_k", "weibull_p")),
            _whole(table["weibull_window"]),
            *(table[name].tolist() for name in ("weibull_low", "weibull_high", "cc_p")),
            [series.version] * count,
            *supervision_exports.shortfall_columns(connection, config, series, table["date"]),
            strict=True,
        )


def _alerts(connection: sa.Connection, chosen: Sequence[Series], _config: Config) -> Iterator[Row]:
    for market in dict.fromkeys(stored_series.market for stored_series in chosen):
        problems = [
            alert
            for alert in alerts.list_alerts(connection, market=market, retired=True)
            if alert.rule == DATA or (alert.rule, alert.topic) == (MODEL, STOPPED)
        ]
        for series in [*(stored_series for stored_series in chosen if stored_series.market == market), None]:
            found = (
                alerting(judged.read_episodes(connection, {series.id: BEGINNING})[series.id])
                if series
                else []
            )
            found += [
                Episode(each.rule, each.severity, each.opened_on, each.closed_on, each.detail)
                for each in problems
                if (each.series_id == series.id if series else each.model is None)
            ]
            yield from (
                (*row, series.version if series else None) for row in alert_events(market, series, found)
            )


def _attention(connection: sa.Connection, series_id: int) -> Iterable[Row]:
    return [
        (attention.since, attention.state, attention.reason)
        for attention in judged.read_attention(connection, series_id)
    ]


def _journal(
    connection: sa.Connection, _config: Config, markets: Sequence[str] | None, model: str | None
) -> Iterator[Row]:
    for entry in journal.read(connection, markets=markets, model=model):
        facts = json.dumps(entry.facts, ensure_ascii=False) if entry.facts else None
        yield (
            entry.recorded_at,
            entry.actor,
            entry.action,
            *entry.key,
            entry.date,
            entry.rule,
            entry.note,
            entry.alert_id,
            facts,
        )


EXPORTS: dict[str, _Export | _RecordExport] = {
    "series": _Export(_SERIES_COLUMNS.split(","), _series),
    "closes": _of_markets("date,close,source,high,low,dividend", closes.read_rows),
    "forecasts": _of_series("date,return,var,es,hit,pit,spans_gap,explanation", _forecasts),
    "statistics": _Export([*_STATISTICS_COLUMNS.split(","), *rolling_shortfall.COLUMNS], _statistics),
    "desk-statistics": _Export(supervision_exports.DESK_COLUMNS, supervision_exports.desk_statistics_rows),
    "alerts": _Export([*ALERT_COLUMNS, "version"], _alerts),
    "outlook": _of_series(
        f"date,{','.join(outlook.FIGURES)}", _outlook, ["overnight_chance", "overnight_var"]
    ),
    "attention": _of_series("date,state,reason", _attention),
    "hits": _of_series("date,return,var,spans_gap,explanation", _hits),
    "ledger": _of_series("date,event,return,var,recorded_at", forecasts.read_ledger),
    "deliveries": _of_markets(desks.SUBMISSION_COLUMNS, desks.submission_rows),
    "desk-figures": _of_markets("date,figure,value", desks.current_rows),
    "restatements": _of_markets(desks.RESTATEMENT_COLUMNS, desks.restatement_rows),
    "close-revisions": _of_markets(
        "date,old_close,old_source,new_close,new_source,recorded_at", closes.read_revisions
    ),
    "quote-revisions": _of_markets("date,figure,old,new,source,recorded_at", closes.read_quote_revisions),
    "splits": _of_markets("date,factor,source,recorded_at", closes.read_rebasings),
    "forecast-revisions": _of_series("date,return,var,es,hit,recorded_at", forecasts.read_revisions),
    "limits": _of_markets(
        "limit,date,value,allowed,use,state,days_over,measure,standing", limits.export_rows
    ),
    "holdings": _of_markets(portfolio_exports.HOLDINGS_COLUMNS, portfolio_exports.holdings_rows),
    "net-assets": _of_markets(portfolio_exports.DAY_COLUMNS, portfolio_exports.day_rows),
    "exceptions": _RecordExport(supervision_exports.EXCEPTION_COLUMNS, supervision_exports.exception_rows),
    "journal": _RecordExport(JOURNAL_COLUMNS, _journal),
}
NAMES = tuple(EXPORTS)
