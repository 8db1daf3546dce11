"""Time nights beside an earlier release, and with ten times the history.

python -m benchmarks.nights RELEASE [PART ...]

RELEASE is a checkout with its own .venv. Figures are the processor seconds of whole `varwatch run` commands
on SQLite. The two sides of a row take turns, so that other load on the machine hits both alike.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from benchmarks.desks import DeskSite, Row
from benchmarks.garch import load_markets
from benchmarks.installation import Installation, Markets
from benchmarks.speed import LAST_DAY, ORDINARY_EVE, ORDINARY_NIGHT
from varwatch.inputs.simulated import BOOK_COLUMNS, BOOK_SETTINGS, book_rows, simulated_closes

DESKS, FEWER_DESKS, MARKETS, DAYS = 200, 50, 18, 1250
_EVE, _NIGHT = "2024-12-18", "2024-12-19"  # of simulated markets; a Thursday, when no model refits
_REPEATS = 5

Rows = Iterator[tuple[str, Sequence[float]]]  # the work, and the seconds of each side


def desks(folder: Path, release: Path) -> Rows:
    rows = _days(DESKS, DAYS)
    sites = [_book(folder / name, rows, other) for name, other in (("old", release), ("new", None))]
    yield f"An ordinary night of {DESKS} desks: the release, and now", _in_turn(sites, LAST_DAY)


def markets(folder: Path, release: Path) -> Rows:
    closes = load_markets()
    sites = [_markets(folder / name, closes, other) for name, other in (("old", release), ("new", None))]
    for site in sites:  # also fills the caches that any installation has
        site.load(ORDINARY_EVE)
        site.offer_night(ORDINARY_NIGHT)
    yield f"An ordinary night of {len(closes)} markets: the release, and now", _in_turn(sites, ORDINARY_NIGHT)
    empty = [_markets(folder / name, closes, other) for name, other in (("old 2", release), ("new 2", None))]
    yield "Their first load: the release, and now", [site.load(LAST_DAY).cpu_seconds for site in empty]


def history(folder: Path, _release: Path) -> Rows:
    lengths = 10 * DAYS, DAYS
    work = f"{lengths[0]:,} days, and {lengths[1]:,}"
    rows = _days(FEWER_DESKS, lengths[0])  # both sides end with the same days
    books = [_book(folder / f"book {days}", rows[-days:]) for days in lengths]
    yield f"An ordinary night of {FEWER_DESKS} desks: {work}", _in_turn(books, LAST_DAY)
    sites, whole = [], {f"simulated-{seed}": simulated_closes(seed, lengths[0]) for seed in range(MARKETS)}
    for days in lengths:
        closes = {market: (dates[-days:], values[-days:]) for market, (dates, values) in whole.items()}
        sites.append(site := _markets(folder / f"markets {days}", closes))
        site.load(_EVE, since="1900-01-01")
        site.offer_night(_NIGHT)
    yield f"An ordinary night of {MARKETS} markets: {work}", _in_turn(sites, _NIGHT)


def _markets(folder: Path, closes: Markets, release: Path | None = None) -> Installation:
    site = Installation(folder, closes)
    site.use_release(release)
    return site


def _days(desks: int, days: int) -> list[Sequence[Row]]:
    """Simulate a book's rows, day by day."""
    return list(zip(*(book_rows(f"Simulated {seed}", seed, days) for seed in range(desks)), strict=True))


def _book(folder: Path, days: Sequence[Sequence[Row]], release: Path | None = None) -> DeskSite:
    """Make a book that has had its first load and one night, and has the next night's file waiting."""
    site = DeskSite(folder, BOOK_SETTINGS)
    site.use_release(release)
    *past, eve, night = days
    for start in range(0, len(past), DAYS):  # a single file would be over the limit of rows
        site.submit(f"{past[start][0][0]}.csv", BOOK_COLUMNS, chain(*past[start : start + DAYS]))
    site.time("run", "--as-of", str(past[-1][0][0]))
    site.submit("eve.csv", BOOK_COLUMNS, eve)
    time.sleep(2)  # a fresher file is hashed again the next night
    site.time("run", "--as-of", str(eve[0][0]))
    site.submit("night.csv", BOOK_COLUMNS, night)
    return site


def _in_turn(sites: Sequence[Installation], day: str) -> list[float]:
    """Give each site's median for the same night, in one process."""
    rounds = [
        [site.rehearse("run", "--as-of", day, "--workers", "1") for site in sites] for _ in range(_REPEATS)
    ]
    return [statistics.median(cost.cpu_seconds for cost in costs) for costs in zip(*rounds, strict=True)]


def main() -> None:
    parts: dict[str, Callable[[Path, Path], Rows]] = {
        part.__name__: part for part in (desks, markets, history)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("part", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    given = parser.parse_args()
    if unknown := set(given.part) - set(parts):
        parser.error(f"unknown part {', '.join(sorted(unknown))}")
    print("| Work | CPU-s | CPU-s | Ratio |\n|---|---|---|---|", flush=True)
    for name in given.part or parts:
        with tempfile.TemporaryDirectory(prefix="varwatch-bench-") as folder:
            for work, (first, second) in parts[name](Path(folder), given.release):
                print(f"| {work} | {first:.2f} | {second:.2f} | {first / second:.2f} |", flush=True)


if __name__ == "__main__":
    main()
