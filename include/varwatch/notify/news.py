"""What a listener hears, and when: pure functions of the journal past its cursor and the board."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from varwatch.alerts.attention import ACT, Attention
from varwatch.alerts.episodes import Episode
from varwatch.alerts.events import Watched, day_of, find_events, interruptions
from varwatch.alerts.problems import DATA, EXCEPTION, LIMIT, RESTATED
from varwatch.alerts.record import CONTINUES, Alert
from varwatch.config.mail import Group, Mail
from varwatch.domain.record import ENDINGS, ONSETS, OPENINGS, Action, AlertState, Entry, Severity
from varwatch.domain.subjects import Series, SeriesKey
from varwatch.notify.mail import MailKind

TOLD_ACTIONS = *OPENINGS, *ENDINGS, Action.WORSENED, Action.UNSNOOZED
_WORSE_THAN_ACKNOWLEDGED = 1.5


@dataclass(frozen=True)
class Scope:
    markets: frozenset[str]
    warnings: bool  # False for those who take critical alerts only
    every_change: bool  # False where warnings and recoveries wait for the review

    def covers(self, alert: Alert) -> bool:
        return alert.market in self.markets and (self.warnings or alert.severity == Severity.CRITICAL)

    def widens(self, before: "Scope") -> bool:
        more_told = (self.warnings, self.every_change), (before.warnings, before.every_change)
        return not self.markets <= before.markets or any(map(bool.__gt__, *more_told))


@dataclass(frozen=True)
class NewsItem:
    """One thing that a listener has yet to hear of an alert."""

    alert: Alert
    how: Action | AlertState  # raised, worsened, open (from before, or after a snooze), or how it ended
    kind: MailKind
    reason: str = ""  # why it ended or was withdrawn
    is_quiet: bool = False  # it interrupts nobody: it is a challenger's, or joins an acknowledged event

    def calls_to_act(self, acting: Container[int | None]) -> bool:
        """Whether it is escalated if nobody acknowledges it. `acting` has the series that are in `act`."""
        is_pressing = self.alert.is_open and self.alert.series_id in acting and self.kind != MailKind.CHANGE
        is_critical = self.alert.severity == Severity.CRITICAL and not self.is_quiet
        return is_critical and (self.kind == MailKind.ACT or is_pressing)


@dataclass(frozen=True)
class Situation:
    alerts: Mapping[int, Alert]  # those that are open, and those with entries past the cursor
    states: Mapping[int, Attention]  # by series
    acknowledged: Sequence[Alert]
    held: Container[int] = ()  # the alerts of events that are acknowledged, and no worse since
    tops: Container[str | None] = ()  # of the listener's hierarchy

    @cached_property
    def acknowledged_by_series(self) -> dict[SeriesKey, list[Alert]]:
        found: dict[SeriesKey, list[Alert]] = {}
        for alert in self.acknowledged:
            found.setdefault(alert.key, []).append(alert)
        return found


def kind_of(rule: str, severity: str) -> MailKind:
    """Name the mail that says that such an alert has opened, or got worse."""
    by_rule = {EXCEPTION: MailKind.EXCEPTION, DATA: MailKind.DATA, "model": MailKind.DATA}
    return MailKind.ACT if severity == Severity.CRITICAL else by_rule.get(rule, MailKind.CHANGE)


def first_kind(kinds: Iterable[MailKind]) -> MailKind:
    """Name the digest that holds news of these kinds."""
    return min(kinds, key=list(MailKind).index, default=MailKind.SUMMARY)


def whats_new(
    now: Scope, before: Scope | None, entries: Iterable[Entry], situation: Situation
) -> list[NewsItem]:
    """`before` is what the listener followed when its cursor last moved, and `entries` what came since."""
    by_alert: dict[int | None, list[Entry]] = {}
    for entry in entries:
        by_alert.setdefault(entry.alert_id, []).append(entry)
    items, asides = [], []
    for alert in situation.alerts.values():
        if not now.covers(alert) or alert.snoozed_until:
            continue
        own = by_alert.get(alert.id, [])
        # In a new scope, what is open is summarised, and only what has just come and gone is news.
        is_followed = before is not None and before.covers(alert)
        came_and_went = not alert.is_open and bool(own) and own[0].action in OPENINGS
        item = _change(alert, own, situation) if is_followed or came_and_went else None
        if item is None and alert.is_open and not _was_told(alert, now, before):
            item = NewsItem(alert, AlertState.OPEN, MailKind.SUMMARY)
        if item is None:
            continue
        item = _quietened(item, situation)
        if now.every_change or _snooze_is_over(own) or not _can_wait(item, situation):
            items.append(item)
        elif item.is_quiet and not alert.is_muted:
            asides.append(item)
    # A critical alert that is only found open makes a summary, unless that would hide a fresh call to act.
    calls = {item.alert.id: item.how for item in items if item.kind == MailKind.ACT}
    if set(calls.values()) == {AlertState.OPEN}:
        items = [replace(item, kind=MailKind.SUMMARY) if item.alert.id in calls else item for item in items]
    items = list(_without_what_cancels(items, situation))
    return items + asides if items else []  # what joins an acknowledged event makes no mail of its own


def _quietened(item: NewsItem, situation: Situation) -> NewsItem:
    is_held = item.kind == MailKind.ACT and item.how != AlertState.OPEN and item.alert.id in situation.held
    if not (is_held or item.alert.is_muted):
        return item
    return replace(item, kind=MailKind.CHANGE if item.kind == MailKind.ACT else item.kind, is_quiet=True)


def _can_wait(item: NewsItem, situation: Situation) -> bool:
    """Whether it is left to the review. Two warnings are not: a limit that is near, and the top's amber."""
    alert = item.alert
    is_prompt = alert.rule == LIMIT or (alert.is_zone and alert.market in situation.tops)
    return item.kind == MailKind.CHANGE and not (is_prompt and item.how == Action.RAISED)


def _was_told(alert: Alert, now: Scope, before: Scope | None) -> bool:
    if before is None or not before.covers(alert):
        return False
    left_to_the_review = not before.every_change and kind_of(alert.rule, alert.severity) == MailKind.CHANGE
    return not (left_to_the_review and now.every_change)


def _snooze_is_over(entries: Sequence[Entry]) -> bool:
    return any(entry.action == Action.UNSNOOZED for entry in entries)


def _change(alert: Alert, entries: Sequence[Entry], situation: Situation) -> NewsItem | None:
    turns = [entry for entry in entries if entry.action in (*OPENINGS, *ENDINGS)]
    unheard_of = bool(turns) and turns[0].action in OPENINGS and CONTINUES not in (turns[0].facts or {})
    is_news = any(entry.news for entry in entries if entry.action in ONSETS)
    worse = any(entry.news for entry in entries if entry.action == Action.WORSENED)
    kind = kind_of(alert.rule, alert.severity)
    if alert.is_open:
        if unheard_of and is_news:
            return NewsItem(alert, Action.RAISED, MailKind.CHANGE if _repeats(alert, situation) else kind)
        if worse:
            return NewsItem(alert, Action.WORSENED, kind)
        if unheard_of or _snooze_is_over(entries):
            return NewsItem(alert, AlertState.OPEN, kind)
        return None
    if unheard_of:
        # It came and went unseen. A data problem that a retry has cured is no news.
        is_cured = alert.rule == DATA and alert.state != AlertState.NOTICE
        counts = is_news and not is_cured and alert.state != AlertState.WITHDRAWN
        return NewsItem(alert, Action.RAISED, kind) if counts else None
    if worse and alert.state == AlertState.CLOSED and kind == MailKind.ACT:
        return NewsItem(alert, Action.WORSENED, kind)
    # Of a past alert, the listener has already heard that it is over.
    endings = [turn for turn in turns if turn.action in ENDINGS]
    if (endings and endings[0].news) or _snooze_is_over(entries):
        return NewsItem(alert, alert.state, MailKind.CHANGE, turns[-1].note if turns else "")
    return None


def _repeats(alert: Alert, situation: Situation) -> bool:
    """Whether it only repeats an alert that was acknowledged since its series last entered `act`."""
    attention = situation.states.get(alert.series_id or 0)
    if attention is None or attention.state != ACT:
        return False
    return any(
        seen.matter == alert.matter
        and seen.id != alert.id
        and attention.since <= (seen.closed_on or date.min) <= alert.opened_on
        and alert.size < _WORSE_THAN_ACKNOWLEDGED * seen.size
        for seen in situation.acknowledged_by_series.get(alert.key, ())
    )


def _without_what_cancels(items: Sequence[NewsItem], situation: Situation) -> Iterator[NewsItem]:
    """A recovery is not told while the same matter is open again, nor a hit restated there and back."""
    open_matters = {alert.matter for alert in situation.alerts.values() if alert.is_open}
    restated: dict[tuple[SeriesKey, date], list[int]] = {}
    for alert in (item.alert for item in items if item.alert.topic == RESTATED):
        restated.setdefault((alert.key, alert.opened_on), []).append(alert.id)
    for item in items:
        alert, turns = item.alert, restated.get((item.alert.key, item.alert.opened_on), [])
        if item.how == AlertState.CLOSED and alert.matter in open_matters:
            continue
        if alert.topic != RESTATED or (len(turns) % 2 and max(turns) == alert.id):
            yield item


def last_period_end(period: str, as_of: date) -> date:
    """The last day of the latest whole month, or week, before `as_of`. A missed night does not change it."""
    return as_of - timedelta(days=as_of.isoweekday() if period == "weekly" else as_of.day)


def mails_by_year(
    episodes: Iterable[tuple[Series, Episode]],
    group: Group,
    mail: Mail,
    period: tuple[date, date],
    watched: Watched | None = None,
) -> Counter[tuple[int, str]]:
    """Count the mail that episodes would bring if no data is late.

    With what the group has `watched`, each `act` mail's event is acknowledged at once. Without, none is.
    """
    (first, last), onsets = period, []
    kinds: dict[date, set[MailKind]] = {}
    for series, episode in episodes:
        if group.wants(series.market, episode.severity):
            kind = kind_of(episode.rule, episode.severity)
            for day in (episode.opened_on, *(worse.date for worse in episode.worsenings)):
                kinds.setdefault(day, set()).add(MailKind.CHANGE if kind == MailKind.ACT else kind)
                if kind == MailKind.ACT and not series.is_muted_on(day):
                    action = Action.RAISED if day == episode.opened_on else Action.WORSENED
                    onsets.append(Entry(action, *series.key, day, episode.rule))
            if episode.closed_on:
                kinds.setdefault(episode.closed_on, set()).add(MailKind.CHANGE)
    for event in find_events(onsets):
        for day in map(day_of, event.onsets) if watched is None else interruptions(event, watched):
            kinds[day].add(MailKind.ACT)
    named = ((day, first_kind(found)) for day, found in kinds.items() if first <= day <= last)
    waits = None if group.hears_every_change(mail) else MailKind.CHANGE
    counts: Counter[tuple[int, str]] = Counter((day.year, kind) for day, kind in named if kind != waits)
    if (review := group.reviews(mail)) != "off":
        days = (first + timedelta(days=offset) for offset in range((last - first).days + 1))
        due = (day for day in days if (day - last_period_end(review, day)).days == 1)
        counts.update((day.year, MailKind.REVIEW) for day in due)
    return counts
