"""A simulated fund for the demo: shares in two currencies, monthly holdings, and a bet that goes wrong."""

from collections.abc import Iterator

import numpy as np

from varwatch.inputs.simulated import simulated_closes

SETTINGS = """\
[instruments]
europe = { path = "fund/europe.csv", currency = "EUR" }
america = { path = "fund/america.csv", currency = "USD" }
[rates]
path = "fund/rates.csv"
[portfolios.fund]
name = "Simulated fund"
path = "fund/holdings.csv"
currency = "EUR"
regime = "ucits"
[stress]
banks = { name = "Banks fall by 30%", shocks = { "sector=Banks" = -0.3 } }
dollar = { name = "The dollar falls by 10%", shocks = { USD = -0.1 } }
"""
SETTINGS += "".join(
    f"{past}.enabled = false\n"
    for past in ("september-2001", "lehman", "summer-2011", "taper", "covid", "inflation")
)
_SECTORS = ("Banks", "Energy", "Health", "Technology")
_SHARES = [f"{sector[:4].upper()}{number}" for sector in _SECTORS for number in range(1, 5)]
_DAYS, _HELD_DAYS, _MONTH = 1600, 560, 21
_BET = 6  # days before the last, on whose close the fund borrows to buy two banks
_BANKS_FALL = (-0.01, -0.05, 0.02, -0.03, -0.12)

Table = tuple[list[str], list[tuple[object, ...]]]


def fund_files() -> dict[str, Table]:
    """By file name, the header and the rows."""
    generator, (dates, index) = np.random.default_rng(4), simulated_closes(3, _DAYS)
    sectors = 0.005 * generator.standard_t(6, (_DAYS, len(_SECTORS)))
    sectors[-len(_BANKS_FALL) :, 0] = _BANKS_FALL
    own = sectors.repeat(4, axis=1) + 0.007 * generator.standard_t(6, (_DAYS, len(_SHARES)))
    prices = (np.sqrt(index[:, None]) * np.exp(own.cumsum(axis=0))).round(4)
    dollar = (1.1 * np.exp(generator.normal(0, 0.004, _DAYS).cumsum())).round(4)
    in_euros, days = prices.copy(), dates.tolist()
    in_euros[:, 1::2] /= dollar[:, None]

    def holdings() -> Iterator[tuple[object, ...]]:
        quantities, cash, sectors = np.zeros(len(_SHARES)), 1e8, np.repeat(_SECTORS, 4).tolist()
        for day in [*range(_DAYS - _HELD_DAYS, _DAYS - _BET, _MONTH), _DAYS - _BET]:
            assets, weights = (
                cash + quantities @ in_euros[day],
                0.85 * generator.dirichlet(np.full(len(_SHARES), 20)),
            )
            weights[:2] += 0.35 * (day == _DAYS - _BET)
            quantities = (assets * weights / in_euros[day]).round()
            cash = round(float(assets - quantities @ in_euros[day]))
            yield from (
                (days[day], *line) for line in zip(_SHARES, quantities.tolist(), sectors, strict=True)
            )
            yield days[day], "EUR", cash, "Cash"

    return {
        "europe.csv": (["date", *_SHARES[::2]], list(zip(days, *prices.T[::2].tolist(), strict=True))),
        "america.csv": (["date", *_SHARES[1::2]], list(zip(days, *prices.T[1::2].tolist(), strict=True))),
        "rates.csv": (["date", "USD"], list(zip(days, dollar.tolist(), strict=True))),
        "holdings.csv": (["date", "instrument", "quantity", "sector"], list(holdings())),
    }
