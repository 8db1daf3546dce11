"""What the judge derives for each series: statistics, episodes and attention states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.attention import Attention
from varwatch.alerts.episodes import Episode, Worsening
from varwatch.backtests.basel import ZONES
from varwatch.store.bulk import DailyRows
from varwatch.store.prepared import Starts, by_start, of_each, of_each_since, rows_since
from varwatch.store.schema import attention, episodes, series, statistics

NOT_ENOUGH_DATA = "not_enough_data"

DAYS = DailyRows(statistics)
_NOT_CLOSED = (
    of_each(episodes.c.series_id),
    sa.or_(episodes.c.closed_on.is_(None), episodes.c.closed_on >= sa.bindparam("since")),
)
_EPISODES = sa.select(episodes).where(*_NOT_CLOSED).order_by(episodes.c.opened_on)
_DELETE_EPISODES = episodes.delete().where(*_NOT_CLOSED)
_STATE_BEFORE = (
    sa.select(attention.c.state)
    .where(attention.c.series_id == series.c.id, attention.c.date < sa.bindparam("since"))
    .order_by(attention.c.date.desc())
    .limit(1)
)
_STATES_BEFORE = sa.select(series.c.id, _STATE_BEFORE.scalar_subquery()).where(of_each(series.c.id))
_DELETE_ATTENTION = attention.delete().where(of_each_since(attention))


@dataclass(frozen=True)
class DayStatistics:
    date: date
    zone: int | None
    hits_250: int
    kupiec_p: float | None
    cc_p: float | None
    tbf_p: float | None
    weibull_k: float | None
    weibull_low: float | None
    weibull_high: float | None
    weibull_p: float | None
    weibull_window: int | None
    weibull_hits: int | None


def zone_name(zone: int | None) -> str:
    return NOT_ENOUGH_DATA if zone is None else ZONES[zone]


def read_episodes(connection: sa.Connection, starts: Starts) -> dict[int, list[Episode]]:
    """Read each series' episodes that had not closed before its day."""
    found = rows_since(connection, _EPISODES, "series_id", starts)
    return {series_id: list(map(_episode, rows)) for series_id, rows in found.items()}


def _episode(row: sa.Row[*tuple[Any, ...]]) -> Episode:
    worse = tuple(Worsening(date.fromisoformat(day), *rest) for day, *rest in row.worsenings)
    return Episode(
        row.rule, row.severity, row.opened_on, row.closed_on, row.detail, row.size, worse, row.latest
    )


def replace_episodes(connection: sa.Connection, starts: Starts, new: Mapping[int, Sequence[Episode]]) -> None:
    for given in by_start(starts):
        connection.execute(_DELETE_EPISODES, given)
    rows = [
        {
            **{name: value for name, value in vars(episode).items() if name in episodes.c},
            "series_id": series_id,
            "worsenings": [
                [worse.date.isoformat(), worse.size, worse.detail] for worse in episode.worsenings
            ],
        }
        for series_id, own in new.items()
        for episode in own
    ]
    if rows:
        connection.execute(episodes.insert(), rows)


def read_attention(connection: sa.Connection, series_id: int) -> list[Attention]:
    query = sa.select(attention.c.date, attention.c.state, attention.c.reason)
    query = query.where(attention.c.series_id == series_id).order_by(attention.c.date)
    return [Attention(*row) for row in connection.execute(query)]


def states_before(connection: sa.Connection, starts: Starts) -> dict[int, str | None]:
    """Find each series' attention state on the eve of its day."""
    return {
        series_id: state
        for given in by_start(starts)
        for series_id, state in connection.execute(_STATES_BEFORE, given)
    }


def replace_attention(
    connection: sa.Connection, starts: Starts, new: Mapping[int, Sequence[Attention]]
) -> None:
    for given in by_start(starts):
        connection.execute(_DELETE_ATTENTION, given)
    rows = []
    for series_id, left in states_before(connection, {key: starts[key] for key in new if new[key]}).items():
        states = [left, *(change.state for change in new[series_id])]
        for change, previous in zip(new[series_id], states, strict=False):
            row = {"date": change.since, "state": change.state, "reason": change.reason}
            rows.append(row | {"series_id": series_id, "previous": previous})
    if rows:
        connection.execute(attention.insert(), rows)
