"""The last check, whatever the layout: a reading that no real desk or market would give is not used.

The limits are far beyond what a bad model gives, and each needs weeks of rows, so a day's file passes.
"""

from itertools import pairwise
from typing import NoReturn

import numpy as np

from varwatch.config.read_options import option
from varwatch.domain.hits import is_hit
from varwatch.errors import InputError
from varwatch.inputs.files import timing, units
from varwatch.inputs.files.grid import when
from varwatch.inputs.files.timing import Sessions
from varwatch.support.arrays import Bools, Days, Floats

FEWEST_DAYS = 30
YEAR = 200  # days with a gain or a loss: a year, allowing for holidays and flat days
MOST_SHUT = 0.1


def check_pnl(dates: Days, pnl: Floats, var: Floats, name: str) -> None:
    """Refuse a P&L of one sign, or one that holds a total."""
    if len(dates) < FEWEST_DAYS:
        return
    moved = np.abs(pnl) > 0
    days, values = dates[moved], pnl[moved]
    for one_sign, absent in ((values > 0, "loss"), (values < 0, "gain")):
        start, end = _longest_run(one_sign)
        always = end - start == len(values) >= FEWEST_DAYS
        if end - start >= YEAR or (always and (_drifts(values) or _is_folded(values))):
            cause = "hold prices or running totals" if _drifts(values[start:end]) else "have lost its signs"
            _refuse(
                f"{name} has no {absent} in the {end - start:,} days from {when(days[start])} to "
                f"{when(days[end - 1])}, so it may {cause}. Export it again, or name the P&L with "
                f"{option('value_column')}"
            )
    if (row := _total_row(days, values, var[moved])) is not None:
        _refuse(f"{name} on {when(days[row])} is the sum of the days before, so it may be a total. Remove it")


def check_var(dates: Days, pnl: Floats, var: Floats, name: str) -> None:
    """Refuse a VaR that is hit on half the days, or that is zero for days on end while the desk trades."""
    if len(dates) < FEWEST_DAYS:
        return
    tested = ~np.isnan(pnl + var) & (np.arange(len(var)) >= timing.warm_up(var))
    dates, pnl, var = dates[tested], pnl[tested], var[tested]
    start, end = _longest_run((var == 0) & (pnl != 0))
    hint = "so 0 may stand for no forecast. Empty those cells"
    if end - start >= 5:
        span = f"from {when(dates[start])} to {when(dates[end - 1])}"
        _refuse(f"{name} is 0 {span} although the P&L is not, {hint}")
    # A desk that was flat overnight may lose a little, but not as much as on any other day.
    if len(losses := dates[(var == 0) & (pnl < -units.typical(pnl) / 4)]) >= 3:
        _refuse(f"{name} is 0 on {len(losses):,} days with a loss, first on {when(losses[0])}, {hint}")
    hits = int(is_hit(pnl, var).sum())
    if len(dates) >= FEWEST_DAYS and hits >= (0.4 if len(dates) >= 100 else 0.5) * len(dates):
        _refuse(
            f"{hits:,} of {len(dates):,} days would be hits of {name}, so it may be in another unit than the "
            f"P&L, have the other sign, or be no VaR. Check {option('var_unit', 'UNIT')}, "
            f"{option('var_sign', 'SIGN')} and {option('var_columns')}"
        )


def check_closes(dates: Days, closes: Floats, sessions: Sessions) -> None:
    """Refuse closes of which over a tenth fall on days when the exchange was shut."""
    if len(dates) < FEWEST_DAYS:
        return
    trading = sessions((dates[0] - 1).item(), (dates[-1] + 1).item()).view(np.int64)

    def is_shut(shift: int = 0) -> Bools:
        return ~np.isin(dates.view(np.int64) + shift, trading)

    shut = is_shut()
    if shut.mean() <= MOST_SHUT:
        return
    if (closes[1:] == closes[:-1])[shut[1:]].mean() > 0.9:
        cause = "They repeat the close before, so weekends and holidays seem filled in. Remove those rows"
    elif shift := next((each for each in (1, -1) if is_shut(each).sum() <= shut.sum() / 4), 0):
        cause = (
            f"They would fit a day {'later' if shift > 0 else 'earlier'}, so their zone may be another. "
            f"Correct them, or if they have times give the market's with {option('timezone', 'ZONE')}"
        )
    else:
        cause = (
            f"The dates may be misread: check {option('date_order', 'ORDER')} and {option('era', 'ERA')}. "
            "Or the market's `calendar` may be the wrong one"
        )
    _refuse(
        f"{shut.sum():,} of {len(dates):,} closes fall on days when the exchange was shut, "
        f"first on {dates[shut][0]}. {cause}"
    )


def _refuse(problem: str) -> NoReturn:
    raise InputError(f"{problem}. If the file is right as it stands, use {option('plausibility', 'off')}")


def _longest_run(marked: Bools) -> tuple[int, int]:
    edges = np.flatnonzero(np.diff(np.concatenate([[False], marked, [False]]))).reshape(-1, 2)
    start, end = edges[np.argmax(edges[:, 1] - edges[:, 0])] if len(edges) else (0, 0)
    return int(start), int(end)


def _drifts(values: Floats) -> bool:
    """Whether each value is close to the last, as with prices. Among daily results the ratio is near 1.4."""
    steps = np.diff(values)
    return bool(np.count_nonzero(steps) > len(steps) / 2 and np.std(steps) < 0.8 * np.std(values))


def _is_folded(values: Floats) -> bool:
    """Whether months of gains reach down to 0 and never cross it, as absolute values do."""
    only_gains = len(values) >= YEAR // 2 and values.min() > 0
    return bool(only_gains and np.mean(values < np.median(values) / 5) > 0.04)


def _total_row(days: Days, values: Floats, var: Floats) -> int | None:
    """The row that ends the file or a year, and is the sum of the file or of that year."""
    years = days.astype("datetime64[Y]")
    starts = [0, *(np.flatnonzero(years[1:] != years[:-1]) + 1).tolist(), len(days)]
    for start, end in {(0, len(days)), *pairwise(starts)}:
        if end - start < 15:
            continue
        rest, last = values[start : end - 1], end - 1
        gap = abs(rest.sum() - values[last])
        if gap > 1e-3 * np.abs(rest).mean() or len(np.unique(np.abs(rest))) < 0.8 * len(rest):
            continue
        # A real day matches by chance now and then, so the row must be odd too, or match to many digits.
        odd = np.isnan(var[last]) or (np.is_busday(days[:last]).all() and not np.is_busday(days[last]))
        size = units.typical(rest)
        fine_grained = np.diff(np.unique(np.abs(rest))).min() < 1e-3 * size and size > 1e3
        if odd or (fine_grained and gap < 1e-9 * size and abs(values[last]) > 2 * size):
            return last
    return None
