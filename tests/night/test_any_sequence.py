"""Whatever happens, in whatever order, the record stays true and everyone hears. All closes are simulated."""

import re
import shutil
import tempfile
from collections import Counter
from datetime import date
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.mail_server import MailServer, parse
from tests.record import Told
from tests.site import Site, assert_same_rows, calm, with_falls
from varwatch.alerts.rules import RULES
from varwatch.store import alerts, installation, journal, outbox
from varwatch.store.schema import messages

DAYS = calm(260).index
FIRST_NIGHT = 130
MARKETS = "a", "b"
SETTINGS = """
default_markets = false
statistics = {{ draws = 99, window = 60, weibull_windows = [60] }}
mail.charts = 0
models.ewma.enabled = false
models.gjr.enabled = false
models.hs.window = {window}
rules.burst.quiet_days = {quiet}
groups.desk = {{ to = {desk}, markets = {follows}, min_severity = "warning" }}
groups.risk = {{ to = ["risk@example.org"] }}
"""
market_ids = st.sampled_from(MARKETS)


class Installation(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.server = MailServer().__enter__()
        self.site = Site(self.folder / "site")
        self.site.environment |= self.server.environment | {"VARWATCH_MAIL_TO": ""}
        self.chosen = {
            "window": 40,
            "quiet": 20,
            "desk": ["desk@example.org"],
            "follows": ["a"],
            "extra": False,
        }
        self.falls = {market: set() for market in MARKETS}
        self.late = {market: set() for market in MARKETS}
        self.today, self.judged = FIRST_NIGHT, {}
        self.entries, self.mails_read = [], 0
        self.scopes = {}
        self.may_hear, self.heard, self.for_review, self.reviewed = Counter(), Counter(), {}, []

    @initialize(
        falls=st.fixed_dictionaries(
            dict.fromkeys(MARKETS, st.sets(st.integers(55, 105), min_size=3, max_size=6))
        )
    )
    def load(self, falls):
        # Falls come in pairs, so that bursts are common.
        self.falls = {
            market: {2 * day + offset for day in days for offset in (0, 1)} for market, days in falls.items()
        }
        self.run()

    @rule(days=st.sampled_from([0, 1, 1, 3, 10, 25]), delivery_fails=st.booleans())
    def night(self, days, delivery_fails):
        self.today = min(self.today + days, len(DAYS) - 30)
        self.run(fails=delivery_fails)

    @rule(back=st.integers(1, 30))
    def earlier_night(self, back):
        self.run()
        before = list(self.entries)
        self.run(self.today - back)
        assert self.entries == before

    @rule(market=market_ids, back=st.integers(0, 30), days=st.integers(1, 2))
    def correct_closes(self, market, back, days):
        self.falls[market] ^= {self.today - back - offset for offset in range(days)}
        self.run()

    @rule(market=market_ids)
    def closes_come_late(self, market):
        self.late[market] = set() if self.late[market] else set(range(self.today + 1, self.today + 7))

    @rule(
        change=st.sampled_from(
            [
                *({"window": value} for value in (40, 50)),
                *({"quiet": value} for value in (20, 5)),
                *({"extra": value} for value in (True, False)),
                *({"follows": value} for value in (["a"], ["b"], ["a", "b"])),
                *({"desk": ["desk@example.org", *more]} for more in ([], ["second@example.org"])),
            ]
        )
    )
    def change_settings(self, change):
        self.chosen |= change

    @precondition(lambda self: self.open_alerts())
    @rule(choice=st.integers(0, 9), action=st.sampled_from(["ack", "snooze", "snooze"]))
    def answer(self, choice, action):
        found = self.open_alerts()
        alert = found[choice % len(found)]
        if action == "snooze" and alert.snoozed_until:
            self.site.cli("alerts", "unsnooze", alert.id)
        else:
            self.site.cli(
                "alerts", action, alert.id, *(["--until", "2099-01-01"] if action == "snooze" else [])
            )

    def open_alerts(self):
        with self.site.workspace().database.read() as connection:
            return [alert for alert in alerts.open_alerts(connection) if alert.rule in RULES]

    def configure(self, site):
        closes = {}
        for market in MARKETS:
            whole = calm(len(DAYS))
            for day in self.falls[market]:
                whole.iloc[day:] *= 0.97 - day / 3000  # later falls are larger, and so hits
            closes[market] = whole.drop(DAYS[sorted(self.late[market])])
        if self.chosen["extra"]:
            closes["c"] = with_falls(calm(len(DAYS)), DAYS[120], DAYS[121])
        site.with_markets(SETTINGS.format(**self.chosen), **closes)

    def run(self, day=None, fails=False):
        self.configure(self.site)
        self.server.data_replies = ["451 Try again later"] * 50 * fails
        result = self.site.cli("run", "--as-of", f"{DAYS[day or self.today]:%F}", code=None)
        assert result.code == 0 or (fails and "451" in result.err), result.err
        with self.site.workspace().database.read() as connection:
            entries = list(journal.read(connection))
            known = alerts.with_entries(connection, ["raised"])
            rows = connection.execute(
                sa.select(messages.c.id, messages.c.payload).order_by(messages.c.id)
            ).all()
        assert entries[: len(self.entries)] == self.entries, "the journal only grows"
        new, self.entries = entries[len(self.entries) :], entries
        mails, self.mails_read = [Told.of(parse(row.payload)) for row in rows[self.mails_read :]], len(rows)
        self.check_recoveries(new, known, mails)
        self.check_who_heard(new, known, mails)
        closes = self.site.table("closes")
        self.judged |= closes.groupby("market")["date"].max().map(date.fromisoformat).to_dict()

    def check_recoveries(self, new, known, mails):
        closed = [(entry, known[entry.alert_id]) for entry in new if entry.action == "closed"]
        reappeared = {entry.alert_id for entry in new if entry.action in ("raised", "reopened")}
        events = self.site.table("alerts").query("event == 'closed'")
        for entry, alert in closed:
            if alert.rule in RULES:
                assert (alert.market, alert.rule, str(entry.date)) in set(
                    zip(events["market"], events["rule"], events["date"], strict=True)
                )
                assert alert.id in reappeared or entry.date > self.judged[alert.market], (
                    "only a new day cures"
                )
            elif alert.topic.startswith("gap"):
                assert not self.late[alert.market] or DAYS[
                    min(self.late[alert.market]) - 1
                ].date() != date.fromisoformat(alert.topic[4:])
        cured = {
            f"{known[e.alert_id].headline}: {known[e.alert_id].place}"
            for e in self.entries
            if e.action == "closed"
        }
        for mail in mails:
            for line in mail.sections.get("Recovered", "").splitlines() if mail.kind != "review" else ():
                what, _, places = line.removesuffix(". Over.").partition(": ")
                assert {f"{what}: {place}" for place in places.split(", ")} <= cured

    def check_who_heard(self, new, known, mails):
        """An alert may be told once for each time it opens, worsens, wakes or comes into a scope."""
        scopes = dict.fromkeys(self.chosen["desk"], self.chosen["follows"]) | {"risk@example.org": "abc"}
        now = Counter(
            (address, int(number))
            for mail in mails
            if mail.kind != "review"
            for address in mail.to.split(", ")
            for number in re.findall(r"\(#(\d+), opened", mail.text)
        )
        self.reviewed += [
            " ".join(mail.sections.get("Opened", "").split()) for mail in mails if mail.kind == "review"
        ]
        self.heard += now
        for address, markets in scopes.items():
            for alert in known.values():
                if alert.rule not in RULES or alert.market not in markets:
                    continue
                key, own = (address, alert.id), [entry for entry in new if entry.alert_id == alert.id]
                followed = alert.market in self.scopes.get(address, ())
                causes = sum(entry.action in ("raised", "reopened", "worsened", "unsnoozed") for entry in own)
                assert now[key] <= (1 if causes or not followed else 0), f"{address} heard of {alert} again"
                on_a_new_day = any(
                    e.action == "raised" and e.date > self.judged.get(alert.market, date.max) for e in own
                )
                if alert.snoozed_until:
                    assert not now[key]
                elif address.startswith("risk") and alert.severity == "warning":
                    if on_a_new_day:  # the review has no numbers, and lists it by its series and day
                        raised = next(e.date for e in own if e.action == "raised")
                        self.for_review[alert.id] = (
                            alert.headline,
                            f"{alert.place} ({raised.day} {raised:%b})",
                        )
                elif alert.is_open or (followed and on_a_new_day):
                    assert self.heard[key], f"{address} never heard of {alert}"
        self.scopes = scopes

    def check_the_end(self):
        for alert in self.open_alerts():
            if alert.snoozed_until:
                self.site.cli("alerts", "unsnooze", alert.id)
        self.run()
        due, self.today = set(self.for_review), self.today + 24
        self.run()
        with self.site.workspace().database.read() as connection:
            snoozed = {stored_alert.id for stored_alert in alerts.snoozed_before(connection, date.max)}
            snoozed |= {entry.alert_id for entry in journal.read(connection, ["snoozed"])}
            for headline, place in (self.for_review[number] for number in due - snoozed):
                assert any(headline in text and place in text for text in self.reviewed), (
                    "warnings reach the review"
                )
            assert not outbox.list_waiting(connection)
            counts = installation.read_series_counts(connection, "abc")
        assert len({mail["Message-ID"] for mail in self.server.messages}) == len(self.server.messages)

        twin = Site(self.folder / "twin")
        self.configure(twin)
        for market, closes in self.site.table("closes").groupby("market"):
            twin.offer(market, closes.set_index("date")["close"])
            twin.cli("import", market, twin.prices / f"{market}.csv")
            with twin.workspace().database.write() as connection:
                installation.add_series_counts(connection, {market: counts[market]})
        twin.run(DAYS[self.today])
        assert_same_rows(*map(derived, (self.site, twin)))
        recorded = {
            (open_alert.market, open_alert.rule, open_alert.severity, str(open_alert.opened_on))
            for open_alert in self.standing()
        }
        opened = derived(twin)["alerts"].query("event == 'opened'")
        assert recorded == set(
            opened[["market", "rule", "severity", "date"]].itertuples(index=False, name=None)
        )

    def standing(self):
        with self.site.workspace().database.read() as connection:
            return [alert for alert in alerts.list_alerts(connection) if alert.rule in RULES]

    def teardown(self):
        try:
            if self.entries or self.mails_read:
                self.check_the_end()
        finally:
            self.server.__exit__()
            shutil.rmtree(self.folder)


def derived(site):
    tables = site.rows() | {"attention": site.table("attention")}
    return {
        what: table.drop(columns=["version", "source"], errors="ignore") for what, table in tables.items()
    }


@pytest.mark.parametrize("examples", [3, pytest.param(25, marks=pytest.mark.system)])
def test_any_sequence_of_events(examples):
    chosen = settings(
        max_examples=examples,
        stateful_step_count=20,
        suppress_health_check=list(HealthCheck),
        phases=["generate"],
    )
    run_state_machine_as_test(Installation, settings=chosen)
