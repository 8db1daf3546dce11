"""Alerts: what the entries of the journal are mostly about."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

from varwatch.alerts.problems import HEADLINES, LIMIT, STOPPED
from varwatch.alerts.rules import RULES, ZONE_RULES
from varwatch.backtests.basel import BASEL_LEVEL
from varwatch.domain.record import Action, AlertState, Entry, Severity
from varwatch.domain.subjects import SeriesKey, series_label

CONTINUES = "continues"  # a fact of a raising: the alert of the former official VaR that it carries on
_NO_ZONE: dict[str, str] = {Severity.CRITICAL: "Far too many hits", Severity.WARNING: "Too many hits"}


def headline(rule: str, severity: str, topic: str = "", *, has_zones: bool = True) -> str:
    """Name an alert. Basel's zones are for the official VaR at 99%, and not for funds: see `has_zones`."""
    if rule in ZONE_RULES and not has_zones:
        return _NO_ZONE[severity] + (" on the ruling count" if rule == "ruling_zone" else "")
    if rule in RULES and not topic:
        return RULES[rule].headlines[severity]
    return HEADLINES.get(f"{rule}:{topic.partition(':')[0]}") or HEADLINES[rule]


@dataclass(frozen=True)
class Alert:
    """An identity that outlives recomputation, and where its entries in the journal have left it."""

    id: int  # 0 until it is stored
    market: str | None  # None for a delivery problem
    model: str | None  # None for a problem of the whole market
    level: float | None
    rule: str
    severity: Severity
    topic: str  # tells apart the problems of one rule, such as "stale" and "held:2024-05-02"
    state: AlertState
    opened_on: date
    closed_on: date | None
    detail: str
    latest: str = ""  # tonight's evidence, where that differs from `detail`
    size: float = 0  # when it was last raised or worsened
    gist: str | None = None  # of a problem: the faults that were told, as `Problem.after` keeps them
    worsened_on: date | None = None
    snoozed_until: date | None = None
    market_name: str | None = None
    series_id: int | None = None  # the version that is monitored now
    is_muted: bool = False  # its series was a challenger when it opened
    is_of_fund: bool = False

    @property
    def is_open(self) -> bool:
        return self.state == AlertState.OPEN

    @property
    def is_of_rule(self) -> bool:
        """Whether a rule found it in the series' figures, unlike a problem or a notice."""
        return self.rule in RULES and not self.topic

    @property
    def is_problem(self) -> bool:
        """Whether it is about delivery, a whole subject's data, or a user's model that has stopped."""
        return (self.model is None and self.rule != LIMIT) or self.topic == STOPPED

    @property
    def key(self) -> SeriesKey:
        return SeriesKey(self.market, self.model, self.level)

    @property
    def place(self) -> str:
        market = self.market_name or "Mail"
        if self.model is None or self.level is None:
            return market
        return f"{market} {series_label(self.model, self.level)}"

    @property
    def headline(self) -> str:
        return headline(self.rule, self.severity, self.topic, has_zones=self._has_zones)

    @property
    def is_zone(self) -> bool:
        """Whether it says that the official VaR is in Basel's amber or red zone."""
        return self.rule in ZONE_RULES and self._has_zones

    @property
    def _has_zones(self) -> bool:
        return self.level == BASEL_LEVEL and not (self.is_muted or self.is_of_fund)

    @property
    def evidence(self) -> str:
        return self.latest or self.detail

    @property
    def matter(self) -> tuple[Any, ...]:
        """The same for every episode of one problem."""
        return *self.key, self.rule, self.severity, self.topic

    def entry(self, action: Action, day: date, note: str = "", **more: Any) -> Entry:
        return Entry(action, *self.key, day, self.rule, note, alert_id=self.id, **more)


@dataclass(frozen=True)
class Change:
    """An alert as it now stands, and the entries that say how it came to."""

    alert: Alert
    entries: list[Entry]


def worst_first(found: Iterable[Alert]) -> list[Alert]:
    """Open ones by severity, then past ones; the latest first in each."""

    def rank(alert: Alert) -> tuple[bool, bool, date]:
        return alert.is_open, alert.is_open and alert.severity == Severity.CRITICAL, alert.opened_on

    return sorted(found, key=rank)[::-1]
