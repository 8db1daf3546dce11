"""The official VaR through a change of model. The figures are simulated, and the counts are those put in."""

import json

import pandas as pd
import pytest

from tests.supervision.desks import KINDS, SETTINGS, figures, mails_of, submit, text_of

DESK = '[desks.rates]\npath = "drop"\nvar = { %s }\n'
BOTH = "Trial = 0.99, New = 0.99, Old = 0.99"
CHANGE = "official = { Old = 2020-01-01, New = 2024-12-02 }\n"
OLD_LOSSES = [
    f"2024-{month:02}-{day}"
    for month, day in zip(range(3, 12), (11, 11, 13, 11, 11, 12, 11, 11, 11), strict=True)
]
STATE = "forecasts", "statistics", "attention", "desk-statistics"


def models(*new_losses):
    """Nine losses beyond the old VaR. The new one runs beside it from November, and would miss the last."""
    table = figures(HPL=[*OLD_LOSSES, *new_losses]).rename(columns={"VaR 99": "Old", "VaR 97.5": "Trial"})
    table["Trial"], table["New"] = 20_000.0, 120_000.0
    table.loc["2024-11-11", "New"] = 200_000.0
    table.loc[:"2024-10-31", "New"] = table.loc["2024-12-02":, "Old"] = None
    return table


def configure(site, var=BOTH, more=CHANGE + KINDS):
    return site.configure(SETTINGS + "rules.outlook.enabled = false\n" + DESK % var + more)


def draft(site, *options):
    return json.loads(site.cli("pack", "--desk", "rates", "--json", "--draft", *options).out)


def standing(site):
    cases = site.table("exceptions").query("status != 'withdrawn'")
    return sorted(zip(cases["date"], cases["model"], strict=True))


def test_the_count_the_register_and_the_zone_run_on_through_a_dated_change(site):
    configure(submit(site, models("2024-12-04"))).run("2024-11-29")
    site.run("2024-12-03")
    assert not mails_of(site, "act")[1:] and not mails_of(site, "exception")
    before = len(site.mails())
    site.run("2024-12-10")
    assert standing(site) == [*((day, "Old") for day in OLD_LOSSES), ("2024-12-04", "New")]
    pack = draft(site)
    assert (pack["var_99"]["ruling"], pack["var_99"]["zone"], pack["blanks"]) == (10, "red", [])
    terms = [
        (term["model"], term["exceptions"]["hypothetical"], term["replaced"]) for term in pack["official"]
    ]
    assert terms == [("Old", 9, None), ("New", 1, "Old")] and pack["official"][1]["first"] == "2024-12-02"
    run = next(run for run in pack["parallel_runs"] if {c["model"] for c in run["columns"]} == {"Old", "New"})
    assert (run["first"], run["last"], run["days"]) == ("2024-11-01", "2024-11-29", 21)
    assert {c["model"]: c["hits"]["hypothetical"] for c in run["columns"]} == {"Old": 1, "New": 0}
    assert draft(site, "--as-of", "2024-11-29")["var_99"]["model"] == "Old"

    events = site.table("alerts").groupby(["model", "rule", "severity"], as_index=False)["event"].last()
    open_alerts = events.query("event != 'closed'")
    assert "critical" in set(open_alerts.query("model == 'New' and rule == 'traffic_light'")["severity"])
    assert "Old" not in set(open_alerts["model"]) and "data" not in set(site.table("journal")["rule"])
    assert [mail["X-Varwatch-Kind"] for mail in site.mails()[before:]] == ["act"]
    states = site.table("attention").groupby("model")["state"].last().to_dict()
    assert states == {"Old": "clear", "New": "act", "Trial": "standing"}


def test_a_challenger_that_breaks_is_tested_but_interrupts_nobody(site):
    table = figures().rename(columns={"VaR 99": "Old", "VaR 97.5": "Trial"})
    table.loc["2024-12-02":"2024-12-17", "HPL"] = -90_000.0 + 100 * pd.RangeIndex(12)
    table["RTPL"] = table["HPL"]
    table.loc["2024-12-20":, "Trial"] = None
    configure(submit(site, table), "Trial = 0.99, Old = 0.99", 'official = "Old"\nmissing = "hit"\n' + KINDS)
    site.run("2024-11-29")
    before = len(site.mails())
    site.run("2024-12-31")
    assert len(site.table("hits", "--model", "Trial")) == 12
    assert site.table("exceptions").empty
    assert all("none needs action today" in mail["Subject"] for mail in site.mails()[before:])
    assert not mails_of(site, "act")
    assert "critical" in set(site.table("alerts", "--model", "Trial")["severity"])


def test_a_blank_of_the_official_var_is_an_exception_though_a_challenger_has_a_figure(site):
    table = models()
    table.loc["2024-12-02", ["Old", "New"]] = 100_000.0, None
    configure(submit(site, table)).run("2024-12-10")
    assert standing(site)[-2:] == [("2024-12-02", "New")] * 2
    assert draft(site)["blanks"] == [{"date": "2024-12-02", "column": "New", "whole_row": False}]


@pytest.mark.parametrize("official", ["", 'official = "New"\n', "official = { New = 2024-12-02 }\n"])
def test_a_replaced_column_keeps_its_days_and_follows_their_restatements(site, official):
    table = models("2024-12-04").drop(columns="Trial")
    configure(submit(site, table[:"2024-11-29"].drop(columns="New")), "Old = 0.99", KINDS).run("2024-11-29")
    submit(site, table["2024-12-02":].drop(columns="Old"), "later.csv")
    configure(site, "New = 0.99", official + KINDS).run("2024-12-10")
    last = site.table("statistics").iloc[-1]
    assert (draft(site)["var_99"]["ruling"], last["hits_250"], last["zone"]) == (10, 10, "red")
    submit(site, table.loc[["2024-10-11"], ["APL", "HPL", "RTPL"]].assign(HPL=-900.0), "restated.csv")
    site.run("2024-12-10")
    assert (draft(site)["var_99"]["ruling"], site.table("statistics").iloc[-1]["hits_250"]) == (9, 9)
    assert len(standing(site)) == 9


def test_an_exception_keeps_its_answers_when_the_date_of_the_change_is_corrected(site):
    table = models("2024-11-27")
    configure(submit(site, table)).run("2024-11-26")
    site.run("2024-12-10")
    site.cli("exceptions", "explain", "rates", "2024-11-27", "Gilts fell")
    configure(site, more=CHANGE.replace("2024-12-02", "2024-11-01") + KINDS).run("2024-12-10")
    cases = site.table("exceptions").set_index("date")
    assert cases.loc["2024-11-27", ["model", "status", "var"]].tolist() == ["New", "explained", 120_000]
    assert cases.loc["2024-11-27", "supervisor_due"] == "2024-12-04"
    assert cases.loc["2024-11-11", "withdrawal"] == "Old is not the official VaR of that day."


@pytest.mark.system
def test_nightly_runs_and_changes_of_mind_end_as_one_catch_up_does(new_site):
    table, at_once, nightly = models("2024-12-04"), new_site(), new_site()
    configure(submit(at_once, table)).run("2024-12-06")
    configure(submit(nightly, table), more=KINDS).run("2024-10-30")
    configure(nightly, more='official = "Trial"\n' + KINDS).run("2024-11-01")
    for day in ("2024-11-28", "2024-11-29", "2024-12-02", "2024-12-04", "2024-12-06"):
        configure(nightly).run(day)
    for what in STATE:
        pd.testing.assert_frame_equal(nightly.table(what), at_once.table(what))
    assert standing(nightly) == standing(at_once)
    assert draft(nightly)["var_99"] == draft(at_once)["var_99"]


def test_a_red_zone_that_runs_on_through_a_change_of_model_is_not_mailed_again(site):
    configure(submit(site, models("2024-02-12"))).run("2024-11-29")
    assert "Basel red zone" in text_of(site.mails()[-1])
    before = len(site.mails())
    site.run("2024-12-03")
    assert site.mails()[before:] == []
    assert "New 99%: Basel red zone" in " ".join(site.cli("alerts", "list").out.split())


def test_a_summary_in_which_nothing_needs_action_does_not_ask_for_any(site):
    table = figures(
        HPL=[f"2024-{month:02}-{day}" for month in (2, 3, 4, 7, 8) for day in (1 + 3 * (month == 3), 22)]
    )
    configure(submit(site, table), '"VaR 99" = 0.99', KINDS + "rules.burst.enabled = false").run("2024-12-31")
    (mail,) = site.mails()
    assert "none needs action today" in mail["Subject"]
    assert "None of the critical alerts is urgent" in text_of(mail) and "Acknowledge with" not in text_of(
        mail
    )
