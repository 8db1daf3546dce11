"""The pieces of messages. Users' templates and the webhook read them, so fields are only added."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from varwatch.alerts.attention import ACT, NO_STATE, STATES
from varwatch.alerts.events import TurnForWorse
from varwatch.domain.record import Severity
from varwatch.store.board import BoardRow, Cell

HIT, REMINDER = "hit", "deadline"  # the topics of the notices of a new exception, and of a deadline
_MOST_NUMBERS = 1000  # in one command; more alerts than a mail has room to show


@dataclass(frozen=True)
class AlertLine:
    """One alert of a series."""

    alert_id: int
    rule: str
    severity: str
    headline: str
    detail: str  # the latest evidence, while it is open
    opened_on: date
    closed_on: date | None
    is_new: bool  # False when it comes from loaded history or the end of a snooze
    is_worse: bool = False
    is_quiet: bool = False  # it is a challenger's, or has joined an event that is acknowledged
    is_zone: bool = False  # it is Basel's amber or red, for the official VaR at 99%


@dataclass(frozen=True)
class Breach:
    date: date
    result: str
    var: str
    times_var: float | None
    note: str | None


@dataclass(frozen=True)
class Tomorrow:
    """What a series' next VaR is worth."""

    label: str
    chance: float | None
    odds: str | None  # such as "1 in 8"
    words: str  # the VaR, the chance of a breach and the reference's VaR
    zone: str  # and the hits left before the next
    brief: str = ""  # the figures of `words`, for one line of many
    overnight_chance: float | None = None  # where there is one, `odds` and the words give it, not `chance`


@dataclass(frozen=True)
class SeriesSection:
    series_id: int
    label: str
    findings: list[AlertLine]  # worst first
    breaches: list[Breach]  # the latest few, newest first
    standing: str  # hits against expected, k and its interval
    advice: list[str]
    link: str | None
    state: str
    tomorrow: Tomorrow
    shape: str = ""  # Weibull k and its interval

    @property
    def severity(self) -> str:
        return self.findings[0].severity

    @property
    def is_pressing(self) -> bool:
        """False for a weakness that was only found open."""
        acts = self.state == ACT and not all(finding.is_quiet for finding in self.findings)
        return acts or any(finding.is_new for finding in self.findings)

    @property
    def is_urgent(self) -> bool:
        loud = (finding for finding in self.findings if not finding.is_quiet)
        return self.is_pressing and any(finding.severity == Severity.CRITICAL for finding in loud)

    @property
    def badness(self) -> tuple[bool, bool, bool, float, float]:
        critical = self.severity == Severity.CRITICAL
        largest = max((breach.times_var or 0 for breach in self.breaches[:1]), default=0)
        return self.is_urgent, critical, self.state == ACT, self.tomorrow.chance or 0, largest


@dataclass(frozen=True)
class Outcome:
    """How one market's models fared on one day."""

    market: str
    name: str
    date: date
    result: str
    times_var: float  # of the VaR that was beaten by most; 0 without a breach
    is_shock: bool  # it beat every one of several models
    brief: str
    words: str
    failed: tuple[str, ...] = ()  # the models that it beat while another held

    @property
    def is_breach(self) -> bool:
        return self.times_var > 0


@dataclass(frozen=True)
class MarketSection:
    market: str
    name: str
    series: list[SeriesSection]  # worst first
    outcome: Outcome | None = None  # of its latest day
    is_brief: bool = False  # it is one desk of many, whose alerts are listed together

    @property
    def severity(self) -> str:
        return self.series[0].severity

    @property
    def is_pressing(self) -> bool:
        return any(series.is_pressing for series in self.series)

    @property
    def badness(self) -> tuple[bool, bool, bool, float, float]:
        return self.series[0].badness


@dataclass(frozen=True)
class BreachLine:
    outcome: Outcome
    tomorrow: Tomorrow  # of its most exposed series
    acting: list[str]  # the models that are in `act`
    story: MarketSection | None
    kind: str  # of its subject


@dataclass(frozen=True)
class BreachDay:
    """Many markets breaching on one day, told together. Parents are not among them."""

    date: date
    lines: list[BreachLine]  # worst first
    traded: int
    noun: str  # markets, desks, or both


@dataclass(frozen=True)
class Notice:
    """One thing said of one or more places."""

    headline: str
    places: list[str]
    detail: str
    is_new: bool = True
    link: str | None = None
    topic: str = ""  # hit, deadline, lapsed or withdrawn for an exception; for a past alert, how it ended


@dataclass(frozen=True)
class EventSection:
    """The event that a message's news belongs to."""

    number: int
    opened_on: date
    spread: str  # who has its alerts, such as "Firm and 12 desks"
    alerts: int
    is_first: bool  # this is the reader's first mail of it
    is_quiet: bool  # it is acknowledged, and no worse
    turn: TurnForWorse | None  # how it has got worse since it was acknowledged
    acknowledged_by: str | None
    waiting: int  # its alerts that are not acknowledged
    told: list[int]  # the numbers of its alerts that this message tells of
    held: str  # who has the others that wait
    answering: str  # the arguments with which a command answers it as this message shows it
    link: str | None


@dataclass(frozen=True)
class PnlShare:
    """A child's share of a day's P&L."""

    name: str
    result: str
    depth: int  # 0 for the subject's own parts, 1 for theirs


@dataclass(frozen=True)
class LeadSection:
    """A subject that a digest leads with: the top of a hierarchy, or a parent that had a bad day."""

    market: str
    name: str
    date: date
    result: str
    var: str
    times_var: float  # 0 without a hit of the official VaR
    label: str  # of that VaR
    standing: str  # its count and zone
    tomorrow: str
    parts: list[PnlShare]  # worst first; only on the day of a hit or an excess
    unexplained: str  # what the parts do not add up to
    link: str | None
    is_top: bool
    took_over: bool  # that day is the first of a new official VaR


@dataclass(frozen=True)
class LimitLine:
    market: str
    name: str
    headline: str
    detail: str
    use: str  # such as "112%"; empty where the alert is not about the use
    reference: str  # the use at the reference's VaR, in a sentence, where the VaR is too low
    alert_id: int | None = None  # None where it is no news, and only says how the limit stands
    severity: str | None = None
    is_urgent: bool = False
    closed_on: date | None = None
    by_law: bool = False  # a regime's limit, which nobody can raise


@dataclass(frozen=True)
class ExceptionLine:
    """One desk's new exceptions of one day, by the largest of them."""

    market: str
    name: str
    date: date
    depth: int  # in the hierarchy
    is_parent: bool
    result: str  # the P&L, or what is missing
    times_var: float | None
    level: float
    link: str | None


@dataclass(frozen=True)
class AlertGroup:
    """The subjects that have one kind of alert."""

    headline: str
    is_critical: bool
    places: list[str]  # from the top of the hierarchy down


@dataclass(frozen=True)
class DueStep:
    """One step that is due for the exceptions of one day."""

    step: str
    day: date
    due: date  # the earliest
    desks: str  # such as "Firm and 12 desks"
    command: str  # records that it was done
    is_near: bool
    is_overdue: bool


@dataclass(frozen=True)
class Tile:
    label: str
    zone: str
    hits: int | None
    k: float | None
    open_alerts: int
    critical: bool
    state: str


@dataclass(frozen=True)
class BoardLine:
    name: str
    tiles: list[Tile]
    data_problem: bool

    @property
    def trouble(self) -> tuple[int, int, int, bool]:
        return (
            sum(tile.state == ACT for tile in self.tiles),
            sum(tile.critical for tile in self.tiles),
            sum(tile.open_alerts for tile in self.tiles),
            self.data_problem,
        )


@dataclass(frozen=True)
class Bulletin:
    """What a digest and a review both have."""

    as_of: date
    environment: str | None
    problems: list[Notice]  # new ones first
    board: list[BoardLine]
    window: int
    link: str | None

    @property
    def states(self) -> str:
        counts = Counter(tile.state for line in self.board for tile in line.tiles)
        shown = STATES + ((NO_STATE,) if counts[NO_STATE] else ())
        return ", ".join(f"{counts[state]:,} {state}" for state in shown)


def board_lines(rows: Iterable[BoardRow]) -> list[BoardLine]:
    shown = (row for row in rows if row.cells or row.problems)
    return [BoardLine(row.market.name, list(map(_tile, row.cells)), bool(row.problems)) for row in shown]


def _tile(cell: Cell) -> Tile:
    hits, k = (cell.statistics.hits_250, cell.statistics.weibull_k) if cell.statistics else (None, None)
    return Tile(cell.series.label, cell.zone, hits, k, len(cell.alerts), cell.is_critical, cell.state)


def merged(notices: Iterable[Notice]) -> list[Notice]:
    """Say once, with all their places, those that read the same."""
    found: dict[tuple[str, str, str | None], Notice] = {}
    for notice in notices:
        said = notice.headline, notice.detail, notice.link
        found.setdefault(said, replace(notice, places=[])).places.extend(notice.places)
    return list(found.values())


def ack_command(numbers: Sequence[int]) -> str:
    """Give the command that acknowledges these alerts, of which the worst come first. Empty for none."""
    return f"varwatch alerts ack {' '.join(map(str, sorted(numbers[:_MOST_NUMBERS])))}" if numbers else ""
