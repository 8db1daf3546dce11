"""Bringing a desk's P&L and VaR to one unit and one sign. What is not certain is asked, never assumed."""

import numpy as np

from varwatch.config.read_options import option
from varwatch.errors import InputError
from varwatch.inputs.files.grid import when
from varwatch.support.arrays import Days, Floats, Ints

# A 99% VaR is about 4 times the median size of the P&L. A slip between percent and decimals moves that
# to 400 or 0.04, while even a very poor model stays between these bounds.
LOWEST_RATIO, HIGHEST_RATIO = 0.2, 50.0
ENOUGH_DAYS = 8  # with fewer, one quiet day or one crash would look like a wrong unit
LARGEST_DECIMAL = 0.5  # no daily VaR or typical return is half the portfolio
JUMP = 30.0  # a VaR that moves by this factor overnight may have changed its unit


class OutOfScale(InputError):
    """The P&L and the VaR are not in one unit."""


def typical(values: Floats) -> float:
    """The median size of the values that are given and not zero, or NaN if there are none."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))  # np.median is slow on a day's file
    return float(sizes[(sizes.size - 1) // 2] + sizes[sizes.size // 2]) / 2 if sizes.size else float("nan")


def has_enough(pnl: Floats) -> bool:
    """Whether there are enough days to judge the unit from the size of the P&L."""
    return int(np.count_nonzero(np.abs(pnl) > 0)) >= ENOUGH_DAYS


def same_scale(pnl: Floats, var: Floats, money: bool) -> bool:
    """Whether the VaR could be in the unit of the P&L."""
    pnl = np.where(np.isnan(var), np.nan, pnl)
    size, loss = typical(pnl), typical(var)
    if not money and (loss >= LARGEST_DECIMAL or size >= LARGEST_DECIMAL):
        return False
    if has_enough(pnl):
        return not (loss < LOWEST_RATIO * size or loss > HIGHEST_RATIO * size)
    return not loss < size / 500  # a fraction against an amount of money


def steady_stretches(var: Floats) -> list[Ints]:
    """Split the rows with a positive VaR wherever it jumps as a change of unit would."""
    given = np.flatnonzero(var > 0)
    if len(given) < 2:
        return [given] if len(given) else []
    return np.split(given, np.flatnonzero(np.abs(np.diff(np.log(var[given]))) > np.log(JUMP)) + 1)


def check_scale(dates: Days, pnl: Floats, var: Floats, *, money: bool, name: str, scaled: str | None) -> None:
    """Refuse a VaR that is out of scale with its P&L. `scaled` names the one of them that states a scale."""
    stretches = steady_stretches(np.abs(var))
    for rows in stretches:
        if not same_scale(pnl[rows], var[rows], money):
            span = f"from {when(dates[rows[0]])} to {when(dates[rows[-1]])}, " if len(stretches) > 1 else ""
            size = typical(pnl[rows])
            against = "" if np.isnan(size) else f" against a P&L of about {size:.3g}"
            found = f"{span}{name} is about {typical(var[rows]):.3g}{against}"
            if scaled:
                raise OutOfScale(f"{found}. Only {scaled} states a scale: give both in one, or state both")
            raise OutOfScale(
                f"{found}, so one of them may be in percent or another unit. Correct the file, or state the "
                f"units (money, decimal or percent) with {option('var_unit', 'UNIT')} and "
                f"{option('pnl_unit', 'UNIT')}"
            )


def as_positive_losses(values: Floats, dates: Days, name: str, sign: str | None) -> tuple[Floats, list[str]]:
    """VaR or ES with losses positive, and a note if the sign was changed."""
    negative, positive = values < 0, values > 0
    if sign is None and negative.any() and positive.any():
        rare, kind = (negative, "negative") if negative.sum() <= positive.sum() else (positive, "positive")
        raise InputError(
            f"{name} has both signs: it is {kind} on {rare.sum():,} of {(negative | positive).sum():,} days, "
            f"first on {when(dates[rare][0])}. Correct the file, or say how it writes a loss with "
            f"{option('var_sign', 'positive, negative or either')}"
        )
    losses, gains = (positive, negative) if sign == "positive" else (negative, positive)
    if sign in ("positive", "negative") and gains.any() and not losses.any():
        raise InputError(f"{name} is never {sign}. Check {option('var_sign', sign)}")
    if sign == "positive" or not negative.any():
        return values, []
    changed = 0 - values if sign == "negative" else np.abs(values)
    return changed, [f"{name} is given as negative numbers; they were turned into positive losses."]
