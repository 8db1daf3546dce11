"""Checks on what callers pass in. Nothing is aligned, dropped or coerced silently."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varwatch.domain.hits import is_hit
from varwatch.errors import InputError
from varwatch.support.arrays import Bools, Days, Floats


def hit_probability(level: float) -> float:
    if not (isinstance(level, Real) and 0.5 <= level <= 1 - 1e-9):
        raise InputError(f"level must be a confidence level from 0.5 to below 1, such as 0.99; got {level!r}")
    return round(1 - float(level), 12)  # 1 - 0.99 is not 0.01 in floating point


def as_numbers(name: str, values: ArrayLike, *, missing_ok: bool = False) -> Floats:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if numbers.ndim != 1:
        raise InputError(f"{name} must be one series of values, but its shape is {numbers.shape}")
    if not len(numbers):
        raise InputError(f"{name} is empty")
    unusable = np.isinf(numbers) if missing_ok else ~np.isfinite(numbers)
    if unusable.any():
        index = int(unusable.argmax())
        raise InputError(f"{name} has the value {numbers[index]} at position {index}")
    _check_order(name, _index(values))
    return numbers


def as_hits(hits: ArrayLike) -> Bools:
    numbers = as_numbers("hits", hits)
    if not ((numbers == 0) | (numbers == 1)).all():
        raise InputError("hits must be True/False or 1/0, one a day; make them with find_hits(returns, var)")
    return np.asarray(numbers == 1)


def as_pit(pit: ArrayLike) -> Floats:
    values = as_numbers("pit", pit)
    if values.min() < 0 or values.max() > 1:
        raise InputError(
            f"pit must hold probabilities from 0 to 1, but runs from {values.min():g} to {values.max():g}"
        )
    return values


def aligned(series: Mapping[str, ArrayLike], *, missing_ok: bool = False) -> list[Floats]:
    """The series as arrays, once they are known to cover the same days."""
    indexed = [(name, index) for name, values in series.items() if (index := _index(values)) is not None]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(_misalignment(*indexed[0], name, index))
    arrays = {name: as_numbers(name, values, missing_ok=missing_ok) for name, values in series.items()}
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array):,}" for name, array in arrays.items())
        raise InputError(f"The series are not aligned, because their lengths differ: {lengths}")
    return list(arrays.values())


def as_dates(dates: ArrayLike | None, series: ArrayLike, days: int) -> Days | None:
    """The given dates, else those of the series' index, else None."""
    source: Any = _index(series) if dates is None else dates
    if dates is None and not _holds_dates(source):
        return None
    own, theirs = _index(dates), _index(series)
    if own is not None and theirs is not None and own.dtype == theirs.dtype and not own.equals(theirs):
        raise InputError(_misalignment("data", theirs, "dates", own))
    source = getattr(source, "dt", source)
    if hasattr(source, "tz_localize"):
        source = source.tz_localize(None)  # the date where the market is, not in UTC
    try:
        if np.asarray(source).dtype.kind in "biuf":
            raise TypeError("they are plain numbers")
        found = np.asarray(source, dtype="datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"dates cannot be read as dates: {error}") from error
    if found.shape != (days,):
        raise InputError(f"dates are not aligned with the data: {found.size:,} dates for {days:,} days")
    if np.isnat(found).any() or (found[1:] <= found[:-1]).any():
        raise InputError("dates must rise from the oldest to the newest, with none repeated or missing")
    return found


def check_losses(name: str, values: Floats) -> None:
    """A VaR can be negative on the odd day, but a mostly negative one has the other sign convention."""
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise InputError(
            f"{name} is mostly negative, but it must be given as a positive loss: change its sign"
        )


def find_hits(returns: ArrayLike, var: ArrayLike) -> Bools:
    """True where `return < -VaR`, strictly. VaR is a positive loss; missing values are an error."""
    outcomes, limits = aligned({"returns": returns, "var": var})
    check_losses("var", limits)
    return is_hit(outcomes, limits)


def _index(values: object) -> Any:
    """A pandas index, found without importing pandas."""
    index = getattr(values, "index", None)
    return index if hasattr(index, "equals") else None


def _holds_dates(index: Any) -> bool:
    return index is not None and index.inferred_type in ("datetime64", "datetime", "date")


def _check_order(name: str, index: Any) -> None:
    if _holds_dates(index) and not (index.is_monotonic_increasing and index.is_unique):
        raise InputError(f"The dates of {name} must rise from the oldest to the newest, with none repeated")


def _misalignment(first_name: str, first: Any, second_name: str, second: Any) -> str:
    where = next((i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b), None)
    if where is None:
        difference = f"they have {len(first):,} and {len(second):,} rows"
    else:
        difference = f"row {where} is {first[where]} in one and {second[where]} in the other"
    return (
        f"The indexes of {first_name} and {second_name} are not aligned: {difference}. "
        f"Align them first, for example with {first_name}.align({second_name}, join='inner')"
    )
