"""What a rule is: its settings, its messages, and the signals that it reads from the evidence."""

from collections.abc import Iterator
from typing import ClassVar

from varwatch.alerts.episodes import Signal
from varwatch.alerts.evidence import Evidence
from varwatch.support.section import Section


class Rule(Section):
    headlines: ClassVar[dict[str, str]]  # by severity
    advice: ClassVar[str]  # a mail fills in {subject} and {last_hit}
    acute: ClassVar[bool] = False  # its series needs action for as long as it is open
    raises_alerts: ClassVar[bool] = True  # if not, its episodes are findings for the board and the review
    ordered: ClassVar[tuple[tuple[str, str], ...]] = ()  # the first setting may not be above the second

    enabled: bool = True

    def signals(self, evidence: Evidence) -> Iterator[Signal]:
        raise NotImplementedError


def counted(hits: float, days: float, p: float) -> str:
    return f"{hits:.0f} {'hit' if hits == 1 else 'hits'} in {days:,.0f} days, against {days * p:.3g} expected"
