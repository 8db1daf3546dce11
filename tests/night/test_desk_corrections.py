"""Rows with a wrong date, and corrections that do not reach all that is stored. All P&L is simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.night.desk_site import VAR, Drop, quiet
from tests.programs.agreement import assert_view_agrees, read_csv
from varwatch.inputs.submissions.screening import stray_dates

LOSS = -900_000, VAR
NEW_YORK = 'calendar = "XNYS"\n'


def days(first, count):
    return pd.bdate_range(first, periods=count).to_numpy("datetime64[D]")


YEAR = days("2023-01-02", 250)


@pytest.mark.parametrize(
    ("offered", "known", "strays"),
    [
        pytest.param(days("2022-06-13", 1), YEAR, 1, id="a year early"),
        pytest.param(days("2013-12-18", 5), YEAR, 5, id="a week a decade early"),
        pytest.param(days("2024-12-18", 1), YEAR, 1, id="a year late"),
        pytest.param(np.append(days("2020-03-02", 1), YEAR), YEAR[:0], 1, id="in the first file"),
        pytest.param(days("2021-01-04", 250), YEAR, 0, id="an earlier year of history"),
        pytest.param(days("2022-12-30", 1), YEAR, 0, id="the day before"),
        pytest.param(days("2023-12-18", 1), YEAR[:100], 0, id="a desk that resumes"),
        pytest.param(days("2023-06-01", 1), np.append(YEAR[:30], YEAR[-30:]), 0, id="a day in a gap"),
        pytest.param(YEAR[::63], YEAR[:0], 0, id="quarterly rows"),
    ],
)
def test_only_dates_that_would_open_a_long_gap_are_strays(offered, known, strays):
    assert len(stray_dates(offered, known, date(2023, 12, 18))) == strays


def test_a_mistyped_year_waits_until_its_file_is_corrected(site):
    drop = Drop(site).configure(NEW_YORK).loaded()
    drop.submit("today.csv", [("2022-06-13", *LOSS)])
    assert "dated months away" in drop.run("2023-06-13")
    assert site.table("exceptions").empty

    drop.submit("today.csv", [("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    assert (drop.hits(), drop.held()) == (["2023-06-13"], "")


def test_a_row_that_a_corrected_file_drops_is_told_once_and_can_be_removed(site):
    drop = Drop(site).loaded()
    drop.submit("all.csv", [*quiet(), ("2023-06-10", *LOSS)])
    drop.run("2023-06-13")
    drop.submit("all.csv", [*quiet(), ("2023-06-13", *LOSS)])
    assert "varwatch desks remove rates 2023-06-10" in drop.run("2023-06-13")
    drop.submit("all.csv", [*quiet(), ("2023-06-13", *LOSS), ("2023-06-14", 5_000, VAR)])
    assert "desks remove" not in drop.run("2023-06-14")

    site.cli("desks", "remove", "rates", "2023-06-10", "--reason", "A Saturday", "--by", "Risk")
    drop.run("2023-06-14")
    assert drop.hits() == ["2023-06-13"]
    assert site.table("exceptions").set_index("date")["status"]["2023-06-10"] == "withdrawn"
    assert site.table("journal").query("action == 'removed'")["actor"].tolist() == ["Risk"]
    assert set(site.table("deliveries").query("date == '2023-06-10'")["status"]) == {"used", "removed"}


def test_the_mailed_command_brings_back_the_real_day_that_a_wrong_date_replaced(site):
    drop = Drop(site).loaded()
    real = drop.days()["return"]["2023-05-15"]
    drop.submit("today.csv", [("2023-05-15", *LOSS)])
    drop.run("2023-06-13")
    drop.submit("today.csv", [("2023-06-13", *LOSS)])
    remove = "desks remove rates 2023-05-15 --file today.csv --reason TEXT"
    assert remove in drop.run("2023-06-13")
    site.cli(*remove.split())
    drop.run("2023-06-13")
    assert (drop.hits(), drop.days()["return"]["2023-05-15"]) == (["2023-06-13"], real)
    assert_view_agrees(site, "desk-figures", read_csv(site, "desk-figures"))
    assert "from today.csv that counts" in site.cli(*remove.split(), code=2).err


def test_a_reminder_gives_the_year_of_an_earlier_years_exception(site):
    drop = Drop(site)
    drop.submit("history.csv", quiet("2022-12-01"))
    drop.run("2023-06-12")
    drop.submit("late.csv", [("2022-12-05", *LOSS), ("2022-12-06", *LOSS)])
    said = drop.run("2023-06-13") + drop.run("2023-06-15")
    assert "by 12 Dec 2022 (overdue): rates, for 5 Dec 2022" in said


def test_a_whole_day_goes_and_returns_with_all_its_files(site):
    drop = Drop(site).loaded()
    drop.submit("finance.csv", [("2023-06-13", LOSS[0])], "date,P&L")
    drop.submit("risk.csv", [("2023-06-13", VAR)], "date,VaR")
    drop.run("2023-06-13")
    site.cli("desks", "remove", "rates", "2023-06-13", "--reason", "Another desk's")
    drop.submit("both.csv", [("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    assert drop.days().index[-1] == "2023-06-12"
    site.cli("desks", "restore", "rates", "2023-06-13", "--reason", "It was ours")
    drop.run("2023-06-13")
    assert drop.hits() == ["2023-06-13"]


def test_a_mistyped_year_that_falls_on_a_weekend_inside_the_history_waits(site):
    drop = Drop(site)
    drop.submit("history.csv", quiet("2022-05-02"))
    drop.run("2023-06-12")
    drop.submit("today.csv", [("2022-06-12", *LOSS)])
    assert "a weekend long past" in drop.run("2023-06-13")
    drop.submit("today.csv", [("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    assert (drop.hits(), drop.held()) == (["2023-06-13"], "")


def test_a_window_that_moves_on_drops_nothing(site):
    drop = Drop(site).loaded()
    for day, pnl in (("2023-06-13", 1_000), ("2023-06-14", 2_000)):
        drop.submit("today.csv", [(day, pnl, VAR)])
        assert "desks remove" not in drop.run(day)


def test_a_removed_row_stays_out_until_it_is_restored_or_differs(site):
    drop = Drop(site).loaded()
    drop.submit("1.csv", [("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    remove = "desks", "remove", "rates", "2023-06-13", "--reason", "Another desk's"
    site.cli(*remove)
    assert "no row dated 2023-06-13" in site.cli(*remove, code=2).err
    drop.submit("2.csv", [*quiet(), ("2023-06-13", *LOSS)])
    drop.run("2023-06-13")
    assert drop.days().index[-1] == "2023-06-12"

    site.cli("desks", "restore", "rates", "2023-06-13", "--reason", "It was ours")
    drop.run("2023-06-13")
    assert drop.hits() == ["2023-06-13"]

    site.cli(*remove)
    drop.submit("3.csv", [("2023-06-13", -7_000, VAR)])
    drop.run("2023-06-13")
    assert drop.days()["return"]["2023-06-13"] == -7_000


def test_a_corrected_sign_names_the_archived_days_and_turns_them_when_their_file_is_back(site):
    drop = Drop(site)
    may = [(day, -pnl, var) for day, pnl, var in [*quiet(last="2023-05-30"), ("2023-05-31", *LOSS)]]
    drop.submit("1-may.csv", may)
    drop.submit("2-june.csv", [(day, -pnl, var) for day, pnl, var in quiet("2023-06-01")])
    drop.run("2023-06-12")
    (drop.folder / "1-may.csv").unlink()

    drop.configure('read.pnl_sign = "loss"')
    said = drop.run("2023-06-12")
    assert "1-may.csv" in said and "from 2023-05-01 to 2023-05-31" in said
    assert drop.run("2023-06-12").count("1-may.csv") == 0

    drop.submit("1-may.csv", may)
    drop.run("2023-06-12")
    assert (drop.hits(), drop.held()) == (["2023-05-31"], "")


def test_a_setting_that_changes_no_figure_says_nothing_of_archived_files(site):
    drop = Drop(site).loaded()
    drop.submit("new.csv", quiet("2023-06-13", "2023-06-13"))
    drop.run("2023-06-13")
    (drop.folder / "2023-06-12.csv").unlink()
    drop.configure('read.encoding = "utf-8"')
    assert "archived" not in drop.run("2023-06-13")


@pytest.mark.parametrize("order", [("finance", "risk"), ("risk", "finance")])
def test_pnl_and_var_meet_by_date_whichever_comes_first(site, order):
    drop = Drop(site)
    rows = [*quiet(), ("2023-06-13", *LOSS)]
    files = {
        "finance": ([row[:2] for row in rows], "date,P&L"),
        "risk": ([row[::2] for row in rows], "date,VaR"),
    }
    for name in order:
        drop.submit(f"{name}.csv", *files[name], end="")
        drop.run("2023-06-13")
    assert (drop.hits(), drop.held(), len(drop.days())) == (["2023-06-13"], "", len(rows))


def test_a_books_kinds_of_pnl_and_its_limits_may_each_have_a_file(site):
    settings = 'split_by = "Desk"\npnl = { actual = "APL", hypothetical = "HPL" }\n'
    book = Drop(site, "book").configure(settings + '[limits.cap]\non = "book-*"\ncolumn = "Limit"')
    for header, value in (("APL", 1), ("HPL", 1), ("VaR", 2)):
        book.submit(f"{header}.csv", [(row[0], "FX", row[value]) for row in quiet()], f"date,Desk,{header}")
    book.submit("limits.csv", [("2023-05-01", "FX", 5e5), ("2023-06-12", "FX", 2e5)], "date,Desk,Limit")
    book.run("2023-06-12")
    assert site.table("exceptions").empty
    assert site.table("limits")["use"].tolist()[-2:] == [0.5, 1.25]


@pytest.mark.parametrize("header", ["date,P&L,VaR new", "date,P&L,Risk", "date,Front office,VaR"])
def test_a_column_under_a_new_name_is_not_taken_for_one_that_is_absent(site, header):
    drop = Drop(site).loaded()
    drop.submit("1.csv", [("2023-06-13", *LOSS)], header)
    assert "1.csv" in drop.run("2023-06-13", code=1)


def test_a_first_var_in_another_unit_than_the_stored_pnl_is_held_back(site):
    drop = Drop(site)
    drop.submit("finance.csv", [row[:2] for row in quiet()], "date,P&L")
    drop.submit("risk.csv", [(day, 0.25) for day, *_ in quiet()], "date,VaR")
    assert "out of scale with the desk's P&L" in drop.run("2023-06-12")
