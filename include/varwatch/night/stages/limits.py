"""Set a subject's official VaR against its limits, and keep the alerts on them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import sqlalchemy as sa

from varwatch.alerts import limits as signals
from varwatch.alerts.episodes import Episode
from varwatch.alerts.identity import Occasion, reconcile
from varwatch.alerts.limits import LimitTopic
from varwatch.alerts.record import Alert, Change
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.official import Span, spans_of
from varwatch.domain.progress import Phase, days_back, earliest, latest
from varwatch.domain.record import Action, AlertState
from varwatch.domain.subjects import BEGINNING, SeriesKey, Subject
from varwatch.night.stages.base import Done, Job, Jobs, Stage
from varwatch.queries.limit_figures import LimitFigures, describe_day, measure_limit
from varwatch.queries.limits import business_days, increases_of_each
from varwatch.store import alerts, journal, limits, official, subjects
from varwatch.store.problems import set_problems_of_each
from varwatch.supervision import regimes
from varwatch.supervision.limits import Increase, LimitDays
from varwatch.supervision.regimes import Regime

_BENCHMARK_LEAD = 14  # days; a benchmark's VaR also serves those on which its market was shut
_DROPPED = "The settings no longer have this limit."
_YEAR = 550  # days, which hold 250 trading days, gaps and all


@dataclass(frozen=True)
class _Found:
    """The episodes of one topic from a day on which none was open."""

    since: date
    episodes: Sequence[Episode]


@dataclass(frozen=True)
class _Checked:
    """One subject's limits, by name, each from the first day that is worked out again."""

    job: Job
    figures: dict[str, tuple[date, LimitFigures]]
    found: dict[str, _Found]  # by topic

    @property
    def through(self) -> date | None:
        return (
            latest(*(each.last_day for _, each in self.figures.values())) or self.job.tasks[0].before.through
        )


def _check_limits(jobs: Jobs) -> None:
    ids = jobs.by_subject.keys()
    with jobs.session.read() as connection:
        stored, increases = subjects.get_subjects(connection, ids), increases_of_each(connection, ids)
        checked = [_check(connection, job, stored[job.plan.id], increases[job.plan.id]) for job in jobs]
    with jobs.saving([Done(task, each.through) for each in checked for task in each.job.tasks]) as connection:
        for each in checked:
            plan = each.job.plan
            for name, (start, figures) in each.figures.items():
                limits.replace_days(connection, plan.id, name, plan.limits[name], start, figures.days)
            if each.job.is_redefined:
                limits.keep_only(connection, plan.id, plan.limits)
        journal.lock(connection)
        known, faults = alerts.of_limits(connection, ids), {}
        for each in checked:
            key = each.job.plan.id
            _follow_alerts(connection, each, known[key])
            faults[key] = {
                f"unchecked:{name}": own.fault for name, (_, own) in each.figures.items() if own.fault
            }
        set_problems_of_each(
            connection,
            ["unchecked"],
            faults,
            jobs.request.as_of,
            lambda key: _unless_in(jobs.by_subject[key].plan),
        )


def _check(connection: sa.Connection, job: Job, subject: Subject, increases: Sequence[Increase]) -> _Checked:
    plan, checked = job.plan, _Checked(job, {}, {})
    for name, limit in plan.limits.items():
        changed = days_back(job.since, _BENCHMARK_LEAD) if limit.times else job.since
        # From a day well within the limit, no earlier day bears on the counts or the alerts.
        start = limits.last_day_below(connection, plan.id, name, changed, limit.near - signals.SLACK)
        figures = measure_limit(connection, plan, name, spans_of(job.series, limit.level), start, increases)
        checked.figures[name] = start, figures
        checked.found.update(_episodes_of_limit(plan, subject, name, start, figures.days))
    return checked


def _follow_alerts(connection: sa.Connection, checked: _Checked, known: Sequence[Alert]) -> None:
    job, found = checked.job, dict(checked.found)
    if job.plan.fund.regime == Regime.UCITS:
        spans = spans_of(job.series, regimes.LEVEL)
        found[LimitTopic.OVERSHOOTINGS.of(Regime.UCITS)] = _overshootings(connection, known, spans, job.since)
    cause = "a change of settings" if job.is_redefined else "a change of the figures or of the limit"
    judged = latest(*(state.through for _, state in job.versions)) or BEGINNING
    news_from, until = min(task.news_from for task in job.tasks), checked.through or BEGINNING
    occasion = Occasion(SeriesKey(job.plan.id), judged, news_from, cause, history_until=until)
    alerts.apply(connection, _changes(known, found, occasion))


def _episodes_of_limit(
    plan: SubjectPlan, subject: Subject, name: str, start: date, days: LimitDays
) -> dict[str, _Found]:
    limit = plan.limits[name]

    def describe(index: int) -> str:
        figures = (
            days.value[index],
            days.standing[index],
            days.allowed[index],
            days.use[index],
            days.days_over[index],
        )
        return describe_day(name, limit, subject.money, days.dates[index].item(), *figures)

    def with_duties(index: int) -> str:
        first = index + 1 - days.days_over[index]
        began, fifth = days.dates[[first, first + regimes.DAYS_TO_COMPLY - 1]].tolist()
        duties = regimes.duties_of_excess(began, fifth, business_days(subject))
        return " ".join([describe(index), *(f"{duty.title} by {duty.due}." for duty in duties)])

    episodes = {
        LimitTopic.NEAR: list(signals.approaches(days, limit.near, describe)),
        LimitTopic.OVER: signals.excesses(days, describe),
    }
    if name == Regime.SEC:
        episodes[LimitTopic.REPORTABLE] = signals.reportable_excesses(days, with_duties)
    return {topic.of(name): _Found(start, found) for topic, found in episodes.items()}


def _overshootings(
    connection: sa.Connection, known: Sequence[Alert], spans: Sequence[Span], since: date
) -> _Found:
    reaching = [
        alert.opened_on
        for alert in known
        if alert.topic.startswith(LimitTopic.OVERSHOOTINGS) and alert.state != AlertState.WITHDRAWN
        if (alert.closed_on or date.max) >= days_back(since, _BENCHMARK_LEAD)
    ]
    # The stage has come as far as the next day's VaR, so the newest result lies a little before `since`.
    start = earliest(days_back(since, _BENCHMARK_LEAD), *reaching) or BEGINNING
    days = official.read_official_days(connection, spans, days_back(start, _YEAR))
    first = int(np.searchsorted(days["date"], np.datetime64(start)))
    return _Found(start, signals.overshootings(days["date"], days["hit"] == 1, first))


def _changes(known: Sequence[Alert], found: dict[str, _Found], occasion: Occasion) -> Iterator[Change]:
    for alert in known:
        if alert.is_open and alert.topic not in found:
            day = max(occasion.through, alert.opened_on)
            ended = replace(alert, state=AlertState.ENDED, closed_on=day, latest="")
            yield Change(ended, [alert.entry(Action.ENDED, day, _DROPPED)])
    for topic, each in found.items():
        # One that closed on the first day belongs to the days before it.
        own = [
            alert for alert in known if alert.topic == topic and (alert.closed_on or date.max) > each.since
        ]
        is_excess = topic.startswith(LimitTopic.OVER.of(""))
        yield from reconcile(own, each.episodes, replace(occasion, topic=topic, each_day_counts=is_excess))


def _unless_in(plan: SubjectPlan) -> Callable[[Alert], str]:
    return lambda alert: "" if alert.topic.partition(":")[2] in plan.limits else _DROPPED


def _fingerprint(_config: Config, plan: SubjectPlan, _rules: object) -> object:
    terms = {name: limit.model_dump_json(exclude={"on"}) for name, limit in plan.limits.items()}
    series = [(each.model, each.level, each.definition) for each in plan.series]
    return (
        terms,
        series,
        dict(plan.official),
        plan.fund.benchmark,
        plan.amount_columns,
        plan.settings.calendar,
    )


LIMITS = Stage(
    "limits",
    Phase.MONITOR,
    _check_limits,
    _fingerprint,
    reads_needs=True,
    applies=lambda plan: bool(plan.limits),
)
