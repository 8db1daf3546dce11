"""Policy as tests, and the reading of connections. The system tests run the DAGs."""

import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
import sqlalchemy as sa
import yaml

from varwatch.config.secrets import SmtpServer
from varwatch.errors import InputError

PROJECT = Path(__file__).parents[2]


@pytest.fixture(scope="module", autouse=True)
def airflow_home(tmp_path_factory):
    with mock.patch.dict(os.environ, AIRFLOW_HOME=str(tmp_path_factory.mktemp("airflow"))):
        yield


@pytest.fixture
def connected(monkeypatch, tmp_path):
    def open_with(**uris):
        from varwatch_airflow.connections import workspace

        monkeypatch.setenv("VARWATCH_HOME", str(tmp_path))
        for name, uri in uris.items():
            monkeypatch.setenv(f"AIRFLOW_CONN_VARWATCH_{name.upper()}", uri)
        return workspace()

    return open_with


def test_every_dag_has_its_page_its_limits_and_cannot_end_green_after_a_failure():
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag(PROJECT / "dags")
    assert not bag.import_errors
    names = ["daily_update", "monthly_study", "quarterly_pack", "rebuild", "rolling_monitor"]
    assert sorted(bag.dags) == [f"varwatch_{name}" for name in names]
    for dag in bag.dags.values():
        assert "When it is red" in dag.doc_md
        assert (dag.tags, dag.catchup) == ({"varwatch"}, False)
        assert all(task.execution_timeout for task in dag.tasks)
        assert len(dag.tasks) == 1 or "name_failed_markets" in [task.task_id for task in dag.leaves]


@pytest.mark.parametrize(
    ("name", "mapped"),
    [
        ("daily_update", "update_markets"),
        ("rolling_monitor", "score_markets"),
        ("rebuild", "rebuild_markets"),
    ],
)
def test_each_wave_waits_for_the_earlier_ones_however_they_end(name, mapped):
    from airflow.dag_processing.dagbag import DagBag

    dag = DagBag(PROJECT / "dags").dags[f"varwatch_{name}"]
    waves = [mapped, f"{mapped}_wave_2", f"{mapped}_wave_3"]
    for count, task in enumerate(map(dag.get_task, [*waves[1:], "name_failed_markets"]), 1):
        assert task.upstream_task_ids >= set(waves[:count])
        assert task.trigger_rule == "all_done"


def test_dag_files_and_the_plugin_import_nothing_heavy():
    files = [str(path) for folder in ("dags", "plugins") for path in (PROJECT / folder).glob("*.py")]
    check = f"""
import runpy, sys, airflow.sdk
before = set(sys.modules)
for path in {files}: runpy.run_path(path)
print({{"numpy", "pandas", "numba", "matplotlib", "varwatch.night.run"}} & (set(sys.modules) - before))"""
    assert subprocess.check_output([sys.executable, "-c", check], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("kind", "hour", "form", "events", "expected"),
    [
        ("scheduled", 22, None, [], 12),
        ("scheduled", 4, None, [], 11),
        ("manual", 0, None, [], 12),
        ("manual", 9, "2020-03-02", [], 2),
        ("backfill", 22, "2020-03-02", [], 12),
        ("asset_triggered", 1, None, ["2020-03-05", "2020-03-04"], 5),
    ],
)
def test_the_day_that_a_run_is_for(kind, hour, form, events, expected):
    from varwatch_airflow.runs import day_of

    run = SimpleNamespace(run_type=kind, logical_date=None, run_after=datetime(2020, 3, 12, hour, tzinfo=UTC))
    announced = {"asset": [SimpleNamespace(extra={"as_of": day}) for day in events]}
    context = {"dag_run": run, "params": {"as_of": form}, "triggering_asset_events": announced}
    assert day_of(context) == date(2020, 3, expected)


def test_connections_overrule_the_environment(connected, monkeypatch):
    monkeypatch.setenv("VARWATCH_SMTP_PASSWORD", "of another server")
    secrets = connected(
        db="postgres://risk:p%40ss@db.example.org:6543/var?sslmode=require",
        smtp="smtp://mail.example.org:2525?from_email=var%40example.org&timeout=5",
    ).secrets
    assert secrets.database_url == "postgresql://risk:p%40ss@db.example.org:6543/var?sslmode=require"
    assert secrets.smtp == SmtpServer("mail.example.org", 2525, "starttls", timeout=5)
    assert secrets.mail_from == "var@example.org"


@pytest.mark.parametrize(
    ("extras", "security"),
    [
        ("disable_tls=false", "starttls"),
        ("disable_tls=true", "ssl"),
        ("disable_tls=true&disable_ssl=true", "none"),
    ],
)
def test_the_smtp_providers_switches_mean_what_they_say(connected, extras, security):
    assert connected(smtp=f"smtp://mail.example.org?{extras}").secrets.smtp.security == security


def test_a_connection_that_vanishes_is_an_error_not_a_quiet_fallback(connected, monkeypatch):
    assert connected().secrets.smtp is None
    connected(smtp="smtp://mail.example.org")
    monkeypatch.delenv("AIRFLOW_CONN_VARWATCH_SMTP")
    with pytest.raises(InputError, match="varwatch_smtp cannot be found"):
        connected()


@pytest.mark.parametrize(("name", "hour"), [("daily_update", 22), ("rolling_monitor", 4)])
def test_the_clock_starts_a_run_each_day(name, hour):
    from airflow.dag_processing.dagbag import DagBag
    from airflow.serialization.encoders import coerce_to_core_timetable
    from airflow.timetables.base import TimeRestriction

    timetable = coerce_to_core_timetable(DagBag(PROJECT / "dags").dags[f"varwatch_{name}"].timetable)
    free = TimeRestriction(None, None, catchup=False)
    first = timetable.next_dagrun_info(last_automated_data_interval=None, restriction=free)
    second = timetable.next_dagrun_info(last_automated_data_interval=first.data_interval, restriction=free)
    assert (first.run_after.hour, (second.run_after - first.run_after).days) == (hour, 1)


def test_the_dags_keep_their_times_in_an_airflow_with_other_defaults():
    check = f"""
from airflow.dag_processing.dagbag import DagBag
from airflow.serialization.encoders import coerce_to_core_timetable
from airflow.timetables.base import TimeRestriction
bag = DagBag({str(PROJECT / "dags")!r})
assert not bag.import_errors, bag.import_errors
for name, dag in sorted(bag.dags.items()):
    restriction = TimeRestriction(None, None, dag.catchup)
    timetable = coerce_to_core_timetable(dag.timetable)
    if run := timetable.next_dagrun_info(last_automated_data_interval=None, restriction=restriction):
        print(dag.catchup, run.run_after.in_timezone("UTC").hour, run.logical_date == run.run_after)"""
    defaults = {
        "AIRFLOW__CORE__DEFAULT_TIMEZONE": "Asia/Tokyo",
        "AIRFLOW__SCHEDULER__CATCHUP_BY_DEFAULT": "true",
        "AIRFLOW__SCHEDULER__CREATE_CRON_DATA_INTERVALS": "true",
    }
    said = subprocess.check_output([sys.executable, "-c", check], env=os.environ | defaults, text=True)
    assert said.splitlines()[-4:] == [f"False {hour} True" for hour in (22, 6, 6, 4)]


def test_composes_mailpit_gives_way_to_a_real_server_and_takes_its_recipient_along(connected, monkeypatch):
    compose = yaml.safe_load((PROJECT / "docker-compose.yaml").read_text("utf-8"))
    mailpit = compose["x-airflow"]["environment"]["AIRFLOW_CONN_VARWATCH_SMTP"].partition("-")[2][:-1]
    secrets = connected(smtp=mailpit).secrets
    assert (secrets.smtp.host, secrets.mail_to) == ("mailpit", ("risk@example.org",))
    monkeypatch.setenv("VARWATCH_SMTP_HOST", "mail.example.org")
    secrets = connected(smtp=mailpit).secrets
    assert (secrets.smtp, secrets.mail_to) == (SmtpServer("mail.example.org", 587, "starttls"), ())


def test_a_connection_can_log_in_with_oauth2(connected):
    extras = "tenant_id=bank&client_id=app&client_secret=hush"
    oauth = connected(smtp=f"smtp://var%40example.org@smtp.office365.com?{extras}").secrets.smtp.oauth
    assert oauth.token_url == "https://login.microsoftonline.com/bank/oauth2/v2.0/token"
    assert (oauth.client_id, oauth.client_secret) == ("app", "hush")


def test_a_connection_can_name_the_greeting(connected):
    assert connected(smtp="smtp://mail.example.org?ehlo_name=a.org").secrets.smtp.ehlo_name == "a.org"


def test_extras_of_airflows_own_hook_do_not_reach_postgresql(connected, postgres, new_postgres_database):
    from airflow.providers.postgres.hooks.postgres import PostgresHook

    extra = dict.fromkeys(PostgresHook.ignored_extra_options, False)
    extra |= {"sqlalchemy_query": {"application_name": "risk"}, "host": str(postgres.socket_folder)}
    name = sa.make_url(new_postgres_database()).database
    fields = {"conn_type": "postgres", "login": "postgres", "schema": name}
    with connected(db=json.dumps(fields | {"extra": extra})).database.read() as connection:
        assert connection.scalar(sa.text("SHOW application_name")) == "risk"
    with pytest.raises(InputError, match="IAM login"):
        connected(db=json.dumps(fields | {"extra": {"iam": True}}))
