"""A desk's days as the settings and its calendar make them out of the rows that it submitted."""

from datetime import date

import numpy as np

from varwatch.config.desks import Desk
from varwatch.domain.subjects import PnlKind, Unit
from varwatch.inputs import calendars
from varwatch.inputs.files import timing
from varwatch.inputs.submissions.rows import ES, PIT, VAR, Rows, among, join
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.support import clock
from varwatch.support.arrays import Days, Floats


def figures_of(rows: Rows, desk: Desk, through: date, waiting: Days, unit: Unit) -> DeskDays:
    """The days up to `through`. A day in `waiting` is held back for a decision, and is not missing yet."""
    rows = _with_pnl_of_earlier_settings(rows, desk)
    kinds = desk.pnl_kinds
    count = int(np.searchsorted(rows.dates, np.datetime64(through), side="right"))
    count += int(count < len(rows) and not rows.any_given(kinds)[count])  # a mere forecast may come early
    written = rows.take(slice(count))
    rows = _aligned(written, desk)

    has_pnl, has_var = rows.any_given(kinds), rows.any_given(VAR + column for column in desk.var)
    due = int(np.flatnonzero(has_pnl)[-1]) + 1 if has_pnl.any() else 0
    trading = _trading_days(rows, desk)
    is_trading = among(rows.dates, trading)
    knows = calendars.known_until(desk.calendar)
    ahead = np.flatnonzero((has_var & (is_trading | (knows is None)))[due:])[:1] + due

    dates = rows.dates[:due][(is_trading | (has_pnl & has_var))[:due]]
    if knows and due:
        sure = (trading >= np.datetime64(calendars.FIRST_DAY)) & (trading <= np.datetime64(knows))
        dates = np.union1d(dates, trading[sure & (trading < rows.dates[due - 1])])
    if len(waiting):
        complete = rows.on(dates)
        has_all = complete.any_given([desk.scored_pnl]) & complete.any_given(VAR + each for each in desk.var)
        dates = dates[has_all | ~among(dates, _days_affected(waiting, dates, desk))]
    days, pending = rows.on(dates), rows.take(ahead)
    pnl: dict[str, Floats] = {kind: days.column(kind) for kind in kinds}
    columns = [_var_column(days, pending, name, level) for name, level in desk.var.items()]
    begun = {kind: _begun(dates, values) for kind, values in pnl.items()}
    return DeskDays(dates, pnl, columns, ~among(dates, written.dates), among(dates, trading), begun, unit)


def _var_column(days: Rows, pending: Rows, name: str, level: float) -> VarColumn:
    var, es, pit = (days.column(prefix + name) for prefix in (VAR, ES, PIT))
    coming = zip(pending.dates.tolist(), pending.column(VAR + name), pending.column(ES + name), strict=True)
    ahead = next((forecast for forecast in coming if not np.isnan(forecast[1])), None)
    return VarColumn(name, level, var, es, pit, _begun(days.dates, var), ahead)


def _begun(dates: Days, values: Floats) -> date:
    given = dates[~np.isnan(values)]
    return given[0].item() if len(given) else date.max


def last_day_of(rows: Rows) -> date:
    """The last day with a P&L that is not in the future, or else the first of all dates."""
    days = rows.dates[rows.any_given(tuple(PnlKind)) & (rows.dates <= np.datetime64(clock.today()) + 1)]
    return days[-1].item() if len(days) else date.min


def complete_days(rows: Rows, desk: Desk) -> Days:
    """The days with every P&L and VaR. From one of them on, `figures_of` needs no earlier row."""
    has_pnl = [~np.isnan(rows.column(kind)) for kind in desk.pnl_kinds]
    # A challenger that has stopped, or has yet to begin, must not make each night read the whole history.
    absent = [column for column in desk.var if len(rows) and not rows.any_given([VAR + column]).any()]
    idle = [column for column in absent if desk.is_idle(column, rows.dates[0].item(), rows.dates[-1].item())]
    has_var = [np.abs(rows.column(VAR + column)) > 0 for column in desk.var if column not in idle]
    return rows.dates[np.all(has_pnl + has_var, axis=0)]


def _with_pnl_of_earlier_settings(rows: Rows, desk: Desk) -> Rows:
    """Days that were submitted with one P&L keep it, whichever kind the settings now score."""
    other = PnlKind.ACTUAL if desk.scored_pnl == PnlKind.HYPOTHETICAL else PnlKind.HYPOTHETICAL
    scored = rows.column(desk.scored_pnl)
    given = np.flatnonzero(~np.isnan(scored))
    # Once the scored kind has begun, a blank in it is a blank.
    before = np.arange(len(rows)) < (given[0] if len(given) else len(rows))
    return Rows(rows.dates, rows.figures | {desk.scored_pnl: np.where(before, rows.column(other), scored)})


def _aligned(rows: Rows, desk: Desk) -> Rows:
    """Without the zeros of a warm-up, and with each forecast on the day that it is for."""
    forecasts: dict[str, Floats] = {}
    for column in desk.var:
        begun = np.arange(len(rows)) >= timing.warm_up(rows.column(VAR + column))
        for name in (VAR + column, ES + column):
            forecasts[name] = np.where(begun, rows.column(name), np.nan)
    rest = Rows(rows.dates, {name: values for name, values in rows.figures.items() if name not in forecasts})
    if not desk.read.var_lag:
        return Rows(rows.dates, rest.figures | forecasts)
    pnl, sessions = rows.column(desk.scored_pnl), calendars.venue(desk.calendar).sessions
    dates, _, moved = timing.move_forward(rows.dates, pnl, [*forecasts.values()], desk.read.var_lag, sessions)
    return join([rest, Rows(dates, dict(zip(forecasts, moved, strict=True)))])


def _trading_days(rows: Rows, desk: Desk) -> Days:
    if not len(rows):
        return rows.dates
    return calendars.sessions(desk.calendar, rows.dates[0].item(), rows.dates[-1].item())


def _days_affected(waiting: Days, dates: Days, desk: Desk) -> Days:
    """A held row keeps back its own day's P&L, and with `var_lag` a later day's VaR."""
    if not desk.read.var_lag:
        return waiting
    later = np.searchsorted(dates, waiting, side="right") + desk.read.var_lag - 1
    return np.union1d(waiting, dates[later[later < len(dates)]])
