"""The command line's contract: columns, JSON, streams and exit codes."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.site import ONE_MODEL, SMALL, Site, simulated


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("cli")).with_markets(SMALL, a=simulated(1), b=simulated(2))
    site.run("2024-12-31")
    return site


@pytest.mark.parametrize(
    ("what", "columns"),
    [
        ("closes", "market,date,close"),
        ("forecasts", "market,model,level,date,return,var,es,hit"),
        (
            "statistics",
            "market,model,level,date,zone,hits_250,kupiec_p,tbf_p,weibull_k,weibull_p,weibull_window",
        ),
        ("alerts", "market,model,level,date,rule,severity,event"),
    ],
)
def test_export_columns(loaded, what, columns):
    assert loaded.cli("export", what).out.startswith(columns)


def test_the_next_days_forecast_is_pending_and_on_the_board(loaded):
    last = loaded.table("forecasts", "--market", "b", "--model", "gjr").iloc[-1]
    assert last["date"] == "2025-01-01"
    assert last[["return", "hit"]].isna().all()
    assert f"{last['var']:.2%}" in loaded.cli("status").out


def test_a_file_and_its_stored_series_backtest_alike(loaded):
    loaded.table("forecasts", "--market", "a", "--model", "hs").to_csv(loaded.folder / "hs.csv", index=False)
    (from_file,) = json.loads(loaded.cli("backtest", loaded.folder / "hs.csv", "--json").out).values()
    (stored,) = json.loads(loaded.cli("backtest", "--market", "a", "--model", "hs", "--json").out).values()
    assert from_file["tests"] == stored["tests"]
    assert stored["hits"] == len(loaded.table("hits", "--market", "a", "--model", "hs"))
    promised = [
        "traffic_light",
        "binomial",
        "pof",
        "tuff",
        "cci",
        "cc",
        "tbfi",
        "tbf",
        "weibull",
        "clustering",
    ]
    for test in promised:
        assert {"statistic", "p_value", "p_asymptotic", "verdict"} <= stored["tests"][test].keys()


def test_backtest_takes_levels_dates_years_and_html_and_needs_no_database(site):
    returns = simulated().pct_change().dropna()
    pd.DataFrame({"return": returns, "VaR 95%": 0.015, "wide VaR": 0.03}).to_csv(site.folder / "desk.csv")
    command = "backtest", site.folder / "desk.csv", "--level", "wide VaR=0.975", "--draws", 99
    found = json.loads(site.cli(*command, "--from", "2024-01-01", "--json").out)
    assert (found["VaR 95%"]["observations"], found["wide VaR"]["level"]) == (262, 0.975)
    assert found["VaR 95%"]["hits"] == (returns["2024":] < -0.015).sum()
    assert "2023" in site.cli(*command, "--by-year", "--html", site.folder / "page.html").out
    assert (site.folder / "page.html").read_text().count("data:image/png") == 10  # five for each VaR
    assert not site.home.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --market moon", "no market 'moon'"),
        ("run --as-of 2199-01-01", "future"),
        ("run --as-of yesterday", "not a date"),
        ("run --prices nowhere", "not a folder"),
        ("export everything", "closes, forecasts, statistics"),
        ("export closes --market moon", "Choose from: a, b"),
        ("rebuild --model moon", "Choose from: hs"),
        ("status --home nowhere", "Nothing is stored"),
        ("backtest nowhere.csv", "cannot read the file"),
        ("compare --from 2024-12-01", "250 common days"),
        ("study --without never", "--without takes a year"),
        ("alerts explain a 2024-12-29 why", "no hit on"),
    ],
)
def test_bad_usage_exits_2_and_names_the_cause(loaded, arguments, message):
    result = loaded.cli(*arguments.split(), code=2)
    assert message in result.err
    assert not result.out


def test_init_writes_a_starter_and_never_overwrites(site):
    assert "54 series" in site.cli("init", site.folder / "new.toml").err
    (site.folder / "new.toml").write_text("levels = [0.99, 0.95]")
    assert "108 series" in site.cli("init", site.folder / "new.toml").err


def test_the_demo_has_real_alerts_and_touches_no_server(site, mail_server):
    site.environment |= mail_server.environment | {"VARWATCH_DATABASE_URL": "not a database"}
    said = site.cli("demo", "--home", site.folder / "demo").out
    digest, dashboard = (Path(re.search(rf"{name}: +(.*)", said)[1]) for name in ("Digest", "Dashboard"))
    assert "CRITICAL" in digest.read_text()
    assert "NASDAQ Composite" in dashboard.read_text()
    assert not mail_server.messages
    assert "is in use" in site.cli("demo", "--home", site.folder, code=2).err


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("cli", "numpy"), ("night.run", "airflow"), ("night.run", "pandas"), ("cli.status", "scipy")],
)
def test_what_is_not_needed_is_not_imported(module, unwanted):
    check = f"import sys, varwatch.{module}; sys.exit({unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_a_name_that_the_terminal_cannot_show_is_no_crash(site):
    site.with_markets(ONE_MODEL + '[markets.a]\nname = "Zürich"', a=simulated(days=150)).run("2024-12-31")
    site.environment["PYTHONIOENCODING"] = "ascii"
    assert "Z?rich" in site.start("status").communicate()[0]
