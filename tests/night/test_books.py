"""One entry for a long file of many desks. The P&L is simulated."""

import re

import pytest

from tests.mail_server import body
from tests.night.desk_site import VAR, Drop, quiet
from tests.site import finish
from tests.web.visiting import visit
from varwatch.inputs.submissions.reading import desk_id

HEADER = "date,Desk,P&L,VaR"
SPLIT = 'split_by = "Desk"\n'


def long(names, rows):
    return [(day, name, pnl, var) for day, pnl, var in rows for name in names]


def book_on(site, extra=""):
    book = Drop(site, "book").configure(SPLIT + extra)
    book.submit("history.csv", long(["FX Spot", "Rates"], quiet()), HEADER)
    return book


def test_each_value_is_a_desk_of_the_plan_even_when_the_files_are_gone(new_site):
    book = book_on(new_site())
    book.submit(
        "today.csv", [("2023-06-13", "FX Spot", -400_000, VAR), ("2023-06-13", "Rates", 900, VAR)], HEADER
    )
    assert "new desk" not in book.run("2023-06-13")
    for file in book.folder.iterdir():
        file.unlink()
    plan = book.site.workspace().plan
    assert {key: (desk.name, desk.series_count) for key, desk in plan.items() if desk.series} == {
        "book-fx-spot": ("FX Spot", 2),
        "book-rates": ("Rates", 2),
    }
    before = book.days()
    book.site.cli("rebuild")
    assert book.days().equals(before)
    assert book.site.table("hits")[["market", "date"]].values.tolist() == [["book-fx-spot", "2023-06-13"]]
    book.site.cli("check", "--as-of", "2023-06-13")


def test_desks_that_appear_or_vanish_are_reported_until_excluded(site):
    book = book_on(site)
    book.run("2023-06-12")
    book.submit("13.csv", long(["fx spot", "Credit"], quiet("2023-06-13", "2023-06-13")), HEADER)
    said = book.run("2023-06-13")
    assert "1 new desk, monitored from now on: Credit (book-credit)" in said
    assert "no P&L for this desk after 2023-06-12. If it still trades, ask it for the figures." in said
    assert set(book.days()["market"]) == {"book-fx-spot", "book-rates", "book-credit"}
    book.configure(SPLIT + 'exclude = ["Rates"]').run("2023-06-13")
    assert set(book.days()["market"]) == {"book-fx-spot", "book-credit"}
    assert "vanished" not in site.cli("alerts", "list").out


def test_a_clash_or_one_desks_bad_cell_holds_up_no_other_desk(site):
    book = book_on(site, "[markets.book-x]\nenabled = false")
    book.run("2023-06-12")
    rows = long(["FX Spot", "FX/Spot", "X"], quiet("2023-06-13", "2023-06-13"))
    book.submit("13.csv", [*rows, ("2023-06-13", "Rates", "oops", VAR)], HEADER)
    said = book.run("2023-06-13", code=1)
    assert "'FX/Spot' and 'FX Spot' would both have the id book-fx-spot" in said
    assert "'X' and another market or desk" in said
    assert "oops" in said
    assert book.days().loc[["2023-06-13"], "market"].tolist() == ["book-fx-spot"]


@pytest.mark.parametrize(("market", "desks"), [("book", 2), ("book-rates", 1)])
def test_a_run_can_name_the_book_or_a_desk_that_is_yet_to_be_found(site, market, desks):
    book = book_on(site)
    book.run("2023-06-12", "--market", market)
    assert book.days()["market"].nunique() == desks


@pytest.mark.system
def test_workers_share_a_books_desks(site):
    book = book_on(site)
    site.environment["VARWATCH_PRICES"] = str(site.prices)
    finish(site.start("run", "--as-of", "2023-06-12", "--workers", "2"))
    assert len(book.days()) == 2 * len(quiet())


def test_groups_follow_desks_by_pattern_and_all_hear_of_the_books_files(site):
    groups = {"fx": "book-fx-*", "rates": "book-rates", "all": "book"}
    book = book_on(
        site,
        "".join(
            f'[groups.{key}]\nto = ["{key}@example.org"]\nmarkets = ["{of}"]\n' for key, of in groups.items()
        ),
    )
    book.run("2023-06-12")
    before = len(site.mails())
    book.submit("again.csv", [("2023-06-12", "FX Spot", 5000, VAR)], HEADER)
    book.submit("bad.csv", [("no", "table")], "This is")
    book.run("2023-06-12", code=1)
    told = {mail["To"].partition("@")[0]: body(mail) for mail in site.mails()[before:]}
    assert {key for key, text in told.items() if "again.csv" in text} == {"fx", "all"}
    assert {key for key, text in told.items() if "bad.csv" in text} == set(groups)


def test_a_pattern_that_can_match_nothing_is_refused(site):
    book = book_on(site, '[groups.fx]\nmarkets = ["bok-*"]')
    assert "there is no market or desk 'bok-*'" in book.run("2023-06-12", code=2)


def test_a_books_held_submissions_are_settled_together(site):
    book = book_on(site)
    book.submit("thousands.csv", long(["FX Spot", "Rates"], [("2023-06-13", -40, 250)]), HEADER)
    book.run("2023-06-13")
    assert "Rejected 2 submissions" in site.cli("desks", "reject", "book", "--by", "risk control").err


def test_any_name_gives_a_valid_id_of_its_own():
    names = [
        "FX Spot",
        "Crédit",
        "外汇",
        "利率",
        "FX 外汇",
        "FX 利率",
        "../..",
        "?",
        "x" * 90 + "1",
        "x" * 90 + "2",
    ]
    ids = [desk_id("book", name) for name in names]
    assert ids[:2] == ["book-fx-spot", "book-credit"]
    assert len(set(ids)) == len(names)
    assert all(each.isascii() and each.replace("-", "").isalnum() and len(each) <= 64 for each in ids)


@pytest.mark.system
def test_the_demo_shows_a_book_that_is_labelled_as_simulated(site):
    said = site.cli("demo", "--book", "--home", site.home).out
    assert "Simulated Credit" in said
    assert all("simulated" in subject for subject in site.subjects())
    settings = "--config", site.home / "varwatch-demo.toml"
    limits = site.table("limits", *settings)
    assert (set(limits["market"]), limits["state"].iloc[-1]) == ({"book-simulated-firm"}, "over")
    assert re.search(r"Simulated Firm +VaR 99% +challenger", said)


def test_old_files_fail_no_night_after_the_var_column_is_renamed(site):
    book = book_on(site)
    book.run("2023-06-12")
    book.configure(SPLIT, var="New = 0.99")
    assert "no column 'New'" in book.run("2023-06-12", code=1)  # no file has it yet, so it may be a slip
    book.submit("13.csv", long(["FX Spot", "Rates"], quiet("2023-06-13", "2023-06-13")), "date,Desk,P&L,New")
    book.run("2023-06-13", code=0)
    assert book.days()["model"].tolist() == ["New", "New"]


@pytest.mark.parametrize("is_renamed", [True, False])
def test_the_deadlines_of_a_renamed_or_excluded_desk_run_on_until_they_are_met(site, is_renamed):
    settings = SPLIT + 'calendar = "XNYS"\npnl.actual = "P&L"\n'
    book = book_on(site).configure(settings)
    book.run("2023-06-12")
    rows = [("2023-06-13", "FX Spot", 900, VAR), ("2023-06-13", "Rates", -900_000, VAR)]
    book.submit("13.csv", rows, HEADER)
    book.run("2023-06-13")
    book.entry = "bank" if is_renamed else "book"
    book.configure(settings + ("" if is_renamed else 'exclude = ["Rates"]'))
    book.submit("15.csv", long(["FX Spot", "Rates"], quiet("2023-06-14", "2023-06-15")), HEADER)
    remedy = "varwatch exceptions met book-rates 2023-06-13 management"
    assert [remedy in book.run("2023-06-15") for _ in range(2)] == [True, False]
    assert site.table("exceptions").query("market == 'book-rates'")["date"].tolist() == ["2023-06-13"]
    for step in ("management", "supervisor", "analysis"):
        assert "book-rates" in site.cli("exceptions", "list").out
        assert "desk=book-rates" in visit(site).get("/exceptions").text
        site.cli("exceptions", "met", "book-rates", "2023-06-13", step)
    assert "book-rates" not in site.cli("exceptions", "list").out
