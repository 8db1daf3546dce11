"""A series' charts, as figures for plotly.js. A colour such as "--blue" names one of the page's own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from varwatch.backtests.basel import ZONES
from varwatch.outlook.summary import Band
from varwatch.queries.series import Columns
from varwatch.support.arrays import Bools, Days, Floats
from varwatch.survival.curves import survival_curves

Figure = dict[str, Any]

RECENT_DAYS = 500
_HIGHEST_K = 2.5
_DATES = {"type": "date", "hoverformat": "%-d %b %Y"}


def returns(days: Columns, money: bool) -> Figure:
    """Draw every day against its VaR. It opens on the recent days, and plots.js fits y to those in view."""
    dates, result, var, hit = days["date"], days["ret"], days["var"], days["hit"] == 1
    span = np.array([dates[-RECENT_DAYS:][0] - 3, dates[-1] + 7])
    marks = {"mode": "markers", "marker": {"color": "--red", "symbol": "triangle-down", "size": 9}}
    return _figure(
        [
            _line("P&amp;L" if money else "Return", dates, result, "--grey", width=1),
            _line("\N{MINUS SIGN}VaR", dates, -var, "--blue"),
            _line("Hit", dates[hit], result[hit], "--red") | marks | {"hoverinfo": "skip"},
        ],
        _DATES | {"range": _values(span), "maxallowed": str(span[1])},
        {"hoverformat": ",.2f"} if money else {"tickformat": ".1~%", "hoverformat": ".2%"},
    ) | {"fitted": True}


def net_assets(dates: Days, assets: Floats, gross: Floats) -> Figure:
    lines = [
        _line("Gross exposure", dates, gross.round(2), "--grey"),
        _line("Net assets", dates, assets.round(2), "--blue"),
    ]
    return _figure(lines, _DATES, {"hoverformat": ",.0f"})


def shape(statistics: Columns) -> Figure | None:
    known = np.flatnonzero(~np.isnan(statistics["weibull_k"]))
    if not len(known):
        return None
    dates, k, low, high = (
        statistics[name][known[0] :] for name in ("date", "weibull_k", "weibull_low", "weibull_high")
    )
    limits = [f"{lower:.2f} to {upper:.2f}" for lower, upper in zip(low.tolist(), high.tolist(), strict=True)]
    # plotly fills across a gap, so a day without k gets a band of no height.
    low, high = (np.nan_to_num(limit).clip(max=10).round(2) for limit in (low, high))
    edge = {"hoverinfo": "skip", "legendgroup": "band"}
    return _figure(
        [
            _line("Lower limit", dates, low, "--blue", width=0) | edge | {"showlegend": False},
            _line("95% interval", dates, high, "--blue", width=0)
            | edge
            | {"fill": "tonexty", "fillcolor": "--band"},
            _line("k", dates, k.round(3), "--blue") | {"text": limits, "hovertemplate": "%{y} (%{text})"},
            _guide("No clustering", dates[[0, -1]], np.ones(2)),
        ],
        _DATES,
        {"range": [0, _HIGHEST_K], "hoverformat": ".2f"},
    )


def zones(statistics: Columns) -> Figure | None:
    """The hits in the window, filled in the zone's colour. The height and a pattern tell zones apart too."""
    zoned = ~np.isnan(statistics["zone"])
    if not zoned.any():
        return None
    dates, hits, zone = (statistics[name][zoned] for name in ("date", "hits_250", "zone"))
    steps = (np.diff(hits, prepend=-1) != 0) | (np.diff(zone, prepend=-1) != 0)
    steps[-1] = True  # the other days draw nothing new
    dates, hits, zone = dates[steps], hits[steps], zone[steps]
    fills = [
        _line(name.capitalize(), dates, np.where(zone == number, hits, 0), "--ink", width=0, shape="hv")
        | {"fill": "tozeroy", "hoverinfo": "skip"}
        | {"fillpattern": {"shape": pattern, "bgcolor": f"--{name}", "fgcolor": "--paper", "size": 5}}
        | {"fillcolor": f"--{name}"}
        for number, (name, pattern) in enumerate(zip(ZONES, ("", ".", "/"), strict=True))
    ]
    labels = {
        "text": [ZONES[int(index)] for index in zone],
        "hovertemplate": "%{y}, %{text}",
        "showlegend": False,
    }
    outline = _line("Hits from this day", dates, hits, "--ink", width=0, shape="hv") | labels
    return _figure([*fills, outline], _DATES, {"rangemode": "tozero"})


def survival(hits: Bools) -> Figure | None:
    if hits.sum() < 2:
        return None
    observed, memoryless = survival_curves(hits)
    return _figure(
        [_line("Observed", *observed, "--blue"), _line("If memoryless", *memoryless, "--ink", dash="dash")],
        {"ticksuffix": " days", "hoverformat": ",.0f"},
        {"tickformat": ".0%", "range": [0, 1.03]},
    )


def reliability(bands: Sequence[Band]) -> Figure | None:
    """Both axes are logarithmic, so a band without a hit is marked at the foot."""
    if not bands:
        return None
    stated, seen, low, high = np.array([(b.stated, b.breached, b.low, b.high) for b in bands]).T
    foot = 0.0005
    stated, shown = np.maximum(stated, foot), np.maximum(seen, foot)
    bars = {"array": _values(high - shown), "arrayminus": _values(shown - np.maximum(low, foot))}
    dots = _line("Breached", stated, shown, "--blue") | {
        "mode": "markers",
        "marker": {
            "color": "--blue",
            "size": 9,
            "symbol": np.where(seen, "circle", "triangle-down").tolist(),
        },
        "error_y": bars | {"color": "--blue", "width": 0},
        "text": [f"{b.hits:,} of {b.days:,} days ({b.breached:.2%}), stated {b.stated:.2%}" for b in bands],
        "hovertemplate": "%{text}",
    }
    axis = {"type": "log", "tickformat": ".1~%", "tickvals": [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1]}
    ends = np.array([min(stated.min(), shown.min()), max(stated.max(), high.max())])
    return _figure([_guide("As stated", ends, ends), dots], axis | {"title": {"text": "Chance stated"}}, axis)


def _figure(traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any]) -> Figure:
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y}}


def _line(name: str, x: Days | Floats, y: Floats, colour: str, **style: Any) -> dict[str, Any]:
    line = {"color": colour, "width": 1.5} | style
    return {"name": name, "x": _values(x), "y": _values(y), "mode": "lines", "line": line}


def _guide(name: str, x: Days | Floats, y: Floats) -> dict[str, Any]:
    return _line(name, x, y, "--ink", dash="dash", width=1) | {"hoverinfo": "skip"}


def _values(values: Days | Floats) -> list[Any]:
    """JSON has no NaN and no dates."""
    if values.dtype.kind == "M":
        return list(values.astype(str).tolist())
    return [value if math.isfinite(value) else None for value in values.astype(float).round(6).tolist()]
