"""A site with a simulated fund, and the definitions of its figures in plain pandas."""

import json

import numpy as np
import pandas as pd

from tests.site import simulated
from varwatch.store import alerts

SETTINGS = """
default_markets = false
statistics.draws = 999
models.hs.window = 100
[instruments.us]
path = "prices"
currency = "USD"
[portfolios.fund]
path = "drops"
currency = "{currency}"
models = {models}
"""
A, B, C = (simulated(seed, 220) for seed in (1, 2, 3))
DAYS = A.index
Z_99 = 2.3263478740408408  # the normal distribution's 99% quantile


def open_fund(site, more="", currency="USD", models=("hs",), **closes):
    """`more` goes on in the portfolio's table."""
    for symbol, series in (closes or {"A": A, "B": B, "C": C}).items():
        site.offer(symbol, series)
    (site.folder / "drops").mkdir(exist_ok=True)
    return site.configure(SETTINGS.format(currency=currency, models=list(models)) + more)


def send(site, day, name=None, amount="quantity", **lines):
    rows = "".join(f"{day:%F},{held},{size}\n" for held, size in lines.items())
    (site.folder / "drops" / (name or f"{day:%F}.csv")).write_text(f"date,instrument,{amount}\n{rows}")


def send_rates(site, **rates):
    """Returns the settings that read them."""
    pd.DataFrame(rates).rename_axis("Date").to_csv(site.folder / "rates.csv")
    return '\n[rates]\npath = "rates.csv"\n'


def breakdown(site, *arguments):
    found = json.loads(site.cli("breakdown", "fund", "--json", *arguments).out)
    return found | {"parts": {part["id"]: part for part in found["parts"]}}


def forecasts(site, model="hs", market="fund"):
    return site.table("forecasts", "--market", market, "--model", model).set_index("date")


def problems(site):
    """The data alerts that are open, by subject and topic."""
    with site.workspace().database.read() as connection:
        return {
            (alert.market, alert.topic): alert.detail
            for alert in alerts.open_alerts(connection)
            if alert.rule == "data"
        }


def by_definition(prices, quantities, day, window=100):
    """One day's P&L, and its 99% VaR by historical simulation and by EWMA."""
    returns, before = prices.pct_change().iloc[1:], prices.index < day
    exposure = prices[before].iloc[-1] * pd.Series(quantities)
    scenarios = returns[returns.index < day].mul(exposure).sum(axis=1)
    variance = scenarios.iloc[:20].var()
    for scenario in scenarios.iloc[20:]:
        variance = 0.94 * variance + 0.06 * scenario**2
    pnl = (returns.loc[day] * exposure).sum() if day in returns.index else np.nan
    return pnl, -scenarios.iloc[-window:].quantile(0.01), Z_99 * variance**0.5


def assert_reference_case(table, case):
    """`table` gives an export by name. The expected figures were computed with pandas alone."""
    expected = pd.read_csv(case / "expected.csv", index_col="date")
    rows = table("forecasts").query("market == 'global'").set_index(["model", "date"])
    found = {
        "net_assets": table("net-assets").set_index("date").net_assets,
        "pnl": rows.loc["hs", "return"],
        "hs": rows.loc["hs", "var"],
        "hs_es": rows.loc["hs", "es"],
        "ewma": rows.loc["ewma", "var"],
        "ucits_use": table("limits").set_index("date").use,
    }
    pd.testing.assert_frame_equal(pd.DataFrame(found).iloc[:-1], expected, rtol=1e-8)
