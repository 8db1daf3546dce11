"""The record stays true through recomputation, and those who should hear of an alert do."""

from datetime import date, timedelta

import pandas as pd
import pytest
import sqlalchemy as sa

from tests.record import EVERY_CHANGE, ONLY_BURSTS, TROUBLED, Told, night, number_of, story_of, told
from tests.site import ONE_MODEL, calm, with_falls
from varwatch.domain.progress import Phase
from varwatch.errors import StoreError
from varwatch.night.runner import report_unfinished, run_subjects
from varwatch.night.turn import Request

SETTINGS = ONE_MODEL + EVERY_CHANGE + ONLY_BURSTS
NEXT_MONTH = date.today() + timedelta(days=30)  # noqa: DTZ011


def open_a_burst(site, settings=SETTINGS, **others):
    site.with_markets(settings, a=TROUBLED, **others).run("2024-11-01")
    site.run("2024-11-06")
    return number_of(site, "Burst of hits")


def events(site, *options):
    return site.table("alerts", *options).drop(columns="version").to_dict("records")


def test_more_markets_move_thresholds_from_that_day_on(new_site):
    site = new_site()
    closes = with_falls(calm(), "2024-03-04", "2024-03-12", "2024-11-04", "2024-11-12")
    site.with_markets(SETTINGS + "false_alerts_per_year = 1", a=closes).run("2024-03-13")
    number, before = number_of(site, "Burst of hits"), site.table("alerts")["date"].tolist()
    site.cli("alerts", "ack", number, "--note", "Looking")
    site.with_markets(SETTINGS + "false_alerts_per_year = 1", a=closes, **dict.fromkeys("bcdefgh", calm()))
    assert night(site, "2024-03-13") == []
    assert "Looking" in site.cli("alerts", "list").out
    site.run("2024-12-31")
    # The same two hits in November are no burst among eight series, and March's stays one.
    for _ in range(2):
        assert site.table("alerts").query("event == 'opened'")["date"].tolist() == before == ["2024-03-12"]
        site.cli("rebuild")


def test_a_dropped_market_ends_its_alerts_and_gets_them_back(site):
    number = open_a_burst(site, b=calm())
    site.with_markets(SETTINGS, b=calm())
    (mail,) = night(site, "2024-11-06")
    assert "no longer monitored" in mail.section("No longer open")
    assert "recover" not in mail.text.lower()
    site.with_markets(SETTINGS, a=TROUBLED, b=calm())
    assert f"#{number}" in night(site, "2024-11-07")[0].text
    assert story_of(site, number) == ["raised", "ended", "reopened"]


@pytest.mark.parametrize(
    "change", ["models.hs.quantile = 'hazen'", "rules.burst.limit = 3000", "statistics.window = 200"]
)
def test_an_alert_keeps_its_number_and_notes_through_other_settings(site, change):
    number = open_a_burst(site)
    site.cli("alerts", "ack", number, "--note", "Looking", "--by", "risk")
    site.cli("alerts", "explain", "a", "2024-11-04", "A default", "--by", "validation")
    site.with_markets(SETTINGS + change, a=TROUBLED)
    assert night(site, "2024-11-06") == []
    listed = site.cli("alerts", "list").out
    assert f"{number} " in listed
    assert "Looking" in listed
    assert site.table("hits")["explanation"][0] == "A default"
    people = site.table("journal").query("actor != 'varwatch'")
    assert people[["actor", "action", "note"]].to_numpy().tolist() == [
        ["risk", "acknowledged", "Looking"],
        ["validation", "explained", "A default"],
    ]
    assert ("revised" in story_of(site, number)) == ("limit" in change)  # it now opens a day later


def test_a_correction_withdraws_an_alert_and_taking_it_back_restores_it(new_site):
    site = new_site()
    number = open_a_burst(site)
    site.offer("a", calm())
    (mail,) = night(site, "2024-11-06")
    assert "After a correction of the data" in mail.section("No longer open")
    assert "recover" not in mail.text.lower()
    assert "No alerts" in site.cli("alerts", "list").out
    site.offer("a", TROUBLED)
    assert f"#{number}" in night(site, "2024-11-06")[0].text
    assert story_of(site, number) == ["raised", "withdrawn", "reopened"]


def test_a_setting_that_ends_an_alert_in_the_past_is_no_recovery(site):
    number = open_a_burst(site)
    site.run("2024-11-20")
    site.with_markets(SETTINGS + "rules.burst.quiet_days = 5", a=TROUBLED)
    (mail,) = night(site, "2024-11-20")
    assert mail.subject.startswith("Ended: Burst of hits")
    assert story_of(site, number) == ["raised", "ended"]


def test_late_data_is_news_however_old_but_a_longer_history_is_not(site):
    closes = with_falls(calm(), "2023-06-05", "2023-06-06")
    site.with_markets(SETTINGS, a=closes["2024-01-01":]).run("2024-12-30")
    site.offer("a", closes)
    assert night(site, "2024-12-30") == []
    assert site.table("alerts")["date"][0] == "2023-06-06"
    site.offer("a", with_falls(closes, "2024-08-05", "2024-08-06"))
    (mail,) = night(site, "2024-12-31")
    assert (mail.kind, "opened 6 Aug 2024, over on" in mail.text) == ("act", True)


def test_the_journal_refuses_to_be_changed(new_site):
    site = new_site()
    open_a_burst(site)
    for statement in ("UPDATE journal SET note = ''", "DELETE FROM journal"):
        with (
            pytest.raises(StoreError, match="only ever appended"),
            site.workspace().database.write() as connection,
        ):
            connection.execute(sa.text(statement))


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        ('markets = ["b"]', 'markets = ["a", "b"]'),
        ('min_severity = "critical"', 'min_severity = "warning"'),
        ("", 'cadence = "every_change"'),
    ],
)
def test_a_wider_scope_gets_one_summary_of_what_is_open_there(site, narrow, wide):
    amber = with_falls(calm(), *pd.bdate_range("2024-04-01", periods=5, freq="35B"))
    settings = ONE_MODEL + "rules.burst.enabled = false\n[groups.risk]\n"
    site.with_markets(settings + narrow, a=amber, b=calm()).run("2024-10-01")
    assert night(site, "2024-10-21") == []
    site.with_markets(settings + wide, a=amber, b=calm())
    (mail,) = night(site, "2024-10-22")
    assert (mail.kind, "Basel amber zone" in mail.text) == ("summary", True)
    assert night(site, "2024-10-23") == []


def test_a_new_channel_and_a_new_recipient_each_get_a_summary(site, mail_server):
    number = open_a_burst(site)
    site.environment |= mail_server.environment
    site.run("2024-11-07")
    site.environment["VARWATCH_MAIL_TO"] += ",new@example.org"
    site.run("2024-11-08")
    site.run("2024-11-11")
    mails = [(to, Told.of(mail)) for to, mail in mail_server.received]
    assert [(to, mail.kind, f"#{number}" in mail.text) for to, mail in mails] == [
        (["risk@example.org"], "summary", True),
        (["new@example.org"], "summary", True),
    ]


@pytest.mark.parametrize("fault", ["stale", "feed"])
def test_an_earlier_night_cures_nothing(site, fault):
    site.with_markets(SETTINGS, a=calm()[:"2024-11-08"]).run("2024-11-08")
    if fault == "feed":
        (site.prices / "a.csv").unlink()
    site.run("2024-11-15", code=int(fault == "feed"))
    site.offer("a", calm()[:"2024-11-08"])
    before = site.cli("alerts", "list").out
    assert night(site, "2024-11-08") == []
    assert site.cli("alerts", "list").out == before


@pytest.mark.parametrize("filled", [False, True])
def test_a_gap_recovers_only_when_it_is_filled(site, filled):
    holed = calm().drop(pd.bdate_range("2024-11-04", "2024-11-11"))
    site.with_markets(SETTINGS, a=holed).run("2024-11-01")
    assert night(site, "2024-11-13")[0].kind == "data"
    site.offer("a", calm() if filled else holed)
    (mail,) = night(site, "2024-12-20")
    assert ("recover" in mail.text.lower()) == filled
    assert ("still missing" in mail.text) != filled


def test_a_second_gap_is_told_while_the_first_is_open(site):
    holes = pd.bdate_range("2024-11-04", "2024-11-11").union(pd.bdate_range("2024-11-14", "2024-11-20"))
    site.with_markets(SETTINGS, a=calm().drop(holes)).run("2024-11-13")
    assert "between 2024-11-13 and 2024-11-21" in night(site, "2024-11-21")[0].text


def test_overdue_data_is_told_again_when_it_changes_and_a_looser_setting_is_no_cure(site):
    closes = calm()[:"2024-11-01"]
    site.with_markets(SETTINGS, a=closes).run("2024-11-01")
    assert [len(night(site, day)) for day in ("2024-11-05", "2024-11-06", "2024-11-12")] == [1, 0, 1]
    site.with_markets(SETTINGS + "prices.overdue_sessions = 30", a=closes)
    assert "No data has come" in night(site, "2024-11-13")[0].section("No longer open")


def test_a_problem_that_a_retry_cured_is_no_news(site):
    site.with_markets(SETTINGS, a=calm()).run("2024-11-01")
    workspace = site.workspace()
    report_unfinished(workspace, workspace.plan["a"], Phase.UPDATE, "The task died.", date(2024, 11, 4))
    assert night(site, "2024-11-04") == []
    assert site.table("journal")["action"].tolist() == ["raised", "closed"]


def test_a_snooze_quietens_its_own_alert_alone(site):
    closes = with_falls(calm(), "2024-06-03", "2024-06-04", "2024-11-04", "2024-11-05")
    site.with_markets(SETTINGS, a=closes).run("2024-06-04")
    first = number_of(site, "Burst of hits")
    site.cli("alerts", "snooze", first, "--until", NEXT_MONTH)
    assert night(site, "2024-08-01") == []
    assert night(site, "2024-11-05")[0].kind == "act"
    assert number_of(site, "Burst of hits") != first


def test_a_snooze_can_be_ended_and_then_the_alert_says_how_it_stands(site):
    number = open_a_burst(site)
    assert "not snoozed" in site.cli("alerts", "unsnooze", number, code=2).err
    site.cli("alerts", "snooze", number, "--until", NEXT_MONTH)
    assert night(site, "2024-12-10") == []
    site.cli("alerts", "unsnooze", number, "--by", "risk")
    assert night(site, "2024-12-11")[0].subject.startswith("Recovered: Burst of hits")
    assert story_of(site, number) == ["raised", "snoozed", "closed", "unsnoozed"]


def test_an_alert_that_gets_materially_worse_is_told_again_even_if_acknowledged(site):
    days = pd.bdate_range("2024-11-04", periods=6)
    site.with_markets(SETTINGS, a=with_falls(calm(), *days)).run(days[0])
    site.run(days[1])
    number = number_of(site, "Burst of hits")
    site.cli("alerts", "ack", number)
    mails = [night(site, day) for day in days[2:]]
    assert list(map(len, mails)) == [0, 0, 1, 0]  # from two hits to five
    assert (mails[2][0].kind, "5 hits in 5 days" in mails[2][0].text) == ("act", True)
    site.cli("rebuild")
    assert story_of(site, number) == ["raised", "acknowledged", "worsened"]


@pytest.mark.parametrize("command", [("run", "--as-of", "2024-11-07"), ("rebuild",)])
def test_a_command_without_the_settings_changes_nothing(site, command):
    open_a_burst(site)
    before = site.cli("export", "journal").out, events(site), len(site.mails())
    del site.environment["VARWATCH_CONFIG"]
    assert "built with" in site.cli(*command, code=2).err
    assert (site.cli("export", "journal").out, events(site), len(site.mails())) == before


def test_settings_that_only_tune_the_defaults_are_required_too(site):
    site.with_markets("rules.burst.limit = 99", sp500=calm()[-30:]).run("2024-12-31", "--market", "sp500")
    del site.environment["VARWATCH_CONFIG"]
    assert "varwatch.toml" in site.run("2024-12-31", "--market", "sp500", code=2).err


def test_a_replay_names_the_models_that_are_stored_with_other_settings(site):
    open_a_burst(site)
    site.with_markets(SETTINGS + "models.hs.quantile = 'hazen'", a=TROUBLED)
    refused = site.cli("alerts", "replay", "--csv", code=2)
    assert ("models hs cannot be replayed" in refused.err, refused.out) == (True, "")
    assert len(told(site)) == 2


def test_a_notice_reaches_a_recipient_whose_first_mail_it_is(site, mail_server):
    open_a_burst(site)
    site.offer("a", with_falls(calm(), "2024-11-04", "2024-11-05"))
    site.environment |= mail_server.environment
    site.run("2024-11-06")
    assert "withdrew the hit of 2024-11-06" in Told.of(mail_server.messages[0]).text


def test_what_a_rebuild_finds_in_corrected_closes_is_mailed_by_the_next_night(site):
    site.with_markets(SETTINGS, a=calm()).run("2024-12-31")
    site.offer("a", with_falls(calm(), "2024-02-01", "2024-02-02"))
    before = site.subjects()
    site.cli("rebuild", "--from", "2024-01-01", "--fetch")
    assert site.table("alerts").query("rule == 'burst'")["event"].tolist() == ["opened", "closed"]
    assert site.subjects() == before
    assert [mail.kind for mail in night(site, "2024-12-31")] == ["act"]


def test_forecasts_that_are_behind_a_correction_are_not_judged(site):
    site.with_markets(SETTINGS, a=TROUBLED).run("2024-11-01")
    workspace, day = site.workspace(), date(2024, 11, 6)
    assert dict(run_subjects(workspace, ["a"], Request(day, site.prices), [Phase.UPDATE])) == {"a": None}
    site.offer("a", calm()[:"2024-11-06"])
    site.cli("import", "a", site.prices / "a.csv")
    assert dict(run_subjects(workspace, ["a"], Request(day), [Phase.MONITOR])) == {"a": None}
    assert "burst" not in set(site.table("journal")["rule"])


def test_a_recovery_is_not_told_while_the_same_trouble_is_back(site):
    closes = with_falls(calm(), "2024-06-03", "2024-06-04", "2024-11-04", "2024-11-05")
    site.with_markets(SETTINGS, a=closes).run("2024-06-04")
    (mail,) = night(site, "2024-11-05")
    assert (mail.kind, "Recovered" in mail.sections) == ("act", False)


def test_a_correction_on_the_day_that_the_state_changed_keeps_the_change(site):
    open_a_burst(site)
    before, closes = site.table("attention"), TROUBLED.copy()
    closes["2024-11-05":] *= 0.999
    site.offer("a", closes)
    site.run("2024-11-06")
    assert before["date"].iloc[-1] == "2024-11-05"
    assert site.table("attention").equals(before)
