"""A desk's VaR that jumps overnight. All P&L is simulated."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.night.desk_site import Drop
from varwatch.outlook.desk import desk_outlook

DAYS, JUMP_DAY = 460, 400


def too_low_then(model, positions, seed=0):
    """A VaR that is half what it should be, until the model or the positions change by these factors."""
    pnl, var = np.random.default_rng(seed).standard_t(7, DAYS) * 1e6, np.full(DAYS + 1, 1.5e6)
    pnl[JUMP_DAY - 1] = 1e5
    pnl[JUMP_DAY:] *= positions
    var[JUMP_DAY:] *= model * positions
    return pnl, var


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("model", "positions"), [(5, 1), (1, 5), (0.2, 1), (1, 0.2)])
def test_the_reference_waits_and_then_follows_the_true_risk(model, positions, seed):
    reference = desk_outlook(*too_low_then(model, positions, seed), 0.01).reference_var
    given = reference[JUMP_DAY:][~np.isnan(reference[JUMP_DAY:])]
    assert np.isnan(reference[JUMP_DAY]) and len(given) > 40
    assert np.median(given) == pytest.approx(3e6 * positions, rel=0.35)  # the t(7)'s 99% quantile is 3.0


def test_day_by_day_gives_what_one_pass_gives():
    pnl, var = too_low_then(5, 1)
    whole, chances = desk_outlook(pnl, var, 0.01), []
    state = desk_outlook(pnl[:390], var[:391], 0.01).state
    for day in range(390, DAYS):
        found = desk_outlook(pnl[day : day + 1], var[day : day + 2], 0.01, json.loads(json.dumps(state)))
        state = found.state
        chances.append(found.chance[-1])
    np.testing.assert_allclose(chances, whole.chance[391:])


def test_a_reaction_to_a_loss_and_a_habit_of_jumping_are_no_jumps():
    pnl, var = too_low_then(5, 1)
    pnl[JUMP_DAY - 1] = -6e6
    assert (desk_outlook(pnl, var, 0.01).jumps == 1).all()
    restless = np.where(np.arange(DAYS + 1) // 10 % 2, 1e8, 5e8)
    assert (desk_outlook(pnl, restless, 0.01).jumps != 1).sum() == 3


def test_a_jump_is_mailed_once_and_gives_no_reference_figure(site):
    pnl, var = too_low_then(5, 1)
    days = pd.bdate_range(end="2023-12-29", periods=DAYS).strftime("%F")
    rows = list(zip(days, pnl.round(), var, strict=False))
    drop = Drop(site).configure('[limits.cap]\non = "rates"\namount = 1e7')
    drop.submit("0.csv", rows[:JUMP_DAY])
    drop.run(days[JUMP_DAY - 1])
    drop.submit("1.csv", [(days[JUMP_DAY], "", var[JUMP_DAY])])
    assert "is 5 times that of the day before" in drop.run(days[JUMP_DAY - 1])
    assert np.isnan(site.table("outlook")["reference_var"].iloc[-1])
    assert "1 in" not in site.cli("status").out

    drop.submit("2.csv", rows[JUMP_DAY : JUMP_DAY + 1])
    assert "5 times" not in drop.run(days[JUMP_DAY])
