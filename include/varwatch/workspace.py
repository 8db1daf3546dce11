"""Everything a command or task needs: the home folder, the settings and the database."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from varwatch.config.loading import load_config
from varwatch.config.mail import Group
from varwatch.config.plan import Plan, Planner
from varwatch.config.schema import Config
from varwatch.config.secrets import Secrets, read_secrets
from varwatch.domain.subjects import SeriesKey
from varwatch.errors import InputError
from varwatch.inputs.calendars import known_calendar
from varwatch.inputs.sources.base import Source
from varwatch.inputs.sources.registry import open_sources
from varwatch.inputs.sources.yahoo import Yahoo
from varwatch.store import desks, subjects
from varwatch.store.database import Database, Session

DEFAULT_HOME = Path("varwatch-data")
DEFAULT_GROUP = "default"
SQLITE_FILE = "varwatch.db"

_CHAT_VARIABLES = "VARWATCH_SLACK_URL", "VARWATCH_TEAMS_URL"


@dataclass(frozen=True)
class Workspace:
    home: Path
    config: Config
    secrets: Secrets
    config_file: Path | None = None
    yahoo: Yahoo = field(default_factory=Yahoo)
    planner: Planner = field(default_factory=Planner)  # a server shares one among its requests

    @cached_property
    def plan(self) -> Plan:
        """Desks that were found in a book stay in the plan until the settings exclude them."""
        found: dict[str, dict[str, str]] = {}
        parents: dict[str, str | None] = {}
        if self.config.books and self.has_database:
            with self.database.read() as connection:
                for desk in desks.list_desks(connection, self.config.books).values():
                    found.setdefault(desk.entry, {})[desk.market] = desk.name
                    parents[desk.market] = desk.parent_name
        return self.planner.plan(self.config, found, parents, self._kept_definitions())

    def _kept_definitions(self) -> dict[SeriesKey, str]:
        """A class that cannot be imported hides its version and defaults, so its series stay as stored."""
        broken = {key for key, entry in self.config.models.items() if entry.fault}
        if not (broken and self.has_database):
            return {}
        with self.database.read() as connection:
            stored = subjects.list_series(connection)
        own = (series for series in stored if series.model in broken and not series.is_reported)
        return {series.key: series.definition for series in own}

    def plan_again(self) -> None:
        """To be called when a book's files may have named new desks."""
        vars(self).pop("plan", None)

    @cached_property
    def sources(self) -> dict[str, Source]:
        return open_sources(self.config, self.secrets.variables, self.yahoo)

    @cached_property
    def price_cache(self) -> dict[str, Any]:
        """Instruments' closes as this process last read them, for the next portfolio that holds them."""
        return {}

    @cached_property
    def database(self) -> Database:
        return Database(self.secrets.database_url or self.folder() / SQLITE_FILE)

    @property
    def has_database(self) -> bool:
        return bool(self.secrets.database_url) or (self.home / SQLITE_FILE).is_file()

    def require_database(self) -> None:
        if not self.has_database:
            raise InputError(f"Nothing is stored in {self.home}. Start with `varwatch run`, or check --home.")

    @cached_property
    def groups(self) -> dict[str, Group]:
        """The configured groups, and one that gets everything for the variables or when there are none."""
        slack, teams = (name if name in self.secrets.variables else None for name in _CHAT_VARIABLES)
        default = Group(to=self.secrets.mail_to, slack_env=slack, teams_env=teams)
        wanted = default.to or slack or teams or not self.config.groups
        named = {key: self.config.with_books(group) for key, group in self.config.groups.items()}
        return ({DEFAULT_GROUP: default} if wanted else {}) | named

    @property
    def dashboard_url(self) -> str | None:
        return self.config.mail.dashboard_url or self.secrets.dashboard_url

    def lock_subject(self, *subjects: str) -> AbstractContextManager[Session]:
        """Take the lock that whatever changes a subject's rows must hold, or those of several."""
        return self.database.locked(*(f"market:{subject}" for subject in subjects))

    def folder(self, name: str = "") -> Path:
        """A folder in the home, made if need be."""
        path = self.home / name
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {path}: {error.strerror}. Choose another with --home."
            ) from None
        return path

    def __getstate__(self) -> dict[str, Any]:
        # A worker process opens the database for itself.
        return {name: value for name, value in vars(self).items() if name not in ("database", "price_cache")}


def find_home(environment: Mapping[str, str], given: Path | None = None) -> Path:
    return (given or Path(environment.get("VARWATCH_HOME") or DEFAULT_HOME)).expanduser()


def open_workspace(
    home: Path | None = None, config: Path | None = None, environment: Mapping[str, str] = os.environ
) -> Workspace:
    """What is not given comes from the VARWATCH_* variables of `environment`."""
    if config is None and environment.get("VARWATCH_CONFIG"):
        config = Path(environment["VARWATCH_CONFIG"])
    settings = load_config(config)
    _check_calendars(settings, config)
    return Workspace(find_home(environment, home), settings, read_secrets(environment), config)


def _check_calendars(settings: Config, path: Path | None) -> None:
    for table in ("markets", "desks", "portfolios", "instruments"):
        for key, entry in getattr(settings, table).items():
            if entry.calendar and not known_calendar(entry.calendar):
                raise InputError(
                    f"{path} cannot be used:\n  {table}.{key}.calendar: {entry.calendar!r} is not an "
                    "exchange-calendars code such as XNYS; leave it out for weekdays"
                )
