"""A firm above its divisions and desks. All figures are simulated, and the sums are worked out by hand."""

import json

import pytest

from tests.night.desk_site import VAR, Drop, quiet
from tests.web.visiting import visit

HEADER = "date,Desk,Above,P&L,VaR"
SPLIT = 'split_by = "Desk"\n'
NAMED = 'parents = { "FX *" = "Macro", Macro = "Group", Credit = "Group" }\n'
ABOVE = {"FX Spot": "Macro", "FX Swaps": "Macro", "Credit": "Group", "Macro": "Group", "Group": ""}
LOSSES = {"FX Spot": -300_000, "FX Swaps": -410_000, "Credit": 20_000, "Macro": -710_000, "Group": -695_000}


def rows_of(day, pnl, above=ABOVE):
    return [(day, desk, above[desk], value, VAR) for desk, value in pnl.items()]


def bank(site, settings=NAMED, losses=LOSSES, code=0):
    book = Drop(site, "book").configure(SPLIT + settings)
    history = [row for day, pnl, _ in quiet() for row in rows_of(day, dict.fromkeys(ABOVE, pnl))]
    book.submit("12.csv", history, HEADER)
    book.said = book.run("2023-06-12", code=code)
    book.submit("13.csv", rows_of("2023-06-13", losses), HEADER)
    book.run("2023-06-13", code=code)
    return book


def broken_down(site, subject="book-group", *options):
    found = json.loads(site.cli("breakdown", subject, "--json", *options).out)
    return [(part["id"], part["pnl"]) for part in found["parts"]], found["unexplained"]


@pytest.mark.parametrize("settings", [NAMED, 'parent_by = "Above"'])
def test_a_parents_loss_is_broken_down_with_its_remainder(new_site, settings):
    site = bank(new_site(), settings).site
    assert broken_down(site) == ([("book-macro", -710_000), ("book-credit", 20_000)], -5000)
    assert broken_down(site, "book-macro") == ([("book-fx-swaps", -410_000), ("book-fx-spot", -300_000)], 0)
    assert "(in none of these) -5,000" in " ".join(site.cli("breakdown", "book-group").out.split())
    assert "In none of these" in visit(site).get("/exceptions/book-group/2023-06-13").text
    assert "Choose from: book-group, book-macro" in site.cli("breakdown", "book-credit", code=2).err


def test_a_late_or_restated_row_shows_in_the_parents_breakdown(new_site):
    book = bank(new_site(), losses={desk: pnl for desk, pnl in LOSSES.items() if desk != "Credit"})
    assert broken_down(book.site) == ([("book-macro", -710_000), ("book-credit", None)], 15_000)
    book.submit("late.csv", rows_of("2023-06-13", {"Credit": 20_000, "Macro": -715_000}), HEADER)
    book.run("2023-06-14")
    assert broken_down(book.site) == ([("book-macro", -715_000), ("book-credit", 20_000)], 0)


def test_the_latest_row_names_the_parent_in_whatever_order_files_come(new_site):
    book = bank(new_site(), 'parent_by = "Above"')
    book.submit("a.csv", rows_of("2023-06-15", {"Credit": 900}, {"Credit": "Macro"}), HEADER)
    book.run("2023-06-15")
    book.submit("b.csv", rows_of("2023-06-14", {"Credit": 800}), HEADER)
    book.run("2023-06-15")
    assert broken_down(book.site)[0] == [("book-macro", -710_000)]


def test_an_unknown_parent_is_refused_and_its_desks_are_still_monitored(new_site):
    book = bank(new_site(), 'parents = { "FX *" = "Makro" }', code=1)
    assert "'Makro' is given as the parent of 'FX Spot', but no monitored desk has that name" in book.said
    assert book.hits("--market", "book-fx-spot") == ["2023-06-13"]


def test_a_circle_in_the_files_is_refused(new_site):
    book = bank(new_site(), 'parent_by = "Above"')
    book.submit("14.csv", rows_of("2023-06-14", {"Group": 900}, {"Group": "FX Spot"}), HEADER)
    assert "'FX Spot' is under 'Macro' is under 'Group' is under 'FX Spot'" in book.run("2023-06-14", code=1)
