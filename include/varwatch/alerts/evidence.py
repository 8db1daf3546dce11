"""What the rules are shown of one series."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import Field

from varwatch.backtests.rolling import rolling_statistics
from varwatch.support.arrays import Bools, Days, Floats
from varwatch.support.section import Section, Several

Fits = Sequence[tuple[date, str | None]]  # each refit's day, and why it failed if it did


class Statistics(Section):
    window: Annotated[int, Field(ge=20, le=5000)] = 250
    weibull_windows: Several[Annotated[int, Field(ge=20)]] = (1000, 500, 250)
    draws: Annotated[int, Field(ge=99, le=999_999)] = 9999


@dataclass(frozen=True)
class Evidence:
    """`hits` and `allowance` span the whole history; `statistics` and `fits` the days to be judged."""

    p: float
    window: int
    hits: Bools
    allowance: Floats
    statistics: dict[str, NDArray[Any]]  # "date", and every figure known on the evening of that date
    fits: Fits = ()
    # Losses and gains, as long as `hits`. They are known from three years before the judged days.
    large_moves: tuple[Bools, Bools] | None = None
    money: bool = False  # whether the reference's VaR is an amount

    @property
    def dates(self) -> Days:
        return self.statistics["date"]

    @property
    def start(self) -> int:
        return len(self.hits) - len(self.dates)


def add_statistics(evidence: Sequence[Evidence], settings: Statistics) -> None:
    """Compute the rolling statistics of the judged days, for all these series in one array."""
    found = rolling_statistics(
        [(each.hits, each.p, each.start) for each in evidence], **settings.model_dump()
    )
    for each, figures in zip(evidence, found, strict=True):
        each.statistics.update(figures)
