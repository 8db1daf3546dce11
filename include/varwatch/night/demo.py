"""Lay out a home of its own for the demo: closes or a book's files, and a configuration that reads them."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from arch.data import nasdaq, sp500

from varwatch.errors import InputError
from varwatch.inputs import simulated_fund
from varwatch.inputs.simulated import BOOK_COLUMNS, book_rows, simulated_closes, simulated_desk
from varwatch.reports.spreadsheet import write_csv
from varwatch.store import forecasts, judged, subjects
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import day
from varwatch.workspace import SQLITE_FILE, Workspace, open_workspace

CONFIG_FILE = "varwatch-demo.toml"  # also marks a folder as the demo's own
_SIMULATED_MARKETS, _SIMULATED_DAYS = 18, 2500
_BOOK = {"FX Spot": 0, "FX Options": 0, "Rates": 0, "Credit": 66, "Equities": 0}  # days of too low a VaR
_BOOK_DAYS = 750
_SELL_OFF, _NEW_MODEL = date(2024, 10, 9), date(2024, 10, 10)
_BOOK_SETTINGS = """\
default_markets = false

[mail]
environment = "demo on simulated data"

[desks.book]
name = "Simulated book"
path = "book"
split_by = "Desk"
pnl = {{ actual = "APL", hypothetical = "HPL", risk_theoretical = "RTPL" }}
var = {{ "VaR 99" = 0.99, "VaR new" = 0.99, "VaR 97.5" = 0.975 }}
official = {{ "VaR 99" = {first}, "VaR new" = {change} }}

[desks.book.parents]
"Simulated FX *" = "Simulated FX"
"Simulated FX" = "Simulated Firm"
"Simulated Rates" = "Simulated Firm"
"Simulated Credit" = "Simulated Firm"
"Simulated Equities" = "Simulated Firm"

[limits.firm]
on = ["book-simulated-firm"]
amount = {limit:.0f}
"""


@dataclass(frozen=True)
class Demo:
    workspace: Workspace
    loaded_until: date  # the history; what follows is news
    night: date


def prepare_demo(home: Path, *, simulated: bool, book: bool, fund: bool = False) -> Demo:
    """The environment's database and mail server are ignored, so a demo never touches either."""
    try:
        _clear(home)
        if fund:
            _write_fund(home)
            nights = date(2024, 12, 23), date(2024, 12, 31)
        elif book:
            _write_book(home)
            nights = date(2024, 10, 1), date(2024, 10, 14)
        elif simulated:
            _write(home, _simulated_markets(), "demo on simulated data", calendar="")
            nights = date(2024, 9, 30), date(2024, 12, 31)
        else:
            _write(home, _real_markets(), "demo", calendar='calendar = "XNYS"')
            nights = date(2018, 10, 9), date(2018, 10, 24)  # the sell-off of October 2018
    except OSError as error:
        raise InputError(
            f"Cannot write the demo to {home}: {error.strerror}. Choose another --home."
        ) from None
    return Demo(open_workspace(home, home / CONFIG_FILE, environment={}), *nights)


def warnings_that_came_true(demo: Demo) -> Iterator[str]:
    """A sentence for each recent `outlook` alert that was open on the eve of a breach."""
    with demo.workspace.database.read() as connection:
        markets = subjects.list_subjects(connection)
        for series in subjects.list_series(connection):
            for alert in judged.read_episodes(connection, {series.id: demo.loaded_until})[series.id]:
                opened = day(alert.opened_on)
                warned = alert.opened_on + timedelta(days=1), alert.closed_on or date.max
                if alert.rule == "outlook" and (hits := forecasts.list_hits(connection, series.id, *warned)):
                    yield (
                        f"{markets[series.market].name} {series.label}: the outlook alert of {opened} "
                        f"came before the breach of {', '.join(day(hit.date, year=False) for hit in hits)}."
                    )


def _clear(home: Path) -> None:
    home.mkdir(parents=True, exist_ok=True)
    if any(home.iterdir()) and not (home / CONFIG_FILE).is_file():
        raise InputError(
            f"{home} is in use, and the demo starts afresh. Give it an empty folder with --home."
        )
    (home / CONFIG_FILE).touch()
    for name in ("closes", "book", "fund", "mail", "reports"):
        shutil.rmtree(home / name, ignore_errors=True)
    for suffix in ("", "-wal", "-shm"):
        (home / (SQLITE_FILE + suffix)).unlink(missing_ok=True)


def _real_markets() -> dict[tuple[str, str], tuple[Days, Floats]]:
    tables = {("sp500", "S&P 500"): sp500.load(), ("nasdaq", "NASDAQ Composite"): nasdaq.load()}
    return {
        market: (table.index.to_numpy("datetime64[D]"), table["Close"].to_numpy(float))
        for market, table in tables.items()
    }


def _simulated_markets() -> dict[tuple[str, str], tuple[Days, Floats]]:
    return {
        (f"simulated_{seed:02}", f"Simulated {seed}"): simulated_closes(seed, _SIMULATED_DAYS)
        for seed in range(1, _SIMULATED_MARKETS + 1)
    }


def _write(
    home: Path, markets: Mapping[tuple[str, str], tuple[Days, Floats]], label: str, calendar: str
) -> None:
    (home / "closes").mkdir()
    lines = ["default_markets = false", "[mail]", f'environment = "{label}"']
    for (market, name), columns in markets.items():
        with (home / "closes" / f"{market}.csv").open("w", encoding="utf-8") as stream:
            write_csv(stream, ["date", "close"], zip(*columns, strict=True))
        lines += [
            f"[markets.{market}]",
            f'name = "{name}"',
            'source = "file"',
            f'path = "closes/{market}.csv"',
        ]
        lines.append(calendar)
    (home / CONFIG_FILE).write_text("\n".join(lines), encoding="utf-8")


def _write_fund(home: Path) -> None:
    (home / "fund").mkdir()
    for name, (header, rows) in simulated_fund.fund_files().items():
        with (home / "fund" / name).open("w", encoding="utf-8") as stream:
            write_csv(stream, header, rows)
    head = 'default_markets = false\nmail.environment = "demo on simulated data"\n'
    (home / CONFIG_FILE).write_text(head + simulated_fund.SETTINGS, encoding="utf-8")


def _write_book(home: Path) -> None:
    (home / "book").mkdir()
    desks = {
        name: _desk_figures(seed, understated) for seed, (name, understated) in enumerate(_BOOK.items(), 1)
    }
    fx = _parent_figures([desks["FX Spot"], desks["FX Options"]])
    firm = _parent_figures(list(desks.values()))
    dates = simulated_closes(0, _BOOK_DAYS)[0].tolist()
    rows = (
        (day, f"Simulated {name}", *row)
        for name, figures in (desks | {"FX": fx, "Firm": firm}).items()
        for day, row in zip(dates, figures.round().astype(int).tolist(), strict=True)
    )
    with (home / "book" / "simulated.csv").open("w", encoding="utf-8") as stream:
        write_csv(stream, [*BOOK_COLUMNS, "VaR new"], rows)
    # The new model sees the risk that the old one missed, which takes the firm over its limit.
    limit = round(0.9 * firm[dates.index(_NEW_MODEL) :][:4, -1].min(), -4)
    settings = _BOOK_SETTINGS.format(first=dates[0], change=_NEW_MODEL, limit=limit)
    (home / CONFIG_FILE).write_text(settings, encoding="utf-8")


def _desk_figures(seed: int, understated_days: int) -> Floats:
    """Three kinds of P&L and three VaRs. Every desk loses on the day of the sell-off."""
    rows = list(book_rows("", seed, _BOOK_DAYS, understated_days))
    figures = np.column_stack(
        [np.array([row[2:] for row in rows], float), simulated_desk(seed, _BOOK_DAYS)[2]]
    )
    sell_off = [row[0] for row in rows].index(_SELL_OFF)
    figures[sell_off, :3] = -(0.3 + 0.25 * seed) * figures[sell_off, -1]
    figures[sell_off + 1 :, -1] *= 1.3  # the new model reacts to it
    return figures


def _parent_figures(children: Sequence[Floats]) -> Floats:
    """What a parent would send, whose desks are independent: their P&L adds up, and their VaR does not."""
    stacked = np.array(children)
    return np.hstack([stacked[:, :, :3].sum(axis=0), np.sqrt((stacked[:, :, 3:] ** 2).sum(axis=0))])
