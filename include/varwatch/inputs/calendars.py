"""Trading days and hours. A calendar is advice: nothing here raises, and weekdays fill in for it.

A calendar is named by text, so that it can be stored with its market: an exchange-calendars code, to which
the settings add the user's closures, as in "XBOM except 2027-01-26,2027-03-22".

Building a calendar takes up to seconds, so its sessions are kept in the user's cache folder. A call that
finds them there imports neither exchange_calendars, holidays nor pandas.
"""

import contextlib
import functools
import os
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from varwatch.config.markets import EXCEPT, WEEKDAYS
from varwatch.inputs.files import Venue
from varwatch.support.arrays import Bools, Days, Ints
from varwatch.support.cache import Cache
from varwatch.support.lazy import deferred

exchange_calendars = deferred("exchange_calendars")
holidays = deferred("holidays")

# Sessions are known between these days, or the calendar's own bounds if they are narrower.
FIRST_DAY = date(1990, 1, 1)
LAST_DAY = date(2049, 12, 31)
# exchange_calendars records past years well. From here on, a closure that either library knows counts.
BOTH_LIBRARIES_FROM = date(2026, 1, 1)
_CODES_IN_HOLIDAYS = {"XTKS": "XJPX"}

EVERY_DAY = "24/7"

# The calendars of the default markets, which need no look-up.
COMMON = frozenset(
    {"XNYS", "XLON", "XETR", "XPAR", "XTKS", "XHKG", "XASX", "XTSE", "XSWX"}
    | {"BVMF", "XBOM", "XKRX", "XTAI", "XJSE", "XMEX", "XBKK", "XIDX", "XWAR"}
)


@dataclass(frozen=True)
class _Schedule:
    zone: str
    first: np.datetime64
    recorded_until: np.datetime64  # later holidays come from the holidays package alone
    last: np.datetime64
    days: Days
    opens: Ints  # seconds since 1970, UTC
    closes: Ints


def code_of(calendar: str | None) -> str | None:
    """The calendar without the user's closures; None for weekdays."""
    code = calendar and calendar.partition(EXCEPT)[0]
    return None if code == WEEKDAYS else code


def known_calendar(name: str) -> bool:
    """Whether exchange_calendars has a calendar or an alias of this name."""
    code = code_of(name)
    if code is None or code in COMMON or os.path.isfile(_cache().path(code)):  # noqa: PTH113 (Path's can raise)
        return True
    return code in exchange_calendars.get_calendar_names()


@functools.lru_cache(256)  # the desks of a book, and the exceptions of a crisis, all ask for the same days
def sessions(calendar: str | None, start: date, end: date) -> Days:
    """The trading days from start to end inclusive. Weekdays stand in where the calendar does not reach."""
    days = np.arange(np.datetime64(start, "D"), np.datetime64(end, "D") + 1)
    trading = np.is_busday(days, "1111111" if code_of(calendar) == EVERY_DAY else "1111100")
    if schedule := _schedule(calendar):
        covered = (days >= schedule.first) & (days <= schedule.last)
        trading[covered] = np.isin(days[covered].view(np.int64), schedule.days.view(np.int64))
    found = np.setdiff1d(days[trading], _closures(calendar), assume_unique=True)
    found.flags.writeable = False
    return found


def known_until(calendar: str | None) -> date | None:
    """The last day whose holidays are known, or None without a calendar."""
    schedule = _schedule(calendar)
    return schedule.last.astype(date) if schedule else None


def estimated_after(calendar: str | None) -> date | None:
    """The day after which holidays are worked out by rule, and may differ from the exchange's own list."""
    schedule = _schedule(calendar)
    return schedule.recorded_until.astype(date) if schedule else None


def time_zone(calendar: str | None) -> ZoneInfo | None:
    """The zone in which the exchange dates its sessions, or None without a calendar."""
    schedule = _schedule(calendar)
    return ZoneInfo(schedule.zone) if schedule else None


def venue(calendar: str | None) -> Venue:
    """What the file reader may know of a calendar. Nothing is loaded until it asks."""
    if code_of(calendar) is None:
        return Venue()
    return Venue(functools.partial(sessions, calendar), lambda: str(time_zone(calendar)))


def next_session(calendar: str | None, day: date) -> date:
    """The first trading day after this one."""
    # No exchange in the library has stayed shut for anything like a year.
    ahead = sessions(calendar, day + timedelta(days=1), day + timedelta(days=366))
    following: date = ahead[0].astype(date)
    return following


def spans_gap(calendar: str | None, dates: Days) -> Bools:
    """For each pair of consecutive dates, whether a known session lies strictly between them.

    A weekday that merely stands in for a session may be a holiday, so it makes no gap.
    """
    schedule = _schedule(calendar)
    known = schedule.days if schedule else dates[:0]
    return np.searchsorted(known, dates[1:], side="left") > np.searchsorted(known, dates[:-1], side="right")


def closing_time(calendar: str | None, day: date) -> datetime | None:
    """When the exchange closes on this day, or None if it is not a known session."""
    schedule = _schedule(calendar)
    if schedule is None:
        return None
    closes = schedule.closes[schedule.days == np.datetime64(day, "D")]
    return datetime.fromtimestamp(int(closes[0]), UTC) if len(closes) else None


def trading_hours(calendar: str | None, days: Days) -> tuple[Ints, Ints] | None:
    """When the exchange opens and closes on each day, in seconds since 1970; None without a calendar.

    A day that is no known session is given the hours of the session before it, or else of the first.
    """
    schedule = _schedule(calendar)
    if schedule is None:
        return None
    known = np.maximum(np.searchsorted(schedule.days, days, side="right") - 1, 0)
    shift = (days - schedule.days[known]).astype("timedelta64[s]").astype(np.int64)
    return schedule.opens[known] + shift, schedule.closes[known] + shift


def _closures(calendar: str | None) -> Days:
    listed = (calendar or "").partition(EXCEPT)[2]
    return np.array(listed.split(",") if listed else [], "datetime64[D]")


@functools.cache
def _schedule(calendar: str | None) -> _Schedule | None:
    code = code_of(calendar)
    if code is None or not known_calendar(code):
        return None
    if code == calendar:
        return _load(code)
    whole = _schedule(code)
    assert whole is not None
    kept = ~np.isin(whole.days, _closures(calendar))
    return replace(whole, days=whole.days[kept], opens=whole.opens[kept], closes=whole.closes[kept])


def _load(code: str) -> _Schedule:
    zone, _, packed = _cache().fetch(code, lambda: _build(code)).partition(b"\n")
    numbers = np.frombuffer(packed, dtype="<i8").astype(np.int64)
    first, recorded_until, last = numbers[:3].astype("datetime64[D]")
    days, opens, closes = numbers[3:].reshape(3, -1)
    return _Schedule(zone.decode(), first, recorded_until, last, days.astype("datetime64[D]"), opens, closes)


def _build(code: str) -> bytes:
    """A line with the zone; then the bounds, the sessions and their hours as 64-bit integers."""
    code = exchange_calendars.resolve_alias(code)
    # The bounds are asked of the class: building a calendar to ask it would double the wait.
    kind = exchange_calendars.calendar_utils._default_calendar_factories[code]
    first = max(FIRST_DAY, kind.bound_min().date()) if kind.bound_min() else FIRST_DAY
    last = recorded_until = min(LAST_DAY, kind.bound_max().date()) if kind.bound_max() else LAST_DAY
    built = kind(start=np.datetime64(first, "ns"), end=np.datetime64(last, "ns"))
    days = built.sessions.to_numpy("datetime64[D]")
    bells = [times.dt.tz_localize(None).to_numpy("datetime64[s]") for times in (built.opens, built.closes)]
    hours = np.array(bells).astype(np.int64)
    if len(shut := _holidays(code)):
        later_days, later_hours = _usual_sessions(built, last + timedelta(days=1))
        days, hours, last = np.append(days, later_days), np.hstack([hours, later_hours]), LAST_DAY
    kept = ~np.isin(days, shut)
    parts = [np.array([first, recorded_until, last], dtype="datetime64[D]"), days[kept], hours[:, kept]]
    return f"{built.tz}\n".encode() + b"".join(part.astype("<i8").tobytes() for part in parts)


def _holidays(code: str) -> Days:
    """The exchange's closures by the holidays package; none if it does not know the exchange."""
    years = range(BOTH_LIBRARIES_FROM.year, LAST_DAY.year + 1)
    shut = []
    # It warns of each year that lies beyond its tables of lunar holidays.
    with contextlib.suppress(NotImplementedError), warnings.catch_warnings(action="ignore"):
        shut = sorted(holidays.financial_holidays(_CODES_IN_HOLIDAYS.get(code, code), years=years))
    return np.array(shut, "datetime64[D]")


def _usual_sessions(built: Any, start: date) -> tuple[Days, Ints]:
    """The exchange's usual week, with a row of opens and a row of closes, from `start` to LAST_DAY."""
    days = np.arange(np.datetime64(start), np.datetime64(LAST_DAY) + 1)
    days = days[np.is_busday(days, built.weekmask)]
    bells = built.open_times[-1][1], built.close_times[-1][1]
    hours = [[datetime.combine(day, bell, built.tz).timestamp() for day in days.tolist()] for bell in bells]
    return days, np.array(hours, np.int64)


@functools.cache
def _cache() -> Cache:
    libraries = version("exchange-calendars"), version("holidays")
    return Cache("sessions", f"{libraries} {FIRST_DAY} {BOTH_LIBRARIES_FROM} {LAST_DAY}")
