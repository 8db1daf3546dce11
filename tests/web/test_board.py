"""What the board and `status` say first, and what people do from the board."""

import re
from datetime import UTC, datetime

import pytest

from tests.record import ONLY_BURSTS
from tests.site import ONE_MODEL, calm, simulated, with_falls
from tests.web.visiting import FALLS, series_on, token_of, troubled_site, visit, words
from varwatch.outlook.values import odds
from varwatch.support import clock


def acknowledge_from_the_board(client, **changes):
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', client.get("/").text))
    return client.post("/alerts/acknowledge", data=fields | {"note": "Seen"} | changes)


def test_act_comes_first_and_nothing_is_hidden(loaded):
    page, status = visit(loaded).get("/"), loaded.cli("status").out
    assert series_on(page) == [1, 2, 3]
    assert status.startswith("3 series: 1 act (1 not acknowledged), 1 no data, 1 clear.")
    since = loaded.table("attention").query("state == 'act'")["date"].item()
    assert f"In act since {since}. Not acknowledged." in status
    assert f"In act since {int(since[-2:])} Dec 2024. Not acknowledged." in words(page)
    assert series_on(visit(loaded).get("/?day=2024-12-20")) == [2, 1, 3]


def test_a_past_day_quotes_what_was_known_then_and_offers_no_form(loaded):
    tonight, then = (visit(loaded).get(path) for path in ("/", "/?day=2024-12-27"))
    assert "On 24 Dec 2024: 2 hits" in words(then)
    assert "On 2024-12-24: 2 hits" in loaded.cli("status", "--as-of", "2024-12-27").out
    assert "On 24 Dec" not in words(tonight)
    assert ('method="post"' in tonight.text, 'method="post"' in then.text) == (True, False)
    assert 'method="post"' in visit(loaded).get("/?day=2024-12-31").text
    assert 'method="post"' not in visit(loaded, may_edit=False).get("/").text


def test_an_acknowledgement_holds_until_the_series_gets_worse(tmp_path):
    site = troubled_site(tmp_path, "2024-12-26")
    client = visit(site)
    page = acknowledge_from_the_board(client)
    assert (page.url.path, page.url.fragment) == ("/", "series-1")
    assert "Acknowledged by editor" in words(page)
    assert "Not acknowledged" not in words(page) + site.cli("status").out
    site.offer("a", with_falls(calm(), *FALLS, "2024-12-27", "2024-12-30", "2024-12-31"))
    site.run("2024-12-31")
    assert "Not acknowledged" in words(client.get("/"))
    assert "Acknowledged by editor" not in words(client.get("/"))


def test_a_past_day_knows_nothing_of_a_later_acknowledgement(own):
    acknowledge_from_the_board(visit(own))
    assert "Not acknowledged" in words(visit(own).get("/?day=2024-12-27"))


def test_a_series_in_act_whose_alert_is_over_still_says_why(site):
    closes = with_falls(calm(), "2024-12-06", "2024-12-09")
    site.with_markets(ONE_MODEL + ONLY_BURSTS + "rules.burst.quiet_days = 5", a=closes).run("2024-12-31")
    said = words(visit(site).get("/"))
    assert re.search(r"In act since 9 Dec 2024.*\(over on \d+ Dec 2024\)\. On 9 Dec 2024: 2 hits", said)


@pytest.mark.parametrize("numbers", ["", "1,2", "1 99", "9" * 5000])
def test_bad_numbers_acknowledge_nothing(loaded, numbers):
    assert acknowledge_from_the_board(visit(loaded), numbers=numbers).status_code == 400
    assert "acknowledged" not in set(loaded.table("journal")["action"])


def test_a_form_returns_only_to_the_dashboard(own):
    client = visit(own)
    form = {"token": token_of(client)}
    for back in ("//example.invalid", "https://example.invalid/", "/\\example.invalid", "/alerts\n", ""):
        answer = client.post("/alerts/1/acknowledge", data=form | {"back": back}, follow_redirects=False)
        assert answer.headers["Location"] == "/alerts/1"


def test_a_day_with_no_data_is_not_called_clear(site):
    site.with_markets(a=calm(), young=calm(20)).run("2024-12-31")
    site.run("2025-01-10", code=None)
    for day, said in [
        ("2024-12-20", "No judged series needed action. 1 series has too little data"),
        ("1999-01-04", "No series had enough data to be judged"),
        ("2025-01-08", "There is no data for 8 Jan 2025"),
        ("2062-01-02", "There is no data for 2 Jan 2062"),
    ]:
        page = words(visit(site).get(f"/?day={day}"))
        assert (said in page, bool(re.search("need(s|ed) action", page))) == (True, day == "2024-12-20")


def test_a_market_with_a_held_close_is_not_up_to_date_and_has_whole_commands(site, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2024, 12, 31, 23, tzinfo=UTC))
    closes = calm()
    closes["2024-12-30"] *= 10
    site.with_markets(a=closes, b=calm()).run("2024-12-31")
    page = visit(site).get("/data")
    assert re.search("a 31 Dec 2024 Needs attention .* b 31 Dec 2024 Up to date", words(page))
    assert "<code>varwatch closes reject a 2024-12-30</code>" in page.text


def test_a_snooze_can_be_ended(own):
    client = visit(own)
    form = {"token": token_of(client), "back": "/alerts/1", "until": "2199-01-01"}
    assert "End the snooze" in words(client.post("/alerts/1/snooze", data=form))
    said = words(client.post("/alerts/1/unsnooze", data=form))
    assert ("Unsnoozed by editor" in said, "End the snooze" in said) == (True, False)


def test_status_narrows_and_names_what_it_cannot_find(loaded):
    assert loaded.cli("status", "--search", "QUI hs").out.startswith("1 series: 1 clear.")
    assert loaded.cli("status", "--state", "watch").out.startswith("No series is in that state.")
    assert "Choose from: act" in loaded.cli("status", "--state", "red", code=2).err
    assert "matches 'zz'" in loaded.cli("status", "--search", "zz", code=2).err


def test_the_outlook_is_on_the_board_in_status_and_on_the_series_page(site):
    site.with_markets(a=simulated(days=1400)).run("2024-12-31")
    last = site.table("outlook").iloc[-1]
    for said in (words(visit(site).get("/")), site.cli("status").out, words(visit(site).get("/series/1"))):
        assert odds(last["overnight_chance"]).removeprefix("under ") in said
        assert f"{last['overnight_var']:.2%}" in said
    assert "The outlook's record" in said
