"""What UCITS and SEC Rule 18f-4 ask of a fund's VaR: the limit, the trigger and the reports that follow."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from statistics import NormalDist

from varwatch.supervision.deadlines import Sessions

LEVEL, HORIZON = 0.99, 20
SHARE, TIMES = 0.2, 2.0  # of net assets; of the benchmark's VaR
LOWEST_UCITS_LEVEL = 0.95
MOST_OVERSHOOTINGS = 4  # UCITS, in 250 days at 99%
DAYS_TO_COMPLY = 5  # 18f-4, in business days
_DAYS_TO_SECOND_REPORT = 30


class Regime(StrEnum):
    UCITS = "ucits"
    SEC = "sec-18f-4"

    @property
    def title(self) -> str:  # type: ignore[override]
        return "UCITS" if self == Regime.UCITS else "SEC Rule 18f-4"


class Report(StrEnum):
    """A report that a fund owes."""

    MANAGEMENT = "management"
    SUPERVISOR = "supervisor"
    BOARD = "board"
    N_RN = "n-rn"
    SECOND = "second-report"


REPORTS = {
    Report.MANAGEMENT: "Report the overshootings and their causes to senior management",
    Report.SUPERVISOR: "Report the overshootings and their causes to the supervisor",
    Report.BOARD: "Report the excess to the board",
    Report.N_RN: "File Form N-RN",
    Report.SECOND: "Send the board the second, written report",
}


@dataclass(frozen=True)
class Duty:
    report: Report
    due: date
    met_on: date | None = None

    @property
    def title(self) -> str:
        return REPORTS[self.report]


def share_at(level: float) -> float:
    """The absolute limit for a VaR at another level, rescaled by normal quantiles."""
    return SHARE * (NormalDist().inv_cdf(level) / NormalDist().inv_cdf(LEVEL))


def duties_of_excess(first: date, fifth: date, sessions: Sessions) -> list[Duty]:
    """The reports that 18f-4 asks for once an excess that began on `first` has reached its fifth day."""
    next_day: date = sessions(fifth + timedelta(1), fifth + timedelta(30))[0].item()
    second = first + timedelta(_DAYS_TO_SECOND_REPORT)
    return [Duty(Report.BOARD, next_day), Duty(Report.N_RN, next_day), Duty(Report.SECOND, second)]


def duties_of_overshootings(first: date, last: date) -> list[Duty]:
    """The reports that UCITS asks for: one for each quarter and half year with too many overshootings."""
    months = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    return [
        Duty(report, due)
        for report, length in ((Report.MANAGEMENT, 3), (Report.SUPERVISOR, 6))
        for due in sorted({_end_of_period(month, length) for month in months})
    ]


def _end_of_period(months: int, length: int) -> date:
    year, month = divmod(months - months % length + length - 1, 12)
    return date(year, month + 1, monthrange(year, month + 1)[1])
