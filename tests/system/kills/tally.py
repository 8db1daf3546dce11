"""Count the kills and where they fell, for the table in docs/validation.md."""

from collections import Counter, defaultdict

from tests.system.kills import victim
from tests.system.kills.lives import Work

KILLS, COMPARISONS, COPIES = "Kills", "Comparisons with the twin", "Messages sent twice"
WRITING = "Of these, inside a writing transaction or at its commit"
UNRECORDED = "between handing a mail over and recording it"
MAILS = "Mails lost or changed, counted for each recipient"


def place(trail):
    """Where a kill fell, if in one of the two delicate places."""
    since_commit = trail.rpartition(victim.COMMITTED)[2]
    if victim.HANDING_OVER in since_commit:
        return UNRECORDED
    return WRITING if victim.BEGUN in since_commit else None


class Tally:
    def __init__(self):
        self._counts = defaultdict(Counter)

    def add(self, database, work, trails, mails, copies):
        """Count a step that ended as its twin did."""
        counts = self._counts[database]
        counts.update({KILLS: len(trails), work: len(trails), COMPARISONS: 1, MAILS: mails, COPIES: copies})
        counts.update(map(place, trails))

    def table(self):
        """In Markdown. It says that nothing was lost, so it is true only of a run in which no test failed."""

        def row(label, key=None, cell="{:,}"):
            cells = (cell.format(counts[key or label]) for counts in self._counts.values())
            return f"| {label} | {' | '.join(cells)} |"

        rows = [
            f"| | {' | '.join(self._counts)} |",
            "|---" * (1 + len(self._counts)) + "|",
            row(KILLS),
            *(row(f"in {work}", work) for work in Work),
            *map(row, [WRITING, UNRECORDED, COMPARISONS]),
            row("Hits, journal entries or other rows lost or changed", cell="0"),
            row(MAILS, cell="0 of {:,}"),
            row(COPIES),
        ]
        return "\n".join(rows)
