"""Notice what is overdue or stuck, so that silence can mean that all is well."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from functools import partial

import numpy as np
import sqlalchemy as sa

from varwatch.actions.gaps import RECENT_CLOSES, find_gaps
from varwatch.actions.held import report_held
from varwatch.alerts.problems import Problem
from varwatch.alerts.record import Alert
from varwatch.config.plan import SubjectPlan
from varwatch.domain.held import InputStatus
from varwatch.domain.progress import latest
from varwatch.domain.subjects import Series, Subject
from varwatch.inputs import calendars
from varwatch.inputs.submissions.rows import VAR
from varwatch.night.ingest import closes_needed
from varwatch.night.turn import Turn, Turns
from varwatch.queries.desks import figure_label
from varwatch.queries.health import overdue_data, sessions_missing
from varwatch.store import alerts, closes, desks, subjects
from varwatch.store.desks import StoredDesk
from varwatch.store.problems import set_problems
from varwatch.supervision.desk import DeskDays
from varwatch.support.formatting import command, first_few, plural

_KINDS = "stale", "history", "frozen", "gap", "vanished", "worth", "unpriced", "derivative", "parent"

Found = dict[str, str | Problem]
Due = Sequence[tuple[Turn, date]]  # each subject with the night as of which it is reviewed
_Flaws = Callable[[sa.Connection, Due], Sequence[Found]]


def review_data(flaws: _Flaws, turns: Turns) -> None:
    """Open and close the alerts on the state of each subject's data, as of the latest night that was run."""
    asked = turns.request.as_of
    with turns.session.read() as connection:
        stored, due = subjects.get_subjects(connection, turns.ids), []
        for turn in turns:
            subject = stored[turn.plan.id]
            if asked >= (subject.last_date or asked):  # a run for a past day says nothing of the present
                due.append((turn, max(asked, subject.night or asked)))
        found = flaws(connection, due)
        held = desks.submissions_of_each(connection, turns.ids, [InputStatus.HELD])
        troubled = alerts.with_problems(connection, turns.ids) | closes.with_held(connection, turns.ids)
    for (turn, day), own in zip(due, found, strict=True):
        subject = stored[turn.plan.id]
        if overdue := overdue_data(turn.workspace, subject, day):
            own = {"stale": Problem(overdue, fault="", size=sessions_missing(subject, day) or 0), **own}
        if own or subject.id in troubled or held[subject.id]:
            _report_data(turn, subject, own, day)


def of_each_subject(flaws: Callable[[Turn, sa.Connection], Found]) -> _Flaws:
    """Make a search for a whole round's flaws out of one that takes a single subject."""
    return lambda connection, due: [flaws(turn, connection) for turn, _ in due]


def _report_data(turn: Turn, subject: Subject, found: Found, day: date) -> None:
    with turn.session.write() as connection:
        if subject.last_date is None and alerts.open_problems(connection, subject.id, ["feed"]):
            found = {}  # the failed update has said it all
        report_held(connection, subject.id, day)
        set_problems(
            connection,
            subject.id,
            _KINDS,
            found,
            day,
            partial(_not_recovered, connection, turn.plan, subject),
        )


def stopped_columns(
    turn: Turn, figures: DeskDays, monitored: Sequence[Series]
) -> tuple[Found, dict[str, str]]:
    """Find a desk's columns that have been left blank of late, while its others go on.

    Also gives, for each topic, why it has not recovered if it is no longer found.
    """
    columns = {**figures.pnl} | {VAR + column.name: column.var for column in figures.columns}
    due = figures.trading & ~figures.absent
    found, ended = Found(), {"stopped": "It is no longer in the settings."}
    last = latest(*figures.dates[-1:].tolist()) or date.min
    for series in monitored:
        if series.is_muted_on(last):
            del columns[VAR + series.model]
            ended[f"stopped:{VAR}{series.model}"] = "It is not the official VaR, so its figures are not due."
    due_from = {VAR + series.model: series.official_from for series in monitored if series.designated}
    for figure, values in columns.items():
        given = np.flatnonzero(~np.isnan(values))
        blank_from = given[-1] + 1 if len(given) else 0
        blank_from = max(blank_from, np.sum(figures.dates < np.datetime64(due_from.get(figure) or date.min)))
        topic, count = f"stopped:{figure}", int(due[blank_from:].sum())
        ended[topic] = "It is still blank, but not for long enough to be reported." if count else ""
        if count >= turn.config.prices.overdue_sessions:
            what = f"{figure_label(figure)} from {figures.dates[blank_from]} on: {plural(count, 'day')}"
            found[topic] = Problem(f"Nothing has come for {what}. Check the desk's files.", fault="")
    return found, ended


def vanished(market: SubjectPlan, stored: Mapping[str, StoredDesk], day: date) -> Found:
    """Find whether a desk's P&L lags that of its book."""
    book, desk = stored.get(market.book or ""), stored.get(market.id)
    if not (book and book.last_day and desk and desk.last_day and desk.last_day < min(book.last_day, day)):
        return {}
    until = min(book.last_day, day)
    behind = len(calendars.sessions(market.desk.calendar, desk.last_day + timedelta(1), until))
    detail = (
        f"The files of {book.name} go on, but have no P&L for this desk after {desk.last_day}. "
        "If it still trades, ask it for the figures. "
        f"If it has closed or been renamed, add its name to `exclude` in [desks.{book.market}]."
    )
    return {"vanished": Problem(detail, fault="", size=behind)} if behind else {}


def unclear_parents(entry: SubjectPlan) -> Found:
    """Find the parents that a desk or a book names in vain."""
    if not (faults := entry.parent_faults):
        return {}
    detail = (
        f"{first_few(faults, ' ')} Every desk is still monitored, but without that link. "
        f"Correct the files, or `parents` or `parent_by` in [desks.{entry.id}]."
    )
    return {"parent": Problem(detail, fault=" ".join(faults))}


def _not_recovered(connection: sa.Connection, market: SubjectPlan, stored: Subject, alert: Alert) -> str:
    """Why a problem that is no longer found has not recovered either; "" if it has."""
    kind = alert.topic.partition(":")[0]
    days = [date.fromisoformat(day) for day in re.findall(r"\d{4}-\d\d-\d\d", alert.detail)]
    if stored.last_date is None:
        return "There is still no data."
    if kind == "worth":
        return "The holdings have been corrected, or have stood for two weeks."
    if kind == "gap" and len(days) > 1:
        known, _ = closes.read_closes(connection, market.id, days[0])
        span = np.union1d(known[known <= np.datetime64(days[1])], np.array(days[:2], "datetime64[D]"))
        if len(span) == 2 or any(find_gaps(stored.calendar, span, 2)):
            return "Days are still missing, but this gap is no longer reported."
    if kind in ("stale", "vanished") and days:
        desk = desks.get_desk(connection, market.id) if kind == "vanished" else None
        if ((desk and desk.last_day) or stored.last_date) <= days[0]:
            return "No data has come, but the settings now allow for that."
    if kind == "frozen" and len(set(closes.latest_closes(connection, market.id, 2)[1])) == 1:
        return "The closes are still equal, but the settings now allow for that."
    lacking = set(re.findall(r"(\S+) lacks", alert.detail)) if kind == "history" else set()
    if dropped := sorted(lacking - {planned.model for planned in market.series}):
        return f"The settings no longer ask for {', '.join(dropped)}."
    return ""


def flaws_of_closes(turn: Turn, connection: sa.Connection) -> Found:
    market, settings, needed = turn.plan, turn.config.prices, closes_needed(turn.config, turn.plan)
    dates, prices = closes.latest_closes(connection, market.id, max(RECENT_CLOSES, settings.frozen_closes))
    stored, flaws = closes.count_closes(connection, market.id, max([0, *needed.values()])), Found()
    if lacking := {model: count - stored for model, count in needed.items() if count > stored}:
        counts = ", ".join(f"{model} lacks {count:,}" for model, count in lacking.items())
        remedy = f"Download the history and run {command('import', market.id, 'FILE')}."
        detail = f"With {plural(stored, 'close')} stored, {counts}. {remedy}"
        flaws["history"] = Problem(detail, fault=" ".join(lacking))
    last = prices[-settings.frozen_closes :]
    if len(last) == settings.frozen_closes and np.all(last == last[0]):
        flaws["frozen"] = f"The last {len(last)} closes are all {last[0]:,.10g}. Check the source."
    for gap in find_gaps(market.settings.calendar, dates[-RECENT_CLOSES:], settings.gap_sessions):
        flaws[gap.topic] = gap.describe(market.id)
    return flaws
