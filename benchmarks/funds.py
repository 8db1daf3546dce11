"""The settings and files of simulated portfolios, for the benchmarks of a fund house and of a whole firm."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

LAST_DAY = date(2024, 12, 18)
_HISTORY_DAYS, _HELD_DAYS = 1200, 60


def simulated_prices(count: int, days: int) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    returns = 0.008 * (generator.standard_t(5, (days, 1)) + generator.standard_t(5, (days, count)))
    dates = pd.bdate_range(end=LAST_DAY, periods=days, name="date")
    return pd.DataFrame(
        100 * np.exp(returns.cumsum(axis=0)), dates, [f"S{number}" for number in range(count)]
    )


class Funds:
    """UCITS funds with the default models, kept in the first of the instruments' currencies."""

    def __init__(
        self, folder: Path, portfolios: int, holdings: int, instruments: int, currencies: Sequence[str]
    ) -> None:
        self._folder, self._currencies = folder, currencies
        self.prices, generator = simulated_prices(instruments, _HISTORY_DAYS), np.random.default_rng(2)
        self._held = {
            f"fund-{number}": generator.choice(self.prices.columns, holdings, replace=False)
            for number in range(portfolios)
        }

    @property
    def settings(self) -> str:
        home = self._currencies[0]
        lists = (
            f'[instruments.{code.lower()}]\npath = "instruments/{code}"\ncurrency = "{code}"'
            for code in self._currencies
        )
        funds = (
            f'[portfolios.{key}]\npath = "{key}"\ncurrency = "{home}"\nregime = "ucits"' for key in self._held
        )
        return "\n".join([f'[rates]\npath = "rates.csv"\nper = "{home}"', *lists, *funds])

    def send(self, day: date) -> None:
        """Bring each instrument's file up to this day, and give each portfolio a file of new holdings."""
        known = self.prices.loc[: str(day)].round(4)
        known.index = pd.DatetimeIndex(known.index).strftime("%F")
        for number, symbol in enumerate(known.columns):
            code = self._currencies[number % len(self._currencies)]
            known[symbol].rename("close").to_csv(self._path(f"instruments/{code}/{symbol}.csv"))
        foreign = list(self._currencies[1:]) or ["CHF"]  # a file of rates has at least one
        moves = np.random.default_rng(3).normal(0, 0.004, (len(known), len(foreign)))
        rates = pd.DataFrame(np.exp(moves.cumsum(axis=0)), known.index, foreign)
        rates.round(4).to_csv(self._path("rates.csv"))
        for sent in (f"{self.prices.index[-_HELD_DAYS]:%F}", str(day)):
            self._send_holdings(date.fromisoformat(sent))

    def _send_holdings(self, day: date) -> None:
        generator = np.random.default_rng(day.toordinal())
        for key, held in self._held.items():
            lines = {"date": day, "instrument": held, "quantity": generator.integers(500, 1000, len(held))}
            if not (path := self._path(f"{key}/{day}.csv")).exists():
                pd.DataFrame(lines).to_csv(path, index=False)

    def _path(self, name: str) -> Path:
        (path := self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        return path
