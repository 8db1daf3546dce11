"""Try users' own models, each in its own process as a night would."""

from collections.abc import Iterator

import numpy as np

from varwatch.doctor.finding import FAIL, OK, Finding
from varwatch.errors import ModelError
from varwatch.inputs.simulated import simulated_closes
from varwatch.models.own import OwnModel
from varwatch.night.stages.rolling import roll_own_model
from varwatch.workspace import Workspace

_MOST_DAYS = 10_000


def check_own_models(workspace: Workspace) -> Iterator[Finding]:
    used = {series.model: series for subject in workspace.plan.values() for series in subject.series}
    for key, entry in workspace.config.models.items():
        if key in used and isinstance(model := entry.build(), OwnModel) and model.window <= _MOST_DAYS:
            dates, closes = simulated_closes(0, model.window + 1)
            try:
                roll_own_model(workspace, entry, np.diff(np.log(closes)), dates[1:], [used[key].level], 0)
            except ModelError as error:
                yield Finding(FAIL, f"model {key}", f"{entry.kind} failed on simulated returns. {error}")
            else:
                yield Finding(OK, f"model {key}", f"{entry.kind} gives a VaR for simulated returns.")
