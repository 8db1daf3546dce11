"""A pack as one self-contained page that prints on A4."""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np

from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.subjects import PnlKind
from varwatch.reports.charts import data_uri, returns_chart
from varwatch.reports.exception_text import (
    KINDS,
    by_day,
)
from varwatch.reports.pack_tables import Pack, summary
from varwatch.reports.templating import render
from varwatch.supervision.pack import DeskPack

_CHART_SIZE = (5.4, 2.3)
_SCATTER_SIDE = 200


def pack_page(pack: Pack, toolbar: str = "") -> str:
    """Write the pack's HTML. `toolbar` is HTML too, which the dashboard puts above it."""
    rows, desks = summary(pack), {desk.desk: desk for desk in pack.desks}
    sections = [_section(desks[row["desk"]], pack) | {"row": row} for row in rows]
    hierarchy = Hierarchy({desk.desk: desk.parent for desk in pack.desks})
    terms = (term for desk in pack.desks for term in desk.terms if term.replaced)
    overview = {
        "summary": rows,
        "depths": {key: hierarchy.depth(key) for key in desks},
        "model_changes": Counter((term.level, term.replaced, term.model, term.first) for term in terms),
    }
    return render("pack/pack.html", pack=pack, toolbar=toolbar, sections=sections, **overview)


def _section(desk: DeskPack, pack: Pack) -> dict[str, Any]:
    window, drawn = desk.window, {}
    for column, kind in product(window.columns, window.backtested):
        png = returns_chart(window.dates, window.pnl[kind], column.var, money=desk.money, size=_CHART_SIZE)
        names = [term.model for term in desk.terms if column.spans and term.level == column.level]
        against = ", then ".join(names) or column.name
        drawn[f"{KINDS[kind] if desk.named_pnl else 'P&L'} against {against}"] = data_uri(png)
    return {
        "desk": desk,
        "parent": next((other.name for other in pack.desks if other.desk == desk.parent), desk.parent),
        "issue": pack.issues[desk.desk],
        "footer": "".join(f"\\{ord(letter):06x}" for letter in desk.name[:60]),  # CSS escapes: it stays text
        "charts": drawn,
        "scatter": _scatter(desk),
        "test_names": list(dict.fromkeys(name for tests in desk.tests for name in tests.results)),
        "days": by_day(desk.cases, desk.timetable, pack.today),
    }


def _scatter(desk: DeskPack) -> str:
    """An SVG path with a dot for each day's hypothetical and risk-theoretical P&L, on one scale."""
    if not desk.window.attributable:
        return ""
    pnl = desk.window.pnl
    pairs = np.column_stack([pnl[PnlKind.HYPOTHETICAL], -pnl[PnlKind.RISK_THEORETICAL]])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if not pairs.any():
        return ""
    points = _SCATTER_SIDE / 2 * (1 + 0.95 * pairs / np.abs(pairs).max())
    return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points)
