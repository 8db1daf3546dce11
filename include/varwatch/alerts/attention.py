"""How much attention a series needs on each day, the alerts behind that, and whether they were seen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import numpy as np

from varwatch.alerts.episodes import Episode
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.record import Alert, headline
from varwatch.alerts.roles import ALWAYS_TOLD, Role
from varwatch.alerts.rules import RULES
from varwatch.domain.record import ONSETS, Action, Entry, Severity
from varwatch.support.arrays import Days

FRESH_DAYS = 20  # trading days for which an alert is new, counting the one it opened on
WATCHED_CHANCE = 3  # times the breach chance that the level promises


class AttentionState(StrEnum):
    ACT = "act"
    WATCH = "watch"
    STANDING = "standing"
    CLEAR = "clear"
    NO_STATE = "no data"  # for a series with no day judged


ACT, WATCH, STANDING, CLEAR, NO_STATE = AttentionState
STATES: tuple[AttentionState, ...] = ACT, WATCH, STANDING, CLEAR  # most pressing first


@dataclass(frozen=True)
class Attention:
    since: date
    state: str
    reason: str


def attention_changes(
    evidence: Evidence,
    earlier: Days,
    episodes: Sequence[Episode],
    before: str | None,
    role: Role = ALWAYS_TOLD,
) -> list[Attention]:
    """The judged days on which the state changes.

    `earlier` holds the FRESH_DAYS trading days before them, `episodes` all that reach into either, and
    `before` the state on their eve.
    """
    days = np.concatenate([earlier, evidence.dates])
    ranks, reasons = np.full(len(days), STATES.index(CLEAR)), np.full(len(days), "", object)
    muted = role.muted(days)
    for state, reason, span in _causes(evidence, days, episodes, role):
        wins = np.zeros(len(days), bool)
        wins[span] = True
        wins &= (ranks > STATES.index(state)) & (~muted | (state == STANDING))
        ranks[wins], reasons[wins] = STATES.index(state), reason
    judged, on_the_eve = ranks[len(earlier) :], STATES.index(before) if before else -1
    changed = np.flatnonzero(judged != np.append(on_the_eve, judged[:-1])) + len(earlier)
    states = [Attention(days[day].item(), STATES[ranks[day]], reasons[day]) for day in changed]
    # A column that stops when it hands over has no later day on which its state could end.
    ends = [day for day in role.changes if len(judged) and day > days[-1].item()]
    return states + [Attention(day, CLEAR, "") for day in ends[:1] if STATES[judged[-1]] != CLEAR]


def _causes(
    evidence: Evidence, days: Days, episodes: Sequence[Episode], role: Role
) -> Iterator[tuple[AttentionState, str, slice | np.ndarray]]:
    """Of two causes of one state, the first gives the reason."""

    def position(day: date | None) -> int:
        return len(days) if day is None else int(np.searchsorted(days, np.datetime64(day)))

    order = list(RULES)
    for episode in sorted(episodes, key=lambda e: (e.severity != Severity.CRITICAL, order.index(e.rule))):
        name = headline(episode.rule, episode.severity)
        while_open = slice(position(episode.opened_on), position(episode.closed_on))
        if role.is_muted(episode.opened_on):
            yield STANDING, name, while_open
            continue
        yield ACT if RULES[episode.rule].acute else STANDING, name, while_open
        if not RULES[episode.rule].raises_alerts:
            continue
        worse = [(worsening.date, f"{name}, and worse") for worsening in episode.worsenings]
        for day, reason in [(episode.opened_on, name), *worse]:
            if len(days) and day >= days[0].item():
                state = ACT if episode.severity == Severity.CRITICAL else WATCH
                yield state, reason, slice(position(day), position(day) + FRESH_DAYS)
    if "chance" in evidence.statistics:
        high = np.flatnonzero(evidence.statistics["chance"] >= WATCHED_CHANCE * evidence.p)
        yield WATCH, "The chance of a breach is high", high + len(days) - len(evidence.dates)


@dataclass(frozen=True)
class Cause:
    alert: Alert
    evidence: str
    evidence_of: date | None  # None where it is that of the latest night
    over: bool  # no longer open, but too recent for the series to have left `act`
    mailed: bool  # somebody was asked to act on it, so it can be escalated
    acknowledgement: Entry | None  # one that covers it as bad as it is


def could_cause(alert: Alert, attention: Attention) -> bool:
    if not alert.is_of_rule:
        return False
    pressing = alert.severity == Severity.CRITICAL or RULES[alert.rule].acute
    recent = max(alert.opened_on, alert.worsened_on or date.min) >= attention.since
    return recent and attention.state == (ACT if pressing else WATCH)


def causes(
    attention: Attention,
    alerts: Iterable[tuple[Alert, Sequence[Entry]]],
    acknowledgements: Mapping[int, Entry],
    day: date | None,
) -> list[Cause]:
    """Pick the alerts that explain a state: those that opened or got worse in it, the latest first.

    One that is over is kept if it could still be escalated, or if nothing else explains the state.
    Nothing counts that came after `day`. Only the latest night's evidence is stored, so an earlier day
    quotes what the journal last said.
    """
    found = []
    for alert, entries in alerts:
        known = [entry for entry in entries if (entry.date or date.min) <= (day or date.max)]
        onsets = [entry for entry in known if entry.action in ONSETS]
        last = onsets[-1] if onsets else alert.entry(Action.RAISED, alert.opened_on, alert.detail)
        if max(alert.opened_on, last.date or date.min) < attention.since:
            continue
        over = (alert.closed_on or date.max) <= day if day else not alert.is_open
        evidence = (last.note, last.date) if day or over else (alert.evidence, None)
        mailed = any(entry.action == Action.REPORTED for entry in known)
        found.append(Cause(alert, *evidence, over, mailed, acknowledgements.get(alert.id)))
    found.sort(key=lambda cause: cause.alert.opened_on, reverse=True)
    live = [cause for cause in found if not cause.over or (cause.mailed and not cause.acknowledgement)]
    return live or found[:1]
