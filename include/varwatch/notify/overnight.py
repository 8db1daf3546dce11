"""Warn of the breaches that the leader's move makes likely, in one short message for all markets.

A warning is no alert: it is not in the journal, and nobody acknowledges or escalates it. Each route's cursor
holds what it was warned of, until a review has said what came true.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from varwatch.domain.record import Severity
from varwatch.notify.channels.base import Route
from varwatch.notify.channels.webhook import Webhook
from varwatch.notify.mail import MailKind, MessageContent, plain_content
from varwatch.notify.rendering import digest_json
from varwatch.notify.sections import write_digest
from varwatch.notify.snapshot import Posting, Snapshot
from varwatch.queries.overnight import LikelyBreach, by_market, likely_breaches
from varwatch.reports.templating import paragraphs
from varwatch.reports.wording import subject_tag
from varwatch.store.outbox import Cursor


def overnight_warnings(snapshot: Snapshot, routes: Sequence[Route]) -> Iterator[Posting]:
    """Tell each route of the likely breaches that it has not heard of."""
    likely = likely_breaches(snapshot.workspace, snapshot.connection, snapshot.as_of)
    for route in routes:
        told = _told(snapshot, route)
        known = {(series_id, day) for series_id, day, _ in told}
        new = [
            breach
            for breach in likely
            if route.settings.wants(breach.market, Severity.WARNING)
            and (breach.series.id, breach.day) not in known
        ]
        if new:
            review = snapshot.cursors.get((route.group, route.channel, MailKind.REVIEW))
            kept = [each for each in told if each[1] > (review.day if review else snapshot.as_of)]
            kept += [(breach.series.id, breach.day, breach.chance) for breach in new]
            warned = [[series_id, day.isoformat(), chance] for series_id, day, chance in kept]
            cursor = Cursor(snapshot.head, snapshot.as_of, {"warned": warned})
            yield Posting(
                route, MailKind.OVERNIGHT, cursor, [(_content(snapshot, route, new), route.recipients)]
            )


def warning_record(snapshot: Snapshot, route: Route, after: date, last_day: date) -> str:
    """Say what came of this route's warnings for the days of a period, if it had any."""
    scored = [
        (day, chance, result.hit)
        for series_id, day, chance in _told(snapshot, route)
        if after < day <= last_day and (result := snapshot.results_on(day).get(series_id))
    ]
    if not scored:
        return ""
    days, chances, hits = zip(*scored, strict=True)
    counts = {"days": len(set(days)), "warned": len(scored), "breached": sum(hits), "expected": sum(chances)}
    return paragraphs("mail/overnight_record.txt", record=counts)[0]


def _told(snapshot: Snapshot, route: Route) -> list[tuple[int, date, float]]:
    cursor = snapshot.cursors.get((route.group, route.channel, MailKind.OVERNIGHT))
    warned = cursor.scope["warned"] if cursor else []
    return [(series_id, date.fromisoformat(day), chance) for series_id, day, chance in warned]


def _content(snapshot: Snapshot, route: Route, breaches: Sequence[LikelyBreach]) -> MessageContent:
    markets = by_market(breaches)
    stories: dict[tuple[str, date], list[LikelyBreach]] = {}
    for worst, *_ in markets:
        stories.setdefault((worst.leader, worst.day), []).append(worst)
    title, *lines = paragraphs("mail/overnight.txt", markets=markets, stories=list(stories.values()))
    subject = f"{title} {subject_tag(snapshot.config.mail.environment, snapshot.as_of)}"
    content = plain_content(MailKind.OVERNIGHT, subject, lines, snapshot.links.board())
    if route.channel != Webhook.name:
        return content
    # A program written for digests finds every key that it knows, as in a digest without news.
    posted = digest_json(
        write_digest(snapshot, route, [], first=False),
        kind=MailKind.OVERNIGHT,
        subject=subject,
        severity=Severity.WARNING,
        lead=" ".join(lines[: len(stories)]),
        likely_breaches=[_as_json(snapshot, breach) for breach in breaches],
    )
    return replace(content, json=posted)


def _as_json(snapshot: Snapshot, breach: LikelyBreach) -> dict[str, object]:
    """Name the figures as `export outlook` does."""
    return {
        "market": breach.market,
        "name": breach.name,
        "model": breach.series.model,
        "level": breach.series.level,
        "date": breach.day,
        "var": breach.var,
        "overnight_chance": breach.chance,
        "overnight_var": breach.overnight_var,
        "leader_name": breach.leader,
        "leader_move": breach.move,
        "link": snapshot.links.series(breach.series.id),
    }
