"""A throwaway varwatch home whose commands are timed as whole processes."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varwatch.config.loading import load_config
from varwatch.reports.spreadsheet import write_csv
from varwatch.support.arrays import Days, Floats

Markets = Mapping[str, tuple[Days, Floats]]

_REFETCHED = 10  # closes that a nightly download brings


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest process
    cpu_seconds: float  # of all its processes, without the database server's


class Installation:
    """On SQLite. A market with a default market's id takes its calendar."""

    python = sys.executable

    def __init__(self, folder: Path, markets: Markets) -> None:
        self.folder, self.markets = folder, markets
        (folder / "prices").mkdir(parents=True)
        defaults, lines = load_config().markets, ["default_markets = false"]
        for market in markets:
            lines.append(f"[markets.{market}]")
            if known := defaults.get(market):
                lines.append(f'calendar = "{known.calendar}"\ntype = "{known.type}"')
        (folder / "varwatch.toml").write_text("\n".join(lines), encoding="utf-8")
        self.environment = self.environment_of(folder, "")

    @staticmethod
    def environment_of(folder: Path, database_url: str) -> dict[str, str]:
        return {key: value for key, value in os.environ.items() if not key.startswith("VARWATCH_")} | {
            "VARWATCH_HOME": str(folder / "home"),
            "VARWATCH_CONFIG": str(folder / "varwatch.toml"),
            "VARWATCH_PRICES": str(folder / "prices"),
            "VARWATCH_DATABASE_URL": database_url,
        }

    def use_release(self, checkout: Path | None) -> None:
        """Run the varwatch of another checkout. It gets a cache folder, or each would remake the other's."""
        if checkout:
            self.python = str(checkout.absolute() / ".venv/bin/python")
            self.environment["XDG_CACHE_HOME"] = str(checkout.absolute() / ".venv/cache")

    def load(self, day: str, since: str = "2000-01-01") -> Cost:
        self._offer(day, since, None)
        return self.time("run", "--as-of", day)

    def offer_night(self, day: str) -> None:
        self._offer(day, "2000-01-01", _REFETCHED)

    def night(self, day: str) -> Cost:
        self.offer_night(day)
        return self.time("run", "--as-of", day)

    def repeated_night(self, day: str, times: int = 3, *, digest: bool = True) -> Cost:
        """The median of the same new night on SQLite, which must end in mail if `digest`."""
        self.offer_night(day)
        costs = [self.rehearse("run", "--as-of", day) for _ in range(times)]
        if digest and not list(self.folder.glob(f"home/mail/{day}-*.eml")):
            raise RuntimeError(f"The night of {day} made no digest, so it is not the night to time")
        return _median(costs)

    def rehearse(self, *arguments: str) -> Cost:
        """Time a command on SQLite, always from the home as it was before the first rehearsal."""
        home, saved = self.folder / "home", self.folder / "saved"
        if not saved.exists():
            shutil.copytree(home, saved)
        shutil.rmtree(home)
        shutil.copytree(saved, home)
        os.sync()
        return self.time(*arguments)

    def median(self, *arguments: str) -> Cost:
        return _median([self.time(*arguments) for _ in range(3)])

    def time(self, *arguments: str) -> Cost:
        log, began = self.folder / "command.log", time.perf_counter()
        # Started from a small process, because a child inherits the peak memory of its parent.
        with log.open("w") as stream:
            command = [sys.executable, "-S", "-c", _MEASURE, self.python, "-m", "varwatch", *arguments]
            result = subprocess.run(
                command, env=self.environment, stdout=subprocess.PIPE, stderr=stream, check=False
            )
        if result.returncode:
            raise RuntimeError(f"varwatch {' '.join(arguments)} failed:\n{log.read_text()}")
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        peak, cpu_seconds = map(float, result.stdout.split())
        return Cost(time.perf_counter() - began, peak / per_megabyte, cpu_seconds)

    def _offer(self, day: str, since: str, latest: int | None) -> None:
        for market, (dates, closes) in self.markets.items():
            rows = np.flatnonzero((dates >= np.datetime64(since)) & (dates <= np.datetime64(day)))[
                -(latest or 0) :
            ]
            with (self.folder / "prices" / f"{market}.csv").open("w", encoding="utf-8") as stream:
                write_csv(
                    stream, ["date", "close"], zip(dates[rows].tolist(), closes[rows].tolist(), strict=True)
                )


def _median(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


_MEASURE = """
import os, sys
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, usage = os.wait4(child, 0)
print(usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
sys.exit(os.waitstatus_to_exitcode(status))
"""
