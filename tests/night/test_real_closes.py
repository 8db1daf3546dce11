"""The default 54 series on the real closes. Expected values are those of ../shared/reference."""

import shutil
import sqlite3

import pandas as pd
import pytest

from tests.mail_server import MailServer, body
from tests.site import Site, assert_same_rows

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def crisis(shared, tmp_path_factory):
    """One site that catches up through March 2020 at once, and one that runs and mails every night."""
    prices = {"VARWATCH_PRICES": str(shared / "data" / "closes")}
    at_once, nightly = (Site(tmp_path_factory.mktemp(name)) for name in ("at_once", "nightly"))
    at_once.environment |= prices
    at_once.run("2020-02-28")
    shutil.copytree(at_once.home, nightly.home)
    at_once.run("2020-03-31")
    with MailServer() as server:
        nightly.environment |= prices | server.environment
        for day in pd.bdate_range("2020-03-02", "2020-03-31"):
            nightly.run(day)
    return at_once, nightly, server


def test_night_by_night_equals_one_catch_up(crisis):
    at_once, nightly, _ = crisis
    assert_same_rows(nightly.rows(), at_once.rows())


def test_every_digest_of_the_crisis_is_small_enough_for_mail_clients(crisis):
    server = crisis[2]
    digests = [mail for mail in server.messages if mail["X-Varwatch-Kind"] not in ("review", "overnight")]
    (worst,) = (mail for mail in digests if "12 Mar 2020" in mail["Subject"])
    assert worst["Subject"].startswith("CRITICAL: 18 of 18 markets breached VaR")
    assert "A market shock" in body(worst)
    assert max(len(body(mail, "html").encode()) for mail in server.messages) < 90_000
    assert len({mail["Subject"].rpartition("[")[2] for mail in digests}) == len(digests)


def test_historical_simulation_is_caught_early_in_2020(crisis):
    alerts = crisis[0].table("alerts", "--model", "hs")
    opened = alerts.query(
        "severity == 'critical' and event == 'opened' and '2020-02-20' <= date <= '2020-03-31'"
    )
    first = pd.to_datetime(opened.groupby("market")["date"].min())
    assert len(first) >= 17
    assert first.median() <= pd.Timestamp("2020-03-02")


def test_stored_hits_match_the_reference(crisis, shared, tmp_path):
    site = Site(tmp_path)
    shutil.copytree(crisis[0].home, site.home)
    site.run("2024-12-31", "--prices", shared / "data" / "closes")
    with sqlite3.connect(site.home / "varwatch.db") as connection:
        query = """SELECT market, model, count(hit), sum(hit)
            FROM forecasts JOIN series ON id = series_id GROUP BY 1, 2"""
        stored = {row[:2]: row[2:] for row in connection.execute(query)}
    reference = pd.read_csv(shared / "reference" / "series.csv")
    assert len(stored) == len(reference) == 54
    for row in reference.itertuples():
        observations, hits = stored[row.market, row.model]
        assert observations == row.observations
        assert abs(hits - row.hits) <= (2 if row.model == "gjr" else 0)

    expected = pd.read_csv(shared / "reference" / "forecasts" / "sp500.csv", index_col="date")
    found = site.table("forecasts", "--market", "sp500").pivot_table("var", "date", "model")
    for model, error, share in [("hs", 1e-6, 1), ("ewma", 1e-6, 1), ("gjr", 0.01, 0.99)]:
        wanted = expected[model].dropna()
        assert ((found[model][wanted.index] / wanted - 1).abs() <= error).mean() >= share
