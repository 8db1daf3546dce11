"""The charts of mail, packs and backtests, as PNGs whose text stays readable on a phone.

The same data gives the same bytes, and series differ by shape as well as by colour.
"""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from varwatch.domain.hits import is_hit
from varwatch.outlook.summary import Band
from varwatch.support.arrays import Bools, Days, Floats, Ints
from varwatch.support.formatting import plural
from varwatch.survival.curves import survival_curves

Size = tuple[float, float]  # inches

SIZE: Size = (6.0, 2.6)
FONT_SIZE = 12
INK, GREY, GRID, BLUE, RED = "#1f2933", "#8f99a3", "#e4e7eb", "#0b5cad", "#c62828"
_CHANCES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)
_MULTIPLES = (1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k")


def new_chart(size: Size = SIZE) -> Axes:
    """One plot, with room for a legend above. Margins are fixed, as a layout pass would draw twice."""
    width, height = size
    figure = Figure(figsize=size, dpi=150, facecolor="white")
    axes = figure.add_axes((0.78 / width, 0.35 / height, 1 - 1.1 / width, 1 - 0.72 / height))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(labelsize=FONT_SIZE, labelcolor=INK, color=GREY, left=False)
    axes.tick_params(axis="y", length=0)
    axes.yaxis.set_major_locator(round_numbers())
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    return axes


def round_numbers(*, integer: bool = False) -> MaxNLocator:
    return MaxNLocator(6, steps=[1, 2, 5, 10], integer=integer)


def date_axis(axes: Axes) -> None:
    """Mark a few round dates. The plot must span at least two days, or it would mark hours."""
    untyped: Any = dates
    locator = untyped.AutoDateLocator(minticks=2, maxticks=6)
    locator.intervald[dates.DAILY] = [1, 2, 7, 14]  # steps of 4 would crowd the end of a month
    labels = {"formats": ["%Y", "%b", *["%d %b"] * 4], "zero_formats": ["", "%Y", *["%d %b"] * 4]}
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(untyped.ConciseDateFormatter(locator, show_offset=False, **labels))


def caption(axes: Axes, text: str, height: float) -> None:
    """Write on the right of the plot, at a share of its height."""
    axes.text(1, height, text, transform=axes.transAxes, ha="right", fontsize=FONT_SIZE, color=INK)


def with_legend(axes: Axes, columns: int = 9) -> bytes:
    """The finished chart as a PNG, with its legend above."""
    handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles,
        [label.replace("$", r"\$") for label in labels],  # a user's name is not a formula
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE,
        labelcolor=INK,
        borderaxespad=0,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    return to_png(axes)


def notice(text: str, size: Size = SIZE) -> bytes:
    """A PNG of a sentence, in place of a chart."""
    axes = new_chart(size)
    axes.set_axis_off()
    axes.figure.text(0.5, 0.5, text, ha="center", va="center", fontsize=FONT_SIZE, color=INK)
    return to_png(axes)


def to_png(axes: Axes) -> bytes:
    """The whole figure that holds a plot."""
    buffer = io.BytesIO()
    FigureCanvasAgg(axes.figure.figure).print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode("ascii")


def returns_chart(
    dates: Days | Ints, returns: Floats, var: Floats, *, money: bool = False, size: Size = SIZE
) -> bytes:
    """Returns (or P&L, if `money`) against minus the VaR, with the hits marked. NaNs leave gaps.

    Whole numbers in place of `dates` number the days.
    """
    if np.isnan(returns).all() and np.isnan(var).all():
        return notice("No forecasts yet", size)
    axes, hits = new_chart(size), is_hit(returns, var)
    known = np.pad(~np.isnan(var), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line cannot show these
    draw_results(axes, dates, returns, "P&L" if money else "Return")
    axes.plot(dates, -var, color=BLUE, lw=1.4, label="\N{MINUS SIGN}VaR")
    axes.plot(dates[alone], -var[alone], ".", color=BLUE, ms=3)
    counted = f"Hits ({hits.sum():,})"
    axes.plot(dates[hits], returns[hits], "v", color=RED, ms=7, mec="white", mew=0.5, label=counted)
    label_results(axes, dates, money=money)
    return with_legend(axes)


def draw_results(axes: Axes, dates: Days | Ints, returns: Floats, label: str = "") -> None:
    # One line that breaks after each day draws thousands of bars far faster than a shape for each.
    bars, width = np.outer(returns, [0, 1, np.nan]).ravel(), np.clip(200 / len(dates), 0.5, 3)
    axes.plot(dates.repeat(3), bars, color=GREY, lw=width, solid_capstyle="butt", snap=False, label=label)


def label_results(axes: Axes, dates: Days | Ints, *, money: bool) -> None:
    margin = max(int((dates[-1] - dates[0]).astype(int)) // 60, 2)
    axes.set_xlim(dates[0] - margin, dates[-1] + margin)
    if dates.dtype.kind == "M":
        date_axis(axes)
    else:
        axes.xaxis.set_major_locator(round_numbers(integer=True))
        axes.xaxis.set_major_formatter(lambda day, _: f"{day:,.0f}" if day >= 0 else "")
    axes.yaxis.set_major_formatter(_amount if money else percent_tick)


def limit_chart(dates: Days, use: Floats, size: Size = SIZE) -> bytes:
    """The use of a limit on each day, with the days of an excess marked."""
    axes, over = new_chart(size), use > 1
    axes.plot(dates, use, color=BLUE, lw=1.6, marker="." if len(dates) < 2 else "", label="Use")
    axes.axhline(1, color=INK, ls="--", lw=1.3, label="Limit")
    axes.plot(dates[over], use[over], "^", color=RED, ms=5, label=f"Days over ({over.sum():,})")
    axes.set_xlim(dates[0] - 2, dates[-1] + 2)
    axes.set_ylim(0, 1.1 * max(use.max(), 1))
    date_axis(axes)
    axes.yaxis.set_major_formatter(percent_tick)
    return with_legend(axes)


def survival_chart(hits: Bools) -> bytes:
    """The share of the gaps between hits that outlast each number of days."""
    if (count := np.count_nonzero(hits)) < 2:
        return notice(f"{'One hit' if count else 'No hits'}: no gap between hits to draw")
    axes, (observed, memoryless) = new_chart(), survival_curves(hits)
    axes.plot(*observed, color=BLUE, lw=2, label="Observed")
    axes.plot(*memoryless, "--", color=INK, lw=1.3, label="If memoryless")
    axes.set(xlim=(0, 1.08 * memoryless[0][-1]), ylim=(0, 1.03), yticks=(0, 0.5, 1))
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10], integer=True)
    # A label at the very end would be cut off.
    axes.set_xticks([day for day in axes.get_xticks() if day <= 1.04 * memoryless[0][-1]])
    axes.xaxis.set_major_formatter(lambda days, _: plural(int(days), "day") if days else "0")
    axes.yaxis.set_major_formatter(percent_tick)
    caption(axes, "Share of gaps that last longer", 0.85)
    return with_legend(axes)


def reliability_chart(bands: Sequence[Band]) -> bytes:
    """Stated breach chances against the breaches seen. On its log axes, a band with no hit is at the foot."""
    if not bands:
        return notice("No stated chance has a result yet")
    figures = [(band.stated, band.breached, band.low, band.high) for band in bands]
    stated, seen, low, high = np.transpose(figures)
    axes, foot = new_chart(), _CHANCES[0] / 2
    stated, shown = np.maximum(stated, 1.3 * foot), np.maximum(seen, foot)
    axes.plot([foot, 1], [foot, 1], "--", color=INK, lw=1, label="As stated")
    axes.vlines(stated, np.maximum(low, foot), high, color=BLUE, lw=1.4)
    axes.plot(stated[seen > 0], shown[seen > 0], "o", color=BLUE, label="Breached")
    if (never := seen == 0).any():
        axes.plot(stated[never], shown[never], "v", color=BLUE, mfc="white", clip_on=False, label="Never")
    axes.set(xscale="log", yscale="log", xticks=_CHANCES, yticks=_CHANCES[::2])
    axes.set(xlim=(foot, min(1, max(0.2, 2 * stated.max()))), ylim=(foot, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(percent_tick)
        axis.set_minor_locator(NullLocator())
    caption(axes, "Chance stated", 0.04)
    return with_legend(axes)


def percent_tick(share: float, _tick: object) -> str:
    return _amount(100 * share, _tick) + "%"


def _amount(value: float, _tick: object) -> str:
    """Short enough for the fixed margin: 2.5M, 300k."""
    scale, suffix = next((unit for unit in _MULTIPLES if abs(value) >= unit[0]), (1.0, ""))
    return f"{round(value / scale, 9) + 0.0:g}{suffix}".replace("-", "\N{MINUS SIGN}")
