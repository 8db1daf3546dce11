"""Each series' outlook, one row for each evening that has one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.outlook.jumps import is_jump
from varwatch.outlook.values import State
from varwatch.store.bulk import Columns, DailyRows, NewRows, read_columns
from varwatch.store.forecasts import last_scored, read_with_pending
from varwatch.store.prepared import of_each
from varwatch.store.schema import forecasts, outlook, outlook_states
from varwatch.support.arrays import Days

FIGURES = ("chance", "reference_var", "multiplier", "skill")

_EVENINGS = DailyRows(outlook)
_CHECKPOINTS = sa.select(outlook_states).where(of_each(outlook_states.c.series_id))
_DELETE_CHECKPOINTS = outlook_states.delete().where(of_each(outlook_states.c.series_id))


@dataclass(frozen=True)
class Checkpoint:
    days: int
    state: State


def read_checkpoints(connection: sa.Connection, series_ids: Collection[int]) -> dict[int, Checkpoint]:
    rows = connection.execute(_CHECKPOINTS, {"ids": list(series_ids)})
    return {series_id: Checkpoint(*rest) for series_id, *rest in rows}


def replace_outlook(
    connection: sa.Connection, new: Mapping[int, NewRows], checkpoints: Mapping[int, Checkpoint]
) -> None:
    _EVENINGS.replace(connection, new)
    connection.execute(_DELETE_CHECKPOINTS, {"ids": list(checkpoints)})
    rows = [{"series_id": series_id, **vars(kept)} for series_id, kept in checkpoints.items()]
    connection.execute(outlook_states.insert(), rows)


def on_evenings(connection: sa.Connection, dates: Mapping[int, Days]) -> dict[int, Columns]:
    """Read each series' outlook for the day after each of its `dates`, or NaN."""
    found = _EVENINGS.on_days(connection, dates)
    return {series_id: {name: rows[name] for name in FIGURES} for series_id, rows in found.items()}


def last_evenings(
    connection: sa.Connection, ids: Collection[int], until: date
) -> dict[int, dict[str, float]]:
    """Read the outlook made after each series' last result up to `until`.

    Its figures are NaN if there is none, or if the VaR has jumped.
    """
    scored = last_scored(connection, ids, until + timedelta(until < date.max))
    evenings = {series_id: last.day for series_id, last in scored.items() if last.day}
    found = {series_id: dict.fromkeys(FIGURES, np.nan) for series_id in ids}
    dates = {series_id: np.array([day], "datetime64[D]") for series_id, day in evenings.items()}
    for series_id, rows in on_evenings(connection, dates).items():
        found[series_id] = {name: float(values[0]) for name, values in rows.items()}
    scaled = {key: day for key, day in evenings.items() if np.isnan(found[key]["reference_var"])}
    for series_id, days in read_with_pending(connection, scaled).items():
        if is_jump(days["var"][1:2], days["var"][:1], days["ret"][:1]).any():
            found[series_id] = dict.fromkeys(FIGURES, np.nan)
    return found


def for_days(connection: sa.Connection, series_id: int, until: date = date.max) -> Columns:
    """The outlooks made up to `until`, each with the `date` and `hit` of the day that it is about."""
    stored = _EVENINGS.read(connection, series_id, until=until)
    about = sa.select(forecasts.c.number, forecasts.c.date, forecasts.c.ret, forecasts.c.var, forecasts.c.hit)
    days = read_columns(
        connection, about.where(forecasts.c.series_id == series_id).order_by(forecasts.c.date)
    )
    _, in_stored, in_days = np.intersect1d(stored["number"], days["number"], return_indices=True)
    joined = {name: stored[name][in_stored] for name in FIGURES} | {
        name: days[name][in_days] for name in days
    }
    joined["evening"] = stored["date"][in_stored]
    joined["hit"][joined["date"] > np.datetime64(until)] = np.nan
    # A multiplier is not put on a VaR that has jumped since it was made.
    jumped = is_jump(days["var"], *(np.append(np.nan, days[name])[:-1] for name in ("var", "ret")))[in_days]
    given, scaled = joined["reference_var"], np.where(jumped, np.nan, joined["multiplier"] * joined["var"])
    return joined | {"reference_var": np.where(np.isnan(given), scaled, given)}
