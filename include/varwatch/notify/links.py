"""The addresses of the dashboard's pages, for messages."""

import re
from dataclasses import dataclass
from datetime import date
from urllib.parse import urlencode, urlsplit, urlunsplit

_MOUNT = "/varwatch"
_MOUNTED = re.compile(f"(/plugin)?{_MOUNT}$")  # a browser shows the longer form, inside Airflow's frame


@dataclass(frozen=True)
class DashboardLinks:
    """Each address is None while no `url` is set."""

    url: str | None  # Airflow's own, or the dashboard's

    def board(self) -> str | None:
        return self._page("")

    def series(self, series_id: int) -> str | None:
        return self._page(f"series/{series_id}")

    def alert(self, number: int) -> str | None:
        return self._page(f"alerts/{number}")

    def alerts(self) -> str | None:
        return self._page("alerts")

    def event(self, number: int) -> str | None:
        return self._page(f"events/{number}")

    def exception(self, desk: str, day: date | None) -> str | None:
        """The page of that day's exceptions, or without a day the desk's whole register."""
        return self._page(f"exceptions/{desk}/{day}") if day else self._page("exceptions", desk=desk)

    def issued_packs(self, desk: str | None) -> str | None:
        return self._page("packs", desk=desk)

    def _page(self, path: str, **query: object) -> str | None:
        if self.url is None:
            return None
        given = urlsplit(self.url)
        airflow = _MOUNTED.sub("", given.path.rstrip("/"))
        asked = urlencode({name: value for name, value in query.items() if value})
        # The board needs its closing slash: without one, Airflow answers with its own 404 page.
        return urlunsplit((given.scheme, given.netloc, f"{airflow}{_MOUNT}/{path}", asked, ""))
