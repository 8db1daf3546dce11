"""What every source of closes is asked and gives, and what they share: retries, outages, unfinished days."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from varwatch.errors import FeedError
from varwatch.inputs import calendars
from varwatch.inputs.files.closes import ClosesFile
from varwatch.inputs.sources.details import NO_DETAILS, Details
from varwatch.inputs.sources.splits import Split
from varwatch.support import clock
from varwatch.support.arrays import Bools, Days, Floats
from varwatch.support.formatting import command

# Quotes are delayed and closing auctions run on, so a day's close is not final at the bell.
SETTLING_TIME = timedelta(minutes=30)
FIRST_PAUSE_SECONDS = 2.0
PAUSE_GROWTH = 4
LONGEST_PAUSE_SECONDS = 60.0
OUTAGE_SYMBOLS = 3  # this many unreachable in a row is an outage; each further try could wait a minute
LIMITED_SYMBOLS = 2  # a rate limit that outlasts the pauses of this many is only prolonged by more requests


class FeedUnreachable(FeedError):
    """No connection could be made, so other symbols will fare no better."""


class FeedRefused(FeedError):
    """The key or its quota was refused, as it will be for every symbol."""


class BrowsersOnly(FeedRefused):
    """The source gives its closes to people, but not to programs."""


class TryAgain(FeedError):
    """A fault that may pass."""

    def __init__(self, message: str, pause: float = 0) -> None:
        super().__init__(message)
        self.pause = pause  # the seconds that the source asked for


class RateLimited(TryAgain):
    """The source wants fewer requests from this client, whatever the symbol."""


class NoRows(TryAgain):
    """The source knows the symbol, but sent no close."""


@dataclass(frozen=True)
class Quotes:
    """Dates ascend, are unique and are the exchange's own. Closes are finite, but not always positive.

    The closes and their details allow for all of `splits`.
    """

    dates: Days
    closes: Floats
    zone: tzinfo | None = None
    bell: datetime | None = None  # the end of the current or latest session, as the source has it
    details: Details = NO_DETAILS
    splits: Sequence[Split] = ()

    @classmethod
    def of_file(cls, file: ClosesFile, until: date = date.max) -> "Quotes":
        """A file's days up to `until`, for one share as it is on that day."""
        kept = file.dates <= np.datetime64(until)
        ratios = np.ones(len(kept)) if file.split is None else np.nan_to_num(file.split, nan=1)
        ratios[~kept] = 1
        since_eve = np.cumprod(ratios[::-1])[::-1]  # the shares that one of the day before has become
        shares = np.append(since_eve[1:], 1)
        dividends = np.zeros(len(kept)) if file.adjusted else None
        if file.dividend is not None:
            # With no close before it, adjusted closes cannot show whether the first day had a dividend.
            dividends = np.append(file.dividend[:1], np.nan_to_num(file.dividend[1:])) / ratios
        details = Details.of(file.dates, file.high, file.low, dividends).times(1 / shares)
        splits = map(Split, file.dates[ratios != 1].tolist(), ratios[ratios != 1].tolist())
        return cls(file.dates, file.closes / shares, details=details, splits=list(splits)).only(kept)

    def only(self, rows: Bools) -> "Quotes":
        dates = self.dates[rows]
        splits = [split for split in self.splits if (dates >= np.datetime64(split.day)).any()]
        details = Details(dates, self.details.on(dates))
        return replace(self, dates=dates, closes=self.closes[rows], details=details, splits=splits)


NOTHING = Quotes(np.array([], "datetime64[D]"), np.array([], np.float64))


@dataclass(frozen=True)
class Query:
    symbol: str
    start: date
    end: date  # included
    now: datetime  # with a time zone
    calendar: str | None = None
    attempts: int = 4
    market: str = "MARKET"  # its id, for the commands that a message advises

    @property
    def import_command(self) -> str:
        return command("import", self.market, "FILE")

    def finished_sessions(self) -> Days:
        """The trading days for which a close is due."""
        days = calendars.sessions(self.calendar, self.start, min(self.end, self.now.date()))
        return days[self.are_final(days)]

    def are_final(self, days: Days, answer: Quotes = NOTHING) -> Bools:
        final = days < np.datetime64(self.now.date() - timedelta(days=2))
        final[~final] = [self._is_final(day, answer) for day in days[~final].tolist()]
        return final

    def _is_final(self, day: date, answer: Quotes) -> bool:
        """Whether the session has ended by both the calendar and the source; failing those, the day has."""
        bells = [calendars.closing_time(self.calendar, day)]
        # A session that ends at midnight belongs to the day before.
        if answer.bell and (answer.bell - timedelta(seconds=1)).astimezone(answer.zone).date() == day:
            bells.append(answer.bell)
        if known := [bell for bell in bells if bell]:
            return self.now >= max(known) + SETTLING_TIME
        if answer.zone:
            return day < self.now.astimezone(answer.zone).date()
        return day <= clock.last_night(self.now)


class Source(ABC):
    """One run's use of a source. It stops asking once the source is plainly down or keeps refusing."""

    def __init__(self, name: str, sleep: Callable[[float], object] = time.sleep) -> None:
        self.name, self._sleep = name, sleep
        self._unreachable = self._limited = 0
        self._given_up: FeedError | None = None

    @abstractmethod
    def ask(self, query: Query) -> Quotes:
        """One attempt. Every failure is a FeedError whose text is safe to store and to mail."""

    @property
    def lacks_key(self) -> bool:
        return False

    def closes(self, query: Query) -> Quotes:
        """The closes of the finished days in the range: none, if no session in it has finished."""
        try:
            return self._closes(query)
        except BrowsersOnly as error:  # it may be the answer to another market's query
            remedy = f"Use another source, or download the closes and load them with {query.import_command}."
            raise FeedRefused(f"{error} {remedy}") from None

    def _closes(self, query: Query) -> Quotes:
        if self._given_up:
            raise self._given_up
        if query.start > query.end:
            return NOTHING
        try:
            answer = self._ask_patiently(query)
        except (FeedUnreachable, FeedRefused) as error:
            self._unreachable += 1
            if isinstance(error, FeedRefused) or self._unreachable >= OUTAGE_SYMBOLS:
                self._given_up = error
            raise
        except RateLimited as error:
            self._limited += 1
            if self._limited >= LIMITED_SYMBOLS:
                self._given_up = error
            raise
        self._unreachable = self._limited = 0
        keep = (answer.dates >= np.datetime64(query.start)) & (answer.dates <= np.datetime64(query.end))
        keep[keep] = query.are_final(answer.dates[keep], answer)
        return answer.only(keep)

    def _ask_patiently(self, query: Query) -> Quotes:
        attempt = 1
        while True:
            try:
                try:
                    return self.ask(query)
                except FeedUnreachable:
                    return self.ask(query)  # one dropped connection is not an outage
            except TryAgain as fault:
                if isinstance(fault, NoRows) and not len(query.finished_sessions()):
                    return NOTHING
                if attempt >= query.attempts:
                    raise type(fault)(f"{fault} (attempts: {attempt}).") from None
                pause = max(fault.pause, FIRST_PAUSE_SECONDS * PAUSE_GROWTH ** (attempt - 1))
                self._sleep(min(pause, LONGEST_PAUSE_SECONDS))
                attempt += 1
