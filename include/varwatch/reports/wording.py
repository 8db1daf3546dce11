"""Phrases that mail, pages and the terminal share."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from varwatch.alerts.attention import ACT, CLEAR, NO_STATE, STANDING, WATCH
from varwatch.alerts.events import TurnForWorse
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.record import Action, AlertState
from varwatch.domain.subjects import Subject
from varwatch.support.formatting import day, plural, ratio_text

MEANINGS = {
    ACT: "do something today",
    WATCH: "worth a look",
    STANDING: "a known weakness, for the next model review",
    NO_STATE: "no day has been judged",
    CLEAR: "its results raise no alert",
}

TURNS = {
    TurnForWorse.LIMIT: "a limit is exceeded",
    TurnForWorse.TOP: "the top of the hierarchy has a new or worse alert",
    TurnForWorse.RED_ZONE: "there is a new red zone",
    TurnForWorse.SPREAD: "it has spread to twice as many places",
}

_HAPPENED: dict[str, str] = {
    AlertState.CLOSED: "Recovered",
    AlertState.ENDED: "Ended, not a recovery",
    AlertState.WITHDRAWN: "Withdrawn, not a recovery",
    Action.WORSENED: "Got worse",
}


def happened(action: str) -> str:
    """An action of the journal, or the state that it left an alert in."""
    return _HAPPENED.get(action) or action.replace("_", " ").capitalize()


def p_text(p_value: float | None) -> str:
    if p_value is None:
        return "-"
    return "<0.0001" if p_value < 0.0001 else f"{p_value:.4f}"


def p_is(p_value: float) -> str:
    return "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"


def subject_tag(environment: str | None, as_of: date) -> str:
    """The end of every subject line, for mail filters."""
    return f"[varwatch{f' {environment}' if environment else ''}, {day(as_of)}]"


def subjects_text(found: Sequence[Subject], hierarchy: Hierarchy) -> str:
    """Name a few subjects, or count many, as "Firm and 12 desks". A count never includes parents."""
    if len(found) <= 3:
        parts = [subject.name for subject in sorted(found, key=lambda subject: hierarchy.depth(subject.id))]
    else:
        kinds = Counter(subject.kind for subject in found if not hierarchy.is_parent(subject.id))
        named = [subject.name for subject in found if hierarchy.is_top(subject.id) or not kinds]
        parts = named + [plural(count, kind) for kind, count in kinds.items()]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def times_text(ratio: float) -> str:
    return f"{ratio_text(ratio)} times" if ratio < 1.1 else f"{ratio:.1f} times"


def uncapitalise(headline: str) -> str:
    """Fit a headline into a sentence. Names such as "Basel", "VaR" and "P&L" keep their capitals."""
    first = headline.partition(" ")[0]
    return (
        headline[0].lower() + headline[1:] if first.istitle() and first not in ("Basel", "P&L") else headline
    )
