"""Splits, dividends and ranges beside the closes of a simulated share."""

import numpy as np
import pytest

from tests.files.simulated import CLOSES, DAYS, SIGMA
from varwatch.errors import InputError
from varwatch.inputs.files import read_closes, read_to_test

# CLOSES is the holder's wealth. The share splits 3 for 1 on row 100, and pays out 4% on row 180.
ROW = np.arange(250)
SPLIT_ADJUSTED = CLOSES / np.where(ROW < 180, 0.96, 1)
TRADED = SPLIT_ADJUSTED * np.where(ROW < 100, 3, 1)
SPLIT, CASH = np.where(ROW == 100, 3, 1), np.where(ROW == 180, CLOSES * 0.04 / 0.96, 0)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("close|split_coefficient|dividend_amount", [TRADED, SPLIT, CASH]),
        ("close|split|dividend", [TRADED, np.where(SPLIT > 1, "3:1", ""), CASH]),
        ("close|split ratio|dividend", [TRADED, 1 / SPLIT, CASH]),
        ("close|adjClose|divCash|splitFactor", [TRADED, CLOSES, CASH, SPLIT]),
        ("close|adjusted close", [TRADED, CLOSES]),
        ("close|adjusted close|dividend", [TRADED, CLOSES, CASH]),
        ("Close|Adj Close|Dividends|Stock Splits", [SPLIT_ADJUSTED, CLOSES, CASH, SPLIT * (SPLIT > 1)]),
        ("Close|Dividends|Stock Splits", [CLOSES, CASH, SPLIT * (SPLIT > 1)]),
        ("close|split|dividend", [SPLIT_ADJUSTED, SPLIT, CASH]),
        ("Adj Close|dividend", [CLOSES, CASH]),
    ],
)
def test_a_price_file_is_tested_on_the_holders_return(write, header, columns):
    newest_first = (each[::-1] for each in (DAYS, *columns, 2.326e-6 * SIGMA))
    (found,) = read_to_test(write(f"date|{header}|VaR", *newest_first))
    np.testing.assert_allclose(found.pnl[1:], np.diff(np.log(CLOSES)), atol=1e-8)
    assert not found.money


def test_a_file_without_dividends_says_so(write):
    (found,) = read_to_test(write("date|Close|VaR", DAYS, CLOSES, 2.326e-6 * SIGMA))
    assert any("gives no dividends" in note for note in found.notes)


def test_a_yearly_rate_and_labels_are_no_payouts(write):
    found = read_closes(write("date|close|dividend|split", DAYS, CLOSES, [21.5] * 250, ["train"] * 250))
    assert (found.split, found.dividend) == (None, None)


def test_rounding_of_adjusted_closes_is_no_dividend(write):
    found = read_closes(write("date|Close|Adj Close", DAYS, CLOSES, (CLOSES / 170).round(2)))
    assert np.isnan([found.split, found.dividend]).all()


def test_a_dividend_on_a_day_without_a_close_goes_with_the_next(write):
    found = read_closes(write("date|close|dividend", DAYS[:3], [50, "", 49], [0, 1.5, 0]))
    np.testing.assert_equal(found.dividend, [np.nan, 1.5])


def test_a_faulty_split_is_refused_but_a_faulty_high_is_not(write):
    with pytest.raises(InputError, match="line 3: '2:x' in 'split' is no split"):
        read_closes(write("date|close|split", DAYS[:2], [50, 25], ["", "2:x"]))
    found = read_closes(write("date|high|low|close", DAYS[:2], [51, "5l"], [49, ""], [50, 50.5]))
    np.testing.assert_equal((found.high, found.low), (None, [49, np.nan]))
    assert any(note.startswith("Did not use 'high': line 3") for note in found.notes)


def test_returns_are_refused_as_closes(write):
    with pytest.raises(InputError, match="like returns, not closes"):
        read_closes(write("date|ACME", DAYS[1:], np.diff(np.log(CLOSES)).round(6)))
