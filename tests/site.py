"""One user's installation: a home, a configuration, a folder of closes and the command line."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
import pandas as pd

from tests.fake_yahoo import FakeYahoo
from tests.mail_server import parse
from tests.shortcuts import keeping_sqlite_connections
from varwatch.cli import main
from varwatch.inputs.simulated import simulated_closes
from varwatch.inputs.sources.yahoo import Yahoo
from varwatch.workspace import open_workspace

# Short windows keep a test's history short.
SMALL = """
default_markets = false
[statistics]
draws = 999
[models.hs]
window = 250
[models.gjr]
window = 400
"""
ONE_MODEL = """
default_markets = false
statistics.draws = 999
models.ewma.enabled = false
models.gjr.enabled = false
models.hs.window = 100
"""


def simulated(seed=1, days=800):
    """Simulated closes on the weekdays up to 2024-12-31."""
    dates, closes = simulated_closes(seed, days)
    return pd.Series(closes.round(4), pd.DatetimeIndex(dates))


def calm(days=600):
    """Simulated closes whose moves only shrink, so that no model is ever breached."""
    moves = np.linspace(0.01, 0.005, days) * (-1) ** np.arange(days)
    return pd.Series(1000 * np.exp(moves.cumsum()), pd.bdate_range(end="2024-12-31", periods=days))


def with_falls(closes, *days):
    """Each fall is larger than the one before, and so a hit for any model."""
    closes = closes.copy()
    for number, day in enumerate(days):
        closes[day:] *= 0.95 - 0.02 * number
    return closes


@dataclass
class Result:
    code: int
    out: str
    err: str


class Site:
    def __init__(self, folder):
        self.folder, self.home, self.prices = folder, folder / "home", folder / "prices"
        self.prices.mkdir(parents=True)
        self.environment = {"VARWATCH_HOME": str(self.home)}
        self.yahoo = FakeYahoo()

    def configure(self, text):
        (self.folder / "varwatch.toml").write_text(text, encoding="utf-8")
        self.environment["VARWATCH_CONFIG"] = str(self.folder / "varwatch.toml")
        return self

    def with_markets(self, settings=ONE_MODEL, **markets):
        """Configure markets that are read from the site's folder of closes."""
        for market, closes in markets.items():
            self.offer(market, closes)
        self.environment["VARWATCH_PRICES"] = str(self.prices)
        return self.configure(
            settings
            + "".join(f"\n[markets.{name}]" for name in markets if f"[markets.{name}]" not in settings)
        )

    def offer(self, market, closes):
        closes.rename("close").rename_axis("date").to_csv(self.prices / f"{market}.csv")

    def workspace(self, home=None, config=None):
        opened = open_workspace(home, config, self.environment)
        return replace(opened, yahoo=Yahoo(self.yahoo.session, sleep=lambda _: None))

    def cli(self, *arguments, code=0):
        """Run a command in this process, with the fake Yahoo, and check its exit code."""
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.dict(os.environ, self.environment),
            mock.patch.object(sys, "argv", ["varwatch", *map(str, arguments)]),
            mock.patch("varwatch.cli.common.open_workspace", self.workspace),
            mock.patch("varwatch.night.run.usable_cores", lambda: 1),
            keeping_sqlite_connections(),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as stop:
                result = Result(stop.code or 0, out.getvalue(), err.getvalue())
        assert code in (None, result.code), result.err
        return result

    def run(self, day, *arguments, code=0):
        return self.cli("run", "--as-of", f"{pd.Timestamp(day):%F}", *arguments, code=code)

    def start(self, *arguments, **options):
        """Run a command in a process of its own. Its closes must come from files."""
        assert "VARWATCH_PRICES" in self.environment
        return subprocess.Popen(
            [sys.executable, "-m", "varwatch", *map(str, arguments)],
            env=os.environ | self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def table(self, what, *arguments):
        return pd.read_csv(
            io.StringIO(self.cli("export", what, *arguments).out), float_precision="round_trip"
        )

    def rows(self):
        """Everything that must depend on the closes and the configuration alone."""
        tables = {what: self.table(what) for what in ("closes", "forecasts", "statistics", "alerts")}
        tables["alerts"] = tables["alerts"].query("rule != 'data'").reset_index(drop=True)
        return tables

    def mails(self):
        """The messages written to the home folder, oldest first."""
        paths = sorted((self.home / "mail").glob("*.eml"), key=lambda path: int(path.stem.rpartition("-")[2]))
        return [parse(path.read_bytes()) for path in paths]

    def subjects(self):
        return [mail["Subject"] for mail in self.mails()]


def finish(process, code=0):
    """Wait for a command from `Site.start`, check its exit code and return what it said."""
    said, _ = process.communicate()
    assert process.returncode == code, said
    return said


def assert_same_rows(found, expected):
    for what, table in expected.items():
        pd.testing.assert_frame_equal(found[what], table, rtol=1e-6, atol=1e-12, check_dtype=False, obj=what)
