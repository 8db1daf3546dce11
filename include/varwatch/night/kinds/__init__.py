"""The kinds of subject, and the order that their needs give. The runner never asks which kind it has."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from varwatch.config.plan import Plan
from varwatch.domain.subjects import Kind
from varwatch.errors import InputError
from varwatch.night.kinds import desk, market, portfolio

KINDS = {
    Kind.MARKET: market.MARKET,
    Kind.DESK: desk.DESK,
    Kind.BOOK: desk.BOOK,
    Kind.PORTFOLIO: portfolio.PORTFOLIO,
    Kind.PRICE_LIST: portfolio.PRICE_LIST,
}


class Dependencies:
    """Which subjects of a plan need which. A circle is refused."""

    def __init__(self, plan: Plan) -> None:
        needs = {key: plan.keys() & KINDS[subject.kind].needs(subject) for key, subject in plan.items()}
        self.needs = needs
        self.dependants: dict[str, list[str]] = {key: [] for key in plan}
        self._depth: dict[str, int] = {}
        try:
            for subject in TopologicalSorter(needs).static_order():
                self._depth[subject] = max((self._depth[need] + 1 for need in needs[subject]), default=0)
                for need in needs[subject]:
                    self.dependants[need].append(subject)
        except CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise InputError(f"These subjects depend on each other in a circle: {circle}.") from None

    def in_waves(self, ids: Sequence[str]) -> list[list[str]]:
        """Group these subjects so that none needs another of its own wave or of a later one."""
        waves: dict[int, list[str]] = {}
        for subject in ids:
            waves.setdefault(self._depth[subject], []).append(subject)
        return [waves[depth] for depth in sorted(waves)]
