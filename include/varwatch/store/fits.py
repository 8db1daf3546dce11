"""The fits behind each series' forecasts."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from varwatch.models.base import Fit
from varwatch.store.prepared import (
    Starts,
    alike,
    of_each,
    of_each_since,
    of_series,
    of_series_since,
    rows_since,
)
from varwatch.store.schema import fits
from varwatch.support.arrays import Days

_FIT = sa.select(fits.c.number, fits.c.parameters, fits.c.problem)
_FITS = _FIT.where(of_series_since(fits))
_LAST_FIT = (
    _FIT.where(of_series(fits), fits.c.number < sa.bindparam("before")).order_by(fits.c.date.desc()).limit(1)
)
_FIT_PROBLEMS = (
    sa.select(*fits.c["series_id", "date", "problem"]).where(of_each_since(fits)).order_by(fits.c.date)
)
_DELETE_FITS = fits.delete().where(of_each(fits.c.series_id), fits.c.number >= sa.bindparam("since"))


class NewFits(NamedTuple):
    """What takes the place of a series' fits from a return on."""

    number: int  # of that return
    fits: Sequence[tuple[date, Fit]]  # each with the day of the last return that it saw

    @classmethod
    def of(cls, number: int, fits: Sequence[Fit], return_dates: Days) -> "NewFits":
        return cls(number, [(return_dates[fit.index - 1].item(), fit) for fit in fits])


def last_fit_before(connection: sa.Connection, series_id: int, number: int) -> Fit | None:
    row = connection.execute(_LAST_FIT, {"series": series_id, "before": number}).first()
    return Fit(*row) if row else None


def read_fits(connection: sa.Connection, series_id: int, since: date) -> list[Fit]:
    return [Fit(*row) for row in connection.execute(_FITS, {"series": series_id, "since": since})]


def replace_fits(connection: sa.Connection, new: Mapping[int, NewFits]) -> None:
    for number, ids in alike({series_id: own.number for series_id, own in new.items()}):
        connection.execute(_DELETE_FITS, {"ids": ids, "since": number})
    rows = [
        {
            "series_id": series_id,
            "date": day,
            "number": fit.index,
            "parameters": fit.parameters,
            "problem": fit.problem,
        }
        for series_id, own in new.items()
        for day, fit in own.fits
    ]
    if rows:
        connection.execute(fits.insert(), rows)


def fit_problems(connection: sa.Connection, starts: Starts) -> dict[int, list[tuple[date, str | None]]]:
    found = rows_since(connection, _FIT_PROBLEMS, "series_id", starts)
    return {series_id: [(row.date, row.problem) for row in rows] for series_id, rows in found.items()}
