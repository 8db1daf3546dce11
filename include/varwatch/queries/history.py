"""Stored series as arrays, with their outlook."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import sqlalchemy as sa

from varwatch.domain.subjects import BEGINNING, Series, Subject
from varwatch.errors import InputError
from varwatch.outlook.overnight import OvernightOutlook
from varwatch.outlook.summary import OutlookSummary, reliability_bands
from varwatch.store import forecasts, outlook, overnight, subjects
from varwatch.support.arrays import Bools, Days, Floats
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class SeriesHistory:
    """The days that have a result. `es` and `pit` are NaN where a desk gave none."""

    market: Subject
    series: Series
    dates: Days
    returns: Floats
    var: Floats
    es: Floats
    pit: Floats
    hits: Bools

    @property
    def label(self) -> str:
        """Never shortened, since it is a key of `backtest --json`. People are shown the series' label."""
        return f"{self.series.model} {self.level * 100:g}%"

    @property
    def level(self) -> float:
        return self.series.level


def find_series(
    connection: sa.Connection, market: str | None = None, model: str | None = None, *, retired: bool = False
) -> list[Series]:
    """The stored series that match. No match is an error that lists the choices."""
    stored = subjects.list_series(connection, retired=retired)
    if not stored:
        raise InputError(
            "Nothing is stored here yet. Start with `varwatch run`, or point --home at your data."
        )
    of_market = [series for series in stored if market in (None, series.market)]
    if not of_market:
        raise InputError(
            f"No market {market!r} is stored. "
            f"Choose from: {', '.join(dict.fromkeys(series.market for series in stored))}"
        )
    matching = [series for series in of_market if model in (None, series.model)]
    if not matching:
        raise InputError(
            f"No model {model!r} is stored. "
            f"Choose from: {', '.join(dict.fromkeys(series.model for series in of_market))}"
        )
    return matching


def list_monitored(
    workspace: Workspace, market: str | None, model: str | None
) -> list[tuple[Subject, Series]]:
    with workspace.database.read() as connection:
        stored = subjects.list_subjects(connection)
        return [(stored[series.market], series) for series in find_series(connection, market, model)]


def load_series(
    workspace: Workspace,
    market: str | None = None,
    model: str | None = None,
    since: date = BEGINNING,
    until: date = date.max,
) -> list[SeriesHistory]:
    histories = []
    with workspace.database.read() as connection:
        markets = subjects.list_subjects(connection)
        for series in find_series(connection, market, model):
            days = forecasts.read_forecasts(connection, series.id, since, until)
            figures = days["ret"], days["var"], days["es"], days["pit"]
            histories.append(
                SeriesHistory(markets[series.market], series, days["date"], *figures, days["hit"] == 1)
            )
    return histories


def stored_summary(
    connection: sa.Connection, series: Series, first: date = BEGINNING, last: date = date.max
) -> OutlookSummary | None:
    """After the last close up to `last`, with the reliability of the days from `first` to then."""
    evening = forecasts.first_day_of_window(connection, series.id, last, 1)
    latest = outlook.on_evenings(connection, {series.id: np.array([evening], "datetime64[D]")})[series.id]
    chance, reference, multiplier, skill = (float(latest[name][0]) for name in outlook.FIGURES)
    if np.isnan(chance):
        return None
    days = outlook.for_days(connection, series.id, evening)
    desk = series.is_reported or series.models_a_desk
    if desk and len(days["date"]) and days["date"][-1].item() > evening:
        reference = float(days["reference_var"][-1])
        if np.isnan(reference) and days["var"][-1] > 0:  # it has jumped
            return None
    # A day that is a hit only because a figure is missing says nothing about the chance.
    counted = (days["date"] >= np.datetime64(first)) & ~np.isnan(days["ret"] + days["var"])
    bands = reliability_bands(days["chance"][counted], days["hit"][counted], series.p)
    summary = OutlookSummary(
        series.p, desk, evening, chance, reference, multiplier, skill, bands, money=series.models_holdings
    )
    informed = overnight.on_evenings(connection, series.id, days["evening"])
    if not len(days["date"]) or days["evening"][-1].item() != evening or np.isnan(informed["chance"][-1]):
        return summary
    return replace(
        summary,
        overnight=OvernightOutlook(*(float(informed[name][-1]) for name in overnight.FIGURES)),
        overnight_bands=reliability_bands(informed["chance"][counted], days["hit"][counted], series.p),
    )
