"""The last check stops readings that cannot be right, and lets bad models and bad days through."""

import numpy as np
import pytest

from tests.files.simulated import CLOSES, DAYS, PNL, SIGMA, VAR
from varwatch import backtests
from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import Venue, read_closes, read_pnl

OFF = ReadOptions(plausibility="off")


def weekday_sessions(first, last):
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    return days[np.is_busday(days)]


@pytest.mark.parametrize(
    ("pnl", "var", "cause"),
    [
        (abs(PNL), VAR, "no loss in the 250 days.*lost its signs"),
        (abs(PNL[:120]), VAR[:120], "no loss in the 120 days.*lost its signs"),
        (PNL, np.where(np.arange(250) % 12 == 5, 0, VAR), "days with a loss.*0 may stand for no forecast"),
        (-abs(PNL), VAR, "no gain"),
        (CLOSES, CLOSES * 0.97, "prices"),
        (CLOSES[:60], CLOSES[:60] * 0.97, "prices"),
        (PNL - 2.3 * SIGMA, VAR, "of 250 days would be hits.*--var-unit"),
        (PNL, np.where(np.arange(250) // 20 == 5, 0, VAR), "0 may stand for no forecast"),
    ],
)
def test_an_implausible_desk_stops_with_its_cause_unless_overridden(write, pnl, var, cause):
    path = write("date|P&L|VaR", DAYS[: len(pnl)], pnl, var)
    with pytest.raises(InputError, match=f"{cause}.*--plausibility off"):
        read_pnl(path)
    np.testing.assert_equal(read_pnl(path, OFF).pnl, pnl)


@pytest.mark.parametrize(
    ("pnl", "var"),
    [
        (PNL, VAR / 5),
        (abs(PNL[:60]), VAR[:60]),
        (30_000 + PNL[:150] / 2, VAR[:150]),
        (np.where(np.arange(250) % 12, PNL, -40), np.where(np.arange(250) % 12, VAR, 0)),
        (-3 * VAR[:10], VAR[:10]),
        (PNL * (SIGMA > 1e4), VAR * (SIGMA > 1e4)),
    ],
    ids=[
        "a third of the days are hits",
        "a quarter without a loss",
        "months of steady fees",
        "small costs when flat",
        "a fortnight of hits",
        "flat for weeks",
    ],
)
def test_a_bad_model_or_a_bad_spell_is_still_read(write, pnl, var):
    np.testing.assert_array_equal(read_pnl(write("date|P&L|VaR", DAYS[: len(pnl)], pnl, var)).pnl, pnl)


def test_what_is_too_little_to_refuse_is_noted(write):
    assert (
        "no loss in 60 days" in read_pnl(write("date|P&L|VaR", DAYS[:60], abs(PNL[:60]), VAR[:60])).notes[-1]
    )
    var = np.where(PNL.min() == PNL, 0, VAR)
    assert "is 0 on 1 day with a loss" in read_pnl(write("date|P&L|VaR", DAYS, PNL, var)).notes[-1]


def test_one_huge_loss_in_a_days_submission_is_not_taken_for_a_wrong_unit(write):
    assert read_pnl(write("date|P&L|VaR", DAYS[:1], [-6e8], [1e6])).pnl == [-6e8]


def test_the_python_api_tests_whatever_it_is_given():
    assert backtests.backtest(abs(PNL), VAR, 0.99, draws=99).summary.hits == 0


@pytest.mark.parametrize(
    ("days", "closes", "cause"),
    [
        (np.array(DAYS, "datetime64[D]") - 1, CLOSES, "a day later.*--timezone"),
        (np.array(DAYS, "datetime64[D]") + 3, CLOSES, "--date-order.*--era"),
        (np.datetime64("2024-01-01") + np.arange(70), np.repeat(CLOSES[:10], 7), "filled in"),
    ],
)
def test_closes_on_days_when_the_exchange_was_shut(write, days, closes, cause):
    path, venue = write("date|close", days, closes), Venue(weekday_sessions)
    with pytest.raises(InputError, match=f"exchange was shut.*{cause}"):
        read_closes(path, venue=venue)
    assert len(read_closes(path, OFF, venue).dates) == len(read_closes(path).dates) == len(days)


def test_a_few_special_sessions_pass(write):
    path = write("date|close", [*DAYS, "2024-03-02", "2024-05-18"], [*CLOSES, 1000, 1001])
    assert len(read_closes(path, venue=Venue(weekday_sessions)).dates) == 252
