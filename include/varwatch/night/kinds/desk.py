"""A desk submits its own P&L and VaR: in files of its own, or in those of its book."""

from datetime import date, timedelta
from functools import partial

import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.domain.progress import ChangedDays
from varwatch.domain.subjects import BEGINNING
from varwatch.night.health import review_data, unclear_parents, vanished
from varwatch.night.kinds.base import SubjectKind
from varwatch.night.limit_reviews import review_limit_names, review_reports
from varwatch.night.receive import receive
from varwatch.night.stages import derive, judge, limits, outlook, supervise
from varwatch.night.turn import Turn
from varwatch.queries.desks import describe_restatements, restatements
from varwatch.store import desks, progress, subjects
from varwatch.store.problems import set_problems

_ENDED = {"redelivered": "The figures of the file whose name sorts last stand."}


def _advance_desk(turn: Turn) -> None:
    """Let the desk's rows count up to this night. A run for an earlier night takes nothing back."""
    desk, night = turn.plan.id, turn.request.as_of
    with turn.session.write() as connection:
        state = desks.get_desk(connection, desk)
        if state is None or night <= (state.through or BEGINNING):
            return
        desks.save_desk(connection, desk, through=night)
        if state.through and desks.has_rows_after(connection, desk, state.through):
            progress.note_change(connection, desk, ChangedDays(state.through + timedelta(days=1)))
        # A desk's new followers hear what is open but no past notice, so this stays open for a night.
        found = [] if state.through else restatements(connection, desk)
        problems = {"redelivered": describe_restatements(desk, found)} if found else {}
        set_problems(connection, desk, ["redelivered"], problems, night, _ENDED)


def _advance_book(turn: Turn) -> None:
    """Make the book as fresh as its freshest desk."""
    book, night = turn.plan.id, turn.request.as_of
    with turn.session.write() as connection:
        if (state := desks.get_desk(connection, book)) and state.last_day:
            excluded = desks.list_desks(connection, [book]).keys() - turn.workspace.plan.keys()
            desks.follow_book(connection, book, excluded)
            subjects.extend_subject(connection, book, min(state.last_day, night))


def _flaws(turn: Turn, connection: sa.Connection, day: date) -> dict[str, str | Problem]:
    return vanished(turn, connection, day) | unclear_parents(turn.plan)


DESK = SubjectKind(
    intake=[receive, _advance_desk],
    stages=[derive.DERIVE, outlook.FROM_FORECASTS, supervise.SUPERVISE, judge.JUDGE, limits.LIMITS],
    reviews=[supervise.review_deadlines, review_reports, partial(review_data, _flaws)],
    needs=lambda plan: [key for key in (plan.book, plan.fund.benchmark) if key],
)
BOOK = SubjectKind(
    intake=[receive, _advance_book],
    stages=[],
    reviews=[review_limit_names, partial(review_data, _flaws)],
)
