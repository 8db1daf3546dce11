"""Reading holdings, and telling odd ones."""

import re
from datetime import date

import numpy as np
import pytest

from varwatch.config.portfolios import HoldingsColumns
from varwatch.config.read_options import UNSET
from varwatch.domain.holdings import Holdings
from varwatch.errors import InputError
from varwatch.inputs.files import Venue
from varwatch.inputs.files.holdings import read_holdings
from varwatch.inputs.files.price_lists import read_price_list
from varwatch.inputs.submissions.holdings import doubt


def read(folder, text, name="holdings.csv", **columns):
    (folder / name).write_text(text, encoding="utf-8")
    return read_holdings(folder / name, HoldingsColumns(**columns), UNSET, 1000)


@pytest.mark.parametrize(
    ("name", "columns", "day", "count", "first", "value"),
    [
        (
            "IVV_holdings.csv",
            {"instrument": "Ticker", "value": "Market Value"},
            "2023-04-06",
            507,
            "AAPL",
            21_749_937_094.76,
        ),
        (
            "EXSA_holdings.csv",
            {"instrument": "Emittententicker", "value": "Marktwert"},
            "2022-02-24",
            613,
            "NESN",
            203_266_903.35,
        ),
        (
            "holdings-daily-us-en-spy.xlsx",
            {"instrument": "Ticker", "weight": "Weight"},
            "2024-05-10",
            504,
            "MSFT",
            70.20973,
        ),
    ],
)
def test_fund_houses_files(shared, name, columns, day, count, first, value):
    (found,) = read_holdings(shared / "data" / "holdings" / name, HoldingsColumns(**columns), UNSET, 1000)
    assert (str(found.date), len(found.ids), found.ids[0]) == (day, count, first)
    assert found.values[0] == pytest.approx(value)
    assert sum("derivative" in held for held in found.ids) == name.endswith(".csv")


@pytest.mark.parametrize("weights", [("0.7", "-0.2"), ("70", "-20"), ("70%", "-20%")])
def test_weights_are_shares_of_the_net_assets(tmp_path, weights):
    (found,) = read(tmp_path, "instrument,weight\nA,{}\nB,{}\n".format(*weights), "fund_20240131.csv")
    assert (found.date, found.net_assets) == (date(2024, 1, 31), 1000)
    assert found.values == pytest.approx([700, -200])


def test_dates_may_be_mixed_and_an_id_may_look_like_a_number_or_a_blank(tmp_path):
    text = "Tag;Papier;Stück;value\n31.01.2024;0700;1.234,5;9\n15.01.2024;NA;2;9\n31.01.2024;TOTAL SE;-3;9\n"
    first, second = read(tmp_path, text, date="Tag", instrument="Papier", quantity="Stück")
    assert (first.ids, second.ids, second.quantities.tolist()) == (["NA"], ["0700", "TOTAL SE"], [1234.5, -3])
    assert np.isnan(second.values).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ticker,quantity\n2024-01-31,A,1\n", "no header with a column 'instrument'"),
        ("date,instrument,price\n2024-01-31,A,1\n", "no column of quantities"),
        ("date,instrument,quantity\n2024-01-31,A,1\n2024-01-31,B,\n", "line 3 has no quantity"),
        ("date,instrument,quantity\n2024-01-31,A,1,000\n", "line 2 has 4 cells"),
        ("date,instrument,quantity\n2024-01-31,A,1\n,B,2\n", "line 3"),
        ("date,instrument,quantity\n2024-01-31,A,1\n2024-01-31,,1\n", "names no instrument"),
        (
            "date,instrument,value,currency\n2024-01-31,A,1,USD\n2024-01-31,,5,USD\n",
            "line 3 names no instrument",
        ),
        ("date,instrument,value,sector\n2024-01-31,,1,Banks\n", "'instrument' is empty"),
        ("date,instrument,quantity\n", "no holdings"),
        ("instrument,quantity\nA,1\n", "have no date"),
        ("Printed,2024-02-01\nBegun,2020-01-01\ninstrument,quantity\nA,1\n", "the date could be"),
        ("date,instrument,quantity,weight\n2024-01-31,A,1,\n2024-01-31,B,,0.5\n", "net assets are needed"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("day", "quantities", "reason"),
    [
        (date(2024, 2, 1), [1, 5, 40, *[1] * 9], ""),
        (date(2024, 2, 1), [1, 5, 900, *[1] * 9], "as if mistyped"),
        (date(2024, 2, 1), [1] * 5, "cut short"),
        (date(2024, 2, 1), [-1] * 12, "opposite sign"),
        (date(2024, 2, 1), [0.01] * 12, "another unit"),
        (date(2204, 2, 1), [1] * 12, "future"),
    ],
)
def test_what_holds_holdings_back(day, quantities, reason):
    def holdings(day, amounts):
        blank = np.full(len(amounts), np.nan)
        return Holdings(day, list(map(str, range(len(amounts)))), np.array(amounts, float), blank, blank)

    found = doubt(holdings(day, quantities), holdings(date(2024, 1, 31), [1] * 12))
    assert reason in found and bool(found) == bool(reason)


def price_list(folder, text):
    (folder / "prices.csv").write_text(text, encoding="utf-8")
    return {id: file.closes.tolist() for id, file in read_price_list(folder / "prices.csv", UNSET, Venue())}


def test_an_accent_is_the_same_id_however_it_is_stored(tmp_path):
    (found,) = read(tmp_path, "date,instrument,quantity\n2024-01-31,Nestle\u0301,1\n")
    assert found.ids == list(price_list(tmp_path, "date,Nestle\u0301\n2024-01-31,97.5\n")) == ["Nestl\xe9"]


def test_a_column_of_remarks_is_no_instrument(tmp_path):
    found = price_list(tmp_path, "date,USD,Remarks\n2024-01-30,1.08,checked\n2024-01-31,1.09,\n")
    assert found == {"USD": [1.08, 1.09]}


def test_a_price_list_whose_rows_name_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="'symbol' is empty"):
        price_list(tmp_path, "date,symbol,close\n2024-01-31,,97.5\n2024-01-31,,12.5\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,symbol,close\n2024-01-31,A,97.5\n2024-01-31,,12.5\n", "line 3 has a figure but no id\\."),
        ("date,currency,rate\n2024-01-30,-,2\n2024-01-31,A,97.5\n2024-01-31, ,3\n", "line 2 .* 1 later row"),
        ("date,A,\n2024-01-31,97.5,1.09\n", "column 3 has figures but no header"),
    ],
)
def test_figures_without_an_id_are_named_and_hold_up_no_others(tmp_path, text, message):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    (_, fault), (id, file) = read_price_list(tmp_path / "prices.csv", UNSET, Venue())
    assert re.search(message, str(fault))
    assert (id, file.closes.tolist()) == ("A", [97.5])


@pytest.mark.parametrize(
    "text", ["date,symbol,close\n2024-01-31,A,97.5\n2024-01-31,,\n", ",date,A,\n0,2024-01-31,97.5,\n"]
)
def test_an_empty_row_or_column_and_row_numbers_need_no_id(tmp_path, text):
    assert price_list(tmp_path, text) == {"A": [97.5]}
