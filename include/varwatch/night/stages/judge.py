"""Judge a subject's series: episodes and attention from the evidence, and from those the journal."""

import hashlib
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
from varwatch.night.stages.base import Done, Job, Stage, Task
from varwatch.night.stages.evidence import Counts, counts_in_force, follow_official_count, gather_evidence
from varwatch.store import alerts, forecasts, installation, journal, judged, subjects


@dataclass(frozen=True)
class _Judgement:
    task: Task
    since: date
    occasion: Occasion
    evidence: Evidence
    episodes: list[Episode]
    attention: list[Attention]


def _judge_subject(job: Job) -> None:
    """Move the derived state and the journal in one transaction."""
    with job.session.read() as connection:
        subject = subjects.get_subject(connection, job.plan.id)
        stored_counts = installation.read_series_counts(connection, subject.id)
        counts = counts_in_force(job.config, job.plan, job.versions, stored_counts)
        judgements = [
            _judge(connection, job, task, counts, Role.of(task.series, subject.last_date))
            for task in job.tasks
        ]
    done = [Done(each.task, latest(*each.evidence.dates[-1:].tolist())) for each in judgements]
    with job.saving(done) as connection:
        for since, count in counts[len(stored_counts) :]:
            installation.add_series_count(connection, subject.id, since, count)
        for each in judgements:
            series_id = each.task.series.id
            judged.DAYS.replace(connection, series_id, each.since, each.evidence.statistics)
            judged.replace_episodes(connection, series_id, each.since, each.episodes)
            judged.replace_attention(connection, series_id, each.since, each.attention)
        journal.lock(connection)
        known = alerts.of_rules(connection, subject.id, min(each.since for each in judgements))
        changes: list[Change] = []
        for each in judgements:
            own = [a for a in known if a.key == each.occasion.key and (a.closed_on or date.max) >= each.since]
            changes += reconcile(own, alerting(each.episodes), each.occasion, known)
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


def _judge(connection: sa.Connection, job: Job, task: Task, counts: Counts, role: Role) -> _Judgement:
    series_id = task.series.id
    # The last day is judged in any case, since an open alert shows that day's evidence.
    since = min(task.since, forecasts.last_scored(connection, series_id)[0] or BEGINNING)
    evidence = gather_evidence(connection, job.config, task.series, task.rules, counts, since)
    follow_official_count(
        connection, job.plan, [version for version, _ in job.versions], task.series, evidence
    )
    earlier = forecasts.scored_dates_before(connection, series_id, since, FRESH_DAYS)
    reach = earlier[0].item() if len(earlier) else since
    past = [each for each in judged.read_episodes(connection, series_id, reach) if each.opened_on < since]
    over = [each for each in past if (each.closed_on or date.max) < since]
    found = find_episodes(
        evidence, task.rules, [each.before(since) for each in past if each not in over], role
    )
    state_before = judged.state_before(connection, series_id, since)
    states = attention_changes(evidence, earlier, over + found, state_before, role)
    return _Judgement(task, since, _occasion(job, task, role), evidence, found, states)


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


JUDGE = Stage("judge", Phase.MONITOR, _judge_subject, _fingerprint)
