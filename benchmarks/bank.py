"""A simulated bank: markets with three models each, and books of desks with two VaRs each.

It can grow into a whole firm, with a hierarchy, limits and portfolios.
"""

import csv
import email.policy
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.funds import Funds
from benchmarks.installation import Installation
from deploy.postgres import Server
from varwatch.inputs.simulated import BOOK_COLUMNS, BOOK_SETTINGS, book_rows, simulated_closes

DAYS = 1300
LOADED_TO = date(2024, 12, 12)
NIGHTS = ORDINARY, MONDAY, CRISIS, AFTER = tuple(date(2024, 12, day) for day in (13, 16, 17, 18))
UNIT, _MARKETS, _DESKS = 100, 10, 35  # so many series are so many markets and desks
_DESKS_IN_A_BOOK = 350
_REFETCHED = 10
_HOLDINGS, _CURRENCIES = 20, ("EUR", "USD", "GBP")  # of each portfolio; a firm has one for each UNIT
_LIMITS_BEGIN = date(2024, 7, 1)
_SIZES, _LIMIT = 7, 300_000  # a desk's size follows from its seed; the smallest's usual VaR is half of this

Row = Sequence[object]
Figures = dict[str, float]


def cpu_seconds(run: Figures) -> float:
    return run["cpu_seconds"] + run["server_seconds"]


class OnPostgres(Installation):
    """Its database has the name of its folder."""

    def __init__(self, folder: Path, server: Server) -> None:
        self.folder, self.server = folder, server
        self.environment = self.environment_of(folder, server.url(folder.name))
        if not server.psql(f"SELECT 1 FROM pg_database WHERE datname = '{folder.name}'"):
            server.psql(f"CREATE DATABASE {folder.name}")

    def run(self, day: date, *options: str) -> Figures:
        before = self._server_seconds()
        return asdict(self.time("run", "--as-of", str(day), *options)) | {
            "server_seconds": self._server_seconds() - before,
            "database_bytes": int(self.server.psql(f"SELECT pg_database_size('{self.folder.name}')")),
        }

    def vacuum(self) -> Figures:
        """Do now what autovacuum would do by day, so that no night is charged for it."""
        before = self._server_seconds()
        self.server.psql(f"\\connect {self.folder.name}\nVACUUM ANALYZE;\nCHECKPOINT")
        return {"server_seconds": self._server_seconds() - before}

    def _server_seconds(self) -> float:
        server = psutil.Process(int((self.server.data / "postmaster.pid").read_text().split()[0]))
        while True:
            with suppress(psutil.NoSuchProcess):  # it has just ended, and now counts under the server
                return float(sum(sum(each.cpu_times()[:4]) for each in (*server.children(), server)))


class Bank(OnPostgres):
    """Each night's files wait in a folder of their own, so a bank that was kept can go on later."""

    def __init__(self, folder: Path, series: int, server: Server) -> None:
        super().__init__(folder, server)
        self._units, self._settings = series // UNIT, folder / "varwatch.toml"
        self._markets = range(self._units * _MARKETS)
        self._desks = range(self._markets.stop, self._units * (_MARKETS + _DESKS))
        self._books = {
            f"book{number}": self._desks[first : first + _DESKS_IN_A_BOOK]
            for number, first in enumerate(range(0, len(self._desks), _DESKS_IN_A_BOOK))
        }
        if not self._settings.exists():
            for seed in self._markets:
                self._simulate_market(seed)
            for book, seeds in self._books.items():
                self._simulate_book(book, seeds)
            self._settings.write_text(self._plain_settings(), encoding="utf-8")

    def submit(self, day: date) -> None:
        shutil.copytree(self.folder / "waiting" / str(day), self.folder, dirs_exist_ok=True)
        if (self.folder / "group").exists():
            self._funds().send(day)

    def become_a_firm(self, day: date) -> None:
        """Put a division over each book and a firm over those, and add limits and portfolios.

        `day` is the last that was submitted. Only the parents name their official VaR: a desk's only one at
        99% is official already, and naming it would compute the desk's whole history again.
        """
        for sent in (LOADED_TO, *NIGHTS):
            self._simulate_parents(sent)
            if sent <= day:
                shutil.copytree(
                    self.folder / f"waiting/{sent}/group", self.folder / "group", dirs_exist_ok=True
                )
        (funds := self._funds()).send(day)
        lines = [
            self._plain_settings('parents = {{ "*" = "group-division-{book}" }}'),
            f'[desks.group]\npath = "group"\n{BOOK_SETTINGS}official = "VaR 99"',
            'parents = { "*" = "Firm" }',
            funds.settings,
        ]
        for size in range(_SIZES):
            desks = [
                f"{book}-simulated-desk-{seed}"
                for book, seeds in self._books.items()
                for seed in seeds
                if seed % _SIZES == size
            ]
            amount = f"{{ {_LIMITS_BEGIN} = {_LIMIT * (1 + size)} }}"
            lines.append(f"[limits.size-{size}]\non = {desks}\namount = {amount}")
        self._settings.write_text("\n".join(lines), encoding="utf-8")

    def digest_bytes(self, day: date) -> int:
        """Of the HTML as it is mailed."""
        (path,) = self.folder.glob(f"home/mail/{day}-digest-*.eml")
        html = email.message_from_bytes(path.read_bytes(), policy=email.policy.default).get_body(("html",))
        assert html is not None
        return len(html.get_content().encode())

    def _plain_settings(self, more: str = "") -> str:
        markets = (f'[markets.index-{seed}]\nname = "Simulated index {seed}"' for seed in self._markets)
        books = (
            f'[desks.{book}]\npath = "{book}"\n{BOOK_SETTINGS}{more.format(book=book)}'
            for book in self._books
        )
        return "\n".join(["default_markets = false", *markets, *books])

    def _funds(self) -> Funds:
        """On the crisis day every instrument falls by a further 6%."""
        funds = Funds(self.folder, self._units, _HOLDINGS, _HOLDINGS + 4 * self._units, _CURRENCIES)
        funds.prices.loc[pd.Timestamp(CRISIS) :] *= 0.94
        return funds

    def _simulate_parents(self, day: date) -> None:
        """A parent's P&L is its children's sum. Its VaR treats them as independent."""
        powers = pd.Series([1, 1, 1, 2, 2], BOOK_COLUMNS[2:])
        sums = {}
        for book in self._books:
            rows = pd.concat(map(pd.read_csv, self.folder.glob(f"waiting/{day}/{book}/*.csv")))
            sums[f"Division {book}"] = (
                (rows[powers.index].astype(float) ** powers).groupby(rows["date"]).sum()
            )
        sums["Firm"] = pd.concat(sums.values()).groupby("date").sum()
        parents = (pd.concat(sums).swaplevel() ** (1 / powers)).round().astype(int).reset_index()
        self._write(day, f"group/{day}.csv", BOOK_COLUMNS, parents.itertuples(index=False))

    def _simulate_market(self, seed: int) -> None:
        """On the crisis day every market falls by a further 3% to 9%."""
        dates, closes = simulated_closes(seed, DAYS)
        closes[dates >= np.datetime64(CRISIS)] *= 0.97 - seed % 7 / 100
        rows = list(zip(dates.tolist(), closes.round(4).tolist(), strict=True))
        for day in (LOADED_TO, *NIGHTS):
            known = [row for row in rows if row[0] <= day]
            offered = known if day == LOADED_TO else known[-_REFETCHED:]
            self._write(day, f"prices/index-{seed}.csv", ("date", "close"), offered)

    def _simulate_book(self, book: str, seeds: range) -> None:
        """A file a year, then a file a day. In the crisis, three desks in four lose 1.5 to 3.5 VaRs."""
        files: dict[tuple[date, str], list[Row]] = defaultdict(list)
        for seed in seeds:
            for day, name, *figures in book_rows(f"Simulated desk {seed}", seed, DAYS):
                assert isinstance(day, date)
                if day == CRISIS and seed % 4:
                    figures[:3] = [round(-(0.5 + seed % 4) * float(str(figures[3])))] * 3
                if day <= LOADED_TO or day in NIGHTS:
                    file = (day, str(day)) if day in NIGHTS else (LOADED_TO, str(day.year))
                    files[file].append((day, name, *figures))
        for (day, name), rows in files.items():
            self._write(day, f"{book}/{name}.csv", BOOK_COLUMNS, rows)

    def _write(self, day: date, name: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
        path = self.folder / "waiting" / str(day) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows([columns, *rows])
