"""Which of a submission's rows do not fit the desk's own history. A large loss alone is no reason."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from varwatch.config.desks import Desk
from varwatch.domain.hits import is_hit
from varwatch.domain.subjects import PnlKind
from varwatch.inputs.files import units
from varwatch.inputs.submissions.reading import SubmittedRows
from varwatch.inputs.submissions.rows import VAR, Rows, among, has_pnl, has_var, join, same
from varwatch.support.arrays import Bools, Days, Floats

_RECENT = 20  # days whose VaR a new one is compared with
YEAR = 250  # screening looks back no further than this many rows
_CUT = 4.0  # a lost digit divides a VaR by 10, which this tells from an ordinary fall
_RUN = 3  # days in a row that tell a slip from chance
_TINY, _FRACTION = 1e-2, 1e-6  # of the usual P&L: suspect for _RUN days, and on one day
_CHANCE = 1e-7  # about 23 profits in a row, for a desk that gains on half its days
_APART = 45  # calendar days without a row: longer than any holiday
_SPARSE = 5  # missing days for each row brought
_NO_DAYS = Rows().dates

Doubt = tuple[Bools, str]  # the rows, and what is wrong with them


@dataclass(frozen=True)
class History:
    rows: Rows = field(default_factory=Rows)
    money: bool | None = None
    conversions: str | None = None  # of the last submission, if known

    def after(self, offer: SubmittedRows) -> "History":
        """The history with these rows. Only a P&L tells the unit, and only a VaR how VaRs are written."""
        money = offer.money if has_pnl(offer.rows.figures) else self.money
        conversions = offer.conversions if has_var(offer.rows.figures) else self.conversions
        return History(join([self.rows, offer.rows]), money, conversions)


def screen(offer: SubmittedRows, history: History, desk: Desk, strays: Days = _NO_DAYS) -> tuple[Bools, str]:
    """The rows to hold back, and why. `offer` holds only the rows that are news."""
    held, reasons = np.zeros(len(offer.rows), bool), []
    stray = among(offer.rows.dates, strays), "it is dated months away from the desk's other days"
    for rows, reason in (stray, *_doubts(offer, history, desk)):
        if (rows & ~held).any():
            held |= rows
            reasons.append(reason)
    return held, "; ".join(reasons)


def stray_dates(offered: Days, known: Days, night: date) -> Days:
    """Find the offered dates that would open far more missing days than they bring, as a mistyped year does.

    They stand apart before all other days, or after them. A desk that resumes after a pause is no such case.
    """
    days = np.union1d(offered, known)
    steps = np.diff(days).astype(int)
    if len(steps) < _RUN or steps.max() <= _APART:
        return _NO_DAYS
    stretches = np.split(days, np.flatnonzero(steps > max(_APART, 10 * np.median(steps))) + 1)
    strays = [_NO_DAYS]
    for end, inner in ((0, 1), (-1, -2)):
        while len(stretches) > 1 and not among(stretches[end], known).any():
            apart, rest = stretches[end], stretches[inner]
            gap = np.busday_count(apart[-1], rest[0]) if end == 0 else np.busday_count(rest[-1], apart[0])
            resumes = end == -1 and apart[0] <= np.datetime64(night) + 7 and among(rest[-1:], known)[0]
            if resumes or _SPARSE * len(apart) >= gap or 2 * len(apart) >= len(days):
                break
            strays.append(stretches.pop(end))
    return np.sort(np.concatenate(strays))


def taken_back(earlier: Rows, now: Rows, added: Rows) -> Days:
    """Find the dates that a file has dropped by way of correction, and not because its window has moved on.

    Such a row is gone from among others that stay, or it has come again, as one of `added`, on another date.
    """
    stays = among(earlier.dates, now.dates)
    inside = (earlier.dates > now.dates[0]) & (earlier.dates < now.dates[-1])
    dropped = ~stays & inside & (2 * (stays & inside).sum() >= inside.sum())
    for row in np.flatnonzero(~stays & ~dropped) if len(added) else ():
        given = {name: values[row] for name, values in earlier.figures.items() if np.nan_to_num(values[row])}
        again = np.all([same(added.column(name), value) for name, value in given.items()], axis=0)
        dropped[row] = bool(given.keys() & set(PnlKind)) and again.any()
    return earlier.take(dropped).dates


def _doubts(offer: SubmittedRows, history: History, desk: Desk) -> Iterator[Doubt]:
    rows, first = offer.rows, int(np.searchsorted(history.rows.dates, offer.rows.dates[0]))
    known = history.rows.take(slice(max(first - YEAR, 0), None))
    every = rows.any_given(rows.figures)
    if has_pnl(rows.figures) and history.money not in (None, offer.money):
        kinds = ("returns", "amounts of money")
        yield every, f"it holds {kinds[offer.money]}, but the desk's history holds {kinds[not offer.money]}"
    was_positive = history.conversions is not None and "negative" not in history.conversions
    if was_positive and "negative" in offer.conversions:
        yield every, "its VaR is negative, unlike the desk's earlier ones"
    yield _past_weekend(rows, history.rows)
    for kind in PnlKind:
        if kind in rows.figures:
            yield _opposite_sign(rows.figures[kind], known.on(rows.dates).column(kind), every)
            yield _signs_lost(rows, known, kind)
    for column in (column for column in desk.var if VAR + column in rows.figures):
        if offer.open_ended:
            yield _cut_short(rows, known, column, desk)
        yield from _var_out_of_scale(rows, known, column, desk)
    if not (desk.read.pnl_unit and desk.read.var_unit):
        yield from _pnl_out_of_scale(offer, known, desk)
        if history.money is not None and not has_pnl(rows.figures):
            yield from _var_unlike_its_pnl(rows, known, history.money, desk)


def _var_unlike_its_pnl(rows: Rows, known: Rows, money: bool, desk: Desk) -> Iterator[Doubt]:
    """A column's first VaRs, in a file of their own, can be judged only by the P&L that is stored."""
    pnl = known.on(rows.dates).column(desk.scored_pnl)
    for column in (column for column in desk.var if not known.any_given([VAR + column]).any()):
        var = rows.column(VAR + column)
        reason = f"{column!r} is about {units.typical(var):,.6g}, which is out of scale with the desk's P&L"
        yield ~np.isnan(var) & (not units.same_scale(pnl, var, money)), reason


def _past_weekend(rows: Rows, known: Rows) -> Doubt:
    """A mistyped year inside the history opens no gap, but may put its day on a weekend."""
    odd = ~np.is_busday(rows.dates) & rows.any_given(rows.figures)
    if odd.any():
        is_past = rows.dates < known.dates[-1:].max(initial=rows.dates[0]) - _APART
        odd &= is_past & (is_past.sum() < _RUN) & np.is_busday(known.dates).all()
    return odd, "it is dated on a weekend long past, and the desk sends no weekends"


def _opposite_sign(new: Floats, old: Floats, every: Bools) -> Doubt:
    both = np.abs(new * old) > 0
    flipped = int((both & same(-old, new)).sum())
    suspect = flipped >= _RUN and 2 * flipped > both.sum()
    return every & suspect, f"its P&L has the opposite sign to the stored one on {flipped:,} days"


def _signs_lost(rows: Rows, known: Rows, kind: str) -> Doubt:
    """Profits that carry a run of them past what chance gives this desk. To accept them ends the doubt."""
    earlier, new = known.column(kind), rows.column(kind)
    fresh = (new > 0) & (rows.dates > known.dates[-1]) if len(known) else np.zeros(len(rows), bool)
    signs = np.sign(earlier[np.abs(earlier) > 0])
    losses = np.flatnonzero(signs < 0)
    if len(losses) < units.ENOUGH_DAYS or (new < 0).any():
        return np.zeros(len(rows), bool), ""
    stored_run, share = len(signs) - losses[-1] - 1, 1 - len(losses) / (losses[-1] + 2)
    run = stored_run + int(fresh.sum())
    return fresh & (share**run < _CHANCE <= share**stored_run), f"its P&L has had no loss for {run} days"


def _nearest_var(known: Rows, column: str, day: np.datetime64) -> Floats:
    """The stored VaRs up to that day, the nearest last; or those after it, if there are none."""
    var = known.column(VAR + column)
    given = np.flatnonzero(var > 0)
    before = given[known.dates[given] <= day]
    return var[before[-_RECENT:] if len(before) else given[:_RECENT][::-1]]


def _var_out_of_scale(rows: Rows, known: Rows, column: str, desk: Desk) -> Iterator[Doubt]:
    var = rows.column(VAR + column)
    for stretch in units.steady_stretches(var) if len(known) else ():
        edge = stretch[-1] if rows.dates[stretch[-1]] < known.dates[0] else stretch[0]
        near = _nearest_var(known, column, rows.dates[edge])
        # The last VaR alone would not do: it may be an outlier that someone accepted.
        if len(near) and not (_is_near(var[edge], near[-1]) or _is_near(var[edge], np.median(near))):
            reason = f"{column!r} is {var[edge]:,.6g}, where it has been about {np.median(near):,.6g}"
            yield np.isin(np.arange(len(rows)), stretch), reason
    zero = (var == 0) & (np.abs(rows.column(desk.scored_pnl)) > 0)
    if zero.any() and not desk.read.var_lag:
        stored = known.column(VAR + column)
        given = np.flatnonzero(~np.isnan(stored))
        last = np.append(np.nan, stored[given])[np.searchsorted(known.dates[given], rows.dates, side="right")]
        yield zero & (last > 0), f"{column!r} is 0 on a day with a P&L"


def _is_near(value: float, other: float) -> bool:
    return other / units.JUMP <= value <= other * units.JUMP


def _pnl_out_of_scale(offer: SubmittedRows, known: Rows, desk: Desk) -> Iterator[Doubt]:
    rows = offer.rows
    begun = (column for column in desk.var if VAR + column in rows.figures)
    column = next(begun, next(iter(desk.var)))
    both = join([known.take(slice(-YEAR, None)), rows])
    var, places = both.column(VAR + column), np.searchsorted(both.dates, rows.dates)
    loss = units.typical(var)
    reason = f"its P&L is out of scale with a VaR of about {loss:,.6g}: one may be in percent or thousands"
    for kind in (kind for kind in PnlKind if kind in rows.figures):
        pnl, earlier = both.column(kind), known.column(kind)[-YEAR:]
        size = units.typical(earlier)
        if not units.has_enough(earlier):
            # With so short a history, the P&L is judged against the VaR, and the VaR against the unit.
            judged = pnl if units.has_enough(pnl) or not len(known) else np.full(len(pnl), np.nan)
            yield ~np.isnan(pnl[places] + loss) & (not units.same_scale(judged, var, offer.money)), reason
            continue
        yield (pnl > units.HIGHEST_RATIO * np.maximum(var, size))[places], reason
        moved = np.abs(pnl) > _FRACTION  # not a flat day, nor what rounding leaves of one
        yield (moved & (np.abs(pnl) < _FRACTION * size) & (var > size))[places], reason
        tiny = moved & (np.abs(pnl) < _TINY * size) & (var > size)
        yield _new_runs(tiny, places), reason


def _new_runs(odd: Bools, places: np.ndarray) -> Bools:
    """The new days in a run of odd ones, unless the history has such a run already."""
    if odd.sum() < _RUN or (len(old := np.delete(odd, places)) >= _RUN and _in_runs(old).any()):
        return np.zeros(len(places), bool)
    return np.take(_in_runs(odd), places)


def _in_runs(odd: Bools) -> Bools:
    window = np.ones(_RUN, int)
    return np.convolve(np.convolve(odd, window, "valid") == _RUN, window) > 0


def _cut_short(rows: Rows, known: Rows, column: str, desk: Desk) -> Doubt:
    """The file's last line is its first or last day. Could the end of that row's VaR be missing?"""
    var, pnl = rows.column(VAR + column), rows.column(desk.scored_pnl)
    cut = np.zeros(len(rows), bool)
    for row in {0, len(rows) - 1}:
        near = _nearest_var(join([known, rows.take(np.arange(len(rows)) != row)]), column, rows.dates[row])
        if np.isnan(var[row]):
            cut[row] = row == len(rows) - 1 and len(near) and not np.isnan(pnl[row])
        elif not len(near):
            cut[row] = is_hit(pnl[row], var[row])
        else:
            places = _decimals(var[row])
            # 0.02 for 0.025: the hit rests on digits that the other VaRs have and this one lacks.
            shorter = places < np.median([_decimals(each) for each in near])
            doubtful_hit = shorter and is_hit(pnl[row], var[row]) and -pnl[row] < var[row] + 10.0**-places
            cut[row] = doubtful_hit or (var[row] < near[-1] / _CUT and (var[row] > 0 or pnl[row] != 0))
    return cut, f"the file stops with no line end, and its last {column!r} looks cut short"


def _decimals(value: float) -> int:
    return len(np.format_float_positional(value, precision=10, trim="-").partition(".")[2])
