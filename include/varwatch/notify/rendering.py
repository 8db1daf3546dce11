"""Digests and reviews as mail, as lines for chat, and as JSON."""

import json
import logging
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

from varwatch.notify.digest import Digest
from varwatch.notify.mail import MailKind, MessageContent
from varwatch.notify.review import Review
from varwatch.notify.snapshot import Snapshot
from varwatch.reports.mail_height import estimate_height
from varwatch.reports.templating import paragraphs, render
from varwatch.store import forecasts
from varwatch.support.lazy import deferred

css_inline = deferred("css_inline")
charts = deferred("varwatch.reports.charts")

log = logging.getLogger(__name__)

MOST_BYTES = 90_000  # Gmail clips a message whose HTML passes about 100 KB
_CHART_DAYS, _SURVIVAL_DAYS = 120, 1000


@dataclass(frozen=True)
class Room:
    """How many of each thing a message shows. It says how many more there are."""

    markets_in_full: int
    series_in_full: int
    lines: int
    board_lines: int
    names: int = 40  # in a list that runs on
    charts: int = 3


_ROOMS = (
    Room(3, 3, 40, 40),
    Room(2, 2, 20, 20),
    Room(1, 2, 12, 20, charts=1),
    Room(1, 1, 8, 12, charts=1),
    Room(1, 1, 5, 8, 40, charts=0),
    Room(1, 1, 3, 6, 6, charts=0),
    Room(0, 1, 1, 0, 3, charts=0),
)
_TEXT_ROOMS = Room(200, 20, 200, 200, 1000), *_ROOMS
# For the packaged templates: the width of their text, and the height to stay within, in pixels.
_SHEETS = {"digest": (358, 2900), "review": (608, 1900)}  # a phone; two pages of A4


def digest_content(snapshot: Snapshot, digest: Digest) -> MessageContent:
    drawn = _charts(snapshot, digest)
    named = {number: (f"returns-{number}@varwatch", f"survival-{number}@varwatch") for number in drawn}
    text, html = _render(snapshot, "digest", {"digest": digest, "charts": named})
    images = (image for number in drawn for image in zip(named[number], drawn[number], strict=True))
    shown = {name: png for name, png in images if f"cid:{name}" in html}
    posted = digest_json(digest)
    alerted = [(market.name, series) for market in digest.stories for series in market.series]
    lines = paragraphs("mail/digest_chat.txt", digest=digest, alerted=alerted)
    is_one_exception = digest.kind == MailKind.EXCEPTION and len(digest.exceptions) == 1
    link = digest.exceptions[0].link if is_one_exception else digest.link
    return MessageContent(digest.kind, digest.subject, text, html, lines, link, shown, json=posted)


def digest_json(digest: Digest, **replaced: object) -> bytes:
    """Make the webhook's body. Every post has the same keys."""
    summary = {"subject": digest.subject, "severity": digest.severity, "lead": digest.lead}
    body = summary | _fields(digest) | {"likely_breaches": []} | replaced
    return json.dumps(
        body, default=lambda value: _fields(value) if is_dataclass(value) else str(value)
    ).encode()


def _fields(value: Any) -> dict[str, Any]:
    """Unlike `asdict`, this copies nothing, which matters with a line for each of thousands of desks."""
    return {field.name: getattr(value, field.name) for field in fields(value)}


def review_content(snapshot: Snapshot, review: Review) -> MessageContent:
    text, html = _render(snapshot, "review", {"review": review})
    lines = paragraphs("mail/review_chat.txt", review=review)
    return MessageContent(MailKind.REVIEW, review.subject, text, html, lines, review.link)


def _charts(snapshot: Snapshot, digest: Digest) -> dict[int, tuple[bytes, bytes]]:
    """Draw, for each of the worst series, its returns and the gaps between its hits."""
    in_event = [line.story for line in digest.event.lines if line.story][:1] if digest.event else []
    sections = [*in_event, *digest.pressing, *digest.known]
    sections = [section for section in sections if not section.is_brief][: snapshot.config.mail.charts]
    worst = {section.series[0].series_id: snapshot.markets[section.market] for section in sections}
    for number in worst.keys() - snapshot.charts.keys():
        since = forecasts.first_day_of_window(snapshot.connection, number, date.max, _SURVIVAL_DAYS)
        days = forecasts.read_forecasts(snapshot.connection, number, since)
        recent = (days[name][-_CHART_DAYS:] for name in ("date", "ret", "var"))
        returns = charts.returns_chart(*recent, money=worst[number].money)
        snapshot.charts[number] = returns, charts.survival_chart(days["hit"] == 1)
    return {number: snapshot.charts[number] for number in worst}


def _render(snapshot: Snapshot, name: str, context: dict[str, Any]) -> tuple[str, str]:
    templates = snapshot.config.mail.templates
    try:
        return _fitted(templates, name, context | {"template_problem": None})
    except Exception as error:  # a user's template can raise anything, and the alerts must still go out
        if templates is None:
            raise
        cause = f"{type(error).__name__}: {error}"
        problem = f"The templates in {templates} failed ({cause}), so the packaged ones were used."
        log.warning(problem)
        return _fitted(None, name, context | {"template_problem": problem})


def _fitted(templates: Path | None, name: str, context: dict[str, Any]) -> tuple[str, str]:
    """The text and the HTML, each with as much detail as fits."""
    for room in _TEXT_ROOMS:
        text = render(f"{name}.txt", templates, room=room, **context)
        if len(text.encode()) <= MOST_BYTES:
            break
    width, most = _SHEETS[name]
    is_own = templates is not None and (templates / f"{name}.html").exists()
    for room in _ROOMS:
        page = render(f"{name}.html", templates, room=room, **context)
        html = css_inline.inline(page, load_remote_stylesheets=False, minify_css=True)
        if len(html.encode()) <= MOST_BYTES and (is_own or estimate_height(page, width) <= most):
            break
    return text, html
