"""The time, in UTC."""

from datetime import UTC, date, datetime, timedelta

LAST_CLOSE = timedelta(hours=21, minutes=30)  # the Americas' closes are final by then, in UTC


def now() -> datetime:
    return datetime.now(UTC)


def today() -> date:
    return now().date()


def timestamp() -> datetime:
    """Now, without a zone, as both databases store it."""
    return now().replace(tzinfo=None)


def last_night(moment: datetime) -> date:
    """The latest day on which every market had closed by `moment`."""
    return (moment.astimezone(UTC) - LAST_CLOSE).date()


def next_weekday(night: date) -> date:
    return night + timedelta(days={4: 3, 5: 2}.get(night.weekday(), 1))


def is_future(day: date) -> bool:
    """East of Greenwich, today can be UTC's tomorrow, so that day is allowed."""
    return (day - today()).days > 1
