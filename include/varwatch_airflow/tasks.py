"""The DAGs' tasks. Each one calls the job functions that the command line calls."""

import logging
import os
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context, XComArg, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
from asgiref.sync import sync_to_async

from varwatch.domain.progress import Phase
from varwatch.errors import VarwatchError
from varwatch.support import clock
from varwatch.support.formatting import grouped_failures
from varwatch.support.lazy import deferred
from varwatch_airflow import batches
from varwatch_airflow.batches import LABEL, WAVES, Batch, plan_waves, task_of_wave, work_through
from varwatch_airflow.policy import DEADLINE, FORECASTS, LONG_TIMEOUT
from varwatch_airflow.runs import day_of, is_backfill, opened_workspace

if TYPE_CHECKING:
    from varwatch.night import ingest, turn
    from varwatch.night import run as night
    from varwatch.notify import failures as notices
    from varwatch.notify import periodic
    from varwatch.notify.delivery import DeliveryReport
else:
    ingest = deferred("varwatch.night.ingest")
    turn = deferred("varwatch.night.turn")
    night = deferred("varwatch.night.run")
    notices = deferred("varwatch.notify.failures")
    periodic = deferred("varwatch.notify.periodic")

log = logging.getLogger(__name__)


def in_waves(plan: XComArg, mapped_task: Any) -> list[XComArg]:
    """Map a task over the batches of each wave in turn. A wave runs whatever became of the earlier ones."""
    waves = [mapped_task.expand(batch=plan)]
    for number in range(2, WAVES + 1):
        planned = plan >> plan_wave.override(task_id=task_of_wave("plan", number))(number)
        task_id = task_of_wave(mapped_task.function.__name__, number)
        wave = mapped_task.override(task_id=task_id, trigger_rule="all_done").expand(batch=planned)
        waves.append(waves >> wave)
    return waves


@task
def plan_wave(number: int) -> list[Batch]:
    """Hand on one wave's batches, since a task can be mapped only over all that another returns."""
    planned = batches.planned_waves(get_current_context())
    return planned[number - 1] if planned else []


@task
def plan_batches() -> list[Batch]:
    with opened_workspace() as workspace:
        return plan_waves(workspace, list(workspace.plan))


@task(task_id="plan_batches", execution_timeout=LONG_TIMEOUT)
def plan_update() -> list[Batch]:
    context = get_current_context()
    with opened_workspace() as workspace:
        asked = turn.Request(day_of(context), _prices(), is_backfill(context))
        later = _reads_books_in_a_wave(context)
        ids = night.plan_night(workspace, asked, only_new_books=later)
        return plan_waves(workspace, ids, ingest.downloaded(workspace, asked), reads_books=later)


@task(map_index_template=LABEL)
def update_markets(batch: Batch) -> None:
    context = get_current_context()
    history = is_backfill(context)
    phases = tuple(Phase) if history else [Phase.UPDATE]  # no monitor follows a backfill
    work_through(
        batch,
        phases,
        lambda _: turn.Request(day_of(context), _prices(), history),
        with_new_desks=_reads_books_in_a_wave(context),
    )


@task(trigger_rule="all_done", outlets=[FORECASTS])
def announce_forecasts(mapped_task: str) -> None:
    context = _unless_backfill()
    with opened_workspace() as workspace:
        batches.record_unfinished(workspace, context, mapped_task, Phase.UPDATE)
        context["outlet_events"][FORECASTS].extra = {"as_of": day_of(context).isoformat()}


@task(map_index_template=LABEL)
def score_markets(batch: Batch) -> None:
    context = get_current_context()
    work_through(batch, [Phase.MONITOR], lambda _: turn.Request(day_of(context), None, is_backfill(context)))


@task(trigger_rule="all_done")
def send_digest(mapped_task: str) -> None:
    context = _unless_backfill()
    with opened_workspace() as workspace:
        batches.record_unfinished(workspace, context, mapped_task, Phase.MONITOR)
        _log_delivery(night.finish_night(workspace, day_of(context)))


@task(trigger_rule="all_done", retries=0, on_failure_callback=[])
def name_failed_markets(mapped_task: str) -> None:
    """Without this task, a last task that runs after failures would turn the run green.

    It mails nothing: the digest or the failed task has told of the cause.
    """
    context = get_current_context()
    if batches.planned_waves(context) is None:
        raise AirflowFailException("No market was worked on. The first task's log has the cause.")
    if failures := batches.failures_of(context, mapped_task):
        raise AirflowFailException("\n".join(grouped_failures(failures)))


@task(task_id="plan_batches")
def plan_rebuild() -> list[Batch]:
    form = get_current_context()["params"]
    with opened_workspace() as workspace:
        asked = night.rebuild_request(workspace, _from_date(form), fetch=form["fetch"], prices=None)
        market_ids = night.plan_night(workspace, asked, form["markets"])
        night.prepare_rebuild(workspace, form["markets"], form["models"], _from_date(form))
        return plan_waves(workspace, market_ids, ingest.downloaded(workspace, asked))


@task(map_index_template=LABEL, execution_timeout=LONG_TIMEOUT)
def rebuild_markets(batch: Batch) -> None:
    form = get_current_context()["params"]
    asked = partial(night.rebuild_request, since=_from_date(form), fetch=form["fetch"], prices=_prices())
    work_through(batch, tuple(Phase), asked)


@task(execution_timeout=LONG_TIMEOUT)
def mail_study() -> None:
    context = _unless_backfill()
    with opened_workspace() as workspace:
        _log_delivery(periodic.mail_study(workspace, day_of(context)))


@task(execution_timeout=LONG_TIMEOUT)
def mail_pack() -> None:
    context = _unless_backfill()
    with opened_workspace() as workspace:
        quarter_end = periodic.last_quarter_end(day_of(context))
        try:
            packs = periodic.mail_pack(workspace, quarter_end)
            _log_delivery(packs)
        finally:  # the desks' trouble does not keep a fund's report from its board
            funds = periodic.mail_board_reports(workspace, quarter_end)
            _log_delivery(funds)
        if not (packs.sent or packs.files or funds.sent or funds.files):
            raise AirflowSkipException(f"No pack was issued. {periodic.why_no_pack(workspace, quarter_end)}")


async def report_late_run(context: dict[str, Any]) -> None:
    """The deadline's callback. It runs on the triggerer, since stuck workers may be why the run is late."""
    if context["dag_run"]["run_type"] != "backfill":  # whose runs may rightly queue for hours
        await sync_to_async(_mail_lateness)(context["dag_run"])


def _mail_lateness(run: dict[str, Any]) -> None:
    text = (
        f"The run {run['dag_run_id']} of {run['dag_id']} has not succeeded after "
        f"{DEADLINE.total_seconds() / 3600:g} hours, so tonight's digest may be late or incomplete. "
        "See its tasks in Airflow."
    )
    day = clock.last_night(datetime.fromisoformat(run["run_after"]))
    with opened_workspace() as workspace:
        notice = notices.Failure("late", day, "The nightly update is late", [text])
        _log_delivery(notices.report_failure(workspace, notice))


def _unless_backfill() -> Context:
    """Give the task's context, or skip the task if its run is a backfill."""
    if is_backfill(context := get_current_context()):
        raise AirflowSkipException("A backfill sends no mail. The next night reports what it found.")
    return context


def _reads_books_in_a_wave(context: Context) -> bool:
    """Workers then share the books. A backfill also judges, which needs the number of series beforehand."""
    return batches.has_waves(context) and not is_backfill(context)


def _prices() -> Path | None:
    return Path(folder) if (folder := os.environ.get("VARWATCH_PRICES")) else None


def _from_date(form: dict[str, Any]) -> date | None:
    return date.fromisoformat(form["from_date"]) if form["from_date"] else None


def _log_delivery(report: "DeliveryReport") -> None:
    for line in report.sent:
        log.info("%s", line)
    for path in report.files:
        log.warning("No mail server is set, so the message is in %s", path)
    if report.problems:
        raise VarwatchError("\n".join(report.problems))
