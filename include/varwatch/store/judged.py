"""What the judge derives for each series: statistics, episodes and attention states."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.attention import Attention
from varwatch.alerts.episodes import Episode, Worsening
from varwatch.backtests.basel import ZONES
from varwatch.domain.subjects import BEGINNING
from varwatch.store.bulk import DailyRows
from varwatch.store.prepared import of_series, of_series_since
from varwatch.store.schema import attention, episodes, statistics

NOT_ENOUGH_DATA = "not_enough_data"

DAYS = DailyRows(statistics)
_NOT_CLOSED = sa.or_(episodes.c.closed_on.is_(None), episodes.c.closed_on >= sa.bindparam("since"))
_EPISODES = sa.select(episodes).where(of_series(episodes), _NOT_CLOSED).order_by(episodes.c.opened_on)
_DELETE_EPISODES = episodes.delete().where(of_series(episodes), _NOT_CLOSED)
_STATE_BEFORE = (
    sa.select(attention.c.state)
    .where(of_series(attention), attention.c.date < sa.bindparam("day"))
    .order_by(attention.c.date.desc())
    .limit(1)
)
_DELETE_ATTENTION = attention.delete().where(of_series_since(attention))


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


def read_episodes(connection: sa.Connection, series_id: int, since: date = BEGINNING) -> list[Episode]:
    """Those that had not closed before `since`."""
    return [
        Episode(
            row.rule,
            row.severity,
            row.opened_on,
            row.closed_on,
            row.detail,
            row.size,
            tuple(Worsening(date.fromisoformat(day), *rest) for day, *rest in row.worsenings),
            row.latest,
        )
        for row in connection.execute(_EPISODES, {"series": series_id, "since": since})
    ]


def replace_episodes(connection: sa.Connection, series_id: int, since: date, new: Sequence[Episode]) -> None:
    connection.execute(_DELETE_EPISODES, {"series": series_id, "since": since})
    rows = [
        {
            **{name: value for name, value in vars(episode).items() if name in episodes.c},
            "series_id": series_id,
            "worsenings": [
                [worse.date.isoformat(), worse.size, worse.detail] for worse in episode.worsenings
            ],
        }
        for episode in new
    ]
    if rows:
        connection.execute(episodes.insert(), rows)


def read_attention(connection: sa.Connection, series_id: int) -> list[Attention]:
    query = sa.select(attention.c.date, attention.c.state, attention.c.reason)
    query = query.where(attention.c.series_id == series_id).order_by(attention.c.date)
    return [Attention(*row) for row in connection.execute(query)]


def state_before(connection: sa.Connection, series_id: int, day: date) -> str | None:
    state: str | None = connection.scalar(_STATE_BEFORE, {"series": series_id, "day": day})
    return state


def replace_attention(
    connection: sa.Connection, series_id: int, since: date, new: Sequence[Attention]
) -> None:
    connection.execute(_DELETE_ATTENTION, {"series": series_id, "since": since})
    if new:
        states = [state_before(connection, series_id, since), *(new_attention.state for new_attention in new)]
        rows = [
            {
                "series_id": series_id,
                "date": new_attention.since,
                "state": new_attention.state,
                "reason": new_attention.reason,
                "previous": left,
            }
            for new_attention, left in zip(new, states, strict=False)
        ]
        connection.execute(attention.insert(), rows)
