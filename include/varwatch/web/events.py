"""Events: their list, and the page on which one is answered as a whole."""

from varwatch.actions import events as actions
from varwatch.queries.events import EventChoice, event_notice, event_record, list_events
from varwatch.supervision.deadlines import STEPS
from varwatch.supervision.register import CATEGORIES
from varwatch.web.pages import Pages, optional_day

_LISTED = 50


def show(pages: Pages) -> str:
    return pages.render("events", section="alerts", standings=list_events(pages.workspace, _LISTED))


def show_one(pages: Pages, number: int) -> str:
    record = event_record(pages.workspace, EventChoice(number))
    notice = event_notice(pages.workspace, record)
    return pages.render("event", record, section="alerts", notice=notice, categories=CATEGORIES, steps=STEPS)


def acknowledge(pages: Pages, number: int, note: str = "", seen: int | None = None) -> str:
    return actions.acknowledge(pages.workspace, EventChoice(number, seen), pages.visitor, note).text


def explain(
    pages: Pages, number: int, note: str = "", category: str = "", day: str = "", seen: int | None = None
) -> str:
    choice = EventChoice(number, seen, day=optional_day(day))
    done = actions.explain(pages.workspace, choice, pages.visitor, note, category or None)
    return f"Saved your explanation of {done}."


def meet(
    pages: Pages,
    number: int,
    step: str = "",
    on: str = "",
    note: str = "",
    day: str = "",
    seen: int | None = None,
) -> str:
    choice = EventChoice(number, seen, day=optional_day(day))
    done = actions.meet(pages.workspace, choice, pages.visitor, step, optional_day(on), note)
    return f"Recorded the step for {done}: {STEPS[step]}."
