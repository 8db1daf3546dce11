"""A fund's report to its board, as one self-contained page that prints on A4."""

from typing import Any

import numpy as np

from varwatch.reports import portfolio_text
from varwatch.reports.charts import data_uri, limit_chart, returns_chart
from varwatch.reports.templating import paragraphs, render
from varwatch.supervision.limits import use_text

_CHART_SIZE = (10.5, 2.5)


def findings(report: Any) -> list[str]:
    """What a board member must know, a paragraph each. The page and the mail open with these."""
    return list(filter(None, paragraphs("fund/findings.txt", report=report, use_text=use_text)))


def fund_page(report: Any, toolbar: str = "") -> str:
    """Write the page of a `FundReport`. `toolbar` is HTML too, which the dashboard puts above it."""
    days, charts = report.days, {}
    for year in report.limits:
        dates = np.array([day.date for day in year.days], "datetime64[D]")
        use = np.array([day.use for day in year.days])
        charts[year.latest.name] = data_uri(limit_chart(dates, use, size=_CHART_SIZE)) if year.days else ""
    backtest = returns_chart(
        days["date"], days["ret"], days["var"], money=report.fund.money, size=_CHART_SIZE
    )
    return render(
        "fund/report.html",
        report=report,
        toolbar=toolbar,
        findings=findings(report),
        limit_charts=charts,
        backtest_chart=data_uri(backtest),
        caveats=portfolio_text.caveats(report.breakdowns[0]) if report.breakdowns else [],
        use_text=use_text,
    )
