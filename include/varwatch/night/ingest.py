"""Get a market's closes into the database: from its sources in turn, screened and with revisions kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from varwatch.actions.gaps import RECENT_CLOSES, report_old_gaps
from varwatch.actions.storing import store_verdict
from varwatch.alerts.record import Alert
from varwatch.config.plan import SubjectPlan, price_lists
from varwatch.config.schema import Config
from varwatch.config.sources import BY_HAND, FILE, IMPORT
from varwatch.errors import FeedError
from varwatch.inputs import calendars
from varwatch.inputs.files import read_closes
from varwatch.inputs.sources.base import NoRows, Query, Quotes
from varwatch.inputs.sources.continuity import break_with_past
from varwatch.inputs.sources.joining import Offer, Verdict, disagreement, weigh
from varwatch.inputs.sources.registry import Listing, listings
from varwatch.inputs.sources.splits import Known
from varwatch.night.turn import Request, Turn
from varwatch.store import alerts, closes, subjects
from varwatch.store.problems import set_problems
from varwatch.support import clock
from varwatch.support.formatting import command
from varwatch.workspace import Workspace

_FEWER_ATTEMPTS = 2  # where another source is left to ask, or nothing is missing
_STAND_IN_MEMORY = timedelta(days=365)  # for how long a source is asked again for a day that another filled
_WEEK = timedelta(days=7)
_WENT_ON = "The night went on with"


class _Disagreement(FeedError):
    """A source's closes do not match those that are stored."""


def refresh_closes(turn: Turn) -> None:
    session, market, request = turn.session, turn.plan, turn.request
    if not request.fetch:
        return
    settings = market.market
    with session.read() as connection:
        stored = subjects.get_subject(connection, market.id)
        is_earlier = request.as_of < (stored.night or date.min)
        troubled = alerts.open_problems(connection, market.id, ["source", "feed"])
    ingest = Ingest(**vars(turn), is_earlier=is_earlier)
    answered: list[str] = []
    kinds, faults = ["source"], ""
    if path := request.prices / f"{market.id}.csv" if request.prices else settings.path:
        file = read_closes(path, settings.read, calendars.venue(settings.calendar))
        ingest.take_file(Offer.of(Quotes.of_file(file, request.as_of), f"{FILE} {path.name}"), path)
    elif settings.source == IMPORT:
        kinds.append("feed")  # an update that is no longer tried has not recovered
    else:
        order = listings(turn.config, turn.workspace.sources, market.id, settings)
        answered, faults = ingest.ask_in_turn(order)
    if stored.night and stored.last_date:  # the gaps of a first load are history
        since, night = min(stored.night, stored.last_date), max(stored.night, request.as_of)
        if (night - since).days > RECENT_CLOSES:
            with session.write() as connection:
                report_old_gaps(connection, market, since, night, turn.config.prices.gap_sessions)

    def not_recovered(alert: Alert) -> str:
        failed = alert.detail.partition(_WENT_ON)[0]
        return "" if any(name in failed for name in answered) else "That source is no longer asked."

    if (faults or troubled) and not (request.history or is_earlier):
        found = {"source": f"{faults} {_WENT_ON} {' and '.join(answered)}."} if faults else {}
        with session.write() as connection:
            set_problems(connection, market.id, kinds, found, request.as_of, not_recovered)


def downloaded(workspace: Workspace, request: Request) -> set[str]:
    """The markets whose closes `refresh_closes` would ask a source for."""
    markets = workspace.config.markets if request.fetch and not request.prices else {}
    lists = price_lists(workspace.config) if request.fetch else {}
    fetched = {key for key, market in markets.items() if not market.path and market.source != IMPORT}
    return fetched | {key for key, entry in lists.items() if not entry.path}


def closes_needed(config: Config, market: SubjectPlan) -> dict[str, int]:
    """For each model, how many closes give a first forecast."""
    return {series.model: config.models[series.model].build().warmup + 1 for series in market.series}


@dataclass(frozen=True)
class Ingest(Turn):
    """Weighs and stores what a file or the sources offer one market or instrument."""

    is_earlier: bool  # than the latest night that was run

    def take_file(self, offer: Offer, path: Path) -> None:
        if not len(offer.dates):
            return
        prices, known = self.config.prices, self._known(offer)
        verdict = weigh(known, offer, prices.suspect_factor)
        if how := break_with_past(known, verdict, prices.source_tolerance, known.dates):
            raise _Disagreement(
                f"{path} disagrees with the stored closes, so it was not used: {how}. It may hold another "
                f"instrument. If it is right, load it with {command('import', self.plan.id, path)}."
            )
        self._store(verdict)

    def ask_in_turn(self, order: Sequence[Listing]) -> tuple[list[str], str]:
        """Ask until no close is missing. Returns the sources that answered, and the others' faults."""
        faults, used = [], []
        for rank, listing in enumerate(order):
            query = self._query(listing.symbol)
            is_past = self.is_earlier or self.request.history
            only_checking = is_past and self._is_complete(query)
            if only_checking or rank + 1 < len(order):
                query = replace(query, attempts=_FEWER_ATTEMPTS)
            try:
                self._take(listing, self._with_stand_ins(query, listing, order[rank + 1 :]), order[:rank])
            except FeedError as fault:
                # A source that keeps only the latest quote has nothing to say of stored days.
                if not (only_checking and isinstance(fault, NoRows)):
                    faults.append(str(fault))
                    continue
            used.append(listing.source.name)
            if rank + 1 < len(order) and self._is_complete(query):
                break
        if not used:
            raise FeedError(" ".join(faults))
        return used, " ".join(faults)

    def _query(self, symbol: str) -> Query:
        prices, as_of = self.config.prices, self.request.as_of
        # A long request is sometimes answered with one row, so ask for it all until there is enough.
        start = self._recent_start() or prices.history_start
        start = min(start, self.request.since or start, as_of)
        return Query(symbol, start, as_of, clock.now(), self.plan.settings.calendar, market=self.plan.id)

    def _with_stand_ins(self, query: Query, listing: Listing, fallbacks: Sequence[Listing]) -> Query:
        """Widen a query to the days that later sources have filled, on which this one has the last word."""
        if not fallbacks:
            return query
        with self.session.read() as connection:
            others = closes.first_days_of_others(connection, self.plan.id, listing.id, _STAND_IN_MEMORY)
        ids = {fallback.id for fallback in fallbacks}
        filled = [day - _WEEK for label, day in others.items() if label.partition(" ")[0] in ids]
        start = max(min(filled, default=query.start), self.config.prices.history_start)
        return replace(query, start=min(query.start, start))

    def _recent_start(self) -> date | None:
        """The first of the stored closes that are fetched again; None while a model lacks history."""
        again = self.config.prices.refetch_closes
        needed = max([1, *closes_needed(self.config, self.plan).values()])
        with self.session.read() as connection:
            known, _ = closes.latest_closes(connection, self.plan.id, max(needed, again), self.request.as_of)
        return known[-again:][0].item() if len(known) >= needed else None

    def _is_complete(self, query: Query) -> bool:
        recent = self._recent_start()
        if recent is None:
            return False
        # A first load is not sent on to the next source for the odd day that was missed years ago.
        is_first_load = not self.request.since and query.start <= self.config.prices.history_start
        first = recent if is_first_load else query.start
        with self.session.read() as connection:
            known = closes.read_known(connection, self.plan.id, first)
        due = replace(query, start=first).finished_sessions()
        return bool(np.isin(due, np.append(known.dates, known.settled)).all())

    def _take(self, listing: Listing, query: Query, preferred: Sequence[Listing]) -> None:
        offer = _offer(listing, query)
        if not len(offer.dates):
            return
        try:
            verdict = self._weigh(listing, offer, preferred)
        except _Disagreement:
            # It may have re-based while another source stood in, or be putting right a stretch of wrong
            # closes. Its own earlier closes would show either.
            if not (whole := self._whole_history(listing, query)):
                raise
            verdict = self._weigh(listing, whole, preferred)
        else:
            # Only the whole history tells a new basis from a correction that began before these days.
            reaches_back = verdict.rebasing or self._revises_first_day(verdict)
            if reaches_back and (whole := self._whole_history(listing, query)):
                verdict = self._weigh(listing, whole, preferred)
        self._store(verdict)

    def _revises_first_day(self, verdict: Verdict) -> bool:
        first = verdict.changes.only(verdict.changes.dates == verdict.offer.dates[0])
        return bool((np.abs(first.closes / first.previous - 1) > self.config.prices.source_tolerance).any())

    def _whole_history(self, listing: Listing, query: Query) -> Offer | None:
        """From the first close that this source gave; None if that would bring nothing more."""
        with self.session.read() as connection:
            rows = closes.read_with_sources(connection, self.plan.id)
        first = next((day for day, _, source in rows if source.partition(" ")[0] == listing.id), date.max)
        if first >= query.start:
            return None
        try:
            whole = _offer(listing, replace(query, start=first, attempts=1))
        except FeedError:
            return None
        return whole if len(whole.dates) and whole.dates[0] < np.datetime64(query.start) else None

    def _weigh(self, listing: Listing, offer: Offer, preferred: Sequence[Listing]) -> Verdict:
        prices, known = self.config.prices, self._known(offer)
        with self.session.read() as connection:
            rows = closes.read_with_sources(connection, self.plan.id, *known.dates[:1].tolist())
        days = np.array([row[0] for row in rows], "datetime64[D]")
        origins = np.array([row[2].partition(" ")[0] for row in rows], str)
        is_common, is_own = np.isin(days, offer.dates), origins == listing.id
        shared = set(origins[is_common].tolist()) - {BY_HAND}
        # The first source carries on what was loaded from files. A fallback only fills what is missing.
        loaded = set() if preferred else {FILE, IMPORT}
        kept = [FILE, IMPORT, *(source.id for source in preferred)] if preferred else []
        others = shared - {listing.id}
        verdict = weigh(
            known,
            offer,
            prices.suspect_factor,
            rescale=not others or listing.id in shared or bool(shared & loaded),
            protected=days[np.isin(origins, kept)],
        )
        lenient, must_agree = bool(others) and others <= loaded, others or (preferred and not shared)
        if is_own.any() and rows[np.flatnonzero(is_own)[-1]][2] != listing.label:
            must_agree, lenient = True, False  # the symbol has changed
        how = break_with_past(known, verdict, prices.source_tolerance, days[is_own])
        if must_agree and not how:
            how = disagreement(known, verdict, prices.source_tolerance, lenient=lenient)
        if how:
            raise _Disagreement(
                f"{listing.source.name}'s {listing.symbol} disagrees with the stored closes, so it "
                f"was not used: {how}. Check the symbol. If it is right, load its history with "
                f"{command('import', self.plan.id, 'FILE')}, or record a split with "
                f"{command('closes', 'split', self.plan.id, 'DATE', 'NEW:OLD')}."
            )
        return verdict

    def _known(self, offer: Offer) -> Known:
        with self.session.read() as connection:
            known = closes.read_known(connection, self.plan.id, offer.dates[0].item())
            if not self.is_earlier or self.request.history:
                return known
            revisions = closes.read_revisions(connection, self.plan.id)
        # That night's own copy of the closes must not bring back what a later night corrected.
        return replace(known, rejected=[*known.rejected, *((day, old) for day, old, *_ in revisions)])

    def _store(self, verdict: Verdict) -> None:
        if self.is_earlier and not self.request.history:
            verdict = replace(verdict, details=verdict.details.without_revisions())
        with self.session.write() as connection:
            store_verdict(connection, self.plan.id, verdict, self.request.as_of)


def _offer(listing: Listing, query: Query) -> Offer:
    return Offer.of(listing.source.closes(query), listing.label)
