"""Users' own models: a function of the window before each day, or a class with such a method."""

import math
import reprlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from varwatch.errors import ModelError
from varwatch.models.base import Fit, Forecasts, Model
from varwatch.models.measures import Risk
from varwatch.support.arrays import Days, Floats
from varwatch.support.section import MOST_DAYS

RiskFunction = Callable[[Floats, float], float | Risk]

FIRST_VERSION = "1"
_FAR_BEYOND = 10  # times the window's largest move


class OwnModel(Model):
    """The base of a model that a package registers under the entry point `varwatch.models`.

    Its fields are its settings. Raise `version` whenever a change of the code changes the forecasts.
    """

    version: ClassVar[str] = FIRST_VERSION

    window: int = Field(default=250, ge=1, le=MOST_DAYS)

    @property
    def warmup(self) -> int:
        return self.window

    @abstractmethod
    def risk(self, returns: Floats, level: float) -> float | Risk:
        """The next day's VaR as a positive loss, or its VaR and ES, from `window` returns, oldest first."""

    def _roll(
        self, returns: Floats, dates: Days, levels: Sequence[float], first: int, last_fit: Fit | None
    ) -> Forecasts:
        return roll_function(self.risk, self.window, returns, dates, levels, first)


class _FunctionModel(OwnModel):
    function: RiskFunction | str = Field(exclude=True)

    def risk(self, returns: Floats, level: float) -> float | Risk:
        function = resolve_name(self.function) if isinstance(self.function, str) else self.function
        return function(returns, level)


class StandIn(OwnModel):
    """Takes the place of a registered class that cannot be used, so that only its own series stop."""

    model_config = ConfigDict(extra="ignore")

    window: int = Field(default=1, ge=1, le=MOST_DAYS)  # the class's own default is unknown

    def risk(self, returns: Floats, level: float) -> float | Risk:
        raise ModelError("Its class cannot be used.")


def function_model(function: RiskFunction | str, settings: Mapping[str, Any]) -> OwnModel:
    """Make a model of a function, or of its name as "module:function", which only a call imports."""
    return _FunctionModel(**{**settings, "function": function})


def roll_function(
    function: RiskFunction,
    window: int,
    returns: Floats,
    dates: Days,
    levels: Sequence[float],
    first: int,
    step: int = 1,
) -> Forecasts:
    """Call it for each level and every `step`th day from `first` on. Raises ModelError at the first fault."""
    days = range(first, len(returns) + 1, step)
    var, es = np.empty((2, len(levels), len(days)))
    for column, day in enumerate(days):
        seen = returns[day - window : day]
        for row, level in enumerate(levels):
            which = f"the {100 * level:g}% VaR after {dates[day - 1]}"
            try:
                # A view could be written to, and would lead to the later returns.
                answer = function(seen.copy(), level)
            except (Exception, SystemExit) as error:
                raise ModelError(f"Asked for {which}, it raised {type(error).__name__}: {error}") from error
            if fault := _fault(answer, seen):
                raise ModelError(f"Asked for {which}, it returned {reprlib.repr(answer)}. {fault}")
            var[row, column], es[row, column] = _pair(answer)
    return Forecasts(first, var, es, np.full(len(days), np.nan))


def _pair(answer: object) -> tuple[Any, ...]:
    figures = answer if isinstance(answer, tuple) else (answer, math.nan)
    # Some of numpy's functions give their number as an array without dimensions.
    return tuple(each[()] if isinstance(each, np.ndarray) else each for each in figures)


def _fault(answer: object, seen: Floats) -> str:
    """Say why this cannot be a VaR, or a VaR and its ES."""
    figures = _pair(answer)
    if len(figures) != 2 or not all(
        isinstance(each, Real) and not isinstance(each, bool) for each in figures
    ):
        return "It must return a number, or Risk(var, es)."
    var, es = figures
    if not abs(var) < 1e300 or abs(es) >= 1e300:
        return "That is not a finite number."
    if var <= 0 and seen.min() < 0:
        return "A VaR is a loss, written as a positive number."
    if 0 < _FAR_BEYOND * (largest := np.abs(seen).max()) < var and largest < 1 < var:
        return "That is far beyond every return that it saw. Returns are decimals, not percent."
    if es < var and not math.isclose(es, var):
        return "An ES cannot be below its VaR."
    return ""
