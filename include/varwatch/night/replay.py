"""What a configuration's rules would have raised over the stored history. Nothing is written."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

from varwatch.alerts.episodes import Episode
from varwatch.alerts.events import Watched
from varwatch.alerts.roles import Role
from varwatch.alerts.rules import alerting, find_episodes
from varwatch.config.plan import SubjectPlan
from varwatch.domain.hierarchy import Hierarchy
from varwatch.domain.progress import Progress
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.night.stages.evidence import Inquiry, counts_in_force, follow_official_count, gather_evidence
from varwatch.night.stages.judge import JUDGE
from varwatch.notify.news import mails_by_year
from varwatch.store import installation, progress, subjects
from varwatch.workspace import Workspace

Replayed = tuple[Series, list[Episode]]


def replay(
    workspace: Workspace, markets: Sequence[SubjectPlan], first: date, last: date
) -> Iterator[list[Replayed]]:
    """For each market, its series and the episodes that reach from `first` to `last`, as known on `last`.

    A series counts only if it is stored with the very model settings that are configured.
    """
    config = workspace.config
    for market in markets:
        found = []
        with workspace.database.read() as connection:
            versions = subjects.list_series(connection, market.id, retired=True)
            stored = subjects.list_series(connection, market.id)
            steps = progress.read_progress(connection, [market.id])[market.id]
            judged = [(version, steps.get((version.id, JUDGE.name), Progress())) for version in stored]
            counts = counts_in_force(
                config, market, judged, installation.read_series_counts(connection, [market.id])[market.id]
            )
            inquiries = [
                Inquiry(series, rules, counts, BEGINNING) for series, rules in market.with_rules(stored)
            ]
            gathered = gather_evidence(connection, config, inquiries)
            for series, rules in market.with_rules(stored):
                evidence = gathered[series.id]
                follow_official_count(connection, market, versions, series, evidence)
                role = Role.of(series, subjects.get_subject(connection, market.id).last_date)
                episodes = [
                    replace(each.before(last + timedelta(days=1)), latest="")
                    if (each.closed_on or date.max) > last
                    else each
                    for each in alerting(find_episodes(evidence, rules, role=role))
                    if not role.is_muted(each.opened_on)
                    and each.opened_on <= last
                    and (each.closed_on or date.max) >= first
                ]
                found.append((series, episodes))
        yield found


def left_out(markets: Sequence[SubjectPlan], found: Sequence[Replayed]) -> list[str]:
    """The models of the configured series that could not be replayed, once for each series."""
    replayed = {series.identity for series, _ in found}
    return [model for plan in markets for _, model, *_ in sorted(plan.identities.keys() - replayed)]


def mail_volumes(
    workspace: Workspace, found: Sequence[Replayed], first: date, last: date, *, acknowledged: bool = False
) -> dict[str, Counter[tuple[int, str]]]:
    """For each group, its mails by year and kind over the days that were replayed.

    With `acknowledged`, the event of each `act` mail is acknowledged by the next night.
    """
    episodes = [(series, episode) for series, own in found for episode in own]
    first = max(first, min((episode.opened_on for _, episode in episodes), default=date.max))
    with workspace.database.read() as connection:
        reached = progress.done_through(connection)
    last = min(last, max((reached.get(replayed.id, BEGINNING) for replayed, _ in found), default=BEGINNING))
    volumes = {}
    for name, group in workspace.groups.items():
        followed = Hierarchy.of(plan for plan in workspace.plan.values() if group.follows(plan.id))
        watched = Watched.of(followed) if acknowledged else None
        volumes[name] = mails_by_year(episodes, group, workspace.config.mail, (first, last), watched)
    return volumes
