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
    # Whether `intake` runs for a subject. It does not for a book's desk, whose rows the book stores.
    has_own_input: Callable[[SubjectPlan], bool] = lambda _: True
    # Runs before the stages. It notes as changed any stored rows that were dated after the previous night.
    advance: Callable[[Turns], None] = lambda _: None
