"""The validation report's own charts: several VaRs together, and the distribution of results."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from varwatch.inputs.files.grid import DAY_ZERO
from varwatch.reports import charts
from varwatch.reports.backtest import VarSeries
from varwatch.reports.charts import BLUE, GREY, INK, RED, new_chart, with_legend
from varwatch.support.arrays import Days, Floats, Ints
from varwatch.support.lazy import special

_COLOURS = BLUE, "#d55e00", "#009e73", "#7b3294", "#b8860b", "#17a2b8", "#cc79a7", INK
_DASHES = "-", "--", ":"
_BINS, _FARTHEST = 20, 1e-7  # a PIT of 0 or 1 has no normal score
_WIDE = 11.0


def plotted_days(series: VarSeries) -> Days | Ints:
    return series.dates if series.dated else (series.dates - DAY_ZERO).astype(int)


def models_chart(members: Sequence[VarSeries]) -> bytes:
    """Draw the results once, with every VaR below them."""
    rows = -(-len(members) // 3)
    axes = new_chart((_WIDE, 3.6 + 0.28 * rows))
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width, height - 0.28 * (rows - 1) / (3.6 + 0.28 * rows)))
    known = [series.on(~np.isnan(series.returns)) for series in members]
    every_day: NDArray[Any] = np.concatenate([plotted_days(series) for series in known])
    days, first = np.unique(every_day, return_index=True)
    charts.draw_results(axes, days, np.concatenate([series.returns for series in known])[first])
    for series, colour, dashes in zip(members, cycle(_COLOURS), cycle(_DASHES), strict=False):
        name = series.name if len(series.name) <= 30 else f"{series.name[:29]}\N{HORIZONTAL ELLIPSIS}"
        axes.plot(plotted_days(series), -series.var, dashes, color=colour, lw=1.1, label=f" {name}")
    charts.label_results(axes, days, money=members[0].money)
    return with_legend(axes, columns=3)


def pit_histogram(pit: Floats) -> bytes:
    axes, share = new_chart(), 1 / _BINS
    reach = 1.96 * np.sqrt(share * (1 - share) / len(pit))
    counts, edges = np.histogram(pit, _BINS, (0, 1))
    axes.bar(edges[:-1], counts / len(pit), share, align="edge", color=BLUE, ec="white", label="Days")
    axes.axhspan(max(share - reach, 0), share + reach, color=GREY, alpha=0.4, lw=0, label="If right (95%)")
    axes.set(xlim=(0, 1))
    axes.yaxis.set_major_formatter(charts.percent_tick)
    return with_legend(axes)


def pit_quantiles(pit: Floats) -> bytes:
    """A QQ plot of the PIT's normal scores, on which the tails show."""
    axes, days = new_chart(), len(pit)
    ranks = np.arange(1, days + 1)
    expected = special.ndtri((ranks - 0.5) / days)
    band = (special.ndtri(special.betaincinv(ranks, ranks[::-1], chance)) for chance in (0.025, 0.975))
    axes.fill_between(expected, *band, color=GREY, alpha=0.4, lw=0, label="If right (95%)")
    scores = special.ndtri(np.clip(np.sort(pit), _FARTHEST, 1 - _FARTHEST))
    return _quantiles(axes, expected, scores)


def ratio_histogram(ratios: Floats) -> bytes:
    axes = new_chart()
    counts, edges = np.histogram(np.clip(ratios, -2, 2), 40, (-2, 2))
    colours = [RED if edge < -1.01 else BLUE for edge in edges[:-1]]
    axes.bar(edges[:-1], counts / len(ratios), 0.1, align="edge", color=colours, ec="white")
    axes.axvline(-1, color=INK, ls="--", lw=1, label="\N{MINUS SIGN}VaR")
    axes.set(xlim=(-2, 2), xticks=range(-2, 3))
    axes.yaxis.set_major_formatter(charts.percent_tick)
    return with_legend(axes)


def ratio_quantiles(ratios: Floats, p: float) -> bytes:
    """A QQ plot of results over the VaR, beside the lightest and heaviest tails that a right VaR may have."""
    axes, chances = new_chart(), (np.arange(len(ratios)) + 0.5) / len(ratios)
    expected = special.ndtri(chances)
    axes.plot(expected, -expected / special.ndtri(p), color=INK, lw=1, label="Normal")
    heavy = -special.stdtrit(3, chances) / special.stdtrit(3, p)
    axes.plot(expected, heavy, "--", color=INK, lw=1, label="t(3)")
    return _quantiles(axes, expected, np.sort(ratios))


def _quantiles(axes: Axes, expected: Floats, found: Floats) -> bytes:
    axes.plot(expected, found, ".", color=BLUE, ms=4, label="Days")
    charts.caption(axes, "Normal quantile", 0.04)
    return with_legend(axes)
