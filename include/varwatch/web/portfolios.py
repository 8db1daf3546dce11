"""One portfolio: what it holds, where its risk and a day's P&L come from, and its stress results."""

import numpy as np

from varwatch.queries.portfolio import portfolio_detail
from varwatch.reports import portfolio_text
from varwatch.web import plots
from varwatch.web.pages import Pages, optional_day

_MOST_SHOWN = 25  # parts; the rest are folded away


def show(pages: Pages, portfolio: str, day: str = "", by: str = "", model: str = "") -> str:
    detail = portfolio_detail(pages.workspace, portfolio, optional_day(day), by or None, model or None)
    dates = np.array([valued.eve for valued in detail.days], "datetime64[D]")
    assets, gross = np.array([(valued.net_assets, valued.gross) for valued in detail.days]).T
    return pages.render(
        "portfolio",
        detail,
        past=optional_day(day),
        drivers=portfolio_text.drivers,
        caveats=portfolio_text.caveats(detail.shown[0]),
        most=_MOST_SHOWN,
        chart=plots.net_assets(dates, assets, gross),
    )
