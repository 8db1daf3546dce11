"""The settings of limits on VaR, and of the regimes that set one by law."""

import fnmatch
import glob
from collections.abc import Collection
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from varwatch.config.fields import Level
from varwatch.supervision import regimes
from varwatch.supervision.limits import Measure
from varwatch.supervision.regimes import Regime
from varwatch.support.section import Section


def matching(ids: Collection[str], pattern: str) -> list[str]:
    """Find the ids that fit. A plain id is looked up, since a bank may name thousands."""
    if glob.has_magic(pattern):
        return fnmatch.filter(ids, pattern)
    return [pattern] if pattern in ids else []


class Limit(Section):
    on: Annotated[tuple[str, ...], Field(min_length=1)]
    amount: Annotated[dict[date, PositiveFloat], Field(min_length=1)] | None = None  # each from its day on
    column: Annotated[str, Field(min_length=1)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    times: PositiveFloat | None = None
    level: Level = 0.99
    horizon: Annotated[int, Field(ge=1, le=250)] = 1
    near: Annotated[float, Field(gt=0, le=1)] = 0.9

    @property
    def measure(self) -> Measure:
        return Measure.SHARE if self.share else Measure.TIMES if self.times else Measure.AMOUNT

    @property
    def schedule(self) -> dict[date, float]:
        """What is allowed from each day on, oldest first. It is empty where a column gives the limit."""
        fixed = self.share or self.times
        return {date.min: fixed} if fixed else dict(sorted((self.amount or {}).items()))

    @field_validator("on", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("amount", mode="before")
    @classmethod
    def _a_number_holds_from_the_start(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, dict) else {date.min: value}

    @model_validator(mode="after")
    def _is_set_in_one_way(self) -> Self:
        if sum(way is not None for way in (self.amount, self.column, self.share, self.times)) != 1:
            raise ValueError("give exactly one of `amount`, `column`, `share` and `times`")
        return self


class Fund(Section):
    """What makes a desk or a portfolio a fund."""

    regime: Regime | None = None
    benchmark: str | None = None

    def legal_limit(self, subject: str, levels: Collection[float]) -> dict[str, Limit]:
        """The regime's limit under the regime's name, on the VaR at 99% or else at the highest level."""
        if self.regime is None:
            return {}
        level = regimes.LEVEL
        if self.regime == Regime.UCITS and level not in levels:
            level = max(
                (each for each in levels if regimes.LOWEST_UCITS_LEVEL <= each < level), default=level
            )
        size = {"times": regimes.TIMES} if self.benchmark else {"share": regimes.share_at(level)}
        terms = {"on": subject, "level": level, "horizon": regimes.HORIZON, **size}
        return {self.regime: Limit.model_validate(terms)}
