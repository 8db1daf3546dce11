"""A firm lives through a sell-off, which is answered as one event. All figures are simulated."""

import re
import shlex

import pandas as pd
import pytest

from tests.mail_server import body
from tests.portfolios import fund_site
from tests.record import Told, night
from tests.site import Site
from tests.web.visiting import banner, copy_of, send, visit, words
from tests.web_services import WebServices

DESKS = "FX Spot", "FX Swaps", "Credit", "Rates", "Metals"
SETTINGS = """
default_markets = false
statistics.draws = 999
mail.dashboard_url = "https://risk.example.org"
rules = { outlook.enabled = false, clustering.enabled = false, kupiec.enabled = false, tbf.enabled = false }
groups.risk = { to = ["risk@example.org"], escalate_to = "chief" }
groups.chief = { to = ["chief@example.org"], markets = [] }
groups.fx = { to = ["fx@example.org"], markets = ["book-fx-*"] }
limits.cap = { on = ["book-firm"], amount = 1_000_000 }
[desks.book]
path = "drop"
split_by = "Desk"
var = { VaR = 0.99 }
rules.burst.limit = 20
parents = { "FX *" = "Macro", Macro = "Firm", Credit = "Firm", Rates = "Firm", Metals = "Firm" }
"""


def submit(site, days, losers=(), loss=-150_000, firms_var=800_000):
    rows = []
    for day in days:
        pnl = {desk: loss if desk in losers else 20_000 * (day.day % 5 - 2) + 1000 for desk in DESKS}
        rows += [(day, desk, value, 100_000) for desk, value in pnl.items()]
        rows.append((day, "Macro", pnl["FX Spot"] + pnl["FX Swaps"], 400_000))
        rows.append((day, "Firm", sum(pnl.values()) - 5000, firms_var))
    (site.folder / "drop").mkdir(exist_ok=True)
    table = pd.DataFrame(rows, columns=["date", "Desk", "P&L", "VaR"])
    table.to_csv(site.folder / "drop" / f"{days[-1]:%F}.csv", index=False)


def live(site, *days, to="risk", **figures):
    """Submit these days and run the last one's night. Returns one group's mail."""
    submit(site, pd.DatetimeIndex(days), **figures)
    return [mail for mail in night(site, days[-1]) if mail.to.startswith(to)]


def paste(site, mail, verb):
    command = re.search(rf"varwatch (events {verb} [^`\n]+)", mail.text)[1]
    return site.cli(*shlex.split(command))


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    """Bursts open at three desks on 5 November."""
    site = Site(tmp_path_factory.mktemp("bank"))
    site.configure(SETTINGS)
    submit(site, pd.bdate_range(end="2024-11-01", periods=270))
    site.run("2024-11-01")
    (mail,) = live(site, "2024-11-04", "2024-11-05", losers=("FX Spot", "Credit", "Rates"))
    return site, mail


@pytest.fixture
def bank(first_night, tmp_path):
    return copy_of(first_night[0], tmp_path / "own"), first_night[1]


def acknowledged(site):
    return set(site.table("journal").query("action == 'acknowledged'")["market"])


def test_the_first_mail_tells_the_story_and_counts_desks_without_their_parents(first_night):
    _, mail = first_night
    assert mail.kind == "act"
    assert "3 of 5 desks have a new exception" in mail.subject
    assert "It began on 5 Nov, with 3 critical alerts on Credit, Rates and FX Spot" in " ".join(
        mail.text.split()
    )
    assert mail.text.index("== Firm ==") < mail.text.index("== New exceptions ==")


def test_what_joins_an_acknowledged_event_is_told_but_is_not_urgent_until_it_worsens(bank):
    site, first = bank
    paste(site, first, "ack")
    (quiet,) = live(site, "2024-11-06", "2024-11-07", losers=["Metals"])
    assert (quiet.kind, quiet.subject.partition(" [")[0]) == ("exception", "Warning: Exception at Metals")
    assert "Burst of hits" in quiet.section("Desks' alerts")
    assert live(site, "2024-11-08", "2024-11-11", to="chief") == []

    (urgent,) = live(site, "2024-11-12", firms_var=1_100_000)
    assert urgent.subject.startswith("CRITICAL: Firm is over its VaR limit, at 110%")
    assert "Earlier alerts also wait, on Metals" in " ".join(urgent.text.split())
    assert "Still not acknowledged: 2 alerts" in paste(site, first, "ack").err  # the old mail showed neither
    (escalation,) = live(site, "2024-11-13", "2024-11-14", "2024-11-15", firms_var=1_100_000, to="chief")
    assert re.findall(r"(?m)^(\w+).*\(#", escalation.text) == ["Firm", "Metals"]


def test_an_event_that_nobody_acknowledges_stays_urgent(bank):
    (mail,) = live(bank[0], "2024-11-06", "2024-11-07", losers=["Metals"])
    assert mail.kind == "act"
    assert "Nobody has acknowledged it" in " ".join(mail.text.split())


def test_a_group_answers_only_for_the_desks_that_its_mail_showed(bank):
    site, _ = bank
    mail = [Told.of(mail) for mail in site.mails() if mail["To"] == "fx@example.org"][-1]
    paste(site, mail, "ack")
    assert acknowledged(site) == {"book-fx-spot"}
    assert "Credit" not in mail.text


def test_the_mails_commands_explain_and_notify_all_of_the_events_exceptions_and_no_later_one(bank):
    site, first = bank
    site.cli("exceptions", "explain", "book-rates", "2024-11-04", "A wrong curve")
    live(site, "2024-11-06", losers=["Metals"])
    assert len(re.findall(r"varwatch (?:events|exceptions|alerts) ", first.text)) <= 5
    paste(site, first, "explain")
    notice = paste(site, first, "notice").out
    assert ("Credit" in notice, "A wrong curve" in notice, "Metals" in notice) == (True, True, False)
    paste(site, first, "met(?=.*supervisor)")
    rows = site.table("exceptions").set_index(["market", "date"])
    assert rows["explanation"].value_counts().to_dict() == {"Why": 5, "A wrong curve": 1}
    assert rows[rows["supervisor_met_on"].isna()].index.tolist() == [("book-metals", "2024-11-06")]


def test_the_mails_link_leads_to_a_page_that_answers_the_event(bank):
    site, first = bank
    client = visit(site)
    path = re.search(r"/varwatch(/events/\d+)", first.text)[1]
    page = client.get(path)
    assert "A draft of the notice" in words(page)
    assert "3 alerts that waited" in banner(send(client, page, "acknowledge"))
    assert "6 exceptions" in banner(send(client, page, "explain", note="Rates rose", category="market_move"))
    assert "3 exceptions" in banner(send(client, page, "met", step="supervisor", day="2024-11-04"))
    assert acknowledged(site) == {"book-fx-spot", "book-credit", "book-rates"}
    assert "acknowledged by editor" in words(client.get("/events"))
    assert client.get("/events/99999").status_code == 404


def test_the_tops_loss_leads_with_its_parts_and_reminders_are_not_counted(bank):
    site, first = bank
    paste(site, first, "ack")
    with WebServices() as web:
        site.environment["VARWATCH_WEBHOOK_URL"] = web.urls["plain"]
        (mail,) = live(site, "2024-11-06", "2024-11-07", "2024-11-08")
        (loss,) = live(site, "2024-11-11", losers=["FX Spot", "FX Swaps"], loss=-500_000)
    assert mail.subject.startswith("Reminder: Tell ")
    assert "Firm lost 1.3 times its VaR; exceptions at FX Spot, FX Swaps" in loss.subject
    # The other three desks each lose 19,000 that day, and 5,000 of the firm's loss is in none of them.
    parts = re.findall(r"(?m)^( +)([\w ]+): (-[\d,]+)", loss.section("Firm"))
    assert parts[:2] == [("  ", "Macro", "-1,000,000"), ("    ", "FX Spot", "-500,000")]
    assert parts[-1] == ("  ", "In none of them", "-5,000")
    assert web.accepted["plain"][-1]["leads"][0]["name"] == "Firm"


def test_the_board_and_the_review_lead_with_the_top(bank):
    site, _ = bank
    live(site, "2024-11-06", firms_var=1_200_000)
    for board in (" ".join(site.cli("status").out.split()), words(visit(site).get("/"))):
        assert re.search(r"Event \d+, since 5 Nov 2024", board)
        assert re.search(
            r"(?i)top down.*? Firm act -100,000 1,200,000 120% 0: green, multiplier 1.50 Macro", board
        )
        assert "with data or delivery" not in board
    review = live(site, *pd.bdate_range("2024-11-07", "2024-12-02").strftime("%F"))[-1]
    assert review.subject.startswith(
        "Review of November 2024: Firm is in the green zone; 1 limit was exceeded"
    )
    assert review.section("Limits").endswith("120% at most. It was exceeded on 1 day.")
    assert "deadlines are overdue" in site.cli("status").out
    page = next(mail for mail in site.mails() if mail["Subject"] == review.subject)
    assert not re.search(r"#\d", review.text + re.sub("<[^>]*>", "", body(page, "html")))


def test_the_mail_of_a_portfolios_excess_names_the_holdings_that_bear_its_var(site):
    fund_site.open_fund(site, '[limits.cap]\non = ["fund"]\namount = 500')
    fund_site.send(site, fund_site.DAYS[-10], A=1, B=10)
    site.run(fund_site.DAYS[-3])
    fund_site.send(site, fund_site.DAYS[-2], A=1, B=30)
    (mail,) = night(site, fund_site.DAYS[-2])
    assert mail.subject.startswith("CRITICAL: fund is over its VaR limit")
    assert re.search(r"1 holding bears .{2,13} of the VaR for \d+ Dec: B ", " ".join(mail.text.split()))


def test_a_challenger_that_is_found_in_trouble_is_neither_urgent_nor_in_a_basel_zone(site):
    days = pd.bdate_range(end="2024-11-01", periods=270, name="date")
    pnl = [-60_000 if place >= 258 else 20_000 * (place % 5 - 2) + 1000 for place in range(270)]
    table = pd.DataFrame({"P&L": pnl, "VaR": 100_000, "Trial": 50_000}, days)
    table.to_csv(site.folder / "rates.csv")
    desk = 'path = "rates.csv"\nvar = { Trial = 0.99, VaR = 0.99 }\nofficial = "VaR"'
    site.configure(f"{SETTINGS.partition('groups')[0]}[desks.rates]\n{desk}")
    (mail,) = night(site, "2024-11-01")
    assert "Far too many hits" in mail.text
    assert not re.search("CRITICAL|Basel", mail.subject)
    assert " ack " not in mail.text


def test_a_division_that_leads_a_mail_has_a_zone_and_no_desk_test(bank):
    site, _ = bank
    (mail,) = live(site, "2024-11-06", losers=("FX Spot", "FX Swaps"), loss=-250_000)
    assert "Green zone, with 1 exception in 250 days; 4 more make it amber." in mail.section("Macro")
    assert not re.search("desk test|multiplier", mail.section("Macro"))


def test_a_mail_on_exceptions_says_which_deadlines_have_passed(bank):
    site, first = bank
    live(site, "2024-11-06", "2024-11-07")
    (mail,) = live(site, "2024-11-08", "2024-11-11")
    assert "overdue" not in first.text
    # Three desks on two days, found on 5 November, with three business days to tell management.
    assert "6 deadlines are overdue, the oldest since 8 Nov 2024" in mail.text


def test_a_limit_belongs_to_a_desk_by_its_id_and_not_to_its_book(first_night):
    site, _ = first_night
    assert "not checked yet" not in site.cli("limits", "list").out
    assert "Give its id: book-firm" in site.cli("limits", "show", "Firm", code=2).err
    refused = site.cli("limits", "sign-off", "book", "cap", "--reason", "Hedged", code=2)
    assert "Name one of its desks: book-firm" in refused.err


def test_a_var_with_a_burst_of_hits_has_its_limits_use_at_the_reference(bank):
    site, _ = bank
    site.configure(SETTINGS.replace('["book-firm"]', '["book-credit", "book-metals"]'))
    site.run("2024-11-05")
    assert "That is the figure to act on" in site.cli("limits", "show", "book-credit").out
    assert "reference" not in site.cli("limits", "show", "book-metals").out


def test_the_review_counts_a_models_weak_desks_without_their_parents(bank):
    site, _ = bank
    submit(site, pd.bdate_range("2024-11-06", "2024-11-27"))
    live(site, "2024-11-28", "2024-11-29", losers=("FX Spot", "FX Swaps"), loss=-250_000)
    review = live(site, "2024-12-02")[-1]
    assert "Weaknesses of VaR 99%, in 4 of 5, and above them at Macro ==" in review.text
