"""Users' own models on a market, and any model as a challenger on a desk's P&L."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.programs.agreement import assert_view_agrees, read_csv
from tests.site import ONE_MODEL, Site, assert_same_rows, simulated
from tests.supervision.desks import KINDS, figures, load, mails_of, submit, text_of
from tests.web.visiting import visit, words
from varwatch import models
from varwatch.errors import InputError, ModelError
from varwatch.models import registry

CLOSES = simulated(days=200)
SOURCE = """
import os, pathlib

def worst(returns, level):
    print("a stray line")
    fault = pathlib.Path(__file__).with_name("fault")
    if fault.exists():
        exec(fault.read_text())
    return -returns.min()
"""
OWN = '[models.mine]\nkind = "house:worst"\nwindow = 50\n'


def with_own_model(site, settings=""):
    (site.folder / "house.py").write_text(SOURCE)
    return site.with_markets(ONE_MODEL + OWN + settings, a=CLOSES)


@pytest.mark.system
def test_a_function_beside_the_settings_is_a_series_and_its_version_starts_another(site):
    with_own_model(site).run("2024-12-30")
    site.run("2024-12-31")
    days = site.table("forecasts", "--model", "mine")
    expected = -np.log(CLOSES).diff().rolling(50).min().dropna()  # pandas' own window, up to each eve
    np.testing.assert_allclose(days["var"], expected, rtol=1e-9)
    assert days["date"][0] == f"{expected.index[1]:%F}"
    for setting, versions in (('version = "1"\ntimeout = 99', {1}), ("version = 2", {1, 2})):
        with_own_model(site, setting).run("2024-12-31")
        assert set(site.table("forecasts", "--model", "mine", "--all-versions")["version"]) == versions


def test_a_model_that_fails_stops_its_own_series_only_and_catches_up_once_it_works(site, tmp_path):
    with_own_model(site).run("2024-12-24")
    before = site.table("forecasts", "--model", "mine")
    (site.folder / "fault").write_text("raise KeyError('no curve')")
    site.run("2024-12-26")
    site.run("2024-12-27")
    pd.testing.assert_frame_equal(site.table("forecasts", "--model", "mine"), before)
    assert site.table("statistics", "--model", "hs")["date"].iloc[-1] == "2024-12-27"
    (mail,) = mails_of(site, "data")
    assert all(said in text_of(mail) for said in ("Model has stopped", "mine", "KeyError: 'no curve'"))
    assert all(said in text_of(mail) for said in ("no VaR for tomorrow", "Mend the model"))
    assert not any(stale in text_of(mail) for stale in ("Tomorrow's VaR", "No breach"))
    assert "Model has stopped: a mine 99%" in words(visit(site).get("/"))
    assert "Model has stopped" in site.cli("status").out
    assert "FAIL model mine" in site.cli("doctor", code=1).out

    (site.folder / "fault").unlink()
    site.run("2024-12-27")
    found = site.rows()
    stopped = found["alerts"].query("rule == 'model'")
    assert stopped[["model", "event"]].to_numpy().tolist() == [["mine", "opened"], ["mine", "closed"]]
    found["alerts"] = found["alerts"].drop(stopped.index).reset_index(drop=True)
    (never_failed := with_own_model(Site(tmp_path / "other"))).run("2024-12-27")
    assert_same_rows(found, never_failed.rows())


@pytest.mark.parametrize(
    ("fault", "timeout", "cause"),
    [
        ("while True: pass", 0.2, "no answer within its `timeout` of 0.2 s"),
        ("os._exit(7)", 30, "ended with code 7"),
    ],
)
def test_a_model_that_hangs_or_dies_is_an_alert_of_its_series(site, fault, timeout, cause):
    (site.folder / "fault").write_text(fault)
    with_own_model(site, f"timeout = {timeout}").run("2024-12-31")
    (alert,) = site.table("alerts").query("rule in ('model', 'data')").itertuples()
    assert (alert.model, alert.rule, cause in alert.detail) == ("mine", "model", True)
    assert set(site.table("statistics")["model"]) == {"hs"}
    assert_view_agrees(site, "alerts", read_csv(site, "alerts"))


RETURNS = np.log(CLOSES).diff().dropna()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        *[(answer, "must return a number") for answer in (None, "0.02", True, [0.02], (1, 2, 3), 1j)],
        *[(answer, "not a finite") for answer in (np.nan, np.inf, 10**400, models.Risk(0.02, np.inf))],
        (-0.02, "positive number"),
        (0, "positive number"),
        (2.3, "not percent"),
        (models.Risk(0.02, 0.01), "below its VaR"),
    ],
)
def test_an_answer_that_is_no_var_is_refused(answer, cause):
    with pytest.raises(ModelError, match=f"99% VaR after {RETURNS.index[49]:%F}.*{cause}"):
        models.forecast(RETURNS, lambda returns, level: answer, window=50)


def test_an_array_without_dimensions_is_a_number():
    assert set(models.forecast(RETURNS, lambda returns, level: np.array(0.02), window=50)["var"]) == {0.02}


def test_a_function_gets_a_window_of_its_own_and_may_give_an_es():
    def spoiling(returns, level):
        assert (len(returns), returns.base) == (100, None)
        risk = models.historical_risk(returns, level)
        returns[:] = 0
        return risk

    own = models.forecast(RETURNS, spoiling, 0.975, window=100)
    built_in = models.forecast(RETURNS, models.HistoricalSimulation(window=100), 0.975)
    pd.testing.assert_frame_equal(own.drop(columns="pit"), built_in.drop(columns="pit"))
    with pytest.raises(InputError, match="window goes with a function"):
        models.forecast(RETURNS, "hs", window=100)


@pytest.fixture
def registered(tmp_path, monkeypatch):
    """A package's metadata and module, as an installer leaves them."""
    (info := tmp_path / "packages/kinds-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: kinds\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[varwatch.models]\nflat = kinds:Flat\nlost = gone:X\nodd = os:getcwd\nfragile = fragile:Fragile\n"
    )
    (info.parent / "kinds.py").write_text(
        "from varwatch.models import OwnModel\n"
        "class Flat(OwnModel):\n"
        "    amount: float = 0.02\n"
        "    def risk(self, returns, level): return self.amount\n"
    )
    monkeypatch.syspath_prepend(info.parent)


def test_a_registered_class_is_a_kind_with_checked_settings(site, registered):
    site.with_markets(ONE_MODEL + "[models.flat]\nwindow = 20\namount = 0.03", a=CLOSES).run("2024-12-31")
    assert set(site.table("forecasts", "--model", "flat")["var"]) == {0.03}
    for table, cause in {
        "[models.flat]\namout = 1": "amout: no such setting",
        "[models.flap]": "flat, fragile, lost, odd",
    }.items():
        assert cause in site.with_markets(ONE_MODEL + table).run("2024-12-31", code=2).err


def test_a_class_that_cannot_be_used_is_an_alert_of_its_own_series(site, registered):
    site.with_markets(ONE_MODEL + "[models.lost]\ndecay = 0.9\n[models.odd]", a=CLOSES).run("2024-12-31")
    told = site.table("alerts").query("rule in ('model', 'data')").set_index("model")["detail"]
    assert (len(told), "gone:X cannot be imported" in told["lost"]) == (2, True)
    assert "must be a subclass" in told["odd"]
    assert set(site.table("statistics")["model"]) == {"hs"}
    assert "FAIL model lost" in site.cli("doctor", code=1).out


def test_a_class_that_breaks_keeps_its_series_and_catches_up(site, registered, tmp_path):
    def install(first_line=""):
        (tmp_path / "packages/fragile.py").write_text(
            f"{first_line}\nimport kinds\nclass Fragile(kinds.Flat):\n"
            "    version = '7'\n    window: int = 20\n"
        )
        sys.modules.pop("fragile", None)  # as a new process would find it
        importlib.invalidate_caches()
        registry._registered.cache_clear()

    install()
    site.with_markets(ONE_MODEL + "[models.fragile]\namount = 0.02", a=CLOSES).run("2024-12-24")
    before = site.table("forecasts", "--model", "fragile")
    install("import no_such_library")
    site.run("2024-12-27")
    pd.testing.assert_frame_equal(site.table("forecasts", "--model", "fragile"), before)
    assert "no_such_library" in site.cli("status").out
    install()
    site.run("2024-12-27")
    after = site.table("forecasts", "--model", "fragile", "--all-versions")
    assert (set(after["version"]), after["date"].iloc[-1]) == ({1}, "2024-12-30")
    assert "Model has stopped" not in site.cli("status").out


def test_a_new_version_of_a_challenger_leaves_its_desk_running(site):
    settings = KINDS + 'models = ["normal"]\n[models.normal]\nwindow = '
    table = figures(days=100)
    load(site, table, settings + "60")
    load(site, table, settings + "50")
    assert set(site.table("forecasts", "--model", "normal")["version"]) == {2}


CHALLENGED = (
    KINDS + 'models = ["normal", "garch"]\n[models.normal]\nwindow = 60\n[models.garch]\nwindow = 450\n'
)


@pytest.mark.system
def test_models_challenge_a_desk_from_its_pnl_and_bring_no_exception_or_urgent_mail(site, tmp_path):
    table = figures(days=560)
    table[["VaR 99", "VaR 97.5"]] *= 10  # the desk's own is never breached
    table.loc["2024-12-02":"2024-12-05", "HPL"] = -300_000.0, -400_000.0, -500_000.0, -600_000.0
    table.loc["2024-11-20", ["APL", "HPL"]] = 0
    settings = CHALLENGED + "[desks.rates.rules]\nattribution.enabled = false\n"
    load(site, table, settings)
    site.run("2024-12-05")
    table.loc["2024-10-01", "HPL"] += 5000
    submit(site, table).run("2024-12-06")

    days = site.table("forecasts", "--model", "normal").query("level == 0.99")
    expected = (table["HPL"][:"2024-12-06"].rolling(60).std() * norm.ppf(0.99)).dropna()
    np.testing.assert_allclose(days["var"], expected, rtol=1e-9)
    assert days["date"].iloc[-1] == "2024-12-09"
    assert "burst" in set(site.table("alerts", "--model", "normal")["rule"])
    assert (len(site.table("exceptions")), mails_of(site, "act")) == (0, [])
    at_once = load(Site(tmp_path / "other"), table, settings, "2024-12-06")
    assert_same_rows(site.rows(), {what: at_once.rows()[what] for what in ("forecasts", "statistics")})
