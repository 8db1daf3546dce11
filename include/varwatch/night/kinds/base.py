"""What a kind of subject tells the runner."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from varwatch.config.plan import SubjectPlan
from varwatch.night.stages.base import Stage
from varwatch.night.turn import Turn, Turns


@dataclass(frozen=True)
class SubjectKind:
    intake: Sequence[Callable[[Turn], None]]  # store new input, and note the days that it changes
    stages: Sequence[Stage]  # in order; each runs only for the days that have changed
    reviews: Sequence[Callable[[Turns], None]]  # look every night for what time alone brings
    needs: Callable[[SubjectPlan], Collection[str]] = lambda _: ()  # the subjects that must run first
    has_own_input: Callable[[SubjectPlan], bool] = lambda _: True  # if not, another's intake stores it
    advance: Callable[[Turns], None] = lambda _: None  # lets stored input count that waited for this night
