"""A desk's stored input: its current figures, and the submissions and restatements behind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from varwatch.config.plan import SubjectPlan
from varwatch.domain.held import InputStatus
from varwatch.domain.progress import days_back
from varwatch.domain.subjects import BEGINNING, Kind, PnlKind, Unit
from varwatch.inputs.submissions.figures import complete_days, figures_of
from varwatch.inputs.submissions.rows import AMOUNT, ES, PIT, VAR, Rows, changes, join
from varwatch.inputs.submissions.screening import History
from varwatch.store import desks, forecasts, subjects
from varwatch.store.desks import COUNTING
from varwatch.supervision.desk import DeskDays, VarColumn
from varwatch.support.formatting import command, first_few, plural

SUBMISSION_COLUMNS = "date,figure,value,file,sha256,received_at,status,reason,settled_at,settled_by"
RESTATEMENT_COLUMNS = "date,figure,old,new,old_file,new_file,recorded_at"
_SPARE_DAYS = 10


@dataclass(frozen=True)
class RevisedFigure:
    date: date  # as in the files
    figure: str  # a kind of P&L, or a VaR column after "var:", "es:" or "pit:"
    old: float
    new: float
    old_file: str
    new_file: str
    recorded_at: datetime

    def __str__(self) -> str:
        return (
            f"{figure_label(self.figure)} of {self.date} was {self.old:,.10g} in {self.old_file}, "
            f"and is {self.new:,.10g} in {self.new_file}"
        )


def read_desk_days(
    connection: sa.Connection,
    market: SubjectPlan,
    through: date | None = None,
    *,
    since: date = BEGINNING,
    days_before: int = 0,
) -> DeskDays:
    """The desk's days up to `through`; by default, as far as its series go. No file is opened.

    With `since`, days more than `days_before` ahead of it may be left out, or lack their forecast.
    """
    return read_days_of_desks(connection, [(market, since)], through, days_before)[market.id]


def read_days_of_desks(
    connection: sa.Connection,
    wanted: Sequence[tuple[SubjectPlan, date]],
    through: date | None = None,
    days_before: int = 0,
) -> dict[str, DeskDays]:
    """Do the same for several desks, or several portfolios, each with its own `since`."""
    if any(plan.kind == Kind.PORTFOLIO for plan, _ in wanted):
        last = through or date.max
        return {plan.id: _valued_days(connection, plan, last, since, days_before) for plan, since in wanted}
    ids = [plan.id for plan, _ in wanted]
    reached = {} if through else {key: desk.through for key, desk in desks.get_desks(connection, ids).items()}
    ends = {key: through or reached.get(key) or date.min for key in ids}
    histories = _histories(
        connection, [(plan, min(since, ends[plan.id])) for plan, since in wanted], days_before
    )
    held, found = desks.submissions_of_each(connection, ids, [InputStatus.HELD]), {}
    for plan, _ in wanted:
        history, waiting = histories[plan.id], join([each.rows for each in held[plan.id]]).dates
        unit = Unit.MONEY if history.money else Unit.RETURN
        found[plan.id] = figures_of(history.rows, plan.desk, ends[plan.id], waiting, unit)
    return found


def _valued_days(
    connection: sa.Connection, portfolio: SubjectPlan, through: date, since: date, days_before: int
) -> DeskDays:
    """A portfolio's official VaRs as a desk's columns. A VaR that was withheld is no exception."""
    stored = [series for series, _ in portfolio.with_rules(subjects.list_series(connection, portfolio.id))]
    own = [series for series in stored if series.model == portfolio.portfolio.official_model]
    start = (
        forecasts.first_day_of_window(connection, own[0].id, min(since, through), days_before + 1)
        if own
        else since
    )
    tables = [forecasts.read_forecasts(connection, series.id, start, through) for series in own]
    parts = [
        Rows(table["date"], {name: table[name] for name in ("ret", "var", "es", "pit")}) for table in tables
    ]
    days, columns = join(parts), []
    for series, part in zip(own, parts, strict=True):
        var, es, pit = map(part.on(days.dates).column, ("var", "es", "pit"))
        columns.append(VarColumn(series.model, series.level, var, es, pit, BEGINNING))
    never, kind = np.zeros(len(days), bool), PnlKind.HYPOTHETICAL
    return DeskDays(days.dates, {kind: days.column("ret")}, columns, never, never, {kind: BEGINNING})


def _histories(
    connection: sa.Connection, wanted: Sequence[tuple[SubjectPlan, date]], days_before: int
) -> dict[str, History]:
    """Read each desk's rows from a complete one that lies early enough; all rows, if there is none nearby."""
    needed = {plan.id: days_before + 2 * (plan.desk.read.var_lag or 0) + _SPARE_DAYS for plan, _ in wanted}
    starts = {plan.id: days_back(since, 2 * needed[plan.id]) for plan, since in wanted}
    found, short = desks.read_histories(connection, starts), []
    for plan, since in (each for each in wanted if starts[each[0].id] > BEGINNING):
        history = found[plan.id]
        complete = complete_days(history.rows, plan.desk)
        if np.count_nonzero(complete < np.datetime64(since)) >= needed[plan.id]:
            found[plan.id] = replace(history, rows=history.rows.take(history.rows.dates >= complete[0]))
        else:
            short.append(plan.id)
    return found | desks.read_histories(connection, dict.fromkeys(short, BEGINNING))


def restatements(connection: sa.Connection, market: str) -> list[RevisedFigure]:
    """Every figure that a later submission changed, oldest first."""
    counted = desks.list_submissions(connection, market, (*COUNTING, InputStatus.REPLACED))
    found = changes([submission.rows for submission in counted])
    # Days from format 0001 come first but are the result of the files that follow, not an older figure.
    last = {(figure_change.day, figure_change.figure): figure_change.new for figure_change in found}
    restated = []
    for change in found:
        old, new = counted[change.old_part], counted[change.new_part]
        if old.sha256 or last[change.day, change.figure] != change.old:
            values = change.day.astype(date), change.figure, change.old, change.new
            restated.append(RevisedFigure(*values, old.file, new.file, new.settled_at or new.recorded_at))
    return restated


def figure_label(figure: str) -> str:
    if figure in tuple(PnlKind):
        return f"the {figure.replace('_', '-')} P&L"
    if not (column := figure.partition(":")[2]):  # of a portfolio's holdings
        return figure.replace("_", " ")
    kinds = {VAR: "", ES: "the ES of ", PIT: "the PIT of ", AMOUNT: ""}
    return f"{kinds[figure.removesuffix(column)]}{column!r}"


def describe_restatements(market: str, found: Sequence[RevisedFigure]) -> str:
    examples = first_few([str(figure) for figure in found], "; ")
    listing = command("export", "restatements", "--market", market)
    return f"{plural(len(found), 'figure')} restated: {examples}. See {listing}."


def submission_rows(connection: sa.Connection, market: str) -> Iterator[tuple[object, ...]]:
    for submission in desks.list_submissions(connection, market):
        origin = (
            submission.file,
            submission.sha256,
            submission.received_at,
            submission.status,
            submission.reason,
            submission.settled_at,
            submission.settled_by,
        )
        table = np.column_stack(list(submission.rows.figures.values())).tolist()
        for day, values in zip(submission.rows.dates.tolist(), table, strict=True):
            yield from ((day, *cell, *origin) for cell in zip(submission.rows.figures, values, strict=True))


def current_rows(connection: sa.Connection, market: str) -> Iterator[tuple[object, ...]]:
    """The figures that count, as dated in their files. A blank has no row."""
    rows = desks.read_history(connection, market).rows
    for day, *values in zip(*(each.tolist() for each in (rows.dates, *rows.figures.values())), strict=True):
        yield from ((day, *cell) for cell in zip(rows.figures, values, strict=True) if cell[1] == cell[1])


def restatement_rows(connection: sa.Connection, market: str) -> list[tuple[object, ...]]:
    return [tuple(vars(restatement).values()) for restatement in restatements(connection, market)]
