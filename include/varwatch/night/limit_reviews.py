"""What time alone brings to limits: a fund's report that falls due, and a limit that finds no desk."""

from varwatch.alerts.limits import LimitTopic
from varwatch.alerts.problems import LIMIT
from varwatch.config.limits import matching
from varwatch.night.turn import Turn
from varwatch.queries.limits import business_days, read_duties
from varwatch.store import alerts, desks, subjects
from varwatch.store.problems import notice, set_problems
from varwatch.supervision.deadlines import Timetable
from varwatch.support.formatting import command, first_few


def review_reports(turn: Turn) -> None:
    """Remind of each report that a fund owes: once when it is nearly due, and once when it is overdue."""
    if not turn.plan.fund.regime:
        return
    with turn.session.read() as connection:
        fund = subjects.get_subject(connection, turn.plan.id)
        night = max(turn.request.as_of, fund.night or turn.request.as_of)
        owed = [duty for duty in read_duties(connection, fund, night) if not duty.met_on]
    timetable = Timetable(business_days(fund), 0, 0, 0, turn.config.exceptions.remind_days)
    if near := [duty for duty in owed if timetable.is_near(duty.due, night)]:
        with turn.session.write() as connection:
            for duty in near:
                kind = LimitTopic.OVERDUE if duty.due < night else LimitTopic.DEADLINE
                record = command("limits", "reported", fund.id, duty.report)
                text = f"{duty.title} by {duty.due}. Then record it with {record}."
                notice(
                    connection,
                    fund.id,
                    kind.of(f"{duty.report}:{duty.due}"),
                    night,
                    text,
                    rule=LIMIT,
                    once=True,
                )


def review_limit_names(turn: Turn) -> None:
    """Alert on a limit that names desks which the book does not have, since it would watch nothing."""
    book, config = turn.plan.id, turn.config
    named = [
        (name, pattern)
        for name, limit in config.limits.items()
        for pattern in limit.on
        if pattern.startswith(f"{book}-")
    ]
    with turn.session.read() as connection:
        was_told = alerts.open_problems(connection, book, ["unchecked"])
        members = desks.list_desks(connection, [book]).keys() - {book} if named else set()
    known = {*members, *turn.workspace.plan}
    found = {
        f"unchecked:{name}": f"limits.{name}.on names {pattern!r}, but no desk has such an id. "
        f"The book has {first_few(sorted(members))}."
        for name, pattern in named
        if members and not matching(known, pattern)
    }
    if found or was_told:
        with turn.session.write() as connection:
            ended = {"unchecked": "Each limit now names a desk."}
            set_problems(connection, book, ["unchecked"], found, turn.request.as_of, ended)
