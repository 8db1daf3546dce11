"""A subject's stored series, made ready to be validated or compared."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np

from varwatch.errors import InputError
from varwatch.queries.history import SeriesHistory, load_series, stored_summary
from varwatch.reports.backtest import Side, VarSeries
from varwatch.workspace import Workspace


def series_to_compare(
    workspace: Workspace, market: str | None, levels: Collection[float], period: tuple[date, date]
) -> list[VarSeries]:
    return list(map(_as_tested, _at_levels(load_series(workspace, market, None, *period), levels)))


def series_to_validate(
    workspace: Workspace,
    market: str,
    model: str | None = None,
    levels: Collection[float] = (),
    period: tuple[date, date] = (date.min, date.max),
) -> list[VarSeries]:
    """All their days, each with its outlook at the end of `period`."""
    histories = _at_levels(load_series(workspace, market, model), levels)
    shown = Counter((history.series.market, history.series.label) for history in histories)
    with workspace.database.read() as connection:
        return [
            replace(
                _as_tested(history, shown[history.series.market, history.series.label] == 1),
                outlook=stored_summary(connection, history.series, *period),
            )
            for history in histories
        ]


def _at_levels(stored: list[SeriesHistory], levels: Collection[float]) -> list[SeriesHistory]:
    if not (chosen := [history for history in stored if not levels or history.level in levels]):
        labels = ", ".join(dict.fromkeys(history.series.label for history in stored))
        raise InputError(f"--level fits none of the stored series: {labels}")
    return chosen


def _as_tested(history: SeriesHistory, has_own_label: bool = True) -> VarSeries:
    series, figures = history.series, (history.dates, history.returns, history.var, history.es, history.pit)
    return VarSeries(
        series.label if has_own_label else history.label,  # "VaR" and "VaR 99" must stay apart
        history.level,
        *figures,
        money=history.market.money,
        model=series.model,
        json_key=history.label,
        subject=history.market.name,
        pnl_id=series.market,
        side=Side.SHORT if series.is_short else Side.LONG,
        official=np.array([series.is_official_on(day) for day in history.dates.tolist()], bool),
    )
