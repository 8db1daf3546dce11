"""Roll a model for a stage, whoever wrote it. A user's model that fails stops its own series only."""

from collections.abc import Sequence

from varwatch.config.schema import ModelEntry
from varwatch.domain.subjects import BEGINNING
from varwatch.errors import ModelError
from varwatch.models.base import Forecasts, Model
from varwatch.models.overnight import Clues, Overnight
from varwatch.models.own import OwnModel
from varwatch.night.model_process import ModelCall, roll_apart
from varwatch.night.stages.base import Job, Task
from varwatch.store.fits import last_fit_before
from varwatch.store.problems import set_stopped
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import printable
from varwatch.workspace import Workspace


def roll_model(
    job: Job,
    entry: ModelEntry,
    tasks: Sequence[Task],
    returns: Floats,
    dates: Days,
    start: int,
    clues: Clues | None = None,
) -> Forecasts | None:
    """Forecast from `start` at each task's level.

    None means that the model failed and has its alert. Its tasks must then stay undone: the series keep
    what they have, and every later run tries again.
    """
    model, levels = entry.build(), [task.series.level for task in tasks]
    if clues and isinstance(model, Overnight):
        model = model.given(clues)
    if entry.fault or _is_called(model, returns, start):
        try:
            result = roll_own_model(job.workspace, entry, returns, dates, levels, start)
        except ModelError as error:
            report_model(job, entry, tasks, error)
            return None
    else:
        with job.session.read() as connection:
            last_fit = last_fit_before(connection, tasks[0].series.id, start)
        result = model.roll(returns, dates, levels, start, last_fit)
    if isinstance(model, OwnModel) or tasks[0].since == BEGINNING:  # it may take the place of one that failed
        report_model(job, entry, tasks, None)
    return result


def roll_own_model(
    workspace: Workspace,
    entry: ModelEntry,
    returns: Floats,
    dates: Days,
    levels: Sequence[float],
    start: int,
    step: int = 1,
) -> Forecasts:
    """Its module may be installed, or lie beside the settings file. Raises ModelError."""
    if entry.fault:
        raise ModelError(entry.fault)
    call = ModelCall(entry.kind, entry.settings, entry.timeout, returns, dates, levels, start, step)
    folder = workspace.config_file and workspace.config_file.absolute().parent
    return roll_apart(f"{entry.kind} {entry.version}", call, folder)


def _is_called(model: Model, returns: Floats, start: int) -> bool:
    """Whether this would run a user's code."""
    return isinstance(model, OwnModel) and max(start, model.warmup) <= len(returns)


def report_model(job: Job, entry: ModelEntry, tasks: Sequence[Task], error: ModelError | None) -> None:
    """Open the alert on a model that failed, or close it."""
    failure = f"{entry.kind} failed. {printable(str(error)).rstrip('.')}." if error else ""
    problem = failure and f"{failure} The series gets no new days until it works; each run tries again."
    with job.session.write() as connection:
        for task in tasks:
            set_stopped(connection, task.series.key, problem, job.request.as_of)
