"""A portfolio submits holdings, which the closes of markets and price lists value."""

from datetime import timedelta
from functools import partial
from itertools import pairwise

import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.domain.holdings import Lack
from varwatch.night import price_lists
from varwatch.night.health import of_each_subject, review_data
from varwatch.night.holdings import HoldingsIntake
from varwatch.night.kinds.base import SubjectKind
from varwatch.night.limit_reviews import review_reports
from varwatch.night.receive import receive
from varwatch.night.stages import judge, limits, outlook, overnight, supervise, value
from varwatch.night.turn import Turn, one_by_one
from varwatch.store import portfolio_days
from varwatch.support.formatting import amount, command, first_few, plural

_JUMP_DAYS = timedelta(days=14)  # for which a jump in the holdings' worth stays open
_ASSETS_JUMP, _GROSS_JUMP = 0.5, 5  # a share of the gross exposure, and a multiple of it


def _flaws_of_holdings(turn: Turn, connection: sa.Connection) -> dict[str, str | Problem]:
    """Find what keeps the next day's VaR from covering the portfolio."""
    settings, flaws = turn.plan.portfolio, dict[str, str | Problem]()
    if not (day := portfolio_days.latest_day(connection, turn.plan.id)):
        return flaws
    needed = {model: turn.config.model_entry(model).build().warmup for model in settings.models}
    lacking = {model: count - day.history for model, count in needed.items() if count > day.history}
    if settings.official_model in lacking:
        share = "an unknown share" if day.unpriced_share is None else f"{day.unpriced_share:.1%}"
        detail = (
            f"There is no VaR for {day.date}, since {share} of the gross exposure lacks prices and "
            f"{settings.max_unpriced:.1%} may: {first_few(list(map(str, day.unpriced)))}. Supply the "
            f"closes or rates, or set `aliases` or `proxies`. {command('breakdown', turn.plan.id)} lists all."
        )
        detail += " Until then, its limits are not checked." if turn.plan.limits else ""
        flaws["unpriced"] = Problem(detail, fault=" ".join({holding.lack.name for holding in day.unpriced}))
    elif lacking:
        counts = ", ".join(f"{model} lacks {count:,}" for model, count in lacking.items())
        naming = command("breakdown", turn.plan.id, "--model", next(iter(lacking)))
        detail = (
            f"The holdings have {plural(day.history, 'day')} of history, so {counts}. {naming} names the "
            "newest. Load more closes, or set `proxies`."
        )
        flaws["history"] = Problem(detail, fault=" ".join(lacking))
    if derivatives := [holding for holding in day.unpriced if holding.lack == Lack.DERIVATIVE]:
        detail = (
            f"varwatch prices no derivative, so the VaR leaves out {first_few(list(map(str, derivatives)))}. "
            "A fund that relies on them should send its own P&L and VaR, as a desk."
        )
        flaws["derivative"] = Problem(detail, fault="", size=len(derivatives))
    return flaws | _jump(
        turn.plan.id, portfolio_days.read_days(connection, turn.plan.id, day.date - _JUMP_DAYS)
    )


def _jump(portfolio: str, days: list[portfolio_days.PortfolioDay]) -> dict[str, Problem]:
    """Find new holdings whose worth no price explains. A wrong amount can make a limit look met."""
    known = [day for day in days if day.unpriced_share is not None and day.gross > 0]
    for old, new in reversed(list(pairwise(known))):
        smaller, larger = sorted([old.gross, new.gross])
        inflow = new.net_assets - old.net_assets - (old.pnl or 0)
        is_jump = abs(inflow) > _ASSETS_JUMP * smaller or larger > _GROSS_JUMP * smaller
        if is_jump and new.holdings_date != old.holdings_date:
            assets, gross = (
                f"from {amount(before, money=True)} to {amount(after, money=True)}"
                for before, after in ((old.net_assets, new.net_assets), (old.gross, new.gross))
            )
            detail = (
                f"With the holdings of {new.holdings_date}, the net assets went {assets}, and the gross "
                f"exposure {gross}. The VaR and the limits rest on them. Check the amounts with "
                f"{command('breakdown', portfolio, '--date', new.date)}, and send any wrong ones again."
            )
            return {"worth": Problem(detail, fault=str(new.holdings_date))}
    return {}


PORTFOLIO = SubjectKind(
    intake=[partial(receive, intake_of=HoldingsIntake)],
    stages=[
        value.VALUE,
        outlook.FROM_HOLDINGS,
        supervise.SUPERVISE,
        judge.JUDGE,
        limits.LIMITS,
        overnight.FROM_HOLDINGS,
    ],
    reviews=[
        supervise.review_deadlines,
        one_by_one(review_reports),
        partial(review_data, of_each_subject(_flaws_of_holdings)),
    ],
    needs=lambda plan: [*plan.priced_by, *filter(None, [plan.fund.benchmark, plan.leader])],
)
PRICE_LIST = SubjectKind(
    intake=[price_lists.refresh_price_list, price_lists.tell_portfolios],
    stages=[],
    reviews=[one_by_one(price_lists.review_price_list)],
)
