"""A desk submits its own P&L and VaR: in files of its own, or in those of its book."""

from datetime import timedelta
from functools import partial

import sqlalchemy as sa

from varwatch.domain.progress import ChangedDays
from varwatch.domain.subjects import BEGINNING
from varwatch.night.health import Due, Found, review_data, unclear_parents, vanished
from varwatch.night.kinds.base import SubjectKind
from varwatch.night.limit_reviews import review_limit_names, review_reports
from varwatch.night.receive import receive
from varwatch.night.stages import derive, judge, limits, outlook, supervise
from varwatch.night.turn import Turn, Turns, one_by_one
from varwatch.queries.desks import describe_restatements, restatements
from varwatch.store import desks, progress, subjects
from varwatch.store.problems import set_problems_of_each

_ENDED = {"redelivered": "The figures of the file whose name sorts last stand."}


def _advance_desks(turns: Turns) -> None:
    """Let the desks' rows count up to this night. A run for an earlier night takes nothing back."""
    night = turns.request.as_of
    with turns.session.write() as connection:
        stored = desks.lock_desks(connection, turns.ids)
        behind = {key: desk.through for key, desk in stored.items() if night > (desk.through or BEGINNING)}
        desks.update_desks(connection, behind, through=night)
        starts = {key: through + timedelta(days=1) for key, through in behind.items() if through}
        waited = desks.with_rows_since(connection, starts)
        progress.note_changes(connection, {key: ChangedDays(starts[key]) for key in starts if key in waited})
        # A desk's new followers hear what is open but no past notice, so this stays open for a night.
        restated = {
            desk: [] if through else restatements(connection, desk) for desk, through in behind.items()
        }
        found = {
            desk: {"redelivered": describe_restatements(desk, own)} if own else {}
            for desk, own in restated.items()
        }
        set_problems_of_each(connection, ["redelivered"], found, night, lambda _: _ENDED)


def _advance_book(turn: Turn) -> None:
    """Make the book as fresh as its freshest desk."""
    book, night = turn.plan.id, turn.request.as_of
    with turn.session.write() as connection:
        if (state := desks.get_desk(connection, book)) and state.last_day:
            excluded = desks.list_desks(connection, [book]).keys() - turn.workspace.plan.keys()
            desks.follow_book(connection, book, excluded)
            subjects.extend_subjects(connection, {book: min(state.last_day, night)})


def _flaws(connection: sa.Connection, due: Due) -> list[Found]:
    stored = desks.get_desks(
        connection, {key for turn, _ in due for key in (turn.plan.id, turn.plan.book) if key}
    )
    return [vanished(turn.plan, stored, day) | unclear_parents(turn.plan) for turn, day in due]


DESK = SubjectKind(
    intake=[receive],
    stages=[derive.DERIVE, outlook.FROM_FORECASTS, supervise.SUPERVISE, judge.JUDGE, limits.LIMITS],
    reviews=[supervise.review_deadlines, one_by_one(review_reports), partial(review_data, _flaws)],
    needs=lambda plan: [key for key in (plan.book, plan.fund.benchmark) if key],
    has_own_input=lambda plan: not plan.book,
    advance=_advance_desks,
)
BOOK = SubjectKind(
    intake=[receive, _advance_book],
    stages=[],
    reviews=[one_by_one(review_limit_names), partial(review_data, _flaws)],
)
