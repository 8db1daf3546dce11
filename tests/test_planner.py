"""A server keeps its plan between requests, but never a stale one."""

from varwatch.config.plan import Planner
from varwatch.config.schema import Config


def settings(amount):
    book = {"path": "drop", "split_by": "Desk", "var": {"VaR": 0.99}}
    limits = {"cap": {"on": ["book-fx", "book-r*"], "amount": amount}}
    return Config.model_validate({"desks": {"book": book}, "limits": limits, "markets": {}, "models": {}})


def test_a_plan_is_made_again_only_for_other_settings_or_desks():
    planner, desks = Planner(), {"book-fx": "FX", "book-credit": "Credit"}
    first = planner.plan(settings(5), {"book": desks})
    assert planner.plan(settings(5), {"book": dict(desks)}) is first
    grown = planner.plan(settings(5), {"book": desks | {"book-rates": "Rates"}})
    assert [key for key, subject in grown.items() if subject.limits] == ["book", "book-fx", "book-rates"]
    raised = planner.plan(settings(6), {"book": desks | {"book-rates": "Rates"}})
    assert list(raised["book-fx"].limits["cap"].schedule.values()) == [6]
