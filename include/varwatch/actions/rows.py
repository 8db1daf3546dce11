"""Take a desk's row out of its figures, and put it back."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import numpy as np
import sqlalchemy as sa

from varwatch.actions.held import Signature
from varwatch.actions.text import clean_text
from varwatch.config.plan import select_subjects
from varwatch.domain.held import InputStatus
from varwatch.domain.record import Action
from varwatch.domain.subjects import Kind
from varwatch.errors import InputError
from varwatch.inputs.submissions.figures import last_day_of
from varwatch.inputs.submissions.rows import join
from varwatch.queries.desks import figure_label
from varwatch.store import desks, journal, subjects
from varwatch.support.formatting import command
from varwatch.workspace import Workspace


def remove_row(workspace: Workspace, desk: str, day: date, by: Signature, file: str | None = None) -> str:
    """Take out a row that should not exist. It stays out unless a later file has other figures for it.

    With `file`, only what the latest file of that name gave goes. Returns the day's figures that remain.
    """
    if not clean_text(by.reason):
        raise InputError("Say why with --reason TEXT.")
    source = f" from {file}" if file else ""
    with _correcting(workspace, desk) as connection:
        given = desks.submissions_of_day(connection, desk, day)
        named = [each.file_id for each in given if each.file == file]
        if not (wrong := [each for each in given if not file or each.file_id in named[-1:]]):
            listing = command("export", "deliveries", "--market", desk)
            raise InputError(f"{desk} has no row dated {day}{source} that counts. {listing} lists its rows.")
        text = f"The row{source} is taken out ({_figures(wrong)})."
        journal.append(connection, by.entry(Action.REMOVED, desk, day, text))
        desks.remove_row(connection, desk, wrong, clean_text(by.reason), clean_text(by.author))
        return _figures(desks.submissions_of_day(connection, desk, day))


def _figures(of_day: list[desks.Submission]) -> str:
    figures = join([each.rows for each in of_day]).figures
    given = {name: value for name, (value,) in figures.items() if not np.isnan(value)}
    return ", ".join(f"{figure_label(name)} {value:,.10g}" for name, value in given.items())


def restore_row(workspace: Workspace, desk: str, day: date, by: Signature) -> None:
    """Let a row that was taken out count again."""
    with _correcting(workspace, desk) as connection:
        removed = desks.list_submissions(connection, desk, [InputStatus.REMOVED])
        if not (of_day := [removal for removal in removed if removal.rows.dates[0] == np.datetime64(day)]):
            raise InputError(f"No row of {desk} dated {day} has been removed.")
        journal.append(connection, by.entry(Action.RESTORED, desk, day, "The row counts again."))
        latest = max(removal.recorded_at for removal in of_day)
        ids = [removal.id for removal in of_day if removal.recorded_at == latest]
        desks.settle(connection, ids, InputStatus.OVERTAKEN, clean_text(by.author))


@contextmanager
def _correcting(workspace: Workspace, desk: str) -> Iterator[sa.Connection]:
    (plan,) = select_subjects(workspace.plan, [desk])
    if plan.kind not in (Kind.DESK, Kind.PORTFOLIO):
        other = "Name one of its desks." if plan.kind == Kind.BOOK else "This command is for desks' rows."
        raise InputError(f"{desk} is a {plan.kind}. {other}")
    # Submissions are stored under the lock of their entry in the settings, and the last day under the desk's.
    with workspace.lock_subject(plan.book or desk, desk) as session, session.write() as connection:
        yield connection
        if plan.kind == Kind.PORTFOLIO:  # its days follow its prices
            return
        _move_last_day(connection, desk, last_day_of(desks.read_history(connection, desk).rows))
        if plan.book:
            members = [
                each for key, each in desks.list_desks(connection, [plan.book]).items() if key != plan.book
            ]
            _move_last_day(connection, plan.book, max(member.last_day or date.min for member in members))


def _move_last_day(connection: sa.Connection, subject: str, last: date) -> None:
    known = None if last == date.min else last
    desks.save_desk(connection, subject, last_day=known)
    if (subjects.get_subject(connection, subject).last_date or date.min) > last:
        subjects.update_subject(connection, subject, last_date=known)
