"""Judge a subject's series: episodes and attention from the evidence, and from those the journal."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import sqlalchemy as sa

from varwatch.alerts.attention import FRESH_DAYS, Attention, attention_changes
from varwatch.alerts.episodes import Episode
from varwatch.alerts.evidence import Evidence
from varwatch.alerts.identity import Occasion, reconcile
from varwatch.alerts.record import Change
from varwatch.alerts.roles import Role
from varwatch.alerts.rules import Rules, alerting, find_episodes
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.progress import Phase, latest
from varwatch.domain.record import Action, AlertState
from varwatch.domain.subjects import BEGINNING
from varwatch.night.stages.base import Done, Job, Jobs, Stage, Task
from varwatch.night.stages.evidence import Inquiry, counts_in_force, follow_official_count, gather_evidence
from varwatch.store import alerts, forecasts, installation, journal, judged, subjects
from varwatch.store.bulk import NewRows
from varwatch.store.prepared import Starts


@dataclass(frozen=True)
class _Judgement:
    task: Task
    since: date
    occasion: Occasion
    evidence: Evidence
    episodes: list[Episode]
    attention: list[Attention]


def _judge_subjects(jobs: Jobs) -> None:
    """Move the derived state and the journal in one transaction."""
    with jobs.session.read() as connection:
        stored = installation.read_series_counts(connection, jobs.by_subject)
        counts = {
            key: counts_in_force(job.config, job.plan, job.versions, stored[key])
            for key, job in jobs.by_subject.items()
        }
        scored = forecasts.last_scored(connection, [task.series.id for task in jobs.tasks])
        # The last day is judged in any case, since an open alert shows that day's evidence.
        starts = {
            task.series.id: min(task.since, scored[task.series.id].day or BEGINNING) for task in jobs.tasks
        }
        inquiries = [
            Inquiry(task.series, task.rules, counts[task.series.market], starts[task.series.id])
            for task in jobs.tasks
        ]
        judgements = dict(
            _judge(connection, jobs, starts, gather_evidence(connection, jobs.config, inquiries))
        )
    done = [Done(each.task, latest(*each.evidence.dates[-1:].tolist())) for each in judgements.values()]
    with jobs.saving(done) as connection:
        installation.add_series_counts(connection, {key: counts[key][len(stored[key]) :] for key in counts})
        judged.DAYS.replace(
            connection,
            {key: NewRows(each.since, each.evidence.statistics) for key, each in judgements.items()},
        )
        judged.replace_episodes(connection, starts, {key: each.episodes for key, each in judgements.items()})
        judged.replace_attention(
            connection, starts, {key: each.attention for key, each in judgements.items()}
        )
        _follow_alerts(connection, list(judgements.values()))


def _follow_alerts(connection: sa.Connection, judgements: Sequence[_Judgement]) -> None:
    journal.lock(connection)
    ids = {each.task.series.market for each in judgements}
    known = alerts.of_rules(connection, ids, min(each.since for each in judgements))
    changes: list[Change] = []
    for each in judgements:
        key, since = each.occasion.key, each.since
        current = [
            alert for alert in known[each.task.series.market] if (alert.closed_on or date.max) >= since
        ]
        own = [alert for alert in current if alert.key == key]
        changes += reconcile(own, alerting(each.episodes), each.occasion, current)
    alerts.apply(connection, changes)


def end_unmonitored(connection: sa.Connection, day: date) -> None:
    """The open alerts of dropped markets and series end. Nothing recovered, and their past stands."""
    if alerts.open_but_unmonitored(connection):
        journal.lock(connection)
        changes = []
        for alert in alerts.open_but_unmonitored(connection):
            ended = replace(alert, state=AlertState.ENDED, closed_on=max(day, alert.opened_on), latest="")
            changes.append(Change(ended, [alert.entry(Action.ENDED, day, "It is no longer monitored.")]))
        alerts.apply(connection, changes)


def _fingerprint(config: Config, _plan: SubjectPlan, rules: Rules) -> str:
    judging = rules.model_dump_json(exclude={"overnight"})  # which opens no alert
    settings = config.statistics.model_dump_json(), judging, config.false_alerts_per_year
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def _judge(
    connection: sa.Connection, jobs: Jobs, starts: Starts, gathered: Mapping[int, Evidence]
) -> Iterator[tuple[int, _Judgement]]:
    stored, states = (
        subjects.get_subjects(connection, jobs.by_subject),
        judged.states_before(connection, starts),
    )
    reach = forecasts.days_earlier(connection, starts, FRESH_DAYS)
    dates, episodes = forecasts.scored_dates(connection, reach), judged.read_episodes(connection, reach)
    for job in jobs:
        for task in job.tasks:
            key = task.series.id
            since, evidence, role = (
                starts[key],
                gathered[key],
                Role.of(task.series, stored[job.plan.id].last_date),
            )
            follow_official_count(connection, job.plan, job.series, task.series, evidence)
            past = [each for each in episodes[key] if each.opened_on < since]
            over = [each for each in past if (each.closed_on or date.max) < since]
            found = find_episodes(
                evidence, task.rules, [each.before(since) for each in past if each not in over], role
            )
            earlier = dates[key][: len(dates[key]) - len(evidence.dates)]
            attention = attention_changes(evidence, earlier, over + found, states[key], role)
            yield key, _Judgement(task, since, _occasion(job, task, role), evidence, found, attention)


def _occasion(job: Job, task: Task, role: Role) -> Occasion:
    key = task.series.key
    through = latest(*(state.through for version, state in job.versions if version.key == key))
    is_corrected = task.since > BEGINNING or task.before.news_from
    cause = "a correction of the data" if is_corrected else "computing its history again"
    if task.fingerprint != task.before.fingerprint:
        # An upgrade changes the fingerprint too, and may meet a correction.
        was_corrected = (task.before.news_from or date.max) <= (through or BEGINNING)
        cause = f"{cause} or a change of settings" if was_corrected else "a change of settings"
    return Occasion(key, through or BEGINNING, task.news_from, cause, role=role)


JUDGE = Stage("judge", Phase.MONITOR, _judge_subjects, _fingerprint)
