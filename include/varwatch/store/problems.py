"""Open, follow and close the alerts on data and delivery, and record one-off notices."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.problems import DATA, DELIVERY, MODEL, STOPPED, Problem
from varwatch.alerts.record import Alert, Change
from varwatch.domain.instruments import price_list_of
from varwatch.domain.record import Action, AlertState, Severity
from varwatch.domain.subjects import SeriesKey
from varwatch.store import journal
from varwatch.store.alerts import apply, of_topic, open_problems, with_problems

# Why a problem that is gone has not recovered, or "" if it has: by topic or kind, or for a given alert.
Ended = Mapping[str, str] | Callable[[Alert], str]


def set_problems(
    connection: sa.Connection,
    market: str | None,
    kinds: Collection[str],
    found: Mapping[str, str | Problem],
    day: date,
    ended: Ended | None = None,
) -> None:
    """Keep an alert open for each topic in `found`, and close or end the others of these kinds.

    A topic is a kind, or "kind:which". With no market, the problems are those of delivery.
    """
    if not found and not open_problems(connection, market, kinds):
        return
    journal.lock(connection)
    stored = {alert.topic: alert for alert in open_problems(connection, market, kinds)}
    changes = [_close(alert, day, ended or {}) for topic, alert in stored.items() if topic not in found]
    for topic, trouble in found.items():
        what = DATA if market else DELIVERY, Severity.WARNING, topic
        alert = stored.get(topic) or Alert(0, market, None, None, *what, AlertState.OPEN, day, None, "")
        changes += _follow(alert, Problem(trouble) if isinstance(trouble, str) else trouble, day)
    apply(connection, changes)


def set_problems_of_each(
    connection: sa.Connection,
    kinds: Collection[str],
    found: Mapping[str, Mapping[str, str | Problem]],
    day: date,
    ended: Callable[[str], Ended | None] = lambda _: None,
) -> None:
    """Do the same for several subjects, given by id. Those with no problem share one statement."""
    troubled = with_problems(connection, found)
    for subject, own in found.items():
        if own or subject in troubled:
            set_problems(connection, subject, kinds, own, day, ended(subject))


def set_stopped(connection: sa.Connection, key: SeriesKey, problem: str, day: date) -> None:
    """Keep an alert open on a series whose model fails; with no `problem`, close it."""
    stored = of_topic(connection, key, STOPPED, only_open=True)
    if stored or problem:
        journal.lock(connection)
        new = Alert(0, *key, MODEL, Severity.WARNING, STOPPED, AlertState.OPEN, day, None, "")
        alert = next(iter(of_topic(connection, key, STOPPED, only_open=True)), new)
        apply(connection, _follow(alert, Problem(problem), day) if problem else [_close(alert, day, {})])


def notice(
    connection: sa.Connection,
    market: str,
    topic: str,
    day: date,
    detail: str,
    *,
    rule: str = DATA,
    model: str | None = None,
    level: float | None = None,
    once: bool = False,
) -> None:
    """Tell of something that is never open, and so never recovers.

    `once` is for what each run may find again: nothing is told if there has been an alert on this topic.
    """
    if price_list := price_list_of(market):  # an instrument is not monitored, so its list speaks for it
        market, topic, detail = price_list, f"{topic}:{market}", f"{market}: {detail}"
    if once and of_topic(connection, SeriesKey(market, model, level), topic):
        return
    alert = Alert(0, market, model, level, rule, Severity.WARNING, topic, AlertState.NOTICE, day, day, detail)
    apply(connection, [Change(alert, [alert.entry(Action.RAISED, day, detail)])])


def _follow(alert: Alert, problem: Problem, day: date) -> list[Change]:
    is_worse, told = problem.after(alert.gist, alert.size)
    now = replace(alert, detail=problem.detail, gist=told, size=max(alert.size, problem.size))
    if not alert.id:
        return [Change(now, [now.entry(Action.RAISED, day, problem.detail)])]
    if is_worse:
        day = max(day, alert.opened_on)
        return [Change(replace(now, worsened_on=day), [now.entry(Action.WORSENED, day, problem.detail)])]
    return [Change(now, [])] if now != alert else []


def _close(alert: Alert, day: date, ended: Ended) -> Change:
    day, kind = max(day, alert.opened_on), alert.topic.partition(":")[0]
    reason = ended(alert) if callable(ended) else ended.get(alert.topic, ended.get(kind, ""))
    state = AlertState.ENDED if reason else AlertState.CLOSED
    return Change(replace(alert, state=state, closed_on=day), [alert.entry(Action(state), day, reason)])
