"""Each day's statistics over the trailing windows, for the nightly job."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from varwatch.backtests.basel import BASEL_DAYS, zone_numbers
from varwatch.backtests.coverage import pof_null, pof_ratio
from varwatch.backtests.markov import cc_ratio, exact_nulls
from varwatch.backtests.nulls import DRAWS
from varwatch.backtests.samples import windows
from varwatch.backtests.shape import FEWEST_HITS, WeibullFit, clustering_null
from varwatch.backtests.waiting import tbf_null, tbf_ratio
from varwatch.support.arrays import Bools, Floats, Ints

COLUMNS = (
    "hits_250",
    "zone",
    "kupiec_p",
    "cc_p",
    "tbf_p",
    "weibull_k",
    "weibull_low",
    "weibull_high",
    "weibull_p",
    "weibull_window",
    "weibull_hits",
)


def rolling_statistics(
    series: Sequence[tuple[Bools, float, int]],
    *,
    window: int = BASEL_DAYS,
    weibull_windows: Sequence[int] = (1000, 500, 250),
    draws: int = DRAWS,
) -> list[dict[str, Floats]]:
    """Compute the COLUMNS of several series, each given as its `hits`, `p` and `start`.

    They are for each day i from `start` on, and follow from that series' `hits[: i + 1]` alone.

    NaN means not enough data: no full window yet, no hit for `tbf_p`, or fewer than two for the Weibull
    fit, which uses the longest of `weibull_windows` that fits. `zone` is 0 green, 1 amber, 2 red, and
    `weibull_p` is the one-sided clustering p-value.
    """
    if not series:
        return []
    # The series are laid end to end, and no window reaches back beyond the beginning of its own.
    hits, lengths = np.concatenate([own for own, _, _ in series]), [len(own) for own, _, _ in series]
    seen = [np.arange(start, len(own)) + 1 for own, _, start in series]
    counts, ages = list(map(len, seen)), np.concatenate(seen)
    ends = ages + np.repeat(np.cumsum(lengths) - lengths, counts)
    rates = np.repeat([round(p, 12) for _, p, _ in series], counts)  # so that 1 - 0.99 and 0.01 are one
    columns = {name: np.full(len(ends), np.nan) for name in COLUMNS}
    hit_days = np.flatnonzero(hits)
    columns["hits_250"][:] = np.searchsorted(hit_days, ends) - np.searchsorted(
        hit_days, ends - np.minimum(ages, window)
    )
    for p in set(rates.tolist()):
        _fill_coverage(columns, hits, ends, np.flatnonzero((rates == p) & (ages >= window)), window, p, draws)
    for length in sorted(weibull_windows):
        columns["weibull_window"][ages >= length] = length
    for length in set(weibull_windows):
        _fill_weibull(columns, hits, ends, length, draws)
    bounds = pairwise([0, *accumulate(counts)])
    return [{name: values[first:end] for name, values in columns.items()} for first, end in bounds]


def _fill_coverage(
    columns: dict[str, Floats], hits: Bools, ends: Ints, full: Ints, length: int, p: float, draws: int
) -> None:
    for among, samples in windows(hits, length, ends[full]):
        rows = full[among]
        columns["zone"][rows] = zone_numbers(samples.hits, length, p)
        columns["kupiec_p"][rows] = pof_null(length, p).p_value(pof_ratio(samples.hits, length, p))
        columns["cc_p"][rows] = exact_nulls(length, p)[1].p_value(cc_ratio(samples, p))
        if samples.hits:
            columns["tbf_p"][rows] = tbf_null(length, p, draws).p_value(tbf_ratio(samples, p))


def _fill_weibull(columns: dict[str, Floats], hits: Bools, ends: Ints, length: int, draws: int) -> None:
    chosen = np.flatnonzero(columns["weibull_window"] == length)
    for among, samples in windows(hits, length, ends[chosen]):
        rows = chosen[among]
        columns["weibull_hits"][rows] = samples.hits
        if samples.hits >= FEWEST_HITS:
            fit, null = WeibullFit(samples), clustering_null(length, samples.hits, draws)
            columns["weibull_k"][rows] = fit.k
            columns["weibull_low"][rows], columns["weibull_high"][rows] = fit.interval()
            columns["weibull_p"][rows] = null.p_value(fit.signed_ratio)
