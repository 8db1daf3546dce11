"""A subject's official VaR, stitched from the series that held the role."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import sqlalchemy as sa

from varwatch.domain.official import Span, spans_of
from varwatch.domain.subjects import BEGINNING
from varwatch.store import forecasts, subjects
from varwatch.store.bulk import Columns


def read_spans(connection: sa.Connection, subject: str, level: float | None = None) -> list[Span]:
    """Read which series is official when, at one level or at all."""
    return spans_of(subjects.list_series(connection, subject, retired=True), level)


def read_official_days(
    connection: sa.Connection,
    spans: Sequence[Span],
    since: date = BEGINNING,
    until: date = date.max,
    *,
    pending: bool = False,
) -> Columns:
    """Read the days of one level's spans: the columns of `read_forecasts`, and `series_id`.

    With `pending`, the next day's VaR is the last row, if it has come. `number` counts within each series.
    """
    parts = []
    for span in spans:
        first, last = max(since, span.first), min(until, span.last)
        if first <= last:
            days = forecasts.read_forecasts(connection, span.series.id, first, last, pending=pending)
            parts.append(days | {"series_id": np.full(len(days["date"]), span.series.id)})
    if not parts:
        return forecasts.read_forecasts(connection, 0) | {"series_id": np.array([], int)}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
