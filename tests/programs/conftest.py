"""A simulated installation in which every export has rows."""

import pandas as pd
import pytest

from tests.portfolios.fund_site import send
from tests.site import Site, simulated, with_falls
from tests.supervision.desks import KINDS, SETTINGS, figures

BANK = f"""
[desks.book]
path = "drop"
split_by = "Desk"
var = {{ "VaR 99" = 0.99, "VaR 97.5" = 0.975 }}
parents = {{ Rates = "Firm" }}
{KINDS}
[limits.cap]
on = ["book-rates"]
amount = {{ 2020-01-01 = 200_000, 2024-12-02 = 105_000, 2024-12-10 = 90_000 }}
[markets.a]
calendar = "XNYS"
[markets.b]
calendar = "XLON"
leader = "a"
[instruments.us]
path = "prices"
currency = "USD"
[portfolios.fund]
path = "drops"
currency = "USD"
models = ["ewma"]
"""
LOSSES = "2024-03-04", "2024-12-03", "2024-12-04", "2024-12-05"


def _offer(site, market, closes, spread=0.01):
    table = pd.DataFrame({"close": closes, "high": closes * (1 + spread), "low": closes * (1 - spread)})
    table.round(4).rename_axis("date").to_csv(site.prices / f"{market}.csv")


def _submit(site, name, **desks):
    (site.folder / "drop").mkdir(exist_ok=True)
    pd.concat(desks, names=["Desk"]).to_csv(site.folder / "drop" / name)


def _live_a_little(site):
    """Load two markets, a small bank and a fund, drop a third market, and then correct, remove and answer."""
    a, b = with_falls(simulated(1, 620), *LOSSES[1:]), simulated(2, 620)
    settings = SETTINGS.replace("window = 100", "window = 360") + BANK
    site.with_markets(settings, a=a, b=b, dropped=simulated(3, 400))
    _offer(site, "a", a)
    _offer(site, "b", b)
    rates, firm = figures(1, 300, APL=LOSSES, HPL=LOSSES[:2]), figures(2, 300)
    firm.loc["2024-11-12", "APL"] = None
    _submit(site, "1.csv", Rates=rates, Firm=firm)
    (site.folder / "drops").mkdir()
    site.offer("X", simulated(4, 100))
    for day, quantity in (("2024-11-01", 100), ("2024-11-15", 150), ("2024-11-22", 120)):
        send(site, pd.Timestamp(day), X=quantity, USD=5000)
    site.run("2024-11-29")
    site.with_markets(settings, a=a, b=b)
    _offer(site, "a", a)
    _offer(site, "b", b)
    site.run("2024-12-06")

    site.cli("exceptions", "explain", "book-rates", LOSSES[1], "=Gilts fell; «hard»", "--by", "desk head")
    site.cli("exceptions", "met", "book-rates", LOSSES[1], "management", "--by", "CRO")
    site.cli("exceptions", "waive", "book-rates", LOSSES[2], "--agreed-by", "supervisor", "--reason", "Fees")
    site.cli("desks", "remove", "book-firm", "2024-11-20", "--reason", "A holiday")
    site.cli("closes", "remove", "b", "2024-11-20", "--reason", "A holiday")
    site.cli("desks", "remove", "fund", "2024-11-15", "--reason", "A draft")
    send(site, pd.Timestamp("2024-11-22"), "again.csv", X=125, USD=5000)
    rates.loc[LOSSES[3], "APL"] = -1234.5
    _submit(site, "2.csv", Rates=rates.loc[LOSSES[2] : LOSSES[3]])
    a["2024-12-05"] *= 1.08
    _offer(site, "a", a)
    _offer(site, "b", b / 2, spread=0.02)  # a split
    site.run("2024-12-12")
    return site


@pytest.fixture(scope="package", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.system)])
def busy(request, tmp_path_factory):
    """To look at, on each kind of database."""
    site = Site(tmp_path_factory.mktemp("busy"))
    if request.param == "postgresql":
        site.environment["VARWATCH_DATABASE_URL"] = request.getfixturevalue("new_postgres_database")()
    return _live_a_little(site)
