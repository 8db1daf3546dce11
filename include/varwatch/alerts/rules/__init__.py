"""The registry of rules. A rule is one class in this package and one line in `Rules`."""

from collections.abc import Iterable, Sequence

from varwatch.alerts.episodes import Episode
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.roles import ALWAYS_TOLD, Role
from varwatch.alerts.rules.attribution import PnlAttribution
from varwatch.alerts.rules.base import Rule
from varwatch.alerts.rules.burst import Burst
from varwatch.alerts.rules.clustering import Clustering
from varwatch.alerts.rules.failed_fit import FailedFit
from varwatch.alerts.rules.outlook import HighChance
from varwatch.alerts.rules.overnight import OvernightNews
from varwatch.alerts.rules.p_values import Kupiec, TimeBetweenFailures
from varwatch.alerts.rules.ruling_count import DeskLimit, RulingZone
from varwatch.alerts.rules.too_high import TooHigh
from varwatch.alerts.rules.traffic_light import TrafficLight
from varwatch.support.section import Section, overlay


class Rules(Section):
    """Each rule's settings. Of a series' alerts, those of earlier rules are shown first."""

    outlook: HighChance = HighChance()
    burst: Burst = Burst()
    clustering: Clustering = Clustering()
    desk_limit: DeskLimit = DeskLimit()
    traffic_light: TrafficLight = TrafficLight()
    ruling_zone: RulingZone = RulingZone()
    attribution: PnlAttribution = PnlAttribution()
    kupiec: Kupiec = Kupiec()
    tbf: TimeBetweenFailures = TimeBetweenFailures()
    model: FailedFit = FailedFit()
    too_high: TooHigh = TooHigh()
    overnight: OvernightNews = OvernightNews()

    def overridden_by(self, other: "Rules") -> "Rules":
        if not other.model_fields_set:
            return self
        changes = other.model_dump(exclude_unset=True)
        return Rules.model_validate(overlay(self.model_dump(exclude_unset=True), changes))

    def flapping(self) -> list[str]:
        """Name each rule that would close at a stricter threshold than it opens."""
        return [
            f"rules.{name}.{lower} ({low:g}) must not be above {upper} ({high:g})"
            for name, rule in self
            for lower, upper in rule.ordered
            if (low := getattr(rule, lower)) is not None
            and (high := getattr(rule, upper)) is not None
            and low > high
        ]


RULES: dict[str, Rule] = dict(Rules())
ZONE_RULES = "traffic_light", "ruling_zone"
DESK_RULES = *ZONE_RULES, "desk_limit", "attribution"  # their evidence runs on through a change of model


def alerting(episodes: Iterable[Episode]) -> list[Episode]:
    """Leave out the findings, which never reach the journal."""
    return [episode for episode in episodes if RULES[episode.rule].raises_alerts]


def find_episodes(
    evidence: Evidence, rules: Rules, open_before: Sequence[Episode] = (), role: Role = ALWAYS_TOLD
) -> list[Episode]:
    """Every episode that is open on some judged day, given those open the day before the first."""
    carried = {(episode.rule, episode.severity): episode for episode in open_before}
    return [
        episode
        for name, rule in rules
        if rule.enabled
        for signal in rule.signals(evidence)
        for episode in role.episodes(name, signal, carried.get((name, signal.severity)))
    ]
