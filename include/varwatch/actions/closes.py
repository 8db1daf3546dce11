"""Closes that a person supplies or decides on. Each action is in the journal, and no feed undoes it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from varwatch.actions.gaps import report_old_gaps
from varwatch.actions.held import Signature, report_held, settle
from varwatch.actions.storing import recompute_from, store_changes, store_rebasing, store_verdict
from varwatch.actions.text import clean_text
from varwatch.config.plan import SubjectPlan, select_subjects
from varwatch.config.read_options import ReadOptions
from varwatch.config.sources import BY_HAND, IMPORT
from varwatch.domain.held import HeldClose, InputStatus
from varwatch.domain.instruments import price_list_of
from varwatch.domain.record import Action
from varwatch.domain.subjects import Kind
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.inputs.files import read_closes
from varwatch.inputs.sources.base import Quotes
from varwatch.inputs.sources.joining import Changes, Offer, Verdict, weigh
from varwatch.inputs.sources.splits import Known, Rebasing, last_digit
from varwatch.store import closes, instruments, journal, subjects
from varwatch.support import clock
from varwatch.support.formatting import command, plural
from varwatch.workspace import Workspace

_STRAY_CLOSES, _STRAY_SHARE = 2, 0.1  # a file with more suspect closes than both is wrong as a whole


@dataclass(frozen=True)
class Imported:
    notes: list[str]  # what was understood of the file
    verdict: Verdict
    summary: str


def import_closes(
    workspace: Workspace, market_id: str, path: Path, options: ReadOptions, by: Signature, *, dry_run: bool
) -> Imported:
    """Store a file's closes in one transaction."""
    market = _priced_market(workspace, market_id)
    options = market.settings.read.model_copy(update=options.model_dump(exclude_unset=True))
    file = read_closes(path, options, calendars.venue(market.settings.calendar))
    if clock.is_future(last := file.dates[-1].item()):
        raise InputError(f"{path} has a close for {last}, which is in the future. Nothing was imported.")
    offer = Offer.of(Quotes.of_file(file), f"{IMPORT} {path.name}")
    with workspace.lock_subject(price_list_of(market.id) or market.id) as session:
        with session.read() as connection:
            known = closes.read_known(connection, market.id, offer.dates[0].item())
        verdict = _weigh_import(known, offer, workspace.config.prices.suspect_factor)
        _refuse_if_torn(path, verdict)
        summary = _summary(verdict)
        if not dry_run:
            with session.write() as connection:
                _require_market(workspace, connection, market.id)
                stored = subjects.get_subject(connection, market.id)
                store_verdict(connection, market.id, verdict, clock.today())
                if stored.night and stored.last_date:
                    fewest = workspace.config.prices.gap_sessions
                    report_old_gaps(connection, market, stored.last_date, stored.night, fewest)
                report_held(connection, market.id, clock.today())
                entry = by.entry(Action.IMPORTED, market.id, last, f"{path.name}: {summary}")
                journal.append(connection, entry)
    return Imported([*file.notes, *_notes_on_basis(offer, verdict)], verdict, summary)


def accept_close(workspace: Workspace, market: str, day: date, by: Signature) -> None:
    with _deciding(workspace, market) as connection:
        held = _require_held(connection, market, day)[-1]
        _set_close(connection, market, day, held.close, InputStatus.ACCEPTED, by)


def replace_close(workspace: Workspace, market: str, day: date, close: float, by: Signature) -> None:
    with _deciding(workspace, market) as connection:
        if day > clock.today() and not _held(connection, market, day):
            raise InputError(f"{day} is in the future.")
        _set_close(connection, market, day, close, InputStatus.REPLACED, by)


def reject_close(workspace: Workspace, market: str, day: date, by: Signature) -> None:
    """Keep a day's held values out for good. Another value for that day may still be stored."""
    with _deciding(workspace, market) as connection:
        waiting = _require_held(connection, market, day)
        for held in waiting:
            closes.decide(connection, market, day, InputStatus.REJECTED, held.close, held.source)
        settle(connection, waiting, InputStatus.REJECTED, by)
        report_held(connection, market, clock.today(), by.says(InputStatus.REJECTED))


def remove_close(workspace: Workspace, market: str, day: date, by: Signature) -> None:
    """Take out a close that should not exist. Only `replace_close` gives the day a close again."""
    if not clean_text(by.reason):
        raise InputError("Say with --reason why the close should not exist.")
    with _deciding(workspace, market) as connection:
        found = [row[1:] for row in closes.read_with_sources(connection, market, day) if row[0] == day]
        found += [(held.close, held.source) for held in _held(connection, market, day)]
        if not found:
            listing = command("export", "closes", "--market", market)
            raise InputError(f"{market} has no close on {day}. {listing} lists them.")
        close, source = found[0]
        closes.decide(connection, market, day, InputStatus.REMOVED, close, source)
        last, _ = closes.latest_closes(connection, market, 1)
        subjects.update_subject(connection, market, last_date=last[0].item() if len(last) else None)
        recompute_from(connection, market, day)
        _record(connection, InputStatus.REMOVED, market, day, f"The close of {close:,.10g} is taken out.", by)


def record_split(workspace: Workspace, market: str, day: date, ratio: float, by: Signature) -> Rebasing:
    """From `day` on, there are `ratio` shares for each earlier one. For a source that does not re-base."""
    if not (math.isfinite(ratio) and 1e-6 <= ratio <= 1e6) or ratio == 1:
        raise InputError("Give the split as NEW:OLD shares, such as 2:1, 3:2 or 1:10.")
    if clock.is_future(day):
        raise InputError(f"{day} is in the future.")
    with _deciding(workspace, market) as connection:
        eve = max(day, date(1, 1, 2)) - timedelta(days=1)
        dates, before = closes.latest_closes(connection, market, 20, eve)
        if not len(dates):
            raise InputError(f"{market} has no close before {day}.")
        for last in closes.list_rebasings(connection, market):
            if abs((last.through - day).days) <= 7 and math.isclose(last.factor * ratio, 1):
                raise InputError(f"That split is recorded already, up to {last.through}.")
        rounding = last_digit(before) * (1 + 1 / ratio)
        rebasing = Rebasing(eve, 1 / ratio, rounding, by_hand=True)
        journal.append(connection, by.entry(Action.SPLIT, market, day, f"Recorded {rebasing.in_words}."))
        store_rebasing(connection, market, rebasing, BY_HAND, clock.today())
    return rebasing


def _weigh_import(known: Known, offer: Offer, suspect_factor: float) -> Verdict:
    """A file that is 100 times off is far more often in cents than split, and is held back."""
    verdict = weigh(known, offer, suspect_factor)
    factor = verdict.rebasing.factor if verdict.rebasing else _conversion(offer, verdict)
    if math.isclose(abs(math.log10(factor)), 2):
        return weigh(known, offer, suspect_factor, rescale=False)
    return verdict


def _refuse_if_torn(path: Path, verdict: Verdict) -> None:
    """Refuse a file of which one part would be stored and a large part held back."""
    suspects, count = verdict.suspects, len(verdict.offer.dates)
    is_used = len(verdict.changes.dates) or verdict.rebasings
    if is_used and len(suspects) > max(_STRAY_CLOSES, _STRAY_SHARE * count):
        first = suspects[0]
        raise InputError(
            f"{path}: {len(suspects):,} of its {count:,} closes do not fit the others, so nothing was "
            f"imported. The first, {first.close:,.10g} on {first.date}, {first.reason}. Check that the file "
            "holds closes, all in one unit. If the shares were split on that day, give the ratio there in a "
            "`split` column, such as 10:1."
        )


def _conversion(offer: Offer, verdict: Verdict) -> float:
    """What the last of the file's closes that were converted was multiplied by."""
    converted = np.flatnonzero(verdict.offer.closes != offer.closes)
    return float(verdict.offer.closes[converted[-1]] / offer.closes[converted[-1]]) if len(converted) else 1


def _notes_on_basis(offer: Offer, verdict: Verdict) -> Iterator[str]:
    if count := int((verdict.offer.closes != offer.closes).sum()):
        yield (
            f"The file is on another basis: {plural(count, 'close')} converted to the stored one, "
            f"the last by a factor of {_conversion(offer, verdict):.6g}."
        )
    for rebasing in verdict.rebasings:
        yield (
            f"The file shows {rebasing.in_words}: "
            f"stored closes up to {rebasing.through} are multiplied by {rebasing.factor:.6g}."
        )


def _summary(verdict: Verdict) -> str:
    changes, skipped = verdict.changes, len(verdict.overruled.dates)
    counts = f"{changes.added:,} new, {changes.revised:,} revised, {len(verdict.suspects):,} held back"
    counts += f", {skipped:,} skipped." if skipped else "."
    added = changes.dates[np.isnan(changes.previous)]
    for figure, days in (("range", verdict.details.new_ranges), ("dividend", verdict.details.new_dividends)):
        if count := len(np.setdiff1d(days, added)):
            counts += f" {plural(count, figure)} added or changed beside stored closes."
    return counts


def _set_close(
    connection: sa.Connection, market: str, day: date, close: float, action: InputStatus, by: Signature
) -> None:
    if not (math.isfinite(close) and close > 0):
        remedy = command("closes", "replace", market, day, "CLOSE")
        raise InputError(f"A close must be a positive number, not {close:g}. Give one with {remedy}.")
    dates, stored = closes.latest_closes(connection, market, 1, day)
    previous = float(stored[0]) if np.datetime64(day) in dates else math.nan
    if previous != close:
        changes = Changes(np.array([day], "datetime64[D]"), np.array([close]), np.array([previous]))
        store_changes(connection, market, changes, BY_HAND)
    closes.decide(connection, market, day, action, close, BY_HAND)
    was = "" if math.isnan(previous) else f"; it was {previous:,.10g}"
    _record(connection, action, market, day, f"The close is {close:,.10g}{was}.", by)


def _record(
    connection: sa.Connection, action: InputStatus, market: str, day: date, what: str, by: Signature
) -> None:
    """Journal a decision on a day's close, which also settles any that was held for that day."""
    journal.append(connection, by.entry(Action(action), market, day, what))
    closes.settle(connection, [held.id for held in _held(connection, market, day)])
    report_held(connection, market, clock.today(), by.says(action))


def _held(connection: sa.Connection, market: str, day: date) -> list[HeldClose]:
    return [held for held in closes.list_held(connection, market) if held.date == day]


def _require_held(connection: sa.Connection, market: str, day: date) -> list[HeldClose]:
    if not (held := _held(connection, market, day)):
        raise InputError(f"No close of {market} is held back for {day}. `varwatch closes held` lists them.")
    return held


@contextmanager
def _deciding(workspace: Workspace, market: str) -> Iterator[sa.Connection]:
    with workspace.lock_subject(price_list_of(market) or market) as session, session.write() as connection:
        _require_market(workspace, connection, market)
        yield connection


def _require_market(workspace: Workspace, connection: sa.Connection, market: str) -> None:
    """A stored market is left as it is: this command may be running without the night's settings."""
    stored = subjects.list_subjects(connection, retired=True, only=[market])
    if not stored:
        subjects.register(connection, [_priced_market(workspace, market)])
    elif stored[market].kind not in (Kind.MARKET, Kind.INSTRUMENT):
        raise InputError(f"{market} is a {_what(stored[market].kind)}: it has no closes. Correct its files.")


def _what(kind: Kind) -> str:
    return Kind.DESK if kind == Kind.BOOK else kind.replace("_", " ")


def _priced_market(workspace: Workspace, market_id: str) -> SubjectPlan:
    if (price_list := price_list_of(market_id)) in workspace.plan:
        with workspace.database.read() as connection:
            if market_id in instruments.list_instruments(connection, price_list):
                return replace(workspace.plan[price_list], id=market_id)
    (market,) = select_subjects(workspace.plan, [market_id])
    if market.kind == Kind.PRICE_LIST:
        raise InputError(f"{market_id} is a price list. Name one of its members, such as us:AAPL or EUR/USD.")
    if market.kind != Kind.MARKET:
        what, path = _what(market.kind), market.settings.path
        raise InputError(f"{market_id} is a {what}: it has no closes. Put its files in {path}.")
    return market
