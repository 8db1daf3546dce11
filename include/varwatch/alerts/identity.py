"""Tie recomputed episodes to the alerts on record, and say what the journal must add."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

from varwatch.alerts.episodes import Episode
from varwatch.alerts.record import CONTINUES, Alert, Change
from varwatch.alerts.roles import ALWAYS_TOLD, Role
from varwatch.alerts.rules import DESK_RULES
from varwatch.domain.record import Action, AlertState, Entry
from varwatch.domain.subjects import SeriesKey
from varwatch.support import formatting


@dataclass(frozen=True)
class Occasion:
    """Why a series is being judged."""

    key: SeriesKey
    through: date  # the last day that the record had judged; what changes up to here is a recomputation
    news_from: date  # what happened before is history
    cause: str  # of any recomputation, such as "corrected data"
    topic: str = ""
    role: Role = ALWAYS_TOLD
    each_day_counts: bool = False  # as in an excess: it is news if a correction shows that it went on
    history_until: date | None = None  # noted on alerts that opened in history, which asks for no report


def reconcile(
    alerts: Sequence[Alert], episodes: Sequence[Episode], occasion: Occasion, of_subject: Sequence[Alert] = ()
) -> Iterator[Change]:
    """`alerts` and `episodes` are those of one series over the same days, and `of_subject` those of all."""
    pairs, unmatched = _match(alerts, episodes, occasion.through)
    for alert in unmatched:
        if alert.state != AlertState.WITHDRAWN:
            day = max(occasion.through, alert.opened_on)
            gone = replace(alert, state=AlertState.WITHDRAWN, closed_on=alert.closed_on or day, latest="")
            reason = f"After {occasion.cause}, the rule no longer gives it."
            is_news = alert.is_open and not occasion.role.is_muted(day)
            yield Change(gone, [alert.entry(Action.WITHDRAWN, day, reason, news=is_news)])
    for index, episode in sorted(enumerate(episodes), key=lambda pair: pair[1].opened_on):
        change = _follow(pairs.get(index), episode, occasion)
        if index not in pairs and (former := _former(of_subject, episode, occasion)):
            raised = replace(change.entries[0], news=False, facts={CONTINUES: former.id})
            change = Change(change.alert, [raised, *change.entries[1:]])
        if occasion.role.is_muted(episode.opened_on):
            change = Change(change.alert, [replace(entry, news=False) for entry in change.entries])
        if change.entries or change.alert != pairs[index]:
            yield change


def _former(of_subject: Sequence[Alert], episode: Episode, occasion: Occasion) -> Alert | None:
    """Find the alert of the VaR before it that a new official VaR's episode merely carries on."""
    day, matter = episode.opened_on, (occasion.key.level, episode.rule, episode.severity)
    if day != occasion.role.first or episode.rule not in DESK_RULES:
        return None
    told = (alert for alert in of_subject if not alert.is_muted and alert.state != AlertState.WITHDRAWN)
    alike = (alert for alert in told if (alert.level, alert.rule, alert.severity) == matter)
    return next((alert for alert in alike if alert.opened_on < day <= (alert.closed_on or day)), None)


def _match(
    alerts: Sequence[Alert], episodes: Sequence[Episode], through: date
) -> tuple[dict[int, Alert], list[Alert]]:
    def both_open(alert: Alert, episode: Episode) -> bool:
        return alert.is_open and episode.opened_on <= through < (episode.closed_on or date.max)

    def same_day(alert: Alert, episode: Episode) -> bool:
        return alert.opened_on == episode.opened_on

    def overlap(alert: Alert, episode: Episode) -> bool:
        last = min(alert.closed_on or through, episode.closed_on or date.max)
        return max(alert.opened_on, episode.opened_on) <= last

    pairs: dict[int, Alert] = {}

    def pair_off(waiting: list[Alert], fits: Callable[[Alert, Episode], bool]) -> None:
        for alert in list(waiting):
            for index, episode in enumerate(episodes):
                alike = (alert.rule, alert.severity) == (episode.rule, episode.severity)
                if alike and index not in pairs and fits(alert, episode):
                    pairs[index] = alert
                    waiting.remove(alert)
                    break

    # An open alert chooses first: it is the one that people have acknowledged or snoozed.
    standing = [alert for alert in alerts if alert.state != AlertState.WITHDRAWN]
    withdrawn = [alert for alert in alerts if alert.state == AlertState.WITHDRAWN]
    for waiting in (standing, withdrawn):
        for fits in (both_open, same_day, overlap):
            pair_off(waiting, fits)
    return pairs, standing


def _follow(old: Alert | None, episode: Episode, occasion: Occasion) -> Change:
    known = old or Alert(
        0, *occasion.key, episode.rule, episode.severity, occasion.topic, AlertState.OPEN, date.min, None, ""
    )
    alert = replace(
        known,
        opened_on=episode.opened_on,
        closed_on=episode.closed_on,
        detail=episode.detail,
        latest=episode.latest,
    )
    is_news = episode.opened_on >= occasion.news_from
    entries: list[Entry] = []
    if old is None:
        alert = replace(alert, size=episode.size)
        until = None if is_news else occasion.history_until
        facts = {"history_until": until.isoformat()} if until else None
        entries.append(
            alert.entry(Action.RAISED, episode.opened_on, episode.detail, news=is_news, facts=facts)
        )
    elif told_end := _outlasted_end(old, episode, occasion):
        began, ended = (formatting.day(each, year=False) for each in (alert.opened_on, told_end))
        note = f"After {occasion.cause}, the excess that began on {began} did not end on {ended}."
        alert, is_news = replace(alert, state=AlertState.OPEN, latest=episode.latest or note), True
        day = min(max(occasion.through, told_end), episode.closed_on or date.max)
        entries.append(alert.entry(Action.REOPENED, day, note))
    elif old.state == AlertState.WITHDRAWN or (not old.is_open and episode.closed_on is None):
        note = f"After {occasion.cause}, the rule gives it again. {episode.latest or episode.detail}"
        alert, day = replace(alert, state=AlertState.OPEN), max(occasion.through, alert.opened_on)
        entries.append(alert.entry(Action.REOPENED, day, note, news=is_news))
    elif old.opened_on != episode.opened_on or old.closed_on not in (None, episode.closed_on):
        end = f" to {episode.closed_on}" if episode.closed_on else ""
        note = f"After {occasion.cause}, it runs from {episode.opened_on}{end}."
        entries.append(alert.entry(Action.REVISED, episode.opened_on, note, news=False))
    if not alert.is_open:
        return Change(alert, entries)

    alert = _worsen(alert, episode, occasion, entries, first_seen=old is None)
    if (closed_on := episode.closed_on) is None:
        return Change(alert, entries)
    was_open = old is not None and old.is_open
    if ending := episode.ending:
        last = alert.entry(
            Action.ENDED, closed_on, ending.reason, news=ending.is_told and (was_open or is_news)
        )
    elif was_open and closed_on <= occasion.through:
        last = alert.entry(
            Action.ENDED, occasion.through, f"After {occasion.cause}, the rule ends it on {closed_on}."
        )
    else:
        last = alert.entry(Action.CLOSED, closed_on, news=was_open or is_news)
    return Change(replace(alert, state=AlertState(last.action)), [*entries, last])


def _outlasted_end(old: Alert, episode: Episode, occasion: Occasion) -> date | None:
    """Give the day on which an alert was said to be over, if it is news that it went on."""
    told_end = old.closed_on if occasion.each_day_counts and old.state != AlertState.WITHDRAWN else None
    return told_end if told_end and occasion.news_from <= told_end < (episode.closed_on or date.max) else None


def _worsen(
    alert: Alert, episode: Episode, occasion: Occasion, entries: list[Entry], *, first_seen: bool
) -> Alert:
    for worse in episode.worsenings:
        is_news = worse.date >= occasion.news_from
        # A recomputation may move a worsening that is on record, which does not make it a second one.
        unrecorded = worse.date > (alert.worsened_on or date.min) and worse.size > alert.size
        if unrecorded and (first_seen or is_news or worse.date > occasion.through):
            alert = replace(alert, worsened_on=worse.date, size=worse.size)
            entries.append(alert.entry(Action.WORSENED, worse.date, worse.detail, news=is_news))
    return alert
