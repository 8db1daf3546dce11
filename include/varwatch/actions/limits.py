"""What people decide about limits: temporary increases, sign-offs, and a fund's reports."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from varwatch.actions.alerts import acknowledge
from varwatch.actions.storing import recompute_from
from varwatch.actions.text import clean_text, required_text
from varwatch.alerts.problems import LIMIT
from varwatch.config.limits import Limit
from varwatch.config.plan import select_subjects
from varwatch.domain.record import Action, Entry
from varwatch.domain.subjects import Kind, Subject
from varwatch.errors import InputError
from varwatch.queries.limits import Excess, read_duties, read_excesses, read_increases
from varwatch.store import journal, limits, subjects
from varwatch.supervision.limits import Increase, Measure, use_text
from varwatch.supervision.regimes import Duty, Regime, Report
from varwatch.support import clock
from varwatch.support.formatting import command, first_few, plural
from varwatch.workspace import Workspace

_LONGEST_DAYS = 366  # beyond which an increase is not temporary


def raise_limit(workspace: Workspace, subject: str, increase: Increase, author: str) -> str:
    """Record a temporary increase, and say what was recorded. It counts from the next run."""
    name, first, last = increase.limit, increase.first, increase.last
    limit = _find_limit(workspace, subject, name)
    if name in tuple(Regime):
        raise InputError(f"The limit {name} is set by law, so it cannot be raised.")
    if not 0 <= (last - first).days < _LONGEST_DAYS:
        raise InputError(
            "--until must be on or after --from, and within a year. Put a lasting change in the settings."
        )
    if not (math.isfinite(increase.allowed) and increase.allowed > 0) or (
        limit.share and increase.allowed > 1
    ):
        example = {Measure.SHARE: "0.25 for 25% of net assets", Measure.TIMES: "2.5"}.get(
            limit.measure, "5000000"
        )
        raise InputError(f"Give the raised limit in the limit's own terms, such as {example}.")
    grounds = {
        "approved_by": required_text(increase.approved_by, "--approved-by cannot be empty."),
        "reason": required_text(increase.reason, "--reason cannot be empty."),
    }
    with _deciding(workspace, subject) as (connection, stored):
        known = limits.latest_days(connection, [subject], name, first).get(subject)
        scheduled = [amount for start, amount in limit.schedule.items() if start <= first]
        standing = scheduled[-1] if scheduled else known.standing if known else 0
        allowed, before = (limit.measure.text(value, stored.money) for value in (increase.allowed, standing))
        if increase.allowed <= standing:
            raise InputError(
                f"{allowed} is not above the limit of {before}. "
                "Give the whole raised limit, not the amount added."
            )
        approval = "approved by {approved_by}: {reason}".format(**grounds)
        note = f"The limit {name} is {allowed} from {first} to {last}, {approval}"
        if (
            Increase(name, increase.allowed, first, last, **grounds)
            not in read_increases(connection, subject)[-1:]
        ):
            facts = {"limit": name, "allowed": increase.allowed, "last": last.isoformat(), **grounds}
            journal.append(connection, _entry(Action.LIMIT_RAISED, subject, first, note, author, facts))
            recompute_from(connection, subject, first)
    if not standing:
        return note
    return f"{note}\nThat is {increase.allowed / standing:,.3g} times the limit of {before}."


def cancel_increases(
    workspace: Workspace, subject: str, name: str, first: date, reason: str, author: str
) -> None:
    """Take back a limit's temporary increases from a day on."""
    _find_limit(workspace, subject, name)
    reason = required_text(reason, "--reason cannot be empty.")
    note = f"The increases of the limit {name} are cancelled from {first}: {reason}"
    with _deciding(workspace, subject) as (connection, _):
        if not any(each.limit == name and each.last >= first for each in read_increases(connection, subject)):
            raise InputError(f"The limit {name} of {subject} has no increase on or after {first}.")
        journal.append(
            connection, _entry(Action.INCREASE_CANCELLED, subject, first, note, author, {"limit": name})
        )
        recompute_from(connection, subject, first)


def sign_off(
    workspace: Workspace, subject: str, name: str, day: date | None, reason: str, author: str
) -> Excess:
    """Sign off the excess that includes `day`, or the latest. That acknowledges its alert too."""
    _find_limit(workspace, subject, name)
    reason = required_text(reason, "--reason cannot be empty.")
    with _deciding(workspace, subject) as (connection, _):
        own = [excess for excess in read_excesses(connection, subject) if excess.limit == name]
        if not (found := [excess for excess in own if not day or excess.first <= day <= excess.last]):
            listing = command("limits", "show", subject)
            raise InputError(
                f"{subject} was not over its limit {name}{f' on {day}' if day else ''}. See {listing}."
            )
        excess = found[-1]
        size = f"{plural(len(excess.days), 'day')} over the limit {name}, at up to {use_text(excess.peak)}"
        note = f"{size}: {reason}"
        entry = _entry(Action.EXCESS_SIGNED_OFF, subject, excess.first, note, author, {"peak": excess.peak})
        if not entry.repeats([excess.sign_off] if excess.sign_off else []):
            journal.append(connection, replace(entry, alert_id=excess.alert.id))
    acknowledge(workspace, [excess.alert.id], author, reason)
    return excess


def record_report(
    workspace: Workspace,
    subject: str,
    report: Report,
    on: date | None,
    due: date | None,
    note: str,
    author: str,
) -> Duty:
    """Record that a fund made the report that is due on `due`, or else the first that it still owes."""
    select_subjects(workspace.plan, [subject])
    if on and clock.is_future(on):
        raise InputError(f"{on} is in the future.")
    with _deciding(workspace, subject) as (connection, stored):
        duties = [
            duty
            for duty in read_duties(connection, stored, stored.night or date.min)
            if duty.report == report
        ]
        if not (found := [duty for duty in duties if (duty.due == due if due else not duty.met_on)]):
            listing = command("limits", "show", subject)
            raise InputError(
                f"{subject} owes no {report} report{f' due on {due}' if due else ''}. See {listing}."
            )
        duty = replace(found[0], met_on=on or clock.today())
        said = f"{duty.title}: done on {duty.met_on}. {clean_text(note)}".strip()
        facts = {"report": report, "on": str(duty.met_on)}
        journal.append(connection, _entry(Action.REPORT_MADE, subject, duty.due, said, author, facts))
    return duty


def _find_limit(workspace: Workspace, subject: str, name: str) -> Limit:
    (plan,) = select_subjects(workspace.plan, [subject])
    if plan.kind == Kind.BOOK:
        desks = [key for key, own in workspace.plan.items() if own.book == subject and name in own.limits]
        choice = f": {first_few(desks)}" if desks else "."
        raise InputError(f"{subject} is a book. Name one of its desks{choice}")
    if name not in plan.limits:
        others = f"Choose from: {', '.join(plan.limits)}" if plan.limits else "The settings give it none."
        raise InputError(f"{subject} has no limit {name!r}. {others}")
    return plan.limits[name]


@contextmanager
def _deciding(workspace: Workspace, subject: str) -> Iterator[tuple[sa.Connection, Subject]]:
    with workspace.lock_subject(subject) as session, session.write() as connection:
        if not (stored := subjects.list_subjects(connection, only=[subject])):
            raise InputError(f"{subject} has not been run yet. Start with `varwatch run`.")
        yield connection, stored[subject]


def _entry(
    action: Action, subject: str, day: date, note: str, author: str, facts: Mapping[str, object]
) -> Entry:
    return Entry(
        action,
        subject,
        date=day,
        rule=LIMIT,
        note=note,
        actor=required_text(author, "--by cannot be empty."),
        facts=facts,
    )
