"""What is at risk in a portfolio and why: its days, the parts of one of them, and its stress results."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.backtests.basel import BASEL_LEVEL
from varwatch.config.plan import SubjectPlan
from varwatch.config.portfolios import HoldingsColumns
from varwatch.config.read_options import UNSET
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.holdings import Holdings, Unpriced
from varwatch.domain.subjects import Kind, Series
from varwatch.errors import InputError
from varwatch.inputs.files.holdings import read_holdings
from varwatch.models.base import Model
from varwatch.models.own import OwnModel
from varwatch.portfolios import stress
from varwatch.portfolios.breakdown import CURRENCY, HOLDING, Lines, Part
from varwatch.portfolios.forecasts import forecast, scenarios_used
from varwatch.portfolios.parts import marginal_shares
from varwatch.portfolios.stress import StressResult
from varwatch.queries.holdings import PortfolioInput, PriceCache, days_through
from varwatch.queries.limits import LimitUse, current_uses
from varwatch.store import forecasts, portfolio_days, subjects
from varwatch.store.portfolio_days import PortfolioDay
from varwatch.workspace import Workspace

_MOST_DRIVERS, _MOST_OF = 5, 0.8


@dataclass(frozen=True)
class Drivers:
    """The fewest holdings that make most of a loss or of a VaR, or else the five largest."""

    parts: list[Part]
    share: float  # above 1 where other holdings offset them


@dataclass(frozen=True)
class TradedUse:
    """What trades would do to the use of a limit."""

    limit: str
    before: float
    use: float


@dataclass(frozen=True)
class PortfolioBreakdown:
    """One day of a portfolio, in money. The parts add up to the whole."""

    id: str
    name: str
    currency: str
    day: date
    holdings_date: date
    model: str
    level: float
    by: str
    net_assets: float
    exposure: float
    gross: float
    pnl: float | None  # None for the next day
    var: float | None  # None where it is withheld
    es: float | None
    parts: list[Part]
    unpriced: list[Unpriced]
    price_only: list[str]  # the holdings whose source says nothing of dividends
    groupings: list[str]  # what `by` can be
    before: "PortfolioBreakdown | None" = None  # without the trades, if there are any
    limits: list[TradedUse] = field(default_factory=list)  # only with trades

    @property
    def is_hit(self) -> bool:
        return self.pnl is not None and self.var is not None and bool(is_hit(self.pnl, self.var))

    @property
    def loss_drivers(self) -> Drivers | None:
        return _drivers([(-(part.pnl or 0), part) for part in self.parts], -(self.pnl or 0))

    @property
    def var_drivers(self) -> Drivers | None:
        return _drivers([(part.var or 0, part) for part in self.parts], self.var or 0)

    def to_dict(self) -> dict[str, Any]:
        own = (
            "exposure",
            "var",
            "es",
            "id",
            "name",
            "currency",
            "model",
            "level",
            "by",
            "net_assets",
            "gross",
        )
        return {
            "date": str(self.day),
            "pnl": self.pnl,
            "unexplained": None if self.pnl is None else 0.0,
            "parts": [asdict(part) for part in self.parts],
            **{name: getattr(self, name) for name in own},
            "hit": self.is_hit,
            "holdings_date": str(self.holdings_date),
            "unpriced": [holding._asdict() for holding in self.unpriced],
            "price_only": self.price_only,
            **({"before": {name: getattr(self.before, name) for name in own[:3]}} if self.before else {}),
            **({"limits": [asdict(use) for use in self.limits]} if self.before else {}),
        }


@dataclass(frozen=True)
class StressReport:
    id: str
    name: str
    currency: str
    day: date  # the results are for the holdings that stand on it, at the close before
    holdings_date: date
    net_assets: float
    results: list[StressResult]

    def to_dict(self) -> dict[str, Any]:
        head = {name: getattr(self, name) for name in ("id", "name", "currency", "net_assets")}
        results = [
            asdict(result)
            | {"start": result.start and str(result.start), "end": result.end and str(result.end)}
            | {"unpriced": [holding._asdict() for holding in result.unpriced]}
            for result in self.results
        ]
        return {"date": str(self.day), **head, "holdings_date": str(self.holdings_date), "results": results}


@dataclass(frozen=True)
class PortfolioDetail:
    shown: list[PortfolioBreakdown]
    stress: StressReport
    days: list[PortfolioDay]
    withheld: int  # days without an official VaR
    series: list[Series]
    uses: list[LimitUse]


class PortfolioView:
    """One day of a portfolio, by default the next, valued on the input as it now stands."""

    def __init__(
        self,
        connection: sa.Connection,
        config: Config,
        plan: SubjectPlan,
        day: date | None = None,
        cache: PriceCache | None = None,
    ) -> None:
        found = portfolio_days.latest_day(connection, plan.id, day or date.max)
        if found is None:
            when = f" for {day}" if day else ""
            raise InputError(
                f"{plan.name} has no valued holdings{when}. Holdings count from the day after their date."
            )
        if day and found.date != day:
            raise InputError(
                f"{day} is not one of the days of {plan.name}. The last before it is {found.date}."
            )
        self._connection, self._config, self._plan, self.day = connection, config, plan, found
        self._source = PortfolioInput(connection, config, plan, cache)
        self._kept: dict[tuple[int, int], Lines] = {}

    @property
    def groupings(self) -> list[str]:
        return self._lines(1, None).groupings

    def breakdown(
        self,
        by: str = HOLDING,
        model: str | None = None,
        level: float | None = None,
        trades: Holdings | None = None,
    ) -> PortfolioBreakdown:
        """By default for the official model, at 99% or else at its highest level."""
        plan, name = self._plan, model or self._plan.portfolio.official_model
        levels = [series.level for series in plan.series if series.model == name]
        if not levels:
            raise InputError(
                f"{plan.name} has no model {name!r}. Choose from: {', '.join(plan.portfolio.models)}"
            )
        level, built = (
            level or (BASEL_LEVEL if BASEL_LEVEL in levels else max(levels)),
            self._config.model_entry(name).build(),
        )
        lines = self._lines(1 + scenarios_used(built), trades)
        valuation, (var, es) = lines.valuation, self._risk(lines, name, built, level)
        price_only = [
            id
            for id, instrument in lines.panel.instruments.items()
            if (history := instrument.history) and len(history.dates) and not history.counts_dividends
        ]
        return PortfolioBreakdown(
            *(
                plan.id,
                plan.name,
                plan.portfolio.currency,
                self.day.date,
                lines.holdings.date,
                name,
                level,
                by,
            ),
            net_assets=float(valuation.net_assets[0]),
            exposure=float(valuation.exposures.sum()),
            gross=float(valuation.gross[0]),
            pnl=_known(valuation.pnl[0]),
            var=_known(var),
            es=_known(es),
            parts=lines.parts(by, marginal_shares(valuation, built, level)[0], var, es),
            unpriced=valuation.unpriced(0, built.warmup),
            price_only=price_only,
            groupings=lines.groupings,
            before=self.breakdown(by, name, level) if trades else None,
        )

    def stress(self, trades: Holdings | None = None) -> StressReport:
        plan, lines = self._plan, self._lines(None, trades)
        head = plan.id, plan.name, plan.portfolio.currency, self.day.date, lines.holdings.date
        return StressReport(*head, float(lines.valuation.net_assets[0]), list(self._stressed(lines)))

    def read_trades(self, path: Path) -> Holdings:
        """A file with the usual headers, or with those of the portfolio's own files."""
        settings, day = self._plan.portfolio, self.day
        try:
            (trades,) = read_holdings(path, HoldingsColumns(), UNSET, day.net_assets, dated=day.eve)
        except InputError:
            (trades,) = read_holdings(path, settings.columns, settings.read, day.net_assets, dated=day.eve)
        return trades

    def _stressed(self, lines: Lines) -> Iterator[StressResult]:
        for id, test in self._config.stress.items():
            if test.enabled and test.shocks:
                yield stress.under_shocks(
                    lines, id, test.name or id, test.shocks, self._plan.portfolio.currency
                )
            elif test.enabled and test.start and test.end and test.end <= self.day.eve:
                yield stress.over_period(lines, id, test.name or id, test.start, test.end)
        yield from filter(None, (stress.worst_days(lines, count) for count in stress.WORST_SPANS))

    def _risk(self, lines: Lines, name: str, model: Model, level: float) -> tuple[float, float]:
        if not isinstance(model, OwnModel):
            carried = portfolio_days.read_carried(self._connection, self._plan.id, self.day.date) or {}
            found = forecast(lines.valuation, model, [level], carried.get(name))
            return float(found.var[0, 0]), float(found.es[0, 0])
        if lines.trades:
            raise InputError(f"Only the nightly run calls {name}, so trades need another model.")
        for series in subjects.list_series(self._connection, self._plan.id):
            rows = forecasts.read_forecasts(
                self._connection, series.id, self.day.date, self.day.date, pending=True
            )
            if (series.model, series.level) == (name, level) and len(rows["var"]):
                return float(rows["var"][0]), float(rows["es"][0])
        return np.nan, np.nan

    def _lines(self, reach: int | None, trades: Holdings | None) -> Lines:
        """With so many days before this one, or with all that have a price."""
        day, settings, key = self.day, self._plan.portfolio, (reach or 0, id(trades))
        if key not in self._kept:
            if not (standing := self._source.holdings_for(day.date, day.date, labels=True)):
                raise InputError(f"The holdings of {self._plan.name} have changed. Run `varwatch run` first.")
            days = days_through(settings.calendar, day.eve if day.pnl is None else day.date)
            sent = [*standing, *filter(None, [trades])]
            index, dated = np.searchsorted(
                days, np.array([day.eve, standing[0].date], "M8[D]"), "right"
            ).tolist()
            start = index - reach if reach else int(np.searchsorted(days, self._source.first_priced(sent)))
            origin = max(min(start, dated - 1), 0)
            panel = self._source.panel(sent, days[origin:])
            lines = Lines(panel, index - origin, standing[0], settings.max_unpriced)
            self._kept[key] = lines.with_trades(trades, settings.currency) if trades else lines
        return self._kept[key]


def select_portfolio(workspace: Workspace, portfolio: str) -> SubjectPlan:
    known = [key for key, subject in workspace.plan.items() if subject.kind == Kind.PORTFOLIO]
    if portfolio not in known:
        remedy = (
            f"Choose from: {', '.join(known)}" if known else "Add a table [portfolios.ID] to the settings."
        )
        raise InputError(f"There is no portfolio {portfolio!r}. {remedy}")
    return workspace.plan[portfolio]


def get_portfolio_breakdown(
    workspace: Workspace,
    portfolio: str,
    day: date | None = None,
    *,
    by: str = HOLDING,
    model: str | None = None,
    trades: Path | None = None,
) -> PortfolioBreakdown:
    with workspace.database.read() as connection:
        view = PortfolioView(connection, workspace.config, select_portfolio(workspace, portfolio), day)
        if not trades:
            return view.breakdown(by, model)
        traded = view.read_trades(trades)
        uses = current_uses(connection, workspace.plan, [portfolio], view.day.date).get(portfolio, [])
        return replace(
            view.breakdown(by, model, trades=traded), limits=list(_traded_uses(view, uses, traded))
        )


def _traded_uses(view: PortfolioView, uses: list[LimitUse], trades: Holdings) -> Iterator[TradedUse]:
    """A trade leaves the net assets and the benchmark as they are, so a use moves with the official VaR."""
    for use in (use for use in uses if use.day.date == view.day.date):
        with suppress(InputError):  # only the nightly run calls a user's own model
            found = view.breakdown(level=use.limit.level, trades=trades)
            if found.var is not None and found.before and found.before.var:
                yield TradedUse(use.name, use.use, use.use * found.var / found.before.var)


def get_stress(
    workspace: Workspace, portfolio: str, day: date | None = None, trades: Path | None = None
) -> StressReport:
    with workspace.database.read() as connection:
        view = PortfolioView(connection, workspace.config, select_portfolio(workspace, portfolio), day)
        return view.stress(view.read_trades(trades) if trades else None)


def portfolio_detail(
    workspace: Workspace, portfolio: str, day: date | None, by: str | None, model: str | None
) -> PortfolioDetail:
    """Without a day, the next day's risk and the last day's P&L; without `by`, by holding and by currency."""
    plan, config, cache = select_portfolio(workspace, portfolio), workspace.config, PriceCache()
    with workspace.database.read() as connection:
        view = PortfolioView(connection, config, plan, day, cache)
        stressed = view.stress()  # first, since it reads all the closes that the rest need
        days = portfolio_days.read_days(connection, portfolio, until=view.day.date)
        shown = [view.breakdown(grouping, model) for grouping in ([by] if by else [HOLDING, CURRENCY])]
        if day is None and days[:-1]:
            last = PortfolioView(connection, config, plan, days[-2].date, cache)
            shown.append(last.breakdown(by if by in last.groupings else HOLDING, model))
        needed = config.model_entry(plan.portfolio.official_model).build().warmup
        uses = current_uses(connection, workspace.plan, [portfolio], view.day.date).get(portfolio, [])
        series = subjects.list_series(connection, portfolio)
        return PortfolioDetail(
            shown, stressed, days, sum(each.history < needed for each in days), series, uses
        )


def valued_portfolios(workspace: Workspace) -> list[str]:
    with workspace.database.read() as connection:
        return list(
            portfolio_days.next_days(connection, workspace.plan.keys() & workspace.config.portfolios.keys())
        )


def _drivers(sized: list[tuple[float, Part]], whole: float) -> Drivers | None:
    largest = sorted((pair for pair in sized if pair[0] > 0), key=lambda pair: -pair[0])[:_MOST_DRIVERS]
    if whole <= 0 or not largest:
        return None
    shares = [total / whole for total in accumulate(size for size, _ in largest)]
    count = next((count for count, share in enumerate(shares, 1) if share >= _MOST_OF), len(shares))
    return Drivers([part for _, part in largest[:count]], shares[count - 1])


def _known(figure: float) -> float | None:
    return None if np.isnan(figure) else float(figure)
