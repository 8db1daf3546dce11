"""What is mailed at once, what waits for the review, and what is escalated. The closes are simulated."""

import json
import re
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from tests.mail_server import body
from tests.record import ONLY_BURSTS, TROUBLED, night, number_of, told
from tests.site import ONE_MODEL, calm, with_falls
from varwatch.alerts.attention import Attention
from varwatch.alerts.record import Alert, series_label
from varwatch.notify.news import Scope, Situation, last_period_end, whats_new

TWO_MODELS = ONE_MODEL.replace("models.ewma.enabled = false\n", "")
# The fifth hit, on 14 October, makes the zone amber.
AMBER = with_falls(calm(), *pd.bdate_range("2024-04-01", periods=5, freq="35B"))
NO_BURSTS = ONE_MODEL + "rules.burst.enabled = false\n"


def test_the_states_follow_the_alerts(site):
    site.with_markets(
        ONE_MODEL + ONLY_BURSTS.replace("traffic_light.enabled = false", "outlook.enabled = false"),
        a=TROUBLED,
    )
    site.run("2024-12-31")
    assert site.table("attention")[["date", "state"]].to_numpy().tolist()[1:] == [
        ["2024-11-05", "act"],
        ["2024-12-04", "clear"],  # 20 days after the last hit
    ]
    site.with_markets(NO_BURSTS, a=AMBER).run("2024-12-31")
    assert site.table("attention").fillna("")[["date", "state", "reason"]].to_numpy().tolist()[1:] == [
        ["2024-10-14", "watch", "Basel amber zone"],
        ["2024-11-11", "standing", "Basel amber zone"],  # its 21st trading day
    ]


def test_a_warning_waits_for_the_review_which_a_missed_night_does_not_change(site, tmp_path):
    reviews = []
    for monitor, days in (
        (site, ["2024-10-31", "2024-11-01"]),
        (type(site)(tmp_path / "twin"), ["2024-11-06"]),
    ):
        monitor.with_markets(NO_BURSTS, a=with_falls(AMBER, "2024-11-04")).run("2024-10-01")
        assert night(monitor, "2024-10-15") == []
        (review,) = [mail for day in days for mail in night(monitor, day)]
        assert night(monitor, "2024-11-29") == []
        reviews.append(review.text.partition("\n")[2])
    assert review.subject.startswith("Review of October 2024: 1 alert opened")
    assert review.section("Opened").startswith("Basel amber zone: a hs 99% (14 Oct)")
    assert review.section("Hits without an explanation") == "a: 14 Oct."
    assert "5 hits in 250 days" in review.text
    assert reviews[0] == reviews[1]
    assert "Opened" not in night(site, "2024-12-02")[0].sections


def test_the_review_has_recoveries_and_drops_what_was_answered(site):
    site.with_markets(ONE_MODEL + ONLY_BURSTS + 'mail.review = "weekly"', a=TROUBLED).run("2024-11-04")
    site.run("2024-11-06")
    number = number_of(site, "Burst of hits")
    assert night(site, "2024-11-11")[0].section("Critical, and not acknowledged") == "a hs 99%"
    site.cli("alerts", "ack", number)
    assert "Critical, and not acknowledged" not in night(site, "2024-11-18")[0].sections
    (review,) = night(site, "2024-12-09")  # one for the three weeks that were missed
    assert "18 Nov to 8 Dec 2024" in review.subject
    assert review.section("Recovered") == "Burst of hits: a hs 99% (4 Dec)."


def test_an_explained_hit_leaves_the_review(site):
    site.with_markets(a=TROUBLED).run("2024-11-01")
    site.run("2024-11-06")
    site.cli("alerts", "explain", "a", "2024-11-05", "A default")
    assert night(site, "2024-12-02")[-1].section("Hits without an explanation") == "a: 4 Nov, 6 Nov."


def test_the_first_review_speaks_only_of_the_days_that_were_watched(site):
    site.with_markets(a=TROUBLED).run("2024-11-20")
    assert night(site, "2024-12-02")[-1].subject.startswith("Review of 20 Nov to 30 Nov 2024: no new alerts")


def test_a_review_keeps_to_its_groups_markets(site):
    site.with_markets(ONE_MODEL + 'groups.risk.markets = ["calm"]', calm=calm(), wild=TROUBLED)
    site.run("2024-11-01")
    (review,) = night(site, "2024-12-02")
    assert ("calm" in review.text, "wild" in review.text) == (True, False)


def test_a_warning_whose_data_came_after_its_months_review_is_in_the_next(site):
    site.with_markets(NO_BURSTS, a=AMBER[:"2024-10-11"]).run("2024-10-11")
    site.run("2024-11-01")
    site.offer("a", AMBER)
    assert "Basel amber zone" in night(site, "2024-12-02")[-1].section("Opened")


def test_a_later_warning_does_not_undo_an_acknowledgement(site):
    closes = with_falls(calm(), "2024-03-04", "2024-06-03", "2024-11-04", "2024-11-05", "2024-11-20")
    settings = ONLY_BURSTS.replace("traffic_light", "outlook")
    site.with_markets(ONE_MODEL + settings, a=closes).run("2024-11-05")
    site.cli("alerts", "ack", number_of(site, "Burst of hits"))
    (review,) = night(site, "2024-12-02")
    assert "Basel amber zone" in review.section("Opened")
    assert "Critical, and not acknowledged" not in review.sections


def test_an_acknowledged_alert_that_gets_worse_is_escalated(site):
    groups = """
    groups.risk = { to = ["risk@example.org"], escalate_to = "chief", escalate_after_days = 1 }
    groups.chief = { to = ["chief@example.org"], markets = [] }
    """
    closes = with_falls(calm(), *pd.bdate_range("2024-11-04", periods=5))
    site.with_markets(ONE_MODEL + ONLY_BURSTS + groups, a=closes).run("2024-11-05")
    site.cli("alerts", "ack", number_of(site, "Burst of hits"))
    kinds = [[mail.kind for mail in night(site, day)] for day in ("2024-11-07", "2024-11-08", "2024-11-11")]
    assert kinds == [[], ["act"], ["escalation"]]


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [
        ("", ["review"]),
        ('mail.review = "off"', ["change"]),
        ('mail.cadence = "every_change"', ["change", "review"]),
        ('groups.risk.min_severity = "warning"', ["change"]),
        ('groups.risk.min_severity = "critical"', []),
        ('groups.risk = { min_severity = "warning", cadence = "attention" }', ["review"]),
    ],
)
def test_who_hears_of_a_warning_when(site, settings, kinds):
    site.with_markets(NO_BURSTS + settings, a=AMBER).run("2024-10-01")
    assert [mail.kind for mail in night(site, "2024-11-01")] == kinds


def test_switching_the_review_off_loses_nothing(site):
    site.with_markets(ONE_MODEL + ONLY_BURSTS, a=TROUBLED).run("2024-12-02")
    assert night(site, "2024-12-05") == []
    site.with_markets(ONE_MODEL + ONLY_BURSTS + 'mail.review = "off"', a=TROUBLED)
    assert "Burst of hits" in night(site, "2024-12-06")[0].section("Recovered")
    assert night(site, "2024-12-09") == []


@pytest.mark.parametrize(
    ("review", "day", "end"),
    [
        ("monthly", "2024-03-01", "2024-02-29"),
        ("monthly", "2024-03-31", "2024-02-29"),
        ("weekly", "2024-03-04", "2024-03-03"),
        ("weekly", "2024-03-10", "2024-03-03"),
    ],
)
def test_a_period_is_reviewed_once_it_is_over(review, day, end):
    assert str(last_period_end(review, date.fromisoformat(day))) == end


def test_one_event_is_one_story_and_counts_every_market_that_breached(site):
    once = with_falls(calm(), "2024-11-05")
    site.with_markets(TWO_MODELS + ONLY_BURSTS, a=TROUBLED, b=once, c=once, d=calm()).run("2024-11-04")
    (mail,) = night(site, "2024-11-05")
    assert mail.subject.startswith("CRITICAL: 3 of 4 markets breached VaR")
    assert "A market shock: in all of them it beat every model" in " ".join(mail.text.split())
    assert re.findall(r"(?m)^(\w)(?: \(ACT.*\))?: -", mail.text) == ["a", "b", "c"]


def test_an_event_that_some_model_withstood_names_the_one_that_failed(site):
    closes = calm()
    for day in ("2024-11-04", "2024-11-06"):
        closes[day:] *= 0.985  # beyond any past move, but within a normal 99% VaR
    markets = dict.fromkeys("abc", closes)
    site.with_markets(TWO_MODELS + ONLY_BURSTS + "rules.burst.limit = 20", **markets).run("2024-11-05")
    (mail,) = night(site, "2024-11-06")
    assert "in none of them; hs failed in 3 where another held" in " ".join(mail.text.split())


def test_a_digest_counts_every_var_that_is_too_low_not_only_the_new_ones(site):
    later = with_falls(calm(), "2024-11-07", "2024-11-08")
    last = with_falls(calm(), "2024-11-11", "2024-11-12")
    site.with_markets(ONE_MODEL + ONLY_BURSTS, a=TROUBLED, b=later, c=later, d=last).run("2024-11-06")
    (mail,) = night(site, "2024-11-08")
    assert "Treat 3 VaRs as too low. New or worse: b, c." in " ".join(mail.text.split())
    (mail,) = night(site, "2024-11-12")
    assert "3 other VaRs are still too low" in " ".join(mail.text.split())


@pytest.mark.parametrize(
    ("model", "label"), [("hs", "hs 99%"), ("VaR 99", "VaR 99%"), ("VaR 99%", "VaR 99%"), ("M99", "M99 99%")]
)
def test_a_level_is_said_once(model, label):
    assert series_label(model, 0.99) == label


def test_one_models_failure_is_told_from_a_shock(site):
    closes = calm()
    for day in ("2024-11-04", "2024-11-06"):
        closes[day:] *= 0.985  # beyond any past move, but within a normal 99% VaR
    site.with_markets(TWO_MODELS + ONLY_BURSTS + "rules.burst.limit = 20", a=closes).run("2024-11-05")
    (mail,) = night(site, "2024-11-06")
    assert re.search(
        r"beat the VaR of hs \(.*\), but ewma \(.*\) held: that model's failure", " ".join(mail.text.split())
    )


@pytest.mark.parametrize("answer", [None, "ack"])
def test_an_unanswered_call_to_act_is_escalated_once(site, answer):
    groups = """
    groups.risk = { to = ["risk@example.org"], escalate_to = "chief", escalate_after_days = 2 }
    groups.chief = { to = ["chief@example.org"], markets = [] }
    """
    site.with_markets(ONE_MODEL + ONLY_BURSTS + groups, a=TROUBLED).run("2024-11-01")
    site.run("2024-11-06")  # the alert opened on the 5th, but the days count from this mail
    if answer:
        site.cli("alerts", answer, number_of(site, "Burst of hits"))
    mails = [night(site, day) for day in ("2024-11-07", "2024-11-08", "2024-11-11")]
    assert [[(mail.kind, mail.to) for mail in each] for each in mails] == [
        [],
        [] if answer else [("escalation", "chief@example.org")],
        [],
    ]


@pytest.mark.parametrize(
    ("size", "acknowledged", "is_told"), [(2.0, True, False), (3.0, True, True), (2.0, False, True)]
)
def test_an_acknowledged_series_stays_quiet_while_its_alert_only_repeats(size, acknowledged, is_told):
    def alert(number, state, opened, closed, size):
        what = "a", "hs", 0.99, "outlook", "critical", ""
        return Alert(number, *what, state, date(2024, 3, opened), closed, "", size=size, series_id=1)

    first, second = alert(1, "closed", 4, date(2024, 3, 8), 2.0), alert(2, "open", 12, None, size)
    scope, states = Scope(frozenset("a"), True, False), {1: Attention(first.opened_on, "act", "")}
    situation = Situation({2: second}, states, [first] * acknowledged)
    assert bool(whats_new(scope, scope, [second.entry("raised", second.opened_on)], situation)) == is_told


def test_the_replay_counts_the_mails_that_nights_would_send(site):
    site.with_markets(ONE_MODEL + ONLY_BURSTS + 'mail.cadence = "every_change"', a=TROUBLED).run("2024-11-01")
    for day in ("2024-11-05", "2024-11-06", "2024-12-02", "2024-12-04"):
        site.run(day)
    assert [len(told(site, kind)) for kind in ("act", "change", "review")] == [1, 1, 1]
    assert re.search(r"Year +act +change +review\n.*\n2024 +1 +1 +1\n", site.cli("alerts", "replay").out)


def test_a_copy_of_the_first_releases_templates_still_renders(site):
    folder = json.dumps(str(Path(__file__).parents[1] / "released" / "templates"))
    site.with_markets(ONE_MODEL + f'mail.templates = {folder}\nmail.review = "off"', a=TROUBLED, b=calm())
    site.run("2024-11-06")
    site.offer("a", calm())
    site.run("2024-11-06")
    opened, withdrawn = site.mails()
    for kind in ("plain", "html"):
        assert "Burst of hits" in body(opened, kind)
        assert "packaged ones" not in body(opened, kind) + body(withdrawn, kind)
        assert "No longer open: Burst of hits" in " ".join(body(withdrawn, kind).split())
        assert "Recovered" not in body(withdrawn, kind)
