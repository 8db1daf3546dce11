"""How a night grows with the desks in a book and the files in a drop folder. All P&L is simulated.

python -m benchmarks.desks [--desks 30 300] [--days 1250] [--files 5000]

Times are CPU seconds of whole `varwatch run` processes on SQLite, with one worker.
"""

import argparse
import resource
import statistics
import tempfile
import time
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from benchmarks.installation import Installation
from varwatch.inputs.simulated import BOOK_COLUMNS, BOOK_SETTINGS, book_rows, simulated_desk
from varwatch.reports.spreadsheet import write_csv

Row = Sequence[object]


class DeskSite(Installation):
    def __init__(self, folder: Path, settings: str) -> None:
        super().__init__(folder, {})
        (folder / "drop").mkdir()
        with (folder / "varwatch.toml").open("a", encoding="utf-8") as stream:
            stream.write(f'\nmail.review = "off"\n[desks.book]\npath = "drop"\n{settings}')

    def submit(self, name: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
        with (self.folder / "drop" / name).open("w", encoding="utf-8") as stream:
            write_csv(stream, columns, rows)

    def cpu_seconds(self, day: object) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        self.time("run", "--as-of", str(day), "--workers", "1")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def book_nights(folder: Path, desks: int, days: int) -> dict[str, float]:
    """Each desk has three kinds of P&L and two VaRs."""
    site = DeskSite(folder, BOOK_SETTINGS)
    by_day: list[Sequence[Row]] = list(
        zip(*(book_rows(f"Simulated {seed}", seed, days + 2) for seed in range(desks)), strict=True)
    )
    seconds = {}
    for night, name, rows in (
        ("first load", "book.csv", by_day[:-2]),
        ("the long file, a day longer", "book.csv", by_day[:-1]),
        ("one small file", "today.csv", by_day[-1:]),
    ):
        site.submit(name, BOOK_COLUMNS, (row for day in rows for row in day))
        seconds[night] = site.cpu_seconds(rows[-1][0][0])
    return seconds


def folder_nights(folder: Path, files: int) -> dict[str, float]:
    """The same desk and night, with a file for each day and with one file in all."""
    site = DeskSite(folder, 'var = { "VaR 99" = 0.99 }')
    rows: list[tuple[date, float, float]] = list(
        zip(*(each.tolist() for each in simulated_desk(1, files)), strict=True)
    )
    for row in rows:
        site.submit(f"{row[0]}.csv", ("date", "P&L", "VaR 99"), [row])
    time.sleep(2)  # a fresher file is hashed again the next night
    day = rows[-1][0]
    seconds = {"first load": site.cpu_seconds(day)}
    seconds["unchanged"] = statistics.median(site.cpu_seconds(day) for _ in range(3))
    bare = DeskSite(folder / "bare", 'var = { "VaR 99" = 0.99 }')
    bare.submit("all.csv", ("date", "P&L", "VaR 99"), rows)
    bare.cpu_seconds(day)
    seconds["one file"] = statistics.median(bare.cpu_seconds(day) for _ in range(3))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--desks", type=int, nargs=2, default=(30, 300))
    parser.add_argument("--days", type=int, default=1250)
    parser.add_argument("--files", type=int, default=5000)
    wanted = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        book_nights(Path(scratch, "warm"), 1, wanted.days)  # fills the caches that any installation has
        few, many = (book_nights(Path(scratch, str(count)), count, wanted.days) for count in wanted.desks)
        for night, seconds in few.items():
            each = (many[night] - seconds) / (wanted.desks[1] - wanted.desks[0])
            print(
                f"{night}: {seconds:.1f} s for {wanted.desks[0]} desks, {many[night]:.1f} s for "
                f"{wanted.desks[1]}: {many[night] / seconds:.1f} times, {1000 * each:.0f} ms a desk",
                flush=True,
            )
        found = folder_nights(Path(scratch, "folder"), wanted.files)
        print(
            f"{wanted.files:,} daily files: first load {found['first load']:.1f} s; unchanged, they add "
            f"{found['unchanged'] - found['one file']:.2f} s to a night of {found['one file']:.2f} s"
        )


if __name__ == "__main__":
    main()
