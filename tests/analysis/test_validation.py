"""The conclusion, the validation report, and `compare` on a file. All data is simulated."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import conclusion as simulated
from tests.night.desk_site import Drop
from tests.site import ONE_MODEL
from tests.site import simulated as simulated_closes
from varwatch.backtests.reaction import measure_reaction
from varwatch.comparison.confidence_set import confidence_set

NORMAL = simulated.SHOCKS["normal"]
QUICK = "--draws", 999


@pytest.mark.parametrize(
    "case",
    [
        "25% too low",
        "1.5 times too high",
        "Historical simulation, 250 days",
        "True ES 2 times the forecast",
    ],
)
def test_a_known_fault_is_named_four_times_in_five(case):
    (fault, make), rng = simulated.CASES[case], np.random.default_rng(0)
    assert sum(fault in simulated.faults_of(make(rng, NORMAL), 199) for _ in range(10)) >= 8


def test_a_right_var_with_heavy_tails_is_seldom_found_at_fault():
    rng, law = np.random.default_rng(0), simulated.SHOCKS["t(3)"]
    assert sum(bool(simulated.faults_of(simulated.scaled(1, rng, law), 199)) for _ in range(60)) <= 4


def test_the_reactions_p_value_is_uniform_for_a_var_of_any_constant_size():
    samples = 3 * np.random.default_rng(1).standard_t(3, (200, 150))
    assert stats.kstest([measure_reaction(x, 199).p_value for x in samples], "uniform").pvalue > 0.01


def test_the_confidence_set_keeps_equals_and_copies_and_drops_the_worse():
    good, equal, worse = np.random.default_rng(1).exponential([[1], [1], [1.3]], (3, 1000))
    found = confidence_set({"worse": worse, "good": good, "copy": good, "equal": equal})
    assert found["worse"] < 0.01 and min(found["good"], found["equal"]) > 0.1
    assert found["copy"] == found["good"]


@pytest.fixture
def desk():
    """Three VaRs of one P&L. The one that is listed first is twice the right size."""
    returns, var, *_ = simulated.scaled(1, np.random.default_rng(4), NORMAL)
    columns = {"P&L": returns, "VaR old": 2 * var, "VaR new": var, "VaR <b>own": 0.6 * var}
    return (1e7 * pd.DataFrame(columns, pd.bdate_range("2019-01-01", periods=1000, name="date"))).round()


def written(site, table):
    table.to_csv(site.folder / "desk.csv")
    return site.folder / "desk.csv"


def test_the_terminal_the_json_and_the_page_give_one_conclusion(site, desk):
    command = "backtest", written(site, desk), *QUICK
    found = json.loads(site.cli(*command, "--json", "--html", site.folder / "report.html").out)
    assert [column["conclusion"]["faults"] for column in found.values()] == [["too_high"], [], ["too_low"]]
    printed, page = " ".join(site.cli(*command).out.split()), (site.folder / "report.html").read_text()
    for name, column in found.items():
        assert f"Conclusion on {name}: {column['conclusion']['headline'].lower()}." in printed
        for sentence in column["conclusion"]["evidence"]:
            assert sentence in printed and sentence in html.unescape(page.partition("<img")[0])
    assert "<b>own" not in page
    crash = desk["2020-02-20":"2020-03-23"]
    hits = (crash["P&L"] < -crash["VaR <b>own"]).sum()
    assert re.findall(r"(\d+) of 23<", page.partition("first month")[2])[2] == str(hits)


def test_a_short_sample_is_never_a_pass(site, desk):
    file = written(site, desk[["P&L", "VaR new"]][:100])
    assert "too few days to conclude" in site.cli("backtest", file, *QUICK).out


def test_a_run_of_blanks_counts_as_hits_but_not_as_a_slow_model(site, desk):
    desk.loc["2020-06-01":"2020-06-30", "VaR new"] = np.nan
    file = written(site, desk[["P&L", "VaR new"]])
    (found,) = json.loads(site.cli("backtest", file, "--missing", "hit", "--json", *QUICK).out).values()
    assert found["conclusion"]["faults"] == ["too_low"]
    assert "22 are days without" in found["conclusion"]["evidence"][0]


def test_a_files_challengers_meet_its_official_var(site, desk):
    desk.loc[:"2022-08-01", "VaR <b>own"] = np.nan  # a short parallel run
    file = written(site, desk)

    def verdicts(*flags):
        (found,) = json.loads(site.cli("compare", file, "--json", *flags).out)["comparisons"]
        return [(row["model"], row["against"], row["verdict"]) for row in found["challengers"]]

    assert verdicts() == [("VaR new", "VaR old", "better"), ("VaR <b>own", "VaR old", "undecided")]
    assert verdicts("--official", "var new")[0] == ("VaR old", "VaR new", "worse")
    assert "VaR columns are" in site.cli("compare", file, "--official", "moon", code=2).err
    assert "would overwrite" in site.cli("compare", file, "--html", file, code=2).err
    assert not site.home.exists()


def test_a_stored_desk_is_compared_through_its_change_of_model(site, desk):
    drop, page = Drop(site), site.folder / "page.html"
    settings = 'calendar = "weekdays"\nofficial = { "VaR old" = 2019-01-01, "VaR new" = 2021-01-01 }'
    drop.configure(settings, '"VaR old" = 0.99, "VaR new" = 0.99')
    desk.iloc[:, :3].to_csv(drop.folder / "all.csv")
    drop.run(desk.index[-1])
    (found,) = json.loads(site.cli("compare", "--json", "--html", page).out)["comparisons"]
    assert [(row["model"], row["days"], row["verdict"]) for row in found["challengers"]] == [
        ("VaR new", len(desk[:"2020"]), "better"),
        ("VaR old", len(desk["2021":]), "worse"),
    ]
    assert found["confidence_set"] == ["VaR new"]
    assert "VaR old is worse than the official VaR new" in page.read_text()


def test_a_ten_day_var_is_tested_on_daily_or_on_summed_pnl(site):
    daily = pd.Series(
        np.random.default_rng(6).normal(0, 1e5, 259).round(), pd.bdate_range("2022", periods=259)
    )
    sums, var = daily.rolling(10).sum().shift(-9), 400_000 + 100 * np.arange(259)

    def tested(pnl, *flags):
        file = written(site, pd.DataFrame({"P&L": pnl, "VaR 10d 99%": var}).dropna().rename_axis("date"))
        (found,) = json.loads(site.cli("backtest", file, "--horizon", 10, "--json", *flags).out).values()
        return found

    summed, given = tested(daily, "--html", site.folder / "page.html"), tested(sums, "--overlapping")
    assert (summed["observations"], summed["hits"]) == (250, (sums < -var).sum())
    assert summed["tests"] == given["tests"] and list(given["tests"]) == ["traffic_light", "pof"]
    assert summed["root_of_time"]["low"] < 1 < summed["root_of_time"]["high"]
    assert "green up to 8" in (site.folder / "page.html").read_text()
    short = "backtest", site.folder / "desk.csv", "--horizon", 10, "--to", "2022-01-07"
    assert "no window of 10 days" in site.cli(*short, code=2).err
    assert "--horizon" in site.cli("backtest", site.folder / "desk.csv", "--overlapping", code=2).err


def test_a_stored_var_over_a_horizon_is_not_set_against_its_one_day_es(site):
    site.with_markets(ONE_MODEL, a=simulated_closes(days=200)).run("2024-12-31")
    told = site.cli("backtest", "--market", "a", "--horizon", "10").err
    assert told.strip() == "Each one-day VaR is scaled by the root of 10."
