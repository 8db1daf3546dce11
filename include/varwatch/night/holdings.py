"""Screen and store the holdings that a portfolio's files offer, and tell of restatements."""

from bisect import bisect_right, insort
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import sqlalchemy as sa

from varwatch.actions.held import overtake
from varwatch.domain.held import InputStatus
from varwatch.domain.holdings import Holdings
from varwatch.domain.progress import ChangedDays
from varwatch.inputs.submissions import holdings as offers
from varwatch.inputs.submissions.holdings import HoldingsOffer
from varwatch.inputs.submissions.reading import WHOLE, Reading
from varwatch.night.submissions import Arrival
from varwatch.night.turn import Turn
from varwatch.store import desks, holdings, progress, subjects
from varwatch.store.desks import NewSubmission
from varwatch.store.problems import notice
from varwatch.support import clock
from varwatch.support.formatting import command, first_few


class HoldingsIntake:
    """What `receive` needs in order to take in a portfolio's files."""

    def __init__(self, turn: Turn, _connection: sa.Connection) -> None:
        self._turn, self._id = turn, turn.plan.id
        self.path, self.key = turn.plan.portfolio.path, offers.reading_key(turn.plan.portfolio)

    def read(self, path: Path, _open_line: str) -> Reading:
        return offers.read(path, self._turn.plan.portfolio)

    def identify(self, found: Reading, _path: Path) -> Reading:
        return found

    def store(self, batch: list[Arrival]) -> None:
        with self._turn.session.write() as connection:
            for arrival in batch:
                arrival.file.was_used |= bool(arrival.offers)
            desks.save_files(connection, self._id, (arrival.file for arrival in batch))
            restated = [
                text for arrival in batch if arrival.offers for text in self._take(connection, arrival)
            ]
            # A first load is history, whatever its files say of each other.
            if restated and subjects.get_subject(connection, self._id).last_date:
                listing = command("export", "holdings", "--market", self._id)
                text = f"{first_few(restated, ' ', 'dates were restated.')} See {listing}."
                notice(connection, self._id, "redelivered", self._turn.request.as_of, text)

    def _take(self, connection: sa.Connection, arrival: Arrival) -> list[str]:
        """Store the file's holdings that are news. Returns a sentence for each date that they restate."""
        offer, file = arrival.offers[WHOLE], arrival.file
        assert isinstance(offer, HoldingsOffer)
        submitted = holdings.list_submitted(connection, self._id)
        standing = holdings.standing(submitted)
        others = holdings.standing([sent for sent in submitted if sent.file_id != file.id])
        doubted = {
            (sent.date, sent.digest)
            for sent in submitted
            if sent.status in (InputStatus.HELD, InputStatus.REJECTED, InputStatus.REMOVED)
        }
        waiting = {sent.date for sent in submitted if sent.status == InputStatus.HELD}
        by_reason: dict[str, list[Holdings]] = {}
        restated, dates, used = [], list(others), dict[date, Holdings]()

        def stored(day: date) -> Holdings:
            return holdings.read_holdings(connection, [(others.get(day) or standing[day]).id])[0]

        for sent in offer.holdings:
            digest, old = holdings.digest(sent), standing.get(sent.date)
            is_same = old is not None and old.digest == digest
            # Holdings that are sent again after doubtful ones must outrank them.
            if (sent.date, digest) in doubted or (is_same and not arrival.again and sent.date not in waiting):
                continue
            eve = dates[place - 1] if (place := bisect_right(dates, sent.date)) else None
            reason = "" if is_same else offers.doubt(sent, (used.get(eve) or stored(eve)) if eve else None)
            by_reason.setdefault(reason, []).append(sent)
            if not reason:
                insort(dates, sent.date)
                used[sent.date] = sent
                if old and not is_same and old.file_id <= file.id:
                    changes = first_few(offers.describe_changes(stored(sent.date), sent), "; ")
                    restated.append(
                        f"{file.name} restates the holdings of {sent.date} in {old.file}: {changes}."
                    )
        if arrival.again and by_reason.keys() <= {""}:
            desks.replace_readings(connection, self._id, [file.id])
        self._save(connection, arrival, by_reason, min(standing, default=date.max))
        return restated

    def _save(
        self, connection: sa.Connection, arrival: Arrival, by_reason: dict[str, list[Holdings]], began: date
    ) -> None:
        used: Sequence[Holdings] = by_reason.get("", ())
        dates = {sent.date for sent in used}
        overtake(
            connection, [held for held in desks.list_held(connection, self._id) if dates >= set(held.days)]
        )
        for reason, sent in by_reason.items():
            new = NewSubmission(self._id, arrival.file, HoldingsOffer.of(sent), reason)
            desks.add_submissions(connection, [new], clock.timestamp())
            holdings.add_holdings(connection, self._id, desks.last_submission(connection, self._id), sent)
        if dates:
            news = min((day for day in dates if day >= began), default=None)
            progress.note_change(connection, self._id, ChangedDays(min(dates), news))
