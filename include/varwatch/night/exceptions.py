"""Write a desk's new, restated and withdrawn exceptions to the journal, and give notice of them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa

from varwatch.alerts.problems import EXCEPTION
from varwatch.backtests.basel import BASEL_DAYS
from varwatch.domain.held import InputStatus
from varwatch.domain.hierarchy import Tier
from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import series_label
from varwatch.inputs import calendars
from varwatch.queries.register import Register, case_entry, retired_with_deadlines
from varwatch.reports import exception_text
from varwatch.store import desks, journal, subjects
from varwatch.store.database import Session
from varwatch.store.problems import notice
from varwatch.supervision.desk import BACKTESTED, DeskDays
from varwatch.supervision.pack import standings_of
from varwatch.supervision.register import Case, CaseKey, Discrepancy
from varwatch.support import clock
from varwatch.workspace import Workspace

_LONGEST_SILENCE = 10  # business days; a desk that sends nothing for longer is left to its stale alert


def record_findings(
    connection: sa.Connection,
    register: Register,
    days: DeskDays | None,
    findings: Sequence[tuple[Discrepancy, bool]],  # each with whether it is news
    today: date,
    cause: str,
) -> None:
    """Record what the figures now say. News starts deadlines; a blank waits for that until it is overdue."""
    entries, told = [], dict[str, list[Case]](hit=[], lapsed=[], withdrawn=[])
    for finding, is_news in sorted(findings, key=lambda pair: pair[0].key.order):
        old = finding.case or Case(finding.key)
        entry = _entry(register, finding, is_news, today, cause)
        entries.append(entry)
        case = old.after(entry)
        if case.withdrawn_on:
            told["withdrawn"] += [case] if case.found_on else []
        elif entry.news:
            told["hit"].append(case)
        elif len(case.lapsed) > len(old.lapsed):
            told["lapsed"].append(case)
    # The notice of a hit lists its deadlines, so one that is near already needs no reminder.
    journal.append(connection, *entries, *_reminders(register, told["hit"], today))
    for topic, cases in told.items():
        for day in exception_text.by_day(cases, register.timetable, today):
            text = exception_text.notice_text(day, register.desk, today)
            if days and day.day == cases[-1].key.day:
                text += f"\n{_standing_text(register, days, subjects.tier_of(connection, register.desk))}"
            notice(connection, register.desk.id, topic, day.day, text, rule=EXCEPTION)


def remind(session: Session, register: Register, today: date) -> None:
    """Tell, once each, what time alone brings: blanks that are now overdue, and deadlines that are near."""
    cases = register.cases
    blanks = [
        Discrepancy(Action.EXCEPTION_FOUND, case.key, case.pnl, case.var, case)
        for case in cases
        if case.awaited and not case.withdrawn_on and _is_overdue(register, case.key.day, today)
    ]
    blanks += _missing_rows(session, register, today)
    entries = list(_reminders(register, [case for case in cases if case.found_on], today))
    if not blanks and not entries:
        return
    reminded = [case for case in cases if case.key.day in {entry.date for entry in entries}]
    with session.write() as connection:
        record_findings(connection, register, None, [(blank, True) for blank in blanks], today, "")
        journal.append(connection, *entries)
        for day in exception_text.by_day(reminded, register.timetable, today):
            text = exception_text.reminder_text(day, register.desk.id, today)
            notice(connection, register.desk.id, f"deadline:{day.day}", today, text, rule=EXCEPTION)


def remind_of_retired(workspace: Workspace, today: date) -> None:
    """Remind of the deadlines that dropped or renamed desks left open, since no stage runs for them."""
    with workspace.database.locked("retired desks") as session:
        with session.read() as connection:
            registers = retired_with_deadlines(connection, workspace.config)
        for register in registers:
            remind(session, register, today)


def _entry(register: Register, finding: Discrepancy, is_news: bool, today: date, cause: str) -> Entry:
    old, now = finding.case or Case(finding.key), Case(finding.key, finding.pnl, finding.var)
    facts: dict[str, Any] = {"pnl": now.pnl, "var": now.var}
    note = exception_text.size_text(now, register.desk)
    is_found = finding.action == Action.EXCEPTION_FOUND
    if finding.action == Action.EXCEPTION_WITHDRAWN:
        facts["on"] = str(today)
        note = f"{cause}: " + ("the day no longer counts." if now.is_blank else f"the P&L is now {note}.")
        note = f"{now.key.model} is not the official VaR of that day." if finding.is_challenger else note
    elif old.is_blank and not now.is_blank and old.found_on and not is_found:
        facts["found_on"] = str(old.found_on)  # the loss is told, but its deadlines are running already
    elif (is_news and (is_found or (old.is_blank and not now.is_blank))) or (old.awaited and not is_found):
        counts_at_once = register.settings is not None and register.settings.missing == "hit"
        if not now.is_blank or counts_at_once or _is_overdue(register, now.key.day, today):
            facts["found_on"] = str(max(today, now.key.day))
        elif register.overdue_after:
            facts["awaited"] = True
    return case_entry(register, now.key, finding.action, note, facts, news="found_on" in facts)


def _is_overdue(register: Register, day: date, today: date) -> bool:
    """Whether a figure of this day is too late to be merely late, as the stale alert reckons it."""
    finished, patience = min(today, clock.last_night(clock.now())), register.overdue_after
    return (
        patience is not None
        and day <= finished
        and len(register.timetable.sessions(day, finished)) >= patience
    )


def _missing_rows(session: Session, register: Register, today: date) -> Iterator[Discrepancy]:
    """Find the overdue days after a desk's last row, which its figures cannot show as blanks yet."""
    desk, settings = register.desk, register.settings
    if not (settings and register.overdue_after and desk.last_date and calendars.known_until(desk.calendar)):
        return
    if not _is_overdue(register, desk.last_date + timedelta(1), today):
        return
    with session.read() as connection:
        stored = desks.get_desk(connection, desk.id)
        has_come = desks.list_submissions(connection, desk.id, [InputStatus.HELD])  # and waits for a decision
        monitored = subjects.list_series(connection, desk.id)
    if has_come or not (stored and stored.last_day):
        return
    silent = register.timetable.sessions(stored.last_day + timedelta(1), today)
    known = {case.key: case for case in register.cases}
    kinds = [kind for kind in BACKTESTED if kind in settings.pnl_kinds]
    for day in silent.tolist() if len(silent) < register.overdue_after + _LONGEST_SILENCE else ():
        owed = [series for series in monitored if not series.is_muted_on(day)]
        for key in (CaseKey(day, series.model, series.level, kind) for series in owed for kind in kinds):
            if (key not in known or known[key].withdrawn_on) and _is_overdue(register, day, today):
                yield Discrepancy(Action.EXCEPTION_FOUND, key, None, None, known.get(key))


def _reminders(register: Register, cases: Iterable[Case], today: date) -> Iterator[Entry]:
    """Give one reminder for each unmet deadline that is nearly due."""
    timetable = register.timetable
    for case in (
        case for case in cases if len(case.reminded | set(case.met)) < timetable.at(case.key.level).steps
    ):
        for deadline in case.deadlines(timetable):
            if deadline.step not in {*case.reminded, *case.met} and timetable.is_near(deadline.due, today):
                note = exception_text.deadline_text(deadline, today)
                yield case_entry(register, case.key, Action.DEADLINE_REMINDED, note, {"step": deadline.step})


def _standing_text(register: Register, days: DeskDays, tier: Tier) -> str:
    standings = standings_of(days.take(slice(-BASEL_DAYS, None)), register.cases, register.timetable)
    if register.is_fund:
        counts = (
            f"{standing.tally.ruling} against {series_label(standing.name, standing.level)}"
            for standing in standings
        )
        return f"Overshootings in the last {BASEL_DAYS} days: {'; '.join(counts)}."
    counts = (exception_text.tally_text(standing.tally, standing.title, tier) for standing in standings)
    return f"Ruling count now: {'; '.join(counts)}."
