"""A night on CeleryExecutor that loses a worker, and so misses its (shortened) deadline.

It is set up as behind a bank's proxies: a public address with a path, and the README's mail variables.
"""

import subprocess
from contextlib import ExitStack

import psutil
import pytest
import yaml

from deploy.native import PROJECT, free_port
from tests.mail_server import body
from tests.site import assert_same_rows
from tests.system.airflow_api import wait_for
from varwatch.night.kinds import Dependencies
from varwatch.store.subjects import list_subjects
from varwatch_airflow.batches import in_batches
from varwatch_airflow.policy import MONITOR_DAG, UPDATE_DAG

pytestmark = pytest.mark.system

PUBLIC_URL = "https://risk.example.org/tools/airflow/"
OVERRIDES = {"AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30", "DEADLINE_SECONDS": "20"}


def variables(mail):
    compose = yaml.safe_load((PROJECT / "docker-compose.yaml").read_text("utf-8"))
    mailpit = compose["x-airflow"]["environment"]["AIRFLOW_CONN_VARWATCH_SMTP"].partition("-")[2][:-1]
    return mail.environment | {
        "EXECUTOR": "CeleryExecutor",
        "HTTP_PROXY": f"http://127.0.0.1:{free_port()}",  # closed: tasks must go around it
        "PUBLIC_URL": PUBLIC_URL,
        "SMTP_CONNECTION": mailpit,
        "TASKS_PER_WORKER": "1",
        "VARWATCH_MAIL_FROM": "Risk Monitor <var@example.org>",
    }


def test_the_api_server_believes_its_proxy(production):
    headers = {"Host": "risk.example.org", "X-Forwarded-Proto": "https"}
    login = production.api.client.get(
        f"{production.api.url}/auth/login", headers=headers, allow_redirects=False
    )
    assert login.headers["Location"] == f"{PUBLIC_URL}auth/login/"


def test_a_night_survives_a_killed_worker(production, tmp_path):
    deployment, api = production.deployment, production.api
    check = {"args": deployment.health_check("redis"), "env": deployment.environment("redis"), "check": False}
    wait_for(lambda: subprocess.run(**check).returncode == 0, "Redis")
    wait_for(
        lambda: all("ready." in deployment.log(f"worker-{n}").read_text() for n in (1, 2)), "the workers"
    )

    def updates():
        return [task for task in api.tasks(UPDATE_DAG, run) if task["task_id"].startswith("update_markets")]

    workspace = production.site.workspace()
    batches = in_batches(Dependencies(workspace.plan).in_waves(list(workspace.plan))[-1])  # after the leader
    with ExitStack() as locks:  # so that both workers are halfway, however fast the machine
        for batch in batches:
            locks.enter_context(workspace.lock_subject(batch[2]))
        run = api.trigger(UPDATE_DAG, as_of="2020-03-20")
        wait_for(lambda: {batch[1] for batch in batches} <= fetched_markets(workspace), "both workers")
        worker = psutil.Process(deployment.processes["worker-1"].pid)
        for process in [worker, *worker.children(recursive=True)]:
            process.kill()

    assert api.finish(UPDATE_DAG, run) == "success"
    assert api.finish(MONITOR_DAG, api.new_runs(MONITOR_DAG, [])[0]) == "success"
    assert max(task["try_number"] for task in updates()) == 2
    assert_same_rows(production.site.rows(), production.rows_from_the_command_line(tmp_path, "2020-03-20"))
    late, digest = (mail for mail in production.mail.messages if mail["X-Varwatch-Kind"] != "overnight")
    assert late["Subject"].startswith("Warning: The nightly update is late")
    assert late["X-Varwatch-Kind"] == "failure"
    assert digest["From"] == "Risk Monitor <var@example.org>"
    assert f"{PUBLIC_URL}varwatch/series/" in body(digest, "html")


def fetched_markets(workspace):
    with workspace.database.read() as connection:
        return {key for key, market in list_subjects(connection).items() if market.last_date}
