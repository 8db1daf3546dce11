"""A stage that copies the hits of the subjects it needs, and only for the days that it is told to."""

from varwatch.domain.progress import Phase
from varwatch.night.stages.base import Done, Stage
from varwatch.night.turn import one_by_one
from varwatch.store import forecasts, subjects


class Mirror:
    def __init__(self, needs):
        self.needs, self.hits, self.calls = needs, {}, []
        self.stage = Stage(
            "mirror", Phase.MONITOR, one_by_one(self._run), lambda _, plan, __: needs(plan), reads_needs=True
        )

    def _run(self, job):
        since = min(task.since for task in job.tasks)
        self.calls.append((job.plan.id, since))
        hits = [day for day in self.hits.get(job.plan.id, ()) if day < since.isoformat()]
        with job.session.read() as connection:
            for need in self.needs(job.plan):
                for needed in subjects.list_series(connection, need):
                    hits += [str(hit.date) for hit in forecasts.list_hits(connection, needed.id, since)]
        with job.saving([Done(task, job.request.as_of) for task in job.tasks]):
            self.hits[job.plan.id] = sorted(hits)
