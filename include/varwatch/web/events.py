"""Events: their list, and the page on which one is answered as a whole."""

from varwatch.actions import events as actions
from varwatch.queries.events import EventChoice, event_record, list_events
from varwatch.web.pages import Pages

_LISTED = 50


def show(pages: Pages) -> str:
    return pages.render("events", section="alerts", standings=list_events(pages.workspace, _LISTED))


def show_one(pages: Pages, number: int) -> str:
    return pages.render("event", event_record(pages.workspace, EventChoice(number)), section="alerts")


def acknowledge(pages: Pages, number: int, note: str = "", seen: int | None = None) -> str:
    return actions.acknowledge(pages.workspace, EventChoice(number, seen), pages.visitor, note).text
