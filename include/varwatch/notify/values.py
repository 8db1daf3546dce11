"""The pieces of messages. Users' templates and the webhook read them, so fields are only added."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from varwatch.alerts.attention import ACT, NO_STATE, STATES
from varwatch.domain.record import Severity
from varwatch.store.board import BoardRow, Cell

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
        return self.state == ACT or any(finding.is_new for finding in self.findings)

    @property
    def badness(self) -> tuple[bool, bool, bool, float, float]:
        critical = self.severity == Severity.CRITICAL
        largest = max((breach.times_var or 0 for breach in self.breaches[:1]), default=0)
        return critical and self.is_pressing, critical, self.state == ACT, self.tomorrow.chance or 0, largest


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
class EventLine:
    outcome: Outcome
    tomorrow: Tomorrow  # of its most exposed series
    acting: list[str]  # the models that are in `act`
    story: MarketSection | None


@dataclass(frozen=True)
class MarketEvent:
    """Many markets breaching on one day, told together."""

    date: date
    lines: list[EventLine]  # worst first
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
    return [BoardLine(row.market.name, list(map(_tile, row.cells)), bool(row.problems)) for row in rows]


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
