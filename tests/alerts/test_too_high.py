"""A VaR that is far too high: a finding for the board and the review, and never an alert."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.mail_server import body
from tests.night.desk_site import Drop
from varwatch.backtests.too_high import TooHighDetector, heavy_tail, large_moves

RIGHT = stats.norm.isf(0.01)


def marked(returns, var):
    return TooHighDetector(*large_moves(returns, var), returns < -var, 0.01).too_high


@pytest.mark.parametrize("p", [0.001, 0.01, 0.025, 0.4])
def test_the_heaviest_tail_is_scipys_t3(p):
    multiples = np.array([2 / 3, 1, 3, 1e4])
    assert heavy_tail(multiples, p) == pytest.approx(stats.t.sf(multiples * stats.t.isf(p, 3), 3), rel=1e-4)


def test_heavy_tails_do_not_pass_for_a_var_that_is_too_high():
    samples, right = np.random.default_rng(2).standard_t(3, (200, 1250)), stats.t.isf(0.01, 3)
    assert sum(marked(returns, right).any() for returns in samples) <= 10
    assert sum(marked(returns[:250], 2 * right).any() for returns in samples) > 100
    assert sum(marked(returns[:750], 1.5 * right).any() for returns in samples) > 100


def test_later_days_never_change_an_earlier_finding():
    returns, var = np.random.default_rng(3).standard_normal(1200), RIGHT * np.repeat([1, 2, 1], 400)
    whole = marked(returns, var)
    assert (whole[399], whole[799], whole[-1]) == (False, True, False)
    for days in range(1, 1200, 37):
        assert (marked(returns[:days], var[:days]) == whole[:days]).all()


def test_days_without_figures_are_no_evidence():
    assert not marked(np.full(800, np.nan), np.ones(800)).any()


def history():
    """Twice the right VaR until the end of 2022, and then the right one."""
    days = pd.bdate_range("2019-06-03", "2023-12-29").strftime("%F")
    pnl = np.random.default_rng(5).normal(0, 1e5, len(days)).round()
    return list(zip(days, pnl, np.where(days < "2023", 2, 1) * round(RIGHT * 1e5), strict=True))


def test_it_stands_on_the_board_and_in_the_review_until_the_var_is_right(new_site):
    nightly, at_once = Drop(new_site()), Drop(new_site())
    for desk in nightly, at_once:
        desk.configure('calendar = "weekdays"').submit("all.csv", history())
    nightly.run("2020-05-14")
    assert "there is no digest" in nightly.run("2020-05-15")  # the 250th day
    assert "too high" not in nightly.run("2022-11-28")
    site = nightly.site
    assert "STANDING" in (board := site.cli("status").out)
    assert "The VaR is far too high, since 15 May 2020. A gain or loss" in " ".join(board.split())
    assert "too_high" not in site.cli("alerts", "list").out + site.cli("export", "alerts").out

    settings = (site.folder / "varwatch.toml").read_text()
    site.configure(settings.replace('review = "off"', 'review = "monthly"'))
    for day in "2022-11-29", "2022-12-01":
        site.run(day)
    assert "far too high" in body(site.mails()[-1]) and "far too high" in body(site.mails()[-1], "html")

    for day in "2023-03-01", "2023-12-29":
        site.run(day)
    at_once.run("2023-12-29")
    assert "too high" not in site.cli("status").out
    pd.testing.assert_frame_equal(site.table("attention"), at_once.site.table("attention"))


def test_a_var_that_is_meant_to_be_high_can_be_exempted(site):
    desk = Drop(site)
    desk.submit("all.csv", history()[:300])
    desk.configure('calendar = "weekdays"').run("2020-07-24")
    assert site.table("attention")["reason"].iloc[-1] == "The VaR is far too high"
    desk.configure('calendar = "weekdays"\nrules.too_high.enabled = false').run("2020-07-24")
    assert site.table("attention")["state"].tolist() == ["clear"]
