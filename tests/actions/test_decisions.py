"""What a person decides about a close stays in force until a person changes that day."""

import pandas as pd
import pytest

from tests.mail_server import body
from tests.site import ONE_MODEL, calm
from varwatch.store import migrations
from varwatch.store.database import Database

CLOSES = calm(150).round(2)
DAY = "2024-12-18"
DECISIONS = {  # the feed's close as a multiple of the true one, the command, and the close that must stand
    "accepted": (5, ["accept"], CLOSES[DAY] * 5),
    "rejected": (5, ["reject"], None),
    "removed": (0.9, ["remove"], None),
    "replaced": (0.9, ["replace", 1001], 1001),
    "confirmed": (1, ["replace", CLOSES[DAY]], CLOSES[DAY]),
}


def with_day(factor, day=DAY):
    return CLOSES.mask(CLOSES.index == day, CLOSES * factor)


def close_of(site, day=DAY):
    return site.table("closes").set_index("date")["close"].get(day)


@pytest.mark.parametrize("name", DECISIONS)
def test_no_feed_import_split_or_setting_undoes_a_decision(site, name):
    factor, (command, *value), expected = DECISIONS[name]
    site.with_markets(a=with_day(factor)).run("2024-12-20")
    site.cli("closes", command, "a", DAY, *value, "--by", "risk", "--reason", "By the exchange's notice")
    (entry,) = site.table("journal").query("actor == 'risk'").itertuples()
    assert (entry.action, entry.date) == (name.replace("confirmed", "replaced"), DAY)
    assert entry.note.endswith("By the exchange's notice")

    offered = with_day(factor if name == "rejected" else 0.97)
    site.with_markets(ONE_MODEL + "prices.suspect_factor = 50\n", a=offered).run("2024-12-23")
    assert close_of(site) == expected
    assert (
        f"skipped 1 close that a person has decided on: {DAY}"
        in site.cli("import", "a", site.prices / "a.csv").err
    )
    assert close_of(site) == expected
    site.offer("a", offered / 2)
    site.run("2024-12-31")
    assert close_of(site) == (expected and expected / 2)
    assert not site.cli("closes", "held").out

    site.cli("closes", "replace", "a", DAY, 500)
    site.run("2024-12-31")
    assert close_of(site) == 500


@pytest.mark.parametrize("day", [DAY, "2024-12-20"], ids=["amid", "last"])
def test_after_a_removal_all_is_as_if_the_close_had_never_come(new_site, day):
    site, twin = new_site().with_markets(a=with_day(0.9, day)), new_site().with_markets(a=CLOSES.drop(day))
    site.run("2024-12-20")
    assert day in site.table("hits")["date"].tolist()
    site.cli("closes", "remove", "a", day, "--reason", "The exchange was shut")
    for copy in (site, twin):
        copy.run("2024-12-20")
    for what in ("closes", "forecasts", "statistics"):
        pd.testing.assert_frame_equal(site.table(what), twin.table(what))
    checks = [checked.cli("check", "--as-of", "2024-12-31", code=1).out for checked in (site, twin)]
    assert checks[0] == checks[1]
    assert site.table("close-revisions")["old_close"].tolist() == [CLOSES[day] * 0.9]


def test_a_removal_needs_a_close_and_a_reason(site):
    site.with_markets(a=CLOSES).run("2024-12-20")
    assert "no close on" in site.cli("closes", "remove", "a", "2024-12-15", "--reason", "x", code=2).err
    assert "--reason" in site.cli("closes", "remove", "a", DAY, "--reason", " ", code=2).err
    assert close_of(site) == CLOSES[DAY]


def test_a_rejected_close_is_no_recovery_and_another_value_may_follow(site):
    site.with_markets(a=with_day(-1)).run("2024-12-20")
    mailed = " ".join(body(site.mails()[-1]).split())
    assert "closes replace" in mailed
    assert "accept" not in mailed
    site.cli("closes", "reject", "a", DAY)
    assert site.table("journal")["action"].tolist()[-2:] == ["rejected", "ended"]
    site.offer("a", CLOSES)
    site.run("2024-12-23")
    assert close_of(site) == CLOSES[DAY]


def test_an_earlier_night_does_not_bring_back_a_close_that_was_corrected(site):
    site.with_markets(a=with_day(0.9)).run("2024-12-20")
    site.offer("a", CLOSES)
    site.run("2024-12-23")
    site.offer("a", with_day(0.9))
    site.run("2024-12-20")
    assert close_of(site) == CLOSES[DAY]


def test_decisions_from_the_first_format_stay_in_force(new_site):
    site = new_site()
    site.home.mkdir()
    database = Database(
        site.environment.get("VARWATCH_DATABASE_URL") or site.home / "varwatch.db", upgrade=False
    )
    with database.write() as connection:
        migrations.migrate_to(connection, "0001")
        then = "'2024-12-19 08:00:00.000000'"
        for table, values in {
            "markets": "'a', 'a', 'other', 0, true, false, NULL, '2024-12-17'",
            "closes": "'a', '2024-12-17', 1001, 'manual'",
            "held_closes": f"1, 'a', '{DAY}', {CLOSES[DAY] * 5}, 'file a.csv', 'is far off', {then}, {then}",
        }.items():
            connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({values})")
    site.with_markets(ONE_MODEL + "prices.suspect_factor = 50\n", a=with_day(5))
    site.run("2024-12-20")
    assert (close_of(site, "2024-12-17"), close_of(site)) == (1001, None)
