"""Settle held closes and submissions, put decisions in the journal, and alert on what still waits."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from varwatch.actions.text import clean_text
from varwatch.alerts.problems import Problem, wording
from varwatch.config.desks import Desk
from varwatch.config.plan import select_subjects, with_their_desks
from varwatch.domain.held import Held, HeldClose, HeldSubmission, InputStatus
from varwatch.domain.instruments import price_list_of
from varwatch.domain.record import SYSTEM, Action, Entry
from varwatch.domain.subjects import Kind
from varwatch.errors import InputError
from varwatch.inputs.submissions.rows import VAR, covers, join
from varwatch.store import alerts, closes, desks, journal
from varwatch.store.problems import set_problems
from varwatch.support import clock
from varwatch.workspace import Workspace

_KINDS = "held", "withheld"  # of the alerts on closes, and on submissions


@dataclass(frozen=True)
class Signature:
    author: str
    reason: str = ""

    def entry(self, action: Action, market: str, day: date, what: str, **facts: str) -> Entry:
        if not (author := clean_text(self.author)):
            raise InputError("Say who you are with --by NAME.")
        note = f"{what} {clean_text(self.reason)}".strip()
        return Entry(action, market, date=day, note=note, actor=author, facts=facts or None)

    def says(self, status: InputStatus) -> str:
        return f"It was {status} by {clean_text(self.author)}."


def settle(connection: sa.Connection, held: Sequence[Held], status: InputStatus, by: Signature) -> None:
    """End the wait of closes or submissions, each with an entry in the journal."""
    entries = []
    for item in held:
        facts = {"file": item.file, "sha256": item.sha256} if isinstance(item, HeldSubmission) else {}
        entries.append(by.entry(Action(status), item.market, item.date, str(item), **facts))
    journal.append(connection, *entries)
    closes.settle(connection, [item.id for item in held if isinstance(item, HeldClose)])
    submissions = [item.id for item in held if isinstance(item, HeldSubmission)]
    desks.settle(connection, submissions, status, None if by.author == SYSTEM else clean_text(by.author))


def overtake(connection: sa.Connection, held: Sequence[Held]) -> None:
    """Settle what good figures have replaced."""
    settle(connection, held, InputStatus.OVERTAKEN, Signature(SYSTEM))


def report_held(
    connection: sa.Connection, market: str, day: date, ended: str = "Good figures have taken its place."
) -> None:
    """Keep one alert open while anything of a subject waits. `ended` says why, if nothing does any more."""
    if price_list_of(market):  # its price list has one alert for all its instruments
        return
    held: Sequence[Held] = closes.list_held(connection, market) or desks.list_held(connection, market)
    found: dict[str, Problem] = {}
    if held:
        kind, group = ("held", "closes") if isinstance(held[0], HeldClose) else ("withheld", "desks")
        more = f" `varwatch {group} held` lists all {len(held):,} that wait."
        detail = f"{held[0]} {held[0].remedy}{more if len(held) > 1 else ''}"
        problem = Problem(detail, wording(" ".join(item.reason for item in held)), size=len(held))
        # Version 0.1 opened an alert for each held day. Those go on, so that none is told anew.
        topics = [alert.topic for alert in alerts.open_problems(connection, market, _KINDS)]
        found = dict.fromkeys(topics or [kind], problem)
    set_problems(connection, market, _KINDS, found, day, lambda _: ended)


def settle_submissions(
    workspace: Workspace, desk_id: str, file: str | None, status: InputStatus, by: Signature
) -> list[HeldSubmission]:
    """Settle what a desk, or each desk of a book, has waiting; with `file`, only what came in that file."""
    named, *members = select_subjects(workspace.plan, with_their_desks(workspace.plan, [desk_id]))
    if named.kind in (Kind.MARKET, Kind.PRICE_LIST):
        raise InputError(
            f"{desk_id} is a {named.kind.replace('_', ' ')}. `varwatch closes held` lists its held closes."
        )
    wanted = {market.id for market in (named, *members)}
    # Submissions are stored under the lock of their entry in the settings.
    with workspace.lock_subject(named.book or named.id) as session, session.write() as connection:
        chosen = [
            held
            for held in desks.list_held(connection)
            if held.market in wanted and file in (None, held.file)
        ]
        if not chosen:
            what = f"Nothing of {file}" if file else "No submission"
            raise InputError(f"{what} is held back for {desk_id}. `varwatch desks held` lists what is.")
        settle(connection, chosen, status, by)
        for market in dict.fromkeys(held.market for held in chosen):
            if named.kind != Kind.PORTFOLIO:
                overtake_covered(connection, market, named.desk)
            report_held(connection, market, clock.today(), by.says(status))
    return chosen


def overtake_covered(connection: sa.Connection, market: str, desk: Desk) -> None:
    """Settle each held submission whose P&L and VaR have all come since, in any number of files."""
    found = desks.list_submissions(connection, market, (InputStatus.HELD, *desks.COUNTING))
    figures = [desk.scored_pnl, *desk.pnl_columns, *(VAR + column for column in desk.var)]
    for place, submission in enumerate(found):
        if submission.status == InputStatus.HELD:
            good = [later.rows for later in found[place:] if later.status != InputStatus.HELD]
            if good and covers(join(good), submission.rows, figures):
                overtake(connection, [submission.as_held()])
