"""A fund's register and its report to the board. All prices and holdings are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.mail_server import body
from tests.night.desk_site import Drop, quiet
from tests.portfolios.fund_site import DAYS, A, B, forecasts, open_fund, send
from tests.site import with_falls
from varwatch.notify import periodic

FALL = DAYS[-3]


def report(site, fund="fund", *arguments):
    return json.loads(site.cli("pack", "--fund", fund, "--json", *arguments).out)


@pytest.fixture
def fund(site):
    more = 'name = "Fund <b>"\nregime = "ucits"'
    open_fund(site, more, models=("hs", "ewma"), A=with_falls(A, FALL), B=B)
    send(site, DAYS[120], amount="value", A=9e6, B=1e6)
    site.run(DAYS[-4])
    site.run(DAYS[-1])
    return site


def test_a_portfolios_hit_enters_its_register_with_its_drivers_and_no_banks_deadline(fund):
    register = fund.table("exceptions")
    hits = forecasts(fund).query("hit == 1").index.tolist()
    assert (register["date"].tolist(), set(register["model"])) == (hits, {"hs"})
    said = " ".join(body(fund.mails()[-1]).split())
    assert "Overshootings in the last 250 days" in said and "of the loss" in said
    assert "Tell the supervisor" not in said and "multiplier" not in said


def test_the_board_report_gives_the_exports_figures_and_the_causes(fund):
    fund.cli("exceptions", "explain", "fund", f"{FALL:%F}", "A profit warning <i>")
    found, days = report(fund), forecasts(fund).dropna(subset="hit")
    share = days["var"] * 20**0.5 / fund.table("net-assets").set_index("date")["net_assets"]
    assert found["var_20_days"]["average"] == pytest.approx(share.mean())
    assert found["limits"]["ucits"]["use"]["highest"] == pytest.approx(fund.table("limits")["use"][:-1].max())
    assert found["overshootings"][-1]["cause"].startswith("A profit warning <i>. 1 holding made")

    issued = fund.cli("pack").out.split()
    page = (fund.home / "reports" / "pack-fund-2024-12-31.html").read_text()
    assert "Fund &lt;b&gt;" in page and "<i>" not in page and "FRTB" not in page
    assert fund.cli("pack").out.split() == issued
    fund.cli("exceptions", "explain", "fund", f"{FALL:%F}", "A lawsuit")
    assert fund.cli("pack").out.split()[0].endswith("2024-12-31-2.html")


def test_the_quarters_report_is_mailed_once(fund):
    before = len(fund.mails())
    for _ in range(2):
        periodic.mail_board_reports(fund.workspace(), DAYS[-1].date())
    (mail,) = fund.mails()[before:]
    assert [part.get_filename() for part in mail.iter_attachments()] == ["pack-fund-2024-12-31.html"]
    assert "its UCITS limit" in body(mail)


def test_a_desk_under_the_secs_rule_is_tested_on_its_actual_result(site):
    settings = 'regime = "sec-18f-4"\nnet_assets = "NAV"\npnl = { actual = "APL", hypothetical = "HPL" }'
    desk = Drop(site, "fund").configure(settings)
    rows = [(day, -3e5 if day == "2023-06-01" else pnl, pnl, var, 1e7) for day, pnl, var in quiet()]
    desk.submit("0.csv", rows, "date,APL,HPL,VaR,NAV")
    desk.run("2023-06-12")
    found = report(site)
    assert [day["date"] for day in found["overshootings"]] == ["2023-06-01"]
    assert found["var_20_days"]["median"] == pytest.approx(0.025 * 20**0.5)
    assert "no day with a VaR" in site.cli("pack", "--as-of", "2020-01-01", code=2).err


def test_the_report_says_when_the_root_of_time_understates(site):
    """Returns that follow one another with a correlation of 0.4 have a variance ratio near 2.2."""
    shocks = np.random.default_rng(0).normal(0, 0.005, 700)
    returns = pd.Series(shocks).ewm(alpha=0.6, adjust=False).mean() / 0.6
    days = pd.bdate_range(end="2023-06-12", periods=700).strftime("%F")
    desk = Drop(site, "fund").configure('regime = "ucits"')
    desk.submit("0.csv", [(*row, 0.0127) for row in zip(days, returns, strict=True)], "date,return,VaR")
    desk.run("2023-06-12")
    assert report(site)["scaled_test"]["root"]["factor"] == pytest.approx(2.2**0.5, rel=0.2)
    site.cli("pack", "--draft")
    assert "understates the 20-day VaR" in next(site.home.glob("reports/*-draft.html")).read_text()


def test_a_board_report_that_has_changed_does_not_replace_its_issue(fund):
    first, again = (fund.cli("pack", "--fund", "fund").out.strip() for _ in range(2))
    fund.cli("exceptions", "explain", "fund", f"{FALL:%F}", "A profit warning")
    second = fund.cli("pack", "--fund", "fund").out.strip()
    assert (again, second) == (first, first.replace(".html", "-2.html"))
    assert "A profit warning" not in Path(first).read_text("utf-8")
    assert fund.table("journal")["action"].tolist().count("pack_issued") == 2


def test_a_loss_just_over_the_var_does_not_read_as_equal_to_it(site):
    desk = Drop(site, "fund").configure('regime = "ucits"\nnet_assets = "NAV"')
    rows = [(day, -1.003 * var if day == "2023-06-01" else pnl, var, 1e7) for day, pnl, var in quiet()]
    desk.submit("0.csv", rows, "date,P&L,VaR,NAV")
    desk.run("2023-06-12")
    site.cli("pack", "--fund", "fund")
    (page,) = (site.home / "reports").glob("*.html")
    assert ">1.003<" in page.read_text(encoding="utf-8")
