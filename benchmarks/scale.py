"""The table of simulated banks on PostgreSQL in docs/performance.md: make bench-scale

Each step is recorded in the folder as it ends, so a run that was stopped goes on from there.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from benchmarks import celery_night
from benchmarks.bank import AFTER, CRISIS, LOADED_TO, MONDAY, ORDINARY, UNIT, Bank, Figures, cpu_seconds
from benchmarks.pages import time_pages
from deploy.postgres import Server

SETTINGS = {"shared_buffers": "2GB", "max_wal_size": "8GB"}
LOAD, VACUUM, NIGHT, REFITS = "The first load", "A vacuum", "An ordinary night", "A Monday, with refits"
FIRM, CELERY = "Adding a hierarchy, limits and portfolios", "A crisis, through Airflow on Celery"
PAGES, NIGHT_AFTER = "The pages", "The night after the crisis"
PLAIN_STEPS = LOAD, VACUUM, NIGHT, REFITS  # an earlier release takes only these
STEPS = *PLAIN_STEPS, FIRM, CELERY, PAGES, NIGHT_AFTER


class Trial:
    """One bank, its database and what has been measured of it."""

    def __init__(self, folder: Path, series: int, server: Server, release: Path | None = None) -> None:
        self.name = f"{series:,} series{', earlier release' if release else ''}"
        self.bank = Bank(folder / f"{'release' if release else 'bank'}_{series}", series, server)
        self._steps = PLAIN_STEPS if release else STEPS
        self.bank.use_release(release)
        self._record = self.bank.folder / "measured.json"
        self.measured: dict[str, Figures] = {}
        if self._record.exists():
            self.measured = json.loads(self._record.read_text("utf-8"))

    def take(self, step: str) -> None:
        works: dict[str, Callable[[], Figures]] = {
            LOAD: partial(self._run, LOADED_TO),
            VACUUM: self.bank.vacuum,
            NIGHT: partial(self._run, ORDINARY),
            REFITS: partial(self._run, MONDAY),
            FIRM: self._become_a_firm,
            CELERY: self._run_on_celery,
            PAGES: self._look,
            NIGHT_AFTER: partial(self._run, AFTER),
        }
        if step in self._steps and step not in self.measured:
            self.measured[step] = works[step]()
            self._record.write_text(json.dumps(self.measured, indent=1), encoding="utf-8")
            print(f"{self.name}. {step}: {self.measured[step]}", file=sys.stderr, flush=True)

    def _run(self, day: date) -> Figures:
        self.bank.submit(day)
        return self.bank.run(day)

    def _become_a_firm(self) -> Figures:
        self.bank.become_a_firm(MONDAY)
        return self.bank.run(MONDAY)

    def _run_on_celery(self) -> Figures:
        self.bank.submit(CRISIS)
        shutil.rmtree(folder := self.bank.folder / "airflow", ignore_errors=True)
        figures = celery_night.run_night(folder, self.bank.environment, CRISIS)
        return figures | {"digest_bytes": self.bank.digest_bytes(CRISIS)}

    def _look(self) -> Figures:
        return dict(time_pages(self.bank.environment)) | {
            "varwatch status": self.bank.median("status").seconds
        }


def print_table(trials: Sequence[Trial], steps: Sequence[str]) -> None:
    def row(name: str, step: str, cell: Callable[[Figures], str]) -> None:
        cells = (cell(trial.measured[step]) if step in trial.measured else "" for trial in trials)
        print(f"| {name} | {' | '.join(cells)} |")

    print(f"| Work | {' | '.join(trial.name for trial in trials)} |\n|---|{'---|' * len(trials)}")
    for step in steps:
        if step == CELERY:
            row(step, step, "{0[seconds]:,.0f} s, {0[tasks]} tasks".format)
            row("Its workers were idle", step, "{0[idle_share]:.0%}; at most {0[longest_idle]:.0f} s".format)
            row("Its digest's HTML", step, lambda cost: f"{cost['digest_bytes'] / 1000:.0f} KB")
        elif step == PAGES:
            for page in trials[1].measured[step]:
                row(f"`{page}`", step, partial(_seconds, page))
        elif step != VACUUM:
            row(step, step, _cost)
            if step == LOAD:
                row("Its database", step, lambda cost: f"{cost['database_bytes'] / 2**20:,.0f} MB")
    print("\nProcessor time with the server's, over that of the larger bank:")
    for step in (step for step in steps if step not in (VACUUM, CELERY, PAGES)):
        costs = {trial.name: cpu_seconds(trial.measured[step]) for trial in trials if step in trial.measured}
        larger = costs.pop(trials[1].name)
        print(f"{step}: {'; '.join(f'{cost / larger:.2f} for {name}' for name, cost in costs.items())}")


def _cost(run: Figures) -> str:
    return f"{run['seconds']:,.0f} s, {cpu_seconds(run):,.0f} CPU-s, {run['megabytes']:.0f} MB"


def _seconds(page: str, pages: Figures) -> str:
    return f"{pages[page]:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(tempfile.gettempdir(), "varwatch-scale")
    parser.add_argument("folder", type=Path, nargs="?", default=default, help=f"default: {default}")
    parser.add_argument(
        "--series",
        type=int,
        nargs=2,
        default=[1000, 10_000],
        help=f"two multiples of {UNIT}, the smaller first",
    )
    parser.add_argument(
        "--steps", type=int, default=len(STEPS), help=f"stop after so many of: {', '.join(STEPS)}"
    )
    parser.add_argument(
        "--release",
        type=Path,
        metavar="CHECKOUT",
        help="also time the larger bank's plain nights with the varwatch in CHECKOUT/.venv",
    )
    given = parser.parse_args()
    if any(count < UNIT or count % UNIT for count in given.series) or given.steps < 1:
        parser.error(f"--series takes multiples of {UNIT}, and --steps at least 1")
    if given.release and not (given.release / ".venv/bin/python").exists():
        parser.error(f"{given.release} has no .venv/bin/python. Run `make install-dev` there")
    folder, steps = given.folder.resolve(), STEPS[: given.steps]
    print(
        f"Simulated banks in {folder}; {os.cpu_count()} cores. Delete the folder to start anew.\n", flush=True
    )
    with Server(folder / "postgres", SETTINGS) as server:
        trials = [Trial(folder, series, server) for series in given.series]
        if given.release:
            trials.append(Trial(folder, given.series[1], server, given.release))
        for step in steps:  # the banks take turns, so that other load on the machine hits all alike
            for trial in trials:
                trial.take(step)
    print_table(trials, steps)


if __name__ == "__main__":
    main()
