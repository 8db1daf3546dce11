import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from lifelines import LogNormalFitter, WeibullFitter

from benchmarks.size import weekdays
from tests.site import simulated
from varwatch.notify.periodic import mail_study
from varwatch.survival import pooled
from varwatch.survival.spells import Member, pooled_spells, spells_of
from varwatch.survival.study import describe


def member(hits, market="a", model="hs"):
    return Member(market, market, "any", model, weekdays(len(hits)), 0.0 * hits, 1.0 + 0 * hits, hits)


def test_spells_and_the_survival_curve_by_hand():
    spells = spells_of([np.isin(np.arange(12), [2, 3, 7])])
    assert spells.values.tolist() == [[3, False], [1, True], [4, True], [4, False]]
    assert pooled.kaplan_meier(spells)["survival"].tolist() == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8])


def test_no_gap_runs_across_the_excluded_period():
    studied = member(np.isin(np.arange(30), [2, 12, 25]))
    assert not pooled_spells([studied], (date(2001, 1, 15), date(2001, 1, 19)))["ended"].any()


@pytest.fixture(scope="module")
def known_rates():
    """Simulated: in each of 8 markets, one model is hit on 1% of days and another on 2%."""
    rng = np.random.default_rng(5)
    rates = {"right": 0.01, "double": 0.02}
    return pooled_spells(
        [member(rng.random(8000) < rate, str(n), model) for n in range(8) for model, rate in rates.items()]
    )


def test_cox_recovers_a_doubled_hazard_and_agrees_with_statsmodels(known_rates):
    (row,) = pooled.cox(known_rates).itertuples()
    assert row.low < 2 < row.high
    doubled = (known_rates["model"] == "double").astype(float)
    fit = sm.PHReg(known_rates["days"], doubled, known_rates["ended"], ties="efron").fit()
    assert (np.log(row.hazard_ratio), row.se) == pytest.approx((fit.params[0], fit.bse[0]), rel=1e-4)
    assert pooled.log_rank(known_rates)["p"].item() < 1e-10


def test_the_hazard_of_independent_hits_is_flat(known_rates):
    table = pooled.piecewise_hazard(known_rates).query("model == 'right'")
    assert ((table["hazard"] - 0.01).abs() < 4 * table["clustered_se"]).all()
    assert table["days_at_risk"].sum() == known_rates.query("model == 'right'")["days"].sum()


def test_the_study_agrees_with_the_reference_and_explains_each_chart(site, shared):
    site.configure("default_markets = false\n[markets.sp500]\n[markets.bovespa]")
    site.run("2024-12-31", "--prices", shared / "data" / "closes")
    page = Path(site.cli("study").out.strip())
    found = pd.read_csv(page.with_name("series.csv"), index_col=["market", "model"])
    expected = pd.read_csv(shared / "reference" / "series.csv", index_col=["market", "model"]).loc[
        found.index
    ]
    errors = (found[expected.columns] - expected).abs().groupby("model").max()
    assert (errors.loc[["hs", "ewma"]] < 1e-3).all(axis=None)
    assert errors["hits"]["gjr"] <= 2  # optimisers differ a little, and a close call can go either way
    assert errors["weibull_k"]["gjr"] < 0.05
    assert page.read_text().count("<img") == page.read_text().count("<figcaption") == 11
    assert not re.search('(src|href)="(?!data:)', page.read_text())


def test_the_study_is_mailed_once_a_day(site, mail_server):
    site.environment |= mail_server.environment
    site.with_markets(a=simulated(days=1500)).run("2024-12-31")
    for _ in range(2):
        assert not mail_study(site.workspace(), date(2025, 1, 1)).problems
    _, mail = mail_server.messages
    assert [part.get_filename() for part in mail.iter_attachments()] == ["study.html"]


def test_the_fitted_distributions_agree_with_lifelines():
    hits = np.random.default_rng(3).random(3000) < np.repeat([0.005, 0.04, 0.01], 1000)
    row, spells = describe(member(hits), None), spells_of([hits])
    for name, fitter in ("weibull", WeibullFitter), ("lognormal", LogNormalFitter):
        assert row[f"aic_{name}"] == pytest.approx(fitter().fit(spells["days"], spells["ended"]).AIC_)
