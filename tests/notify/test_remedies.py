"""What a mail hands to its reader to use: whole commands, and exceptions as values. The data is simulated."""

import json
import re
import shlex

import pandas as pd

from tests.mail_server import body
from tests.record import night
from tests.site import ONE_MODEL, calm, with_falls
from tests.supervision.desks import figures, load, mails_of
from tests.web_services import WebServices

AMBER = with_falls(calm(), *pd.bdate_range("2024-04-01", periods=5, freq="35B"))
CRASH = with_falls(calm(), *pd.bdate_range("2024-11-04", periods=10))


def paste_commands(site, mail):
    """Run each command of the mail's text, which its HTML must have too. Returns their first two words."""
    commands = re.findall(r"(?:`|with: )varwatch ([^`\r\n]+)", body(mail))
    for command in commands:
        assert command.replace('"', "&quot;") in body(mail, "html") or command in body(mail, "html")
        site.cli(*shlex.split(command))
    return {" ".join(command.split()[:2]) for command in commands}


def test_a_digests_command_acknowledges_every_critical_alert_that_it_shows(site):
    markets = {f"m{number}": CRASH for number in range(8)}  # more numbers than fit in a wrapped line
    site.with_markets(ONE_MODEL + 'mail.review = "weekly"\nmail.charts = 0', **markets).run("2024-11-15")
    (mail,) = site.mails()
    shown = set(re.findall(r"CRITICAL.*\(#(\d+)", body(mail)))
    assert len(shown) > 2 * len(markets)
    paste_commands(site, mail)
    assert set(site.table("journal").query("action == 'acknowledged'")["alert"]) == set(map(int, shown))
    assert "not acknowledged" not in night(site, "2024-11-18")[-1].text


def test_the_commands_of_advice_and_of_the_review_run_as_they_stand(site):
    site.with_markets(ONE_MODEL + 'mail.cadence = "every_change"', a=AMBER, b=CRASH).run("2024-10-01")
    site.run("2024-10-15")
    assert "alerts explain" in paste_commands(site, site.mails()[-1])
    site.run("2024-12-02")
    assert {"events ack", "alerts explain"} <= paste_commands(site, mails_of(site, "review")[-1])
    assert "not acknowledged" not in night(site, "2025-01-01")[-1].text.partition("Weaknesses")[0]


def test_a_reminder_has_a_command_for_each_step(site):
    load(site, figures(HPL=["2024-12-02"])).run("2024-12-02")
    site.run("2024-12-06")
    assert paste_commands(site, mails_of(site, "exception")[-1]) == {"exceptions met", "exceptions list"}
    row = site.table("exceptions").iloc[-1]
    assert row[["management_met_on", "supervisor_met_on", "analysis_met_on"]].notna().all()


def test_the_webhook_gets_an_exception_and_its_reminder_as_values(site):
    with WebServices() as web:
        site.environment["VARWATCH_WEBHOOK_URL"] = web.urls["plain"]
        load(site, figures(HPL=["2024-11-04", "2024-12-02"])).run("2024-12-02")
        site.run("2024-12-06")
    first, found, reminded = (posted["exception_values"] for posted in web.accepted["plain"])
    assert first == []
    assert [(values["model"], values["level"]) for values in found] == [("VaR 99", 0.99), ("VaR 97.5", 0.975)]
    exported = json.loads(site.table("exceptions").query("date == '2024-12-02'").iloc[0].to_json())
    assert found[0].pop("link").endswith("/exceptions/rates/2024-12-02")
    assert found[0] == exported | {"explanation": "", "withdrawal": ""}
    assert (found[0]["pnl"], found[0]["var"], found[0]["pnl_kind"]) == (-150_000, 100_000, "hypothetical")
    assert [values["supervisor_due"] for values in reminded] == ["2024-12-09"] * 2
