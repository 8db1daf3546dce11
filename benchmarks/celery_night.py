"""One night of a stored bank through Airflow on Celery, with two workers of one task each."""

import heapq
import json
import subprocess
import sys
import time
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import requests

from deploy.env_file import ensure_secrets
from deploy.native import Deployment, free_port

WORKERS = 2
_UPDATE_DAG, _MONITOR_DAG = "varwatch_daily_update", "varwatch_rolling_monitor"
_ENDED = "SELECT 1 FROM dag_run WHERE end_date IS NOT NULL"
_TASKS = """
SELECT dag_id || ' ' || task_id, extract(epoch FROM start_date), extract(epoch FROM end_date)
FROM task_instance WHERE state = 'success' ORDER BY start_date
"""
# The clock must start no run, as it would ask for today.
_POLICY = """
from datetime import UTC, datetime

def dag_policy(dag):
    dag.end_date = datetime(2025, 1, 1, tzinfo=UTC)
"""


def run_night(folder: Path, environment: Mapping[str, str], day: date) -> dict[str, float]:
    """From the trigger to the end of the monitor's run."""
    (folder / "config").mkdir(parents=True)
    (folder / "config" / "airflow_local_settings.py").write_text(_POLICY, encoding="utf-8")
    ours = {name: value for name, value in environment.items() if name.startswith("VARWATCH_")}
    overrides = ours | {
        "AIRFLOW_CONN_VARWATCH_DB": ours["VARWATCH_DATABASE_URL"],
        "AIRFLOW__DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "3600",
    }
    slots = {"WORKERS": str(WORKERS), "TASKS_PER_WORKER": "1", "PARALLELISM": str(WORKERS)}
    variables = ensure_secrets(folder / ".env") | slots | {"EXECUTOR": "CeleryExecutor"}
    with Deployment(folder, variables, free_port(), overrides) as airflow:
        _wait_for(airflow, f"SELECT 1 FROM serialized_dag WHERE dag_id = '{_UPDATE_DAG}'")
        _wait_for(airflow, f"SELECT 1 FROM serialized_dag WHERE dag_id = '{_MONITOR_DAG}'")
        while not all("ready." in airflow.log(f"worker-{n + 1}").read_text() for n in range(WORKERS)):
            airflow.require_running()
            time.sleep(1)
        _warm_up(airflow)
        trigger = ["airflow", "dags", "trigger", _UPDATE_DAG, "--conf", json.dumps({"as_of": str(day)})]
        subprocess.run(trigger, env=airflow.environment("scheduler"), check=True, capture_output=True)
        _wait_for(airflow, f"{_ENDED} AND (dag_id = '{_MONITOR_DAG}' OR state = 'failed')")
        failed = "SELECT 1 FROM task_instance WHERE state IN ('failed', 'upstream_failed') OR try_number > 1"
        if _rows(airflow, failed):
            raise RuntimeError(f"A task failed. See the logs in {folder}")
        return _figures(airflow)


def _warm_up(airflow: Deployment) -> None:
    """Airflow builds its workers' API on the first request, which a running deployment has long had."""
    with requests.Session() as client:
        client.trust_env = False
        client.get(f"{airflow.url}/execution/health", timeout=300)


def _figures(airflow: Deployment) -> dict[str, float]:
    """Tell when each task ran. A worker is idle whenever it runs none, also while it waits for Airflow."""
    ((began, ended),) = _rows(
        airflow, "SELECT extract(epoch FROM min(queued_at)), extract(epoch FROM max(end_date)) FROM dag_run"
    )
    seconds, busy = float(ended) - float(began), []
    for task, *moments in _rows(airflow, _TASKS):
        start, end = (float(moment) - float(began) for moment in moments)
        busy.append((start, end))
        print(f"{start:6.1f} s to {end:6.1f} s: {task}", file=sys.stderr)
    free_since, gaps = [0.0] * WORKERS, []
    for start, end in busy:
        gaps.append(start - heapq.heapreplace(free_since, end))
    gaps += [seconds - since for since in free_since]
    return {
        "seconds": seconds,
        "tasks": len(busy),
        "idle_share": sum(gaps) / WORKERS / seconds,
        "longest_idle": max(gaps),
    }


def _rows(airflow: Deployment, query: str) -> list[list[str]]:
    return [line.split("|") for line in airflow.postgres.psql(f"\\connect airflow\n{query}").splitlines()]


def _wait_for(airflow: Deployment, query: str) -> None:
    while not _rows(airflow, query):
        airflow.require_running()
        time.sleep(2)
