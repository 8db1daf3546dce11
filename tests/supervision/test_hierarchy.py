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


def bank(site, settings=NAMED, losses=LOSSES):
    book = Drop(site, "book").configure(SPLIT + settings)
    history = [row for day, pnl, _ in quiet() for row in rows_of(day, dict.fromkeys(ABOVE, pnl))]
    book.submit("12.csv", history, HEADER)
    book.said = book.run("2023-06-12")
    book.submit("13.csv", rows_of("2023-06-13", losses), HEADER)
    book.run("2023-06-13")
    return book


def broken_down(site, subject="book-group", *options):
    found = json.loads(site.cli("breakdown", subject, "--json", *options).out)
    return [(part["id"], part["pnl"]) for part in found["parts"]], found["unexplained"]


@pytest.mark.parametrize("settings", [NAMED, 'parent_by = "Above"'])
def test_a_parents_loss_is_broken_down_with_its_remainder(site, settings):
    bank(site, settings)
    assert broken_down(site) == ([("book-macro", -710_000), ("book-credit", 20_000)], -5000)
    assert broken_down(site, "book-macro") == ([("book-fx-swaps", -410_000), ("book-fx-spot", -300_000)], 0)
    assert "(in none of these) -5,000" in " ".join(site.cli("breakdown", "book-group").out.split())
    assert "In none of these" in visit(site).get("/exceptions/book-group/2023-06-13").text
    assert "Choose from: book-group, book-macro" in site.cli("breakdown", "book-credit", code=2).err


def test_a_late_or_restated_row_shows_in_the_parents_breakdown(site):
    book = bank(site, losses={desk: pnl for desk, pnl in LOSSES.items() if desk != "Credit"})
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


def test_an_unknown_parent_is_a_data_alert_and_its_desks_are_still_monitored(site):
    book = bank(site, 'parents = { "FX *" = "Makro" }')
    assert "The hierarchy is broken" in book.said and "Statistics failed" not in book.said
    assert "'Makro' is given as the parent of 'FX Spot', 'FX Swaps', but no monitored desk" in book.said
    assert book.hits("--market", "book-fx-spot") == ["2023-06-13"]

    book.configure(SPLIT + NAMED)
    assert "1 of 1 book, 3 of 3 desks, 2 of 2 parents updated" in book.run("2023-06-13")
    assert site.table("journal").query("rule == 'data'")["action"].tolist() == ["raised", "closed"]


def test_a_circle_in_the_files_is_named(site):
    book = bank(site, 'parent_by = "Above"')
    book.submit("14.csv", rows_of("2023-06-14", {"Group": 900}, {"Group": "FX Spot"}), HEADER)
    assert "'FX Spot' is under 'Macro' is under 'Group' is under 'FX Spot'" in book.run("2023-06-14")


def test_one_answer_and_one_notice_cover_a_book_or_a_pattern(site):
    bank(site)
    site.cli("exceptions", "explain", "book-fx-*", "2023-06-13", "The yen rose", "--category", "market_move")
    notice = site.cli("exceptions", "notice", "book", "2023-06-13").out
    assert notice.index("\nGroup\n") < notice.index("\nMacro\n") < notice.index("\nFX Spot\n")
    assert (
        "due by 20 Jun 2023" in notice
        and "They concern 2 desks and, at a higher level, Group, Macro." in notice
    )
    assert "FX Spot, FX Swaps: Market move. The yen rose" in notice
    assert "Group, Macro: [No explanation is recorded yet.]" in notice
    assert "Explain them all" in visit(site).get("/exceptions/book/2023-06-13").text

    site.cli("exceptions", "met", "book-group", "2023-06-13", "supervisor", "--on", "2023-06-13")
    site.cli("exceptions", "met", "book", "2023-06-13", "supervisor", "--on", "2023-06-14")
    site.cli("exceptions", "waive", "book-m*", "2023-06-13", "--agreed-by", "Supervisor", "--reason", "Peg")
    cases = site.table("exceptions").set_index("desk_name")
    assert cases["supervisor_met_on"].to_dict() == {"Group": "2023-06-13"} | dict.fromkeys(
        ("Macro", "FX Spot", "FX Swaps"), "2023-06-14"
    )
    assert cases["status"].sort_index().tolist() == ["explained", "explained", "unexplained", "waived"]
    assert (
        "has such an exception" in site.cli("exceptions", "explain", "book", "2023-06-12", "No", code=2).err
    )
    assert "No stored desk fits" in site.cli("exceptions", "explain", "x*", "2023-06-13", "No", code=2).err


def test_deadlines_differ_by_desk_tier_and_level(site):
    tables = """
[deadlines.desks]
tier = "desk"
supervisor_days = 0
[deadlines.swaps]
on = ["book-fx-swaps"]
level = 0.99
supervisor_days = 2
[deadlines.lower]
level = 0.975
supervisor_days = 9
"""
    bank(site, NAMED + tables)
    due = site.table("exceptions").set_index("desk_name")["supervisor_due"].dropna().to_dict()
    assert due == {"Group": "2023-06-20", "Macro": "2023-06-20", "FX Swaps": "2023-06-15"}
    assert "\nFX Spot\n" not in site.cli("exceptions", "notice", "book", "2023-06-13").out


def test_the_pack_leads_with_the_top_and_judges_deadlines_as_of_its_date(site):
    bank(site)
    site.cli("exceptions", "met", "book", "2023-06-13", "management", "--on", "2023-06-20")

    def summary(day):
        return json.loads(site.cli("pack", "--json", "--draft", "--as-of", day).out)["summary"]

    assert [row["name"] for row in summary("2023-06-13")] == [
        "Group",
        "Macro",
        "FX Spot",
        "FX Swaps",
        "Credit",
    ]
    days = "2023-06-16", "2023-06-19", "2023-06-20", "2023-06-21"
    assert [summary(day)[0]["overdue_deadlines"] for day in days] == [0, 1, 0, 1]
    assert "3 desks, and 2 parents above them" in visit(site).get("/pack").text


def test_doctor_counts_a_books_desks_before_the_first_night(site):
    book = Drop(site, "book").configure(SPLIT + NAMED.replace("Credit", "Kredit"))
    book.submit("13.csv", rows_of("2023-06-13", LOSSES), HEADER)
    said = " ".join(book.site.cli("doctor", code=None).out.split())
    assert "gives 5 series" in said and "3 desks, and 2 parents" in said
    assert "'Kredit', which fits no desk" in said


@pytest.mark.system
def test_only_the_top_has_a_multiplier_and_only_desks_fail_whenever_the_parents_were_set(new_site):
    """Thirteen exceptions are red, with a multiplier of 2 (MAR32.9), and fail a desk (MAR32.19)."""
    days = [
        (day, -400_000 if place % 20 == 19 else pnl)
        for place, (day, pnl, _) in enumerate(quiet("2022-05-02"))
    ]
    days[-1] = days[-1][0], -400_000
    rows = [
        row for day, pnl in days for row in rows_of(day, dict.fromkeys(("Group", "Macro", "FX Spot"), pnl))
    ]
    settings = SPLIT + 'pnl.actual = "P&L"\n'
    at_once, later = Drop(new_site(), "book"), Drop(new_site(), "book").configure(settings)
    for book in (at_once, later):
        book.submit("all.csv", rows, HEADER)
    later.run("2023-06-09")
    for book in (at_once, later):
        book.configure(settings + NAMED).run("2023-06-12")
        summary = json.loads(book.site.cli("pack", "--json", "--draft").out)["summary"]
        verdicts = [(row["zone"], row["multiplier"], row["desk_passes"]) for row in summary]
        assert verdicts == [("red", 2, None), ("red", None, None), ("red", None, False)]
        assert set(book.site.table("alerts").query("rule == 'desk_limit'")["market"]) == {"book-fx-spot"}
    assert later.site.table("attention").equals(at_once.site.table("attention"))
