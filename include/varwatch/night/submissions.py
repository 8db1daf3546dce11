"""Screen what files offer each desk, store it, and tell of restatements and new desks."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from varwatch.actions.held import overtake, overtake_covered
from varwatch.config.desks import Desk
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.held import InputStatus
from varwatch.domain.progress import days_back
from varwatch.inputs.submissions.figures import last_day_of
from varwatch.inputs.submissions.reading import WHOLE, Reading, SubmittedRows, desk_id
from varwatch.inputs.submissions.rows import Rows, among, covers, has_var, is_news, join, restates
from varwatch.inputs.submissions.screening import YEAR, History, screen, stray_dates
from varwatch.night.corrections import follow_new_version
from varwatch.queries.desks import describe_restatements, restatements
from varwatch.store import desks
from varwatch.store.database import Session
from varwatch.store.desks import NewSubmission, StoredFile, Submission
from varwatch.store.problems import notice, set_problems
from varwatch.support import clock
from varwatch.support.formatting import first_few, plural

_LOOK_BACK = 400  # days, which hold a year of trading days
_DESKS_AT_ONCE = 100
_DOUBTED = InputStatus.HELD, InputStatus.REJECTED, InputStatus.REMOVED


class BookIds:
    """Gives each name in a book its id, and keeps two desks from sharing one."""

    def __init__(self, config: Config, connection: sa.Connection, entry: SubjectPlan) -> None:
        self._entry, self._id_of = entry.id, cache(partial(desk_id, entry.id))
        self._is_book = bool(entry.desk.split_by)
        stored = desks.list_desks(connection, config.books).values() if self._is_book else ()
        configured = (*config.markets, *config.desks) if self._is_book else ()
        self.taken = {key for key in configured if key.startswith(f"{entry.id}-")}
        self._elsewhere = {desk.market for desk in stored if desk.entry != entry.id}
        self.names = {desk.market: desk.name for desk in stored if desk.entry == entry.id != desk.market}
        self.had_desks = bool(self.names)

    def identify(self, found: Reading, path: Path) -> Reading:
        """The reading with its offers by id, and a problem for each name that can have none."""
        if not self._is_book:
            return Reading({self._entry: found.offers[WHOLE]} if found.offers else {}, found.problems)
        rivals: dict[str, list[str]] = {}
        for name in found.offers:
            rivals.setdefault(self._id_of(name), []).append(name)
        by_id, problems = {}, dict(found.problems)
        for market, names in rivals.items():
            if owner := self._owner(market, names):
                by_id[market] = found.offers[owner]
            for name in (name for name in names if name != owner):
                other = self.names.get(market) or next((each for each in names if each != name), None)
                rival = repr(other) if other else "another market or desk"
                problems[name] = f"{path}: {name!r} and {rival} would both have the id {market}. Rename one."
        return Reading(by_id, problems)

    def _owner(self, market: str, names: list[str]) -> str | None:
        if market in self.taken or market in self._elsewhere:
            return None
        holder = self.names.setdefault(market, names[0]) if len(names) == 1 else self.names.get(market)
        if holder in names:
            return holder
        # From one file to the next, a name may change its case.
        return names[0] if holder and [holder.casefold()] == [name.casefold() for name in names] else None


@dataclass(frozen=True)
class Arrival:
    file: StoredFile
    offers: dict[str, SubmittedRows]  # by the desk's id
    again: bool  # an earlier arrival, read with other options
    versions: Sequence[int] = ()  # the files that had its name before, oldest first


class _Known(NamedTuple):
    """What a desk's arrivals are set against."""

    history: History  # without the files that are read again
    current: Rows | None  # with them, if there are any
    doubted: list[Submission]


@dataclass
class _Outcome:
    """What a batch of arrivals does to one desk."""

    submissions: list[NewSubmission] = field(default_factory=list)
    replaced_files: list[int] = field(default_factory=list)
    held: list[Submission] = field(default_factory=list)  # from before
    may_restate: bool = False
    last_day: date = date.min


def store_arrivals(
    session: Session, entry: SubjectPlan, batch: list[Arrival], ids: BookIds, day: date
) -> None:
    """Screen and store a batch, all or nothing. Its files are either all new or all read again."""
    by_desk: dict[str, list[Arrival]] = {}
    for arrival in batch:
        for market in arrival.offers:
            by_desk.setdefault(market, []).append(arrival)
    with session.read() as connection:
        stored = desks.list_desks(connection, [entry.id])
        outcomes = {
            key: _judge(known, key, entry.desk, by_desk[key], day)
            for key, known in _read_known(connection, by_desk)
        }
    for arrival in batch:
        arrival.file.was_used |= bool(arrival.offers)
    new_desks = {market: ids.names[market] for market in by_desk if market not in stored}

    moment, file_ids = clock.timestamp(), {arrival.file.id for arrival in batch}
    with session.write() as connection:
        desks.lock_desks(connection, by_desk)
        desks.save_files(connection, entry.id, (arrival.file for arrival in batch))
        for market, name in new_desks.items():
            desks.add_desk(connection, market, entry.id, name)
        if entry.desk.parent_by:
            desks.name_parents(
                connection, {key: _latest_parent(key, found) for key, found in by_desk.items()}
            )
        offered = {key: [new.sent.rows for new in outcome.submissions] for key, outcome in outcomes.items()}
        desks.note_rows(connection, {key: join(parts) for key, parts in offered.items() if parts})
        for market, outcome in outcomes.items():
            desks.replace_readings(connection, market, outcome.replaced_files)
            overtake(connection, [held.as_held() for held in outcome.held if held.file_id in file_ids])
        desks.add_submissions(
            connection, [new for each in outcomes.values() for new in each.submissions], moment
        )
        for market, outcome in outcomes.items():
            if outcome.held or any(new.held_because for new in outcome.submissions):
                overtake_covered(connection, market, entry.desk)
            for arrival in (arrival for arrival in by_desk[market] if arrival.versions):
                added = join([new.sent.rows for new in outcome.submissions if new.file is arrival.file])
                follow_new_version(
                    connection, market, arrival.versions, arrival.offers[market].rows, added, day
                )
            # A first load is told of as a whole.
            if outcome.may_restate and market in stored and stored[market].through:
                found = [
                    figure for figure in restatements(connection, market) if figure.recorded_at == moment
                ]
                if found:
                    notice(connection, market, "redelivered", day, describe_restatements(market, found))
        reached = {market: outcome.last_day for market, outcome in outcomes.items()}
        reached[entry.id] = max(reached.values(), default=date.min)
        known = {key: desk.last_day for key, desk in stored.items()}
        desks.extend_desks(
            connection, {key: last for key, last in reached.items() if last > (known.get(key) or date.min)}
        )
        _tell_of_entry(connection, entry, batch, new_desks if ids.had_desks else {}, day)


def _latest_parent(market: str, arrivals: list[Arrival]) -> tuple[str | None, date]:
    sent = max(
        (arrival.offers[market] for arrival in reversed(arrivals)), key=lambda sent: sent.rows.dates[-1]
    )
    return sent.parent, sent.rows.dates[-1].item()


def _read_known(connection: sa.Connection, by_desk: dict[str, list[Arrival]]) -> Iterator[tuple[str, _Known]]:
    """Read what is stored of each desk, for a few desks at a time, which bounds the memory."""
    ids = list(by_desk)
    again = {key: files for key in ids if (files := {each.file.id for each in by_desk[key] if each.again})}
    for start in range(0, len(ids), _DESKS_AT_ONCE):
        firsts = {key: _first_day(key, by_desk[key]) for key in ids[start : start + _DESKS_AT_ONCE]}
        histories = _recent_histories(connection, firsts, without=again)
        current = _recent_histories(connection, firsts) if again else {}
        for key, doubted in desks.submissions_of_each(connection, firsts, _DOUBTED).items():
            yield key, _Known(histories[key], current[key].rows if again else None, doubted)


def _judge(known: _Known, market: str, desk: Desk, arrivals: list[Arrival], night: date) -> _Outcome:
    """Split each arrival's news for a desk into the rows to use and those to hold back."""
    read_again = {arrival.file.id for arrival in arrivals if arrival.again}
    history, current, doubted = known
    removed = [earlier.rows for earlier in doubted if earlier.status == InputStatus.REMOVED]
    removed += [join(removed)] if removed[1:] else []  # a day's P&L and VaR may have had a file each
    rejected = [earlier.rows for earlier in doubted if earlier.status == InputStatus.REJECTED]
    outcome = _Outcome(may_restate=bool(read_again))
    outcome.held = [earlier for earlier in doubted if earlier.status == InputStatus.HELD]
    waiting = [earlier.rows for earlier in outcome.held if earlier.file_id not in read_again]
    offered = np.concatenate([arrival.offers[market].rows.dates for arrival in arrivals])
    strays = stray_dates(offered, (history.rows if current is None else current).dates, night)
    for arrival in arrivals:
        offer = arrival.offers[market]
        rows = _without(offer.rows, removed)
        outcome.last_day = max(outcome.last_day, last_day_of(rows.take(~among(rows.dates, strays))))
        rows = _without(rows, rejected)
        news = is_news(rows, history.rows if current is None else current)
        held, reason = np.zeros(len(rows), bool), ""
        if news.any():
            held[news], reason = screen(replace(offer, rows=rows.take(news)), history, desk, strays)
        # A figure that is sent again after a doubtful one must outrank it, should that one be accepted.
        for doubtful in waiting:
            news |= among(rows.dates, doubtful.dates)
        used, newly_held = rows.take(~held & (news | arrival.again)), _without(rows.take(held), waiting)
        if len(used):
            outcome.submissions.append(NewSubmission(market, arrival.file, replace(offer, rows=used)))
            outcome.may_restate = outcome.may_restate or restates(used, history.rows)
            history = history.after(replace(offer, rows=used))
            waiting = [doubtful for doubtful in waiting if not covers(used, doubtful, doubtful.figures)]
        if len(newly_held):
            waiting.append(newly_held)
            outcome.submissions.append(
                NewSubmission(market, arrival.file, replace(offer, rows=newly_held), reason)
            )
        if arrival.again and not held.any():
            outcome.replaced_files.append(arrival.file.id)
    return outcome


def _first_day(market: str, arrivals: list[Arrival]) -> date:
    days = (day for arrival in arrivals for day in arrival.offers[market].rows.dates[:1].tolist())
    return min(days, default=clock.today())


def _recent_histories(
    connection: sa.Connection, firsts: dict[str, date], without: Mapping[str, Collection[int]] = {}
) -> dict[str, History]:
    """Read only as far back as screening looks; for a desk with few recent rows, that is to its start."""
    found = desks.read_histories(
        connection, {key: days_back(day, _LOOK_BACK) for key, day in firsts.items()}, without
    )
    short = [key for key, day in firsts.items() if (found[key].rows.dates < np.datetime64(day)).sum() < YEAR]
    return found | desks.read_histories(connection, dict.fromkeys(short, date.min), without)


def _without(rows: Rows, seen: list[Rows]) -> Rows:
    for each in seen:
        rows = rows.take(is_news(rows, each))
    return rows


def _tell_of_entry(
    connection: sa.Connection, entry: SubjectPlan, batch: list[Arrival], new: dict[str, str], day: date
) -> None:
    desk = entry.desk
    if appeared := [f"{name} ({key})" for key, name in new.items() if not desk.excludes(key, name)]:
        text = f"{plural(len(appeared), 'new desk')}, monitored from now on: {first_few(appeared)}."
        notice(connection, entry.id, "appeared", day, text)
    unread = [arrival.file for arrival in batch if not arrival.offers and WHOLE in arrival.file.problems]
    if unsuited := [file for file in unread if file.was_used]:
        text = (
            f"The new settings do not suit {plural(len(unsuited), 'earlier file')}, so the figures read "
            f"before stand. {unsuited[0].problems[WHOLE]}"
        )
        notice(connection, entry.id, "unsuited", day, text)
    if offers := [
        offer for arrival in batch for offer in arrival.offers.values() if has_var(offer.rows.figures)
    ]:
        notes = " ".join(dict.fromkeys(offer.conversions for offer in offers if offer.conversions))
        advice = f"If that is right, say so with var_sign or var_unit in [desks.{entry.id}.read]."
        found = {"converted": f"{notes} {advice}"} if notes else {}
        ended = {"converted": "The latest files needed no conversion beyond what the settings say."}
        set_problems(connection, entry.id, ["converted"], found, day, ended)
