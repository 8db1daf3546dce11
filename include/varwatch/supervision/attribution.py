"""The P&L attribution test (MAR32.34-42): hypothetical against risk-theoretical P&L over 250 days.

Zones are decided in whole numbers, because floats can put 30 / 250 above 0.12.
"""

from dataclasses import dataclass

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS, ZONES, rolling_count
from varwatch.support.arrays import Bools, Floats, Ints

COLUMNS = ("pla_pairs", "spearman", "ks_count", "pla_zone")
_GREEN_TENTHS, _RED_TENTHS = 8, 7  # Spearman above 0.8, and below 0.7
_GREEN_GAP, _RED_GAP = 22, 31  # KS below 0.09, and above 0.12, as counts
_PLACE_BITS = 9  # enough for a place among twice 250 days
# For amber and red: the lowest correlation and the widest gap that border on the zone.
BETTER_THAN = {1: (_GREEN_TENTHS / 10, _GREEN_GAP), 2: (_RED_TENTHS / 10, _RED_GAP - 1)}


@dataclass(frozen=True)
class Attribution:
    """A figure is None without 250 complete pairs, and Spearman's also if a P&L never moves."""

    pairs: int
    spearman: float | None
    ks_count: int | None
    zone: str | None

    @property
    def ks(self) -> float | None:
        return None if self.ks_count is None else self.ks_count / BASEL_DAYS

    @classmethod
    def of(cls, pairs: float, spearman: float, ks_count: float, zone: float) -> "Attribution":
        """From one day's COLUMNS."""
        return cls(
            int(pairs),
            None if np.isnan(spearman) else float(spearman),
            None if np.isnan(ks_count) else int(ks_count),
            None if np.isnan(zone) else ZONES[int(zone)],
        )


def attribution(hypothetical: Floats, risk_theoretical: Floats) -> Attribution:
    """On the last 250 days."""
    found = rolling_attribution(hypothetical, risk_theoretical, len(hypothetical) - 1)
    return Attribution.of(*(found[name][0] for name in COLUMNS))


def rolling_attribution(hypothetical: Floats, risk_theoretical: Floats, start: int = 0) -> dict[str, Floats]:
    """The COLUMNS for each day from `start` on. `pla_zone` is 0 green, 1 amber, 2 red; NaN is no figure."""
    ends = np.arange(start, len(hypothetical)) + 1
    columns = {name: np.full(len(ends), np.nan) for name in COLUMNS}
    columns["pla_pairs"][:] = rolling_count(~np.isnan(hypothetical + risk_theoretical), start=start)
    rows = np.flatnonzero(columns["pla_pairs"] == BASEL_DAYS)
    if not len(rows):
        return columns
    starts = ends[rows] - BASEL_DAYS
    # Only the order matters, and small whole numbers sort several times as fast.
    both = np.append(hypothetical[starts[0] :], risk_theoretical[starts[0] :])
    ranks = np.unique(both, return_inverse=True)[1].astype(np.int32).reshape(2, -1)
    windows = ranks[:, (starts - starts[0])[:, None] + np.arange(BASEL_DAYS)]
    (x, y), gap = _centred_ranks(np.concatenate(windows)).reshape(windows.shape), _largest_gap(*windows)
    covariance, variances = (x * y).sum(axis=1), (x * x).sum(axis=1) * (y * y).sum(axis=1)
    signed_square = 100 * covariance * np.abs(covariance)
    green = (signed_square > _GREEN_TENTHS**2 * variances) & (gap <= _GREEN_GAP)
    red = (signed_square < _RED_TENTHS**2 * variances) | (gap >= _RED_GAP)
    columns["spearman"][rows] = covariance / np.sqrt(np.where(variances > 0, variances, np.nan))
    columns["ks_count"][rows] = gap
    columns["pla_zone"][rows] = np.where(red, 2, np.where(green, 0, np.where(variances > 0, 1, np.nan)))
    return columns


def _sorted_runs(rows: Ints) -> tuple[Ints, Bools]:
    """The order of each row, and which places in that order end a run of equal values."""
    keys = np.sort(rows << _PLACE_BITS | np.arange(rows.shape[1], dtype=np.int32), axis=1)
    values, ends = keys >> _PLACE_BITS, np.ones(rows.shape, bool)
    ends[:, :-1] = values[:, :-1] != values[:, 1:]
    return keys & (2**_PLACE_BITS - 1), ends


def _centred_ranks(rows: Ints) -> Ints:
    """Twice the distance of each average rank from the mean rank, which is a whole number."""
    (order, ends), places = _sorted_runs(rows), np.arange(rows.shape[1], dtype=np.int32)
    first = np.maximum.accumulate(np.where(ends[:, places - 1], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, places, places[-1])[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty_like(order)
    ranks[np.arange(len(rows))[:, None], order] = first + last - places[-1]
    return ranks


def _largest_gap(first: Ints, second: Ints) -> Ints:
    order, ends = _sorted_runs(np.hstack([first, second]))
    lead = (2 * (order < first.shape[1]).astype(np.int16) - 1).cumsum(axis=1, dtype=np.int16)
    return np.asarray(np.abs(lead * ends).max(axis=1))
