"""Which series is a subject's official VaR on which days. Any other at its level is a challenger."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from varwatch.domain.subjects import BEGINNING, Series

FirstDays = Mapping[str, date]  # by model or column; a name that has no date is official from BEGINNING
_A_DAY = timedelta(days=1)
_Starts = list[tuple[date, Series]]  # the earliest first


@dataclass(frozen=True)
class Span:
    """The days on which one series is official. Both are included, and `last` may be `date.max`."""

    series: Series
    first: date
    last: date


def assign_spans(versions: Sequence[Series], named: FirstDays) -> list[Span]:
    """Work out the spans at every level, from all versions of a subject's series and its `official`."""
    versions = [series for series in versions if not series.models_a_desk]
    listed = sorted((series for series in versions if series.active), key=lambda series: series.position)
    names = {series.model for series in listed}
    dropped = [series for series in versions if series.model not in names]
    spans = []
    for level in dict.fromkeys(series.level for series in listed):
        own, former = ([series for series in group if series.level == level] for group in (listed, dropped))
        starts = _starts(own, former, named)
        spans += [Span(series, day, end - _A_DAY) for (day, series), (end, _) in pairwise(starts)]
        spans.append(Span(starts[-1][1], starts[-1][0], date.max))
    return spans


def with_roles(versions: Sequence[Series], named: FirstDays) -> list[Series]:
    """Give the same versions, each with the span that is now its due."""
    days = {
        span.series.id: (span.first, span.last if span.last < date.max else None)
        for span in assign_spans(versions, named)
    }
    roles = ((series, *days.get(series.id, (None, None))) for series in versions)
    return [
        replace(series, official_from=first, official_until=last, designated=bool(named))
        for series, first, last in roles
    ]


def spans_of(versions: Iterable[Series], level: float | None = None) -> list[Span]:
    """List the spans that stored series carry, the earliest first. Dropped series may have one too."""
    spans = [
        Span(series, series.official_from, series.official_until or date.max)
        for series in versions
        if series.official_from and level in (None, series.level)
    ]
    return sorted(spans, key=lambda span: (span.first, span.series.position))


def _starts(listed: Sequence[Series], dropped: Sequence[Series], named: FirstDays) -> _Starts:
    chosen = [series for series in listed if series.model in named]
    dated = [(named[series.model], series) for series in chosen if named[series.model] > BEGINNING]
    # One date says only when a column takes over from the others. Several dates tell the whole history.
    others = [series for series in listed if series not in chosen] if len(dated) < 2 else []
    if dated and any(
        old.official_from and (old.official_until or date.max) >= dated[0][0] - _A_DAY for old in dropped
    ):
        others = []  # it takes over from a column that has since left the settings
    undated = [series for series in chosen if named[series.model] == BEGINNING] or others
    starts = sorted(dated, key=lambda start: start[0])
    for start in [*((series.begun, series) for series in undated), *_former_starts(dropped)]:
        if start[0] and (not starts or start[0] < starts[0][0]):
            starts.insert(0, (start[0], start[1]))
    if undated and len(starts) == len(dated):  # none has begun, or varwatch's own models forecast
        starts.insert(0, (BEGINNING, undated[0]))
    return starts


def _former_starts(dropped: Sequence[Series]) -> _Starts:
    """When each dropped column had become official, the latest first. A dropped challenger never does."""
    starts = [(max(old.official_from, old.begun), old) for old in dropped if old.official_from and old.begun]
    return sorted(starts, key=lambda start: (start[0], -start[1].position, start[1].id), reverse=True)
