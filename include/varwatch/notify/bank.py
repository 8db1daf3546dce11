"""The parts of a digest that speak of many desks at once: the top, limits, exceptions and deadlines."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial

from varwatch.alerts.limits import LimitTopic
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import Action, Severity
from varwatch.domain.subjects import Kind
from varwatch.errors import VarwatchError
from varwatch.notify.figures import count_of, tomorrow_of
from varwatch.notify.news import NewsItem
from varwatch.notify.snapshot import Snapshot
from varwatch.notify.values import (
    DueStep,
    EventSection,
    ExceptionLine,
    LeadSection,
    LimitLine,
    Notice,
    PnlShare,
)
from varwatch.queries.breakdown import Breakdown, read_breakdown
from varwatch.queries.limits import current_uses
from varwatch.queries.register import Register
from varwatch.reports.exception_text import ExceptionDay
from varwatch.reports.portfolio_text import caveats, drivers
from varwatch.store.board import BoardRow
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.regimes import Regime
from varwatch.support.formatting import amount, command
from varwatch.support.lazy import deferred

portfolio = deferred("varwatch.queries.portfolio")  # few mails need it

DeskDay = tuple[Register, ExceptionDay]

_MOST_LEADS = 3
_PARTS, _OPENED_PARTS, _THEIR_PARTS = (
    6,
    2,
    3,
)  # the worst parts; how many of them show their own, and how many


def lead_sections(
    snapshot: Snapshot,
    rows: Mapping[str, BoardRow],
    hierarchy: Hierarchy,
    in_news: Collection[str],
    bad_days: Mapping[str, date],
) -> list[LeadSection]:
    """Lead with each top that has news at or below it, and then with the highest parents that had a bad day.

    `bad_days` has the worst day of each subject's new hits and excesses.
    """
    above = {key for subject in in_news for key in (subject, *hierarchy.ancestors(subject))}
    chosen = [
        key
        for key in hierarchy.top_down()
        if (key in above and hierarchy.is_top(key))
        or (key in bad_days and hierarchy.is_parent(key) and not bad_days.keys() & hierarchy.ancestors(key))
    ]
    sections = (_lead(snapshot, rows[key], hierarchy, bad_days.get(key)) for key in chosen[:_MOST_LEADS])
    return [section for section in sections if section]


def portfolio_drivers(
    snapshot: Snapshot, bad_days: Mapping[str, date], limits: Sequence[LimitLine]
) -> Iterator[Notice]:
    """Name the holdings behind each portfolio's new hit or excess."""
    plan = snapshot.workspace.plan
    over = {line.market for line in limits if line.is_urgent and line.use}
    keys = [key for key in bad_days if key in plan and plan[key].kind == Kind.PORTFOLIO]
    for key in sorted(keys, key=lambda key: key not in over)[:_MOST_LEADS]:
        view = partial(portfolio.PortfolioView, snapshot.connection, snapshot.config, plan[key])
        # Holdings that have changed since the night valued them must not hold back the mail.
        with suppress(VarwatchError):
            found = view(bad_days[key]).breakdown()
            said = drivers(found)
            if key in over:  # the excess is that of tonight's holdings, which a trade may have changed
                loss = said[:1] if found.is_hit and found.loss_drivers else []
                found = view().breakdown()
                said = loss + drivers(found)
            yield Notice("What is behind it", [plan[key].name], " ".join(said + caveats(found, brief=True)))


def _lead(
    snapshot: Snapshot, row: BoardRow, hierarchy: Hierarchy, bad_day: date | None
) -> LeadSection | None:
    subject, cell = row.market, row.official()
    if cell is None or cell.statistics is None:
        return None
    day = min(bad_day or date.max, cell.statistics.date)
    counted = row.official(day) or cell
    result = snapshot.results_on(day).get(counted.series.id)
    pnl, var = (result.ret, result.var) if result else (None, None)
    read = partial(read_breakdown, snapshot.connection, snapshot.workspace.plan, day=day)
    parts = read(subject.id, depth=1) if bad_day else None
    return LeadSection(
        subject.id,
        subject.name,
        day,
        amount(pnl, subject.money),
        amount(var, subject.money),
        -pnl / var if result and result.hit and pnl and var else 0,
        counted.series.label,
        count_of(cell, snapshot.window, is_top=not subject.parent),
        tomorrow_of(cell, subject, snapshot.window).words,
        list(_parts(parts, read)) if parts else [],
        amount(parts.unexplained, parts.money) if parts and _is_material(parts) else "",
        snapshot.links.series(cell.series.id),
        hierarchy.is_top(subject.id),
        counted.series.designated and counted.series.official_from == day,
    )


def _is_material(whole: Breakdown) -> bool:
    """Rounding in the desks' own files leaves a remainder too."""
    return abs(whole.unexplained or 0) > 0.001 * abs(whole.pnl or 0)


def _parts(whole: Breakdown, read: Callable[..., Breakdown]) -> Iterator[PnlShare]:
    for place, part in enumerate(whole.parts[:_PARTS]):
        yield PnlShare(part.name, amount(part.pnl, part.money), 0)
        if place < _OPENED_PARTS:
            desks = read(part.id, kind=whole.kind).desks
            losers = [desk for desk in desks if (desk.pnl or 0) < 0][:_THEIR_PARTS]
            yield from (PnlShare(desk.name, amount(desk.pnl, desk.money), 1) for desk in losers)
    if rest := whole.parts[_PARTS:]:
        yield PnlShare(f"{len(rest):,} more", amount(sum(part.pnl or 0 for part in rest), whole.money), 0)


def limit_lines(snapshot: Snapshot, items: Sequence[NewsItem], shown: Collection[str]) -> list[LimitLine]:
    """Tell the news of limits, and how those stand that belong to the `shown` subjects. The worst first."""
    wanted = {*shown, *(item.alert.market or "" for item in items)}
    found = current_uses(snapshot.connection, snapshot.workspace.plan, sorted(wanted))
    uses = {(key, use.name): use for key, own in found.items() for use in own}
    lines, told = [], set()
    for item in items:
        alert = item.alert
        topic, _, limit = alert.topic.partition(":")
        key = alert.market or "", limit
        use = uses.get(key) if alert.is_open and topic in (LimitTopic.NEAR, LimitTopic.OVER) else None
        told |= {key} if use or (alert.is_open and topic == LimitTopic.REPORTABLE) else set()
        headline = alert.headline + (", and worse" if item.how == Action.WORSENED else "")
        figures = (use.use_text, use.reference_words) if use else ("", "")
        is_urgent = alert.severity == Severity.CRITICAL and not item.is_quiet
        said = headline, alert.evidence, *figures, alert.id, alert.severity, is_urgent, alert.closed_on
        lines.append(LimitLine(key[0], alert.market_name or "", *said, by_law=limit in tuple(Regime)))
    lines.sort(key=lambda line: (not line.is_urgent, snapshot.hierarchy.depth(line.market)))
    return lines + [
        LimitLine(key[0], use.subject.name, "", use.words, use.use_text, use.reference_words)
        for key, use in uses.items()
        if key not in told and key[0] in shown
    ]


def exception_lines(snapshot: Snapshot, days: Sequence[DeskDay], hierarchy: Hierarchy) -> list[ExceptionLine]:
    """The latest day first; in it parents from the top down, and then the desks, the worst first."""
    lines = []
    for register, found in days:
        desk, worst = register.desk, found.worst
        result = worst.cause if worst.is_blank else amount(worst.pnl, desk.money)
        where = found.day, hierarchy.depth(desk.id), hierarchy.is_parent(desk.id)
        link = snapshot.links.exception(desk.id, found.day)
        lines.append(
            ExceptionLine(desk.id, desk.name, *where, result, worst.times_var, worst.key.level, link)
        )

    def rank(line: ExceptionLine) -> tuple[float, ...]:
        depth = line.depth if line.is_parent else len(lines)
        return -line.date.toordinal(), depth, -line.level, -(line.times_var or 0)

    return sorted(lines, key=rank)


def due_steps(snapshot: Snapshot, days: Sequence[DeskDay], followed: Collection[str]) -> list[DueStep]:
    """Gather the open deadlines of these days, with one command for each book, day and step."""
    books, found = _books(snapshot, followed), dict[tuple[str, date, str], list[tuple[date, Register]]]()
    for register, day in days:
        book = books.get(register.desk.id, register.desk.id)
        for deadline in day.open_deadlines:
            found.setdefault((book, day.day, deadline.step), []).append((deadline.due, register))
    steps = []
    for (book, when, step), own in found.items():
        desks = [register.desk for _, register in own]
        done = command("exceptions", "met", book if desks[1:] else desks[0].id, when, step)
        due = min(due for due, _ in own)
        is_near = own[0][1].timetable.is_near(due, snapshot.as_of)
        steps.append(
            DueStep(STEPS[step], when, due, snapshot.spread(desks), done, is_near, due < snapshot.as_of)
        )
    return sorted(steps, key=lambda step: (step.due, step.day))


def answers(
    snapshot: Snapshot, days: Sequence[DeskDay], followed: Collection[str], events: Sequence[EventSection]
) -> list[str]:
    """Give the few commands that answer these exceptions: through their event, or else through their book."""
    books, stress = _books(snapshot, followed), snapshot.events(frozenset(followed))
    losses = [(register.desk.id, day.day) for register, day in days if not day.worst.is_blank]
    numbers = {event.number if (event := stress.on(day)) else None for _, day in losses}
    places = {(books.get(desk, desk), day) for desk, day in losses}
    if events and numbers == {events[0].number}:
        group, chosen = "events", events[0].answering
    elif len(places) == 1:
        group, chosen = "exceptions", "{} {}".format(*places.pop())
    else:
        return []
    steps = {deadline.step for _, day in days for deadline in day.open_deadlines}
    verbs = [f'explain {chosen} "Why"', *[f"notice {chosen}"] * ("supervisor" in steps)]
    verbs += [f"met {chosen} {step}" for step in ("management", "supervisor") if step in steps]
    return [f"varwatch {group} {verb}" for verb in verbs]


def _books(snapshot: Snapshot, followed: Collection[str]) -> dict[str, str]:
    """Each desk's book, where the reader follows all of that book and so can answer for it."""
    plan = snapshot.workspace.plan
    partly = {own.book for key, own in plan.items() if key not in followed}
    return {key: own.book for key, own in plan.items() if own.book and own.book not in partly}
