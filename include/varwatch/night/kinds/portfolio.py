"""A portfolio submits holdings, which the closes of markets and price lists value."""

from datetime import date
from functools import partial

import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.domain.holdings import Lack
from varwatch.night import price_lists
from varwatch.night.health import review_data
from varwatch.night.holdings import HoldingsIntake
from varwatch.night.kinds.base import SubjectKind
from varwatch.night.limit_reviews import review_reports
from varwatch.night.receive import receive
from varwatch.night.stages import judge, limits, outlook, overnight, supervise, value
from varwatch.night.turn import Turn
from varwatch.store import portfolio_days
from varwatch.support.formatting import command, first_few, plural


def _flaws_of_holdings(turn: Turn, connection: sa.Connection, _day: date) -> dict[str, str | Problem]:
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
    return flaws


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
    reviews=[supervise.review_deadlines, review_reports, partial(review_data, _flaws_of_holdings)],
    needs=lambda plan: [*plan.priced_by, *filter(None, [plan.fund.benchmark, plan.leader])],
)
PRICE_LIST = SubjectKind(
    intake=[price_lists.refresh_price_list, price_lists.tell_portfolios],
    stages=[],
    reviews=[price_lists.review_price_list],
)
