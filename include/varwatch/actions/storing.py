"""Store what an offer of closes changes, whether a person or the night brings it."""

from datetime import date, timedelta

import numpy as np
import sqlalchemy as sa

from varwatch.actions.held import overtake
from varwatch.domain.progress import ChangedDays
from varwatch.inputs.sources.details import NO_DETAILS, Details
from varwatch.inputs.sources.joining import Changes, Verdict
from varwatch.inputs.sources.splits import Rebasing
from varwatch.store import closes, progress, subjects
from varwatch.store.problems import notice
from varwatch.support.formatting import command


def store_verdict(connection: sa.Connection, market: str, verdict: Verdict, day: date) -> None:
    source = verdict.offer.source
    for split in verdict.included_splits:
        closes.record_rebasing(connection, market, split, source)
        # No return changes, but a quantity that a portfolio held before the split is worth another amount.
        if (first := closes.first_day(connection, market)) and first <= split.through:
            progress.note_change(connection, market, ChangedDays(first))
    for rebasing in verdict.rebasings:
        store_rebasing(connection, market, rebasing, source, day)
    closes.hold(connection, market, verdict.suspects, source)
    # A source that takes back a suspect close settles it, even if the stored close then stands as it was.
    good = np.union1d(np.setdiff1d(verdict.offer.dates, verdict.differences.dates), verdict.changes.dates)
    waiting = closes.list_held(connection, market)
    overtake(connection, [held for held in waiting if np.datetime64(held.date) in good])
    store_changes(connection, market, verdict.changes, source, verdict.details.new)
    _store_details(connection, market, verdict, day)


def _store_details(connection: sa.Connection, market: str, verdict: Verdict, day: date) -> None:
    """Store the ranges and dividends of days that had a close already. Only a dividend changes a return."""
    details, source = verdict.details, verdict.offer.source
    added = verdict.changes.dates[np.isnan(verdict.changes.previous)]
    closes.write_details(connection, market, details, np.setdiff1d(details.new.dates, added), source)
    for first in np.setdiff1d(details.new_ranges, added)[:1].tolist():
        progress.note_change(connection, market, ChangedDays(first))
    for first in np.setdiff1d(details.new_dividends, added)[:1].tolist():
        recompute_from(connection, market, first)
    if details.doubted:
        *earlier, (ex_date, amount) = details.doubted
        more = f" The same goes for {len(earlier):,} before it." if earlier else ""
        detail = (
            f"The closes from {source} come with a dividend of {amount:,.7g} on {ex_date}, but the price did "
            "not fall by half as much. It may be in another unit, so it does not count in that day's return."
            f"{more} To count the right amount, put it in a `dividend` column beside the closes and run "
            f"{command('import', market, 'FILE')}."
        )
        notice(connection, market, f"dividend:{ex_date}", day, detail, once=True)


def store_changes(
    connection: sa.Connection, market: str, changes: Changes, source: str, details: Details = NO_DETAILS
) -> None:
    if len(changes.dates):
        first_stored = closes.first_day(connection, market) or date.max
        news = changes.dates[changes.dates >= np.datetime64(first_stored)][:1].tolist()
        closes.write_changes(connection, market, changes, source, details)
        progress.note_change(connection, market, ChangedDays(changes.dates[0].item(), *news))
        subjects.extend_subjects(connection, {market: changes.dates[-1].item()})


def store_rebasing(
    connection: sa.Connection, market: str, rebasing: Rebasing, source: str, day: date
) -> None:
    closes.rebase(connection, market, rebasing, source)
    later, _ = closes.read_closes(connection, market, rebasing.through + timedelta(days=1))
    effect = "No return or hit changes."
    if len(later):
        recompute_from(connection, market, later[0].item())
        effect = f"The step to {later[0]} no longer counts as a return, and that day is scored again."
    told_by = "A person recorded" if rebasing.by_hand else f"The closes from {source} show"
    detail = (
        f"{told_by} {rebasing.in_words}, so the stored closes up to {rebasing.through} were multiplied by "
        f"{rebasing.factor:.6g}. {effect}"
    )
    notice(connection, market, "split", day, detail)


def recompute_from(connection: sa.Connection, market: str, day: date) -> None:
    progress.note_change(connection, market, ChangedDays(day, news_from=day))
