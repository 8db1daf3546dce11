"""The board: every series in order of attention, tonight or on a past day."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.record import Alert
from varwatch.errors import InputError
from varwatch.queries.limits import open_excesses
from varwatch.queries.overview import Overview, read_overview
from varwatch.queries.paging import Paging
from varwatch.store import alerts, journal, ranking, subjects
from varwatch.store.ranking import ORDER
from varwatch.store.ranking import Line as Line
from varwatch.store.ranking import SeriesFilter as SeriesFilter
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class RankedBoard:
    past: date | None  # None for the latest board
    latest: date | None  # the last day with data
    counts: dict[str, int]  # of the selected series, by state
    lines: list[Line]
    paging: Paging
    problems: list[Alert]  # of data or delivery: at most a page of them
    problem_count: int
    critical: int  # of all series, those with a critical alert
    warned: int  # and those with a warning only
    choices: tuple[list[str], list[str]]  # the models and the types to filter by
    seen: int  # the journal's head
    overview: Overview


def ranked_board(
    workspace: Workspace,
    selection: SeriesFilter,
    day: date | None,
    state: str = "",
    page: int = 1,
    size: int = Paging.size,
    *,
    in_brief: bool = False,
) -> RankedBoard:
    """Read one page of the selected series, or of those in `state`, as they stood at the end of `day`."""
    if state and state not in ORDER:
        raise InputError(f"There is no state {state!r}. Choose from: {', '.join(ORDER)}")
    with workspace.database.read() as connection:
        past = past_day(connection, day)
        excesses = open_excesses(connection, workspace.plan, past)
        counts = ranking.count_states(connection, selection, past, excesses)
        paging = Paging(page, counts[state] if state else sum(counts.values()), size)
        critical, warned, problem_count = alerts.count_open(connection, past)
        lines = ranking.read_ranked(connection, selection, past, excesses, state, paging.skip, size)
        return RankedBoard(
            past,
            subjects.last_stored_day(connection),
            counts,
            lines,
            paging,
            alerts.problems_on(connection, past, size),
            problem_count,
            critical,
            warned,
            ranking.choices(connection),
            journal.head(connection),
            read_overview(workspace, connection, past, {line.market.id for line in lines}, in_brief=in_brief),
        )


def past_day(connection: sa.Connection, day: date | None) -> date | None:
    """None from the latest night on: that board has tonight's evidence, and what people have done since."""
    return day if day and day < (subjects.latest_night(connection) or date.min) else None
