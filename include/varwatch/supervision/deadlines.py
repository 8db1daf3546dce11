"""When each step that follows an exception is due, on the desk's own business days."""

from calendar import monthrange
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

from varwatch.support.arrays import Days

Sessions = Callable[[date, date], Days]  # the business days from one date to another, inclusive

STEPS = {
    "management": "Tell senior management",
    "supervisor": "Tell the supervisor",
    "analysis": "Send the analysis",
}


@dataclass(frozen=True)
class Timetable:
    """A period of 0 drops its step."""

    sessions: Sessions
    management_days: int  # from the day the exception was found
    supervisor_days: int  # from the day of the exception
    analysis_months: int
    remind_days: int
    by_level: Mapping[float, "Timetable"] = field(default_factory=dict)  # where the periods differ

    def at(self, level: float) -> "Timetable":
        return self.by_level.get(level, self)

    @property
    def steps(self) -> int:
        return sum(map(bool, (self.management_days, self.supervisor_days, self.analysis_months)))

    def due(self, day: date, found_on: date) -> dict[str, date]:
        due = {}
        if self.management_days:
            due["management"] = self.after(found_on, self.management_days)
        if self.supervisor_days:
            due["supervisor"] = self.after(day, self.supervisor_days)
        if self.analysis_months:
            due["analysis"] = self._months_after(day, self.analysis_months)
        return due

    def is_near(self, due: date, today: date) -> bool:
        return due <= (self.after(today, self.remind_days) if self.remind_days else today)

    def ahead(self, day: date, count: int) -> Days:
        """The next business days."""
        return self.sessions(day + timedelta(1), day + timedelta(2 * count + 60))[:count]

    def after(self, day: date, count: int) -> date:
        found: date = self.ahead(day, count)[-1].item()
        return found

    def _months_after(self, day: date, months: int) -> date:
        """The same day of the month, or the business day before it: erring early misses no deadline."""
        year, month = divmod(12 * day.year + day.month - 1 + months, 12)
        same = date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))
        open_days = self.sessions(day + timedelta(1), same)
        return open_days[-1].item() if len(open_days) else same
