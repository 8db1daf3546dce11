"""Checks of the settings, the variables, the home folder and the database. Nothing is changed."""

import math
import os
from collections.abc import Iterator, Mapping
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path

from varwatch.alerts.budget import RED_RATE, least_budget
from varwatch.config.plan import Plan
from varwatch.doctor.finding import FAIL, OK, WARN, Finding
from varwatch.errors import StoreError, VarwatchError
from varwatch.night.guard import require_its_settings
from varwatch.queries.health import DatabaseHealth, database_health
from varwatch.support import clock
from varwatch.support.formatting import plural
from varwatch.workspace import SQLITE_FILE, Workspace

PREFIX = "VARWATCH_"
VARIABLES = (
    *("HOME", "CONFIG", "PRICES", "DATABASE_URL", "MAIL_TO", "MAIL_FROM", "EODHD_KEY", "STOOQ_KEY"),
    *(f"{name}_URL" for name in ("DASHBOARD", "HEARTBEAT", "SLACK", "TEAMS", "WEBHOOK")),
    *(f"SMTP_{name}" for name in ("HOST", "PORT", "USER", "PASSWORD", "SECURITY", "CA_FILE", "TIMEOUT")),
    *(f"SMTP_{name}" for name in ("ATTEMPTS", "TENANT", "CLIENT_ID", "CLIENT_SECRET", "SCOPE", "TOKEN_URL")),
    *("SMTP_EHLO_NAME", "API_TOKEN"),
)
_USUAL_FILE = Path("varwatch.toml")
_ONE_NIGHT = timedelta(hours=30)
_WEEKEND = timedelta(days=2)  # a job may run on weekdays only
_TO_CAUSES = "`varwatch alerts list` has the cause."


def check_variables(environment: Mapping[str, str]) -> Iterator[Finding]:
    """A misspelt variable is simply not read. One that the settings file names is the user's own."""
    filled = (name for name, value in environment.items() if value)
    given = {name.removeprefix(PREFIX) for name in filled if name.startswith(PREFIX)}
    for name in sorted(given - {*VARIABLES, "DB_PASSWORD"}):
        for meant in get_close_matches(name, sorted(set(VARIABLES) - given), n=1, cutoff=0.8):
            yield Finding(FAIL, "variables", f"{PREFIX}{name} is not read. Did you mean {PREFIX}{meant}?")
    if "SMTP_HOST" not in given and (idle := sorted(name for name in given if name.startswith("SMTP_"))):
        text = f"{PREFIX}{idle[0]} is set, but {PREFIX}SMTP_HOST is not: no mail leaves."
        yield Finding(FAIL, "variables", text)


def check_settings(workspace: Workspace, plan: Plan) -> Iterator[Finding]:
    planned = [series for subject in plan.values() for series in subject.series]
    if workspace.config_file:
        yield Finding(OK, "settings", f"{workspace.config_file} gives {len(planned):,} series.")
    elif _USUAL_FILE.is_file():
        text = f"{_USUAL_FILE} is not used. Pass it with --config or VARWATCH_CONFIG."
        yield Finding(WARN, "settings", text)
    else:
        yield Finding(OK, "settings", f"No file is given, and the defaults give {len(planned):,} series.")
    with_zones = sum(series.rules.traffic_light.enabled for series in planned)
    yield from _check_budget(workspace.config.false_alerts_per_year, with_zones)
    if (templates := workspace.config.mail.templates) and not templates.is_dir():
        yield Finding(FAIL, "templates", f"There is no folder {templates}. Check mail.templates.")
    yield _check_home(workspace.home.absolute())


def _check_budget(budget: float, count: int) -> Iterator[Finding]:
    if budget < least_budget(count):
        text = (
            f"false_alerts_per_year = {budget:g} is not assured for {count:,} series: Basel's red zone "
            f"alone may raise up to {count * RED_RATE:,.1f} a year, and the other rules get so little that "
            f"they are slow. Set it to at least {math.ceil(least_budget(count)):,}."
        )
        yield Finding(WARN, "budget", text)


def _check_home(home: Path) -> Finding:
    nearest = next(path for path in (home, *home.parents) if os.path.lexists(path))
    remedy = "Choose another with --home or VARWATCH_HOME."
    if not nearest.is_dir():
        return Finding(FAIL, "home", f"{nearest} is not a folder. {remedy}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        return Finding(FAIL, "home", f"This user may not write in {nearest}. {remedy}")
    return Finding(OK, "home", f"{home} can be {'written' if nearest == home else 'made'}.")


def check_database(workspace: Workspace) -> tuple[Finding, DatabaseHealth]:
    if not workspace.has_database:
        text = f"There is none yet. The first run makes {workspace.home / SQLITE_FILE}."
        return Finding(OK, "database", text), DatabaseHealth()
    try:
        stored = database_health(workspace)
        if not stored.is_current:
            text = f"{stored.name} opens, but is empty or of an older format. `varwatch init` prepares it."
            return Finding(WARN, "database", text), stored
        require_its_settings(workspace)
    except StoreError as error:
        cause = str(error).partition(" What was stored")[0]
        remedy = "VARWATCH_DATABASE_URL and the server" if workspace.secrets.database_url else "that file"
        return Finding(FAIL, "database", f"{cause} Check {remedy}."), DatabaseHealth()
    except VarwatchError as error:
        return Finding(FAIL, "database", str(error)), DatabaseHealth()
    return Finding(OK, "database", f"{stored.name} holds {plural(len(stored.last_dates), 'market')}."), stored


def check_record(stored: DatabaseHealth) -> Iterator[Finding]:
    if waiting := stored.waiting:
        cause = waiting[0].error or "It has not been tried."
        late = f"{plural(len(waiting), 'message')} undelivered since {waiting[0].recorded_at:%F %R} UTC"
        yield Finding(FAIL, "outbox", f"{late}: {cause} The next run tries again.")
    yield _last_good_night(stored)


def _last_good_night(stored: DatabaseHealth) -> Finding:
    check, last, good = "last good night", stored.last_night, stored.last_good_night
    if last is None:
        return Finding(WARN, check, "No night is recorded yet. Start with `varwatch run`.")
    if good is None:
        return Finding(FAIL, check, f"None: the night of {last.date} had a failure. {_TO_CAUSES}")
    text = f"{good.date}, finished at {good.finished_at:%F %R} UTC."
    if not last.good:
        return Finding(FAIL, check, f"{text} The night of {last.date} had a failure. {_TO_CAUSES}")
    allowed = _ONE_NIGHT + _WEEKEND * (good.finished_at.weekday() in (4, 5))
    if clock.now() - good.finished_at > allowed:
        remedy = "Check the scheduler, and that no DAG is paused."
        return Finding(FAIL, check, f"{text} None has run since. {remedy}")
    return Finding(OK, check, text)
