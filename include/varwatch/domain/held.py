"""Closes and submissions that wait for a decision, and what can become of them."""

import datetime
from dataclasses import dataclass
from enum import StrEnum

from varwatch.support.formatting import command, plural


class InputStatus(StrEnum):
    """Input is used or held when it comes. What is held takes one of the later states, for good."""

    USED = "used"
    HELD = "held"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    OVERTAKEN = "overtaken"  # good figures came for the same days
    REPLACED = "replaced"  # a close by a person's own, or rows by another reading of their file
    REMOVED = "removed"  # a close, or a desk's row, that should not exist


@dataclass(frozen=True)
class HeldClose:
    id: int
    market: str
    date: datetime.date
    close: float
    source: str
    reason: str

    def __str__(self) -> str:
        return f"The close of {self.close:,.10g} on {self.date} {self.reason}."

    @property
    def remedy(self) -> str:
        day = self.market, self.date
        correct = f"Correct it with {command('closes', 'replace', *day, 'CLOSE')}"
        discard = f"discard it with {command('closes', 'reject', *day)}"
        if self.close <= 0:
            return f"{correct} or {discard}."
        return (
            f"{correct}, use it with {command('closes', 'accept', *day)} or {discard}. "
            f"If the shares were split, run {command('closes', 'split', *day, 'NEW:OLD')}."
        )


@dataclass(frozen=True)
class HeldSubmission:
    id: int
    market: str
    days: list[datetime.date]
    file: str
    sha256: str
    reason: str

    @property
    def date(self) -> datetime.date:
        return self.days[0]

    def __str__(self) -> str:
        span = f"{plural(len(self.days), 'day')} from {self.date} to {self.days[-1]}"
        return f"{self.file} ({span if self.days[1:] else self.date}): {self.reason}."

    @property
    def remedy(self) -> str:
        file = ("--", self.file) if self.file.startswith("-") else (self.file,)
        accept, reject = (command("desks", verb, self.market, *file) for verb in ("accept", "reject"))
        return f"Send it again corrected, use it with {accept} or discard it with {reject}."


Held = HeldClose | HeldSubmission
