"""One long file of many desks, and several kinds of P&L. All figures are made up."""

import numpy as np
import pytest

from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_book, read_pnl


def written(tmp_path, text):
    (tmp_path / "book.csv").write_text(text, "utf-8")
    return tmp_path / "book.csv"


def test_a_desk_with_unreadable_figures_does_not_stop_the_others(tmp_path):
    rows = [
        "FX Spot,2024-01-02,-5,10",
        "Rates,2024-01-02,1O,30",
        "FX Spot,2024-01-03,7,11",
        ",2024-01-03,1,2",
    ]
    book = read_book(written(tmp_path, "\n".join(["Desk,Date,P&L,VaR", *rows, ""])), "desk")
    assert {name: (desk.pnl.tolist(), desk.var["VaR"].tolist()) for name, desk in book.desks.items()} == {
        "FX Spot": ([-5, 7], [10, 11])
    }
    assert "'Rates': line 3: '1O'" in book.problems["Rates"]
    assert "line 5 names no desk" in book.problems[""]


def test_the_whole_file_settles_a_desks_dates_and_decimal_mark(tmp_path):
    text = "Desk;Date;P&L;VaR\nA;01/02/2024;-1.250;2.000\nB;13/02/2024;-1.250,5;2.000,5\n"
    desk = read_book(written(tmp_path, text), "Desk").desks["A"]
    assert (str(desk.dates[0]), desk.pnl[0], desk.var["VaR"][0]) == ("2024-02-01", -1250, 2000)


def test_a_wrong_split_column_names_the_setting(tmp_path):
    with pytest.raises(InputError, match=r"no column 'Book'.*`split_by`"):
        read_book(written(tmp_path, "Desk,Date,P&L,VaR\nA,2024-01-02,1,2\n"), "Book")


def test_named_pnl_columns_follow_the_sign_and_unit_of_the_first(tmp_path):
    path = written(tmp_path, "date,HPL,APL,RTPL,VaR\n2024-01-02,1.5,2,,3\n")
    options = ReadOptions(pnl_sign="loss", pnl_unit="percent", var_unit="percent")
    kinds = {"hypothetical": "HPL", "actual": "APL", "risk_theoretical": "RTPL"}
    found = read_pnl(path, options, pnl_columns=kinds)
    assert found.pnl.tolist() == [-0.02]
    np.testing.assert_equal(
        found.named_pnl, {"hypothetical": [-0.015], "actual": [-0.02], "risk_theoretical": [np.nan]}
    )


def test_a_holidays_blank_submission_is_a_blank_day(tmp_path):
    found = read_pnl(written(tmp_path, "date,P&L,VaR\n2024-01-01,,\n"))
    np.testing.assert_equal((str(found.dates[0]), found.pnl), ("2024-01-01", [np.nan]))
