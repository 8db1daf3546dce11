"""Take in the closes of instruments and exchange rates, and tell the portfolios that hold what changed.

Each instrument goes through a market's screening and keeps its revisions. So that thousands are cheap, an
unchanged file is not opened, and of a file that has only grown, just the last closes are compared.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.config.markets import Market
from varwatch.config.plan import SubjectPlan
from varwatch.config.portfolios import Instruments, Rates
from varwatch.config.sources import FILE
from varwatch.domain.instruments import RATES, instrument_id, price_list_of, rate_id, symbol_of
from varwatch.domain.progress import ChangedDays, earliest, latest
from varwatch.errors import FeedError, InputError
from varwatch.inputs import calendars
from varwatch.inputs.files import ClosesFile, read_closes
from varwatch.inputs.files.price_lists import NO_ID, read_price_list
from varwatch.inputs.sources.base import Quotes
from varwatch.inputs.sources.joining import Offer
from varwatch.inputs.sources.rates import download_rates
from varwatch.inputs.sources.registry import listings
from varwatch.inputs.submissions import drop
from varwatch.night.ingest import Ingest
from varwatch.night.turn import Turn
from varwatch.queries.holdings import inputs_needed
from varwatch.store import closes, instruments, progress, subjects
from varwatch.store.instruments import StoredInstrument
from varwatch.store.problems import set_problems
from varwatch.support import clock
from varwatch.support.formatting import first_few, plural

_AT_ONCE = 100  # instruments in one transaction

# A symbol, its closes or what is wrong with them, their source, and the stamp of their file.
_Read = tuple[str, ClosesFile | InputError, str, str]


class _PriceList:
    def __init__(self, turn: Turn) -> None:
        assert isinstance(turn.plan.settings, Instruments | Rates)
        self._turn, self._settings = turn, turn.plan.settings
        self._venue = calendars.venue(self._settings.calendar)
        with turn.session.read() as connection:
            self._stored = instruments.list_instruments(connection, turn.plan.id)
            night = subjects.get_subject(connection, turn.plan.id).night
        self._is_earlier = turn.request.as_of < (night or date.min)
        self.faults: list[str] = []

    def refresh(self) -> None:
        settings, path = self._settings, self._settings.path
        if path and not path.exists():
            raise InputError(f"{path}: cannot read the closes: No such file or directory.")
        if path:
            self._take_all(self._of_folder(path) if path.is_dir() else self._of_file(path))
            return
        with self._turn.session.read() as connection:
            needed = _own(inputs_needed(connection, self._turn.workspace.plan, self._turn.config), self._turn)
        if isinstance(settings, Rates):
            if needed:
                host, found = download_rates(settings)
                self._take_all(self._named(found, f"{FILE} {host}", ""))
        elif self._turn.request.prices:
            self._take_all(self._of_folder(self._turn.request.prices, set(map(symbol_of, needed))))
        else:
            self._ask_sources(needed, settings)

    def _id(self, symbol: str) -> str:
        if isinstance(self._settings, Rates):
            return rate_id(self._settings.per, symbol.upper())
        return instrument_id(self._turn.plan.id.partition(".")[2], symbol)

    def _stamp(self, file: drop.Listed) -> str:
        return (
            file.lasting_stamp
            and f"{file.lasting_stamp} {self._settings.read.model_dump_json(exclude_defaults=True)}"
        )

    def _is_known(self, id: str, stamp: str) -> bool:
        is_unchanged = bool(stamp) and id in self._stored and self._stored[id].stamp == stamp
        return is_unchanged and not self._turn.request.since

    def _of_folder(self, folder: Path, only: Collection[str] | None = None) -> Iterator[_Read]:
        seen = set()
        for file in drop.list_files(folder):
            symbol, stamp = Path(file.label.removesuffix(".gz")).stem, self._stamp(file)
            if file.path.suffix.lower() not in drop.TABLE_SUFFIXES or (
                only is not None and symbol not in only
            ):
                continue
            if symbol in seen:
                self.faults.append(f"{folder} has two files for {symbol}. Remove one.")
            elif not self._is_known(self._id(symbol), stamp):
                try:
                    yield (
                        symbol,
                        read_closes(file.path, self._settings.read, self._venue),
                        f"{FILE} {file.label}",
                        stamp,
                    )
                except InputError as error:
                    yield symbol, error, "", ""
            seen.add(symbol)

    def _of_file(self, path: Path) -> Iterator[_Read]:
        (file,) = drop.list_files(path)
        if not (self._stored and all(self._is_known(id, self._stamp(file)) for id in self._stored)):
            found = read_price_list(path, self._settings.read, self._venue)
            yield from self._named(found, f"{FILE} {file.label}", self._stamp(file))

    def _named(
        self, found: Iterable[tuple[str, ClosesFile | InputError]], source: str, stamp: str
    ) -> Iterator[_Read]:
        for symbol, file in found:
            if symbol == NO_ID:
                self.faults.append(f"{file}.")
                stamp = ""  # so that each night reads the file again, until it is mended
            else:
                yield symbol, file, source, stamp

    def _take_all(self, found: Iterable[_Read]) -> None:
        remaining, session = iter(found), self._turn.session
        while batch := list(islice(remaining, _AT_ONCE)):
            with session.joined():
                self._add(self._id(symbol) for symbol, *_ in batch)
                taken = [self._take(self._stored[self._id(symbol)], *rest) for symbol, *rest in batch]  # type: ignore[arg-type]
                with session.write() as connection:
                    instruments.note_taken(connection, taken)

    def _take(
        self, known: StoredInstrument, file: ClosesFile | InputError, source: str, stamp: str
    ) -> StoredInstrument:
        if isinstance(file, InputError):
            self.faults.append(f"{str(file).rstrip('.')}.")
            return replace(known, stamp=None)
        quotes = Quotes.of_file(file, self._turn.request.as_of)
        count, done = len(quotes.dates), int((known.taken or "0").partition(" ")[0])
        has_only_grown = known.taken == _digest(quotes, done) and not self._turn.request.since
        if not (has_only_grown and done == count):
            first = done - self._turn.config.prices.refetch_closes if has_only_grown else 0
            offer = Offer.of(quotes.only(np.arange(count) >= first), source)
            try:
                self._ingest(known.id).take_file(offer, Path(self._settings.path or source.partition(" ")[2]))
            except FeedError as fault:
                self.faults.append(f"{symbol_of(known.id)}: {fault}")
                return replace(known, stamp=None)
        return replace(known, stamp=stamp if count == len(file.dates) else None, taken=_digest(quotes, count))

    def _ask_sources(self, needed: dict[str, date], settings: Instruments) -> None:
        """Ask for what is held, and for what was sold after its last stored close."""
        self._add(needed)
        turn = self._turn
        for id, until in sorted(needed.items()):
            if turn.request.since or until > (self._stored[id].last_date or date.min):
                ingest = self._ingest(id, symbol=symbol_of(id), sources=settings.sources)
                try:
                    ingest.ask_in_turn(listings(turn.config, turn.workspace.sources, id, ingest.plan.market))
                except FeedError as fault:
                    self.faults += [f"{symbol_of(id)}: {fault}"] if until > turn.request.as_of else []

    def _add(self, ids: Iterable[str]) -> None:
        if new := {id: StoredInstrument(id) for id in ids if id not in self._stored}:
            with self._turn.session.write() as connection:
                instruments.add_instruments(connection, self._turn.plan.id, new)
            self._stored |= new

    def _ingest(self, id: str, **settings: object) -> Ingest:
        market = _MARKET.model_copy(update={"calendar": self._settings.calendar, **settings})
        turn = replace(self._turn, plan=SubjectPlan(id, 0, market, (), 0))
        return Ingest(**vars(turn), is_earlier=self._is_earlier)


_MARKET = Market()


def refresh_price_list(turn: Turn) -> None:
    """One instrument's fault holds up no other: FeedError names the bad ones at the end."""
    if turn.request.fetch:
        price_list = _PriceList(turn)
        price_list.refresh()
        if price_list.faults:
            raise FeedError(first_few(price_list.faults, " ", "cannot be used either."))


def tell_portfolios(turn: Turn) -> None:
    """Pass each change of a close, by a source or a person, on to the portfolios that it values."""
    with turn.session.write() as connection:
        if not (changes := instruments.take_changes(connection, turn.plan.id)):
            return
        for portfolio, needed in inputs_needed(connection, turn.workspace.plan, turn.config).items():
            if own := [changes[id] for id in changes.keys() & needed.keys()]:
                days = ChangedDays(
                    min(days.since for days in own), earliest(*(days.news_from for days in own))
                )
                progress.pass_on(connection, turn.plan.id, [portfolio], days)
        stored = instruments.list_instruments(connection, turn.plan.id).values()
        subjects.update_subject(
            connection, turn.plan.id, last_date=latest(*(row.last_date for row in stored))
        )


def review_price_list(turn: Turn) -> None:
    """Alert on closes that are held back or overdue, of the instruments that some portfolio needs."""
    with turn.session.read() as connection:
        night = subjects.get_subject(connection, turn.plan.id).night
        needed = _own(inputs_needed(connection, turn.workspace.plan, turn.config), turn)
        found = _waiting(connection, needed.__contains__) | _overdue(connection, turn, needed)
    if turn.request.as_of >= (night or date.min):
        ended = {"held": "It has been settled.", "stale": "Each has a new close, or is no longer held."}
        with turn.session.write() as connection:
            set_problems(connection, turn.plan.id, ended, found, turn.request.as_of, ended)


def _waiting(connection: sa.Connection, is_needed: Callable[[str], bool]) -> dict[str, Problem]:
    if not (held := [close for close in closes.list_held(connection) if is_needed(close.market)]):
        return {}
    more = f" `varwatch closes held` lists all {len(held):,} that wait." if held[1:] else ""
    detail = f"{held[0].market}: {held[0]} {held[0].remedy}{more}"
    return {"held": Problem(detail, fault=" ".join({close.market for close in held}), size=len(held))}


def _overdue(connection: sa.Connection, turn: Turn, needed: dict[str, date]) -> dict[str, Problem]:
    day = min(turn.request.as_of, clock.last_night(clock.now()))
    # Rates and lists without a calendar have holidays that nothing here knows of, two of them at Easter.
    allowed = turn.config.prices.overdue_sessions + (turn.plan.id == RATES or not turn.plan.settings.calendar)
    due = calendars.sessions(turn.plan.settings.calendar, day - timedelta(days=30 + 2 * allowed), day)[
        -allowed:
    ]
    late = {
        symbol_of(id): stored.last_date
        for id, stored in instruments.list_instruments(connection, turn.plan.id).items()
        if needed.get(id, date.min) > day and stored.last_date and stored.last_date < due[0].item()
    }
    named = first_few([f"{symbol} since {last}" for symbol, last in sorted(late.items())])
    detail = f"No close has come for {plural(len(late), 'holding')}: {named}. Check the source."
    return {"stale": Problem(detail, fault=" ".join(late))} if late else {}


def _own(needs: dict[str, dict[str, date]], turn: Turn) -> dict[str, date]:
    """This list's instruments that any portfolio needs, each with the day until which one does."""
    found: dict[str, date] = {}
    for needed in needs.values():
        found |= {id: until for id, until in needed.items() if until > found.get(id, date.min)}
    return {id: until for id, until in found.items() if price_list_of(id) == turn.plan.id}


def _digest(quotes: Quotes, count: int) -> str:
    """Identifies the first `count` days of some quotes."""
    dates = quotes.dates[:count]
    content = dates.tobytes() + quotes.closes[:count].tobytes() + quotes.details.on(dates).tobytes()
    return f"{count} {hashlib.sha256(content).hexdigest()[:32]}"
