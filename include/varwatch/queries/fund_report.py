"""Gather a fund's report to its board, for the year up to a day."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from varwatch.backtests.basel import BASEL_DAYS
from varwatch.config.plan import SubjectPlan, select_subjects, with_their_desks
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.official import Span
from varwatch.domain.subjects import Kind, PnlKind, Subject
from varwatch.errors import InputError
from varwatch.portfolios.breakdown import CURRENCY, HOLDING
from varwatch.queries.desks import read_desk_days
from varwatch.queries.holdings import PriceCache
from varwatch.queries.limit_figures import net_assets
from varwatch.queries.limits import LimitRecord, LimitUse, read_record
from varwatch.queries.portfolio import PortfolioBreakdown, PortfolioView, StressReport
from varwatch.queries.register import read_register
from varwatch.reports import portfolio_text
from varwatch.store import limits, official, portfolio_days, subjects
from varwatch.store.bulk import Columns, take
from varwatch.store.limits import LimitDay
from varwatch.supervision import regimes
from varwatch.supervision.fund_report import Overshooting, ScaledTest, Spread, scaled_test
from varwatch.supervision.limits import in_force
from varwatch.supervision.regimes import Regime
from varwatch.workspace import Workspace

_TESTED_DAYS = 3 * BASEL_DAYS  # one year holds too few 20-day windows
_MOST_TRACED = 30  # overshootings whose holdings are looked up


@dataclass(frozen=True)
class LimitYear:
    """One limit over the report's year."""

    latest: LimitUse
    days: list[LimitDay]
    value: Spread | None
    use: Spread | None

    @property
    def days_over(self) -> int:
        return sum(day.use > 1 for day in self.days)


@dataclass(frozen=True)
class FundReport:
    fund: Subject
    as_of: date
    regime: Regime | None
    benchmark: str | None  # its name
    currency: str  # "" where it is not known
    level: float
    spans: list[Span]  # of the official VaR, within the year
    pnl_kind: PnlKind
    days: Columns  # the last 250 with a result
    blank_days: int  # among them or since, that have no VaR or no result
    overshootings: list[Overshooting]
    var_share: Spread | None  # of net assets, over 20 days
    scaled: ScaledTest | None
    record: LimitRecord
    limits: list[LimitYear]
    breakdowns: list[PortfolioBreakdown]  # of a portfolio's VaR at the close of `as_of`
    stress: StressReport | None

    @property
    def first(self) -> date:
        first: date = self.days["date"][0].item()
        return first

    @property
    def is_reportable(self) -> bool:
        is_counted = self.regime == Regime.UCITS and self.level == regimes.LEVEL
        return is_counted and len(self.overshootings) > regimes.MOST_OVERSHOOTINGS

    def to_dict(self) -> dict[str, Any]:
        """The figures, for JSON whose dates are written with `str`."""
        return {
            "fund": self.fund.id,
            "regime": self.regime,
            "level": self.level,
            "window": {"first": self.first, "last": self.as_of, "days": len(self.days["date"])},
            "blank_days": self.blank_days,
            "overshootings": list(map(asdict, self.overshootings)),
            "reportable": self.is_reportable,
            "var_20_days": self.var_share and asdict(self.var_share),
            "scaled_test": self.scaled and asdict(self.scaled),
            "limits": {
                year.latest.name: {
                    "measure": year.latest.limit.measure,
                    "allowed": year.latest.day.allowed,
                    "value": year.value and asdict(year.value),
                    "use": year.use and asdict(year.use),
                    "days_over": year.days_over,
                }
                for year in self.limits
            },
            "reports": list(map(asdict, self.record.duties)),
            "stress": self.stress and self.stress.to_dict()["results"],
        }


def list_funds(workspace: Workspace, named: str | None = None) -> list[SubjectPlan]:
    """The subjects whose pack is a board report: of all, or of one id, which may be a book's."""
    chosen = select_subjects(workspace.plan, with_their_desks(workspace.plan, [named]) if named else None)
    return [plan for plan in chosen if plan.is_fund]


def fund_reports(
    workspace: Workspace, funds: Sequence[SubjectPlan], as_of: date | None
) -> tuple[list[FundReport], list[str]]:
    """Gather several funds' reports, and say why any has none. One fund's trouble stops no other."""
    reports, left_out = [], []
    for plan in funds:
        try:
            reports.append(fund_report(workspace, plan, as_of))
        except InputError as error:
            left_out.append(f"There is no board report for {plan.id}. {error}")
    return reports, left_out


def fund_report(workspace: Workspace, plan: SubjectPlan, as_of: date | None = None) -> FundReport:
    """Gather the report for the 250 days up to `as_of`, or up to the last day with a result."""
    levels = {series.level for series in plan.series}
    level, until = regimes.LEVEL if regimes.LEVEL in levels else max(levels), as_of or date.max
    with workspace.database.read() as connection:
        spans = official.read_spans(connection, plan.id, level)
        known, kind = _results(connection, plan, spans, until)
        tested = take(known, ~np.isnan(known["ret"] + known["var"]))
        if not len(tested["date"]):
            raise InputError(
                f"{plan.name} has no day with a VaR and a result{f' up to {as_of}' if as_of else ''}."
            )
        fund, days = subjects.get_subject(connection, plan.id), take(tested, slice(-BASEL_DAYS, None))
        first, last = days["date"][[0, -1]].tolist()
        day = as_of or max(last, fund.last_date or last)
        assets = net_assets(connection, plan, tested["date"]) if fund.money else 1
        returns, var = (tested[name] / np.where(assets > 0, assets, np.nan) for name in ("ret", "var"))
        view = _view(connection, workspace.config, plan, day, cache := PriceCache())
        stress = view.stress() if view else None  # first, since it reads all the closes that the rest need
        # A portfolio's VaR for the next day is that of its holdings on the report's date.
        record = read_record(connection, plan, fund, day, view.day.date if view else None)
        uses = sorted(record.uses, key=lambda use: use.name != plan.fund.regime)
        return FundReport(
            fund,
            day,
            plan.fund.regime,
            plan.benchmark.name if plan.benchmark else None,
            plan.portfolio.currency if view else "",
            level,
            [span for span in spans if span.first <= last and span.last >= first],
            kind,
            days,
            _blank_days(connection, plan, first, day, len(days["date"])),
            _overshootings(connection, workspace.config, plan, days, level, cache),
            Spread.of(var[-BASEL_DAYS:] * math.sqrt(regimes.HORIZON)),
            scaled_test(returns[-_TESTED_DAYS:], var[-_TESTED_DAYS:], level),
            record,
            [_limit_year(connection, use, first, day) for use in uses],
            [view.breakdown(by, level=level) for by in (HOLDING, CURRENCY)] if view else [],
            stress,
        )


def _results(
    connection: sa.Connection, plan: SubjectPlan, spans: Sequence[Span], until: date
) -> tuple[Columns, PnlKind]:
    """The official VaR beside the kind of P&L that the regime tests it on, if the fund has that kind."""
    days = official.read_official_days(connection, spans, until=until)
    if plan.kind != Kind.DESK:
        return days, PnlKind.HYPOTHETICAL
    if plan.fund.regime != Regime.SEC or not (plan.desk.pnl.actual and plan.desk.pnl.hypothetical):
        return days, PnlKind(plan.desk.scored_pnl)
    sent = read_desk_days(connection, plan)
    actual = in_force(sent.dates, np.nan_to_num(sent.pnl[PnlKind.ACTUAL], nan=np.inf), days["date"])
    return days | {"ret": np.where(np.isinf(actual), np.nan, actual)}, PnlKind.ACTUAL


def _blank_days(connection: sa.Connection, plan: SubjectPlan, first: date, last: date, tested: int) -> int:
    if plan.kind == Kind.PORTFOLIO:
        return (
            sum(day.pnl is not None for day in portfolio_days.read_days(connection, plan.id, first, last))
            - tested
        )
    sent = read_desk_days(connection, plan, last, since=first)
    return max(int((sent.trading & (sent.dates >= np.datetime64(first))).sum()) - tested, 0)


def _view(
    connection: sa.Connection, config: Config, plan: SubjectPlan, close: date, cache: PriceCache
) -> PortfolioView | None:
    """A portfolio as it stood at a close."""
    valued = portfolio_days.read_days(connection, plan.id, close - timedelta(30), close + timedelta(30))
    days = [day.date for day in valued if day.eve <= close]
    return PortfolioView(connection, config, plan, days[-1], cache) if days else None


def _overshootings(
    connection: sa.Connection,
    config: Config,
    plan: SubjectPlan,
    days: Columns,
    level: float,
    cache: PriceCache,
) -> list[Overshooting]:
    hits = take(days, is_hit(days["ret"], days["var"]))
    cases = read_register(connection, config, subjects.get_subject(connection, plan.id)).cases
    explained = {
        case.key.day: case.explanation for case in cases if case.explanation and case.key.level == level
    }
    found: list[Overshooting] = []
    for day, pnl, var in zip(*(hits[name].tolist() for name in ("date", "ret", "var")), strict=True):
        causes = [f"{explained[day].rstrip('.')}."] if day in explained else []
        if plan.kind == Kind.PORTFOLIO and len(hits["date"]) - len(found) <= _MOST_TRACED:
            causes += portfolio_text.drivers(
                PortfolioView(connection, config, plan, day, cache).breakdown(level=level)
            )[:1]
        if causes and day not in explained:  # its holdings say where a loss fell, not why
            causes.insert(0, "Not explained.")
        found.append(Overshooting(day, pnl, var, " ".join(causes)))
    return found


def _limit_year(connection: sa.Connection, use: LimitUse, first: date, last: date) -> LimitYear:
    days = list(limits.read_days(connection, use.subject.id, use.name, first, last))
    return LimitYear(use, days, Spread.of([day.value for day in days]), Spread.of([day.use for day in days]))
