"""Take in the files of a desk, a book or a portfolio: each content once, in the order in which they came."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa

from varwatch.alerts.problems import Problem
from varwatch.alerts.record import Alert
from varwatch.config.plan import SubjectPlan
from varwatch.errors import InputError
from varwatch.inputs.submissions import drop, reading
from varwatch.inputs.submissions.drop import Listed
from varwatch.inputs.submissions.reading import WHOLE, Reading
from varwatch.night.corrections import tell_of_archived
from varwatch.night.submissions import Arrival, BookIds, store_arrivals
from varwatch.night.turn import Turn
from varwatch.store import alerts, desks, subjects
from varwatch.store.desks import StoredFile
from varwatch.store.problems import set_problems
from varwatch.support import clock
from varwatch.support.formatting import first_few, plural

_FILES_COMPARED, _VERSIONS_COMPARED = 1000, 30
_LEFT_OUT = "not "  # before the key of the settings that an archived file could not be read with
_OFFERS_AT_ONCE, _ROWS_AT_ONCE = 50_000, 1_000_000  # bound the memory and the length of a transaction


@dataclass
class _Survey:
    """A drop's files, set against those seen before."""

    present: dict[str, StoredFile] = field(default_factory=dict)  # by name
    to_read: list[tuple[Listed, StoredFile, drop.FileContent]] = field(default_factory=list)
    touched: list[StoredFile] = field(default_factory=list)  # nothing to read, but seen otherwise
    unopened: list[str] = field(default_factory=list)
    under_way: list[str] = field(default_factory=list)


class Intake(Protocol):
    """How one kind of subject reads its files and stores what they offer."""

    path: Path
    key: str  # changes with anything that could make a file read differently

    def read(self, path: Path, open_line: str, /) -> Reading: ...
    def identify(self, found: Reading, path: Path, /) -> Reading: ...
    def store(self, batch: list[Arrival], /) -> None: ...


class _DeskIntake:
    def __init__(self, turn: Turn, connection: sa.Connection) -> None:
        self._turn, self._ids = turn, BookIds(turn.config, connection, turn.plan)
        self.path, self.key = (
            turn.plan.desk.path,
            reading.reading_key(turn.plan.desk, self._ids.taken, turn.plan.amount_columns),
        )

    def read(self, path: Path, open_line: str) -> Reading:
        return reading.read(path, self._turn.plan.desk, open_line, self._turn.plan.amount_columns)

    def identify(self, found: Reading, path: Path) -> Reading:
        return self._ids.identify(found, path)

    def store(self, batch: list[Arrival]) -> None:
        store_arrivals(self._turn.session, self._turn.plan, batch, self._ids, self._turn.request.as_of)


def receive(turn: Turn, intake_of: Callable[[Turn, sa.Connection], Intake] = _DeskIntake) -> None:
    """Store what is new. One bad file holds up no other: InputError names the bad ones at the end."""
    session, entry, day = turn.session, turn.plan, turn.request.as_of
    if not turn.request.fetch:
        return
    with session.read() as connection:
        intake = intake_of(turn, connection)
        stored = desks.get_desk(connection, entry.id)
        known = desks.list_files(connection, entry.id)
        troubled = alerts.open_problems(connection, entry.id, ["arriving", "feed"])
    key, listed = intake.key, drop.list_files(intake.path)
    if not (listed or intake.path.is_dir() or any(file.name == intake.path.name for file in known)):
        raise InputError(f"{intake.path}: cannot read the file: No such file or directory.")
    survey = _survey(listed, known, key)
    path = drop.storable(str(intake.path.absolute()))
    is_as_stored = stored and (stored.entry, stored.name, stored.path) == (entry.id, entry.name, path)
    if survey.touched or not is_as_stored:
        with session.write() as connection:
            if not stored:  # a renamed entry's first load is history only as far as its old name had come
                contents = [content.sha256 for _, _, content in survey.to_read[-_FILES_COMPARED:]]
                reached = desks.last_day_under_another_name(connection, path, contents, turn.workspace.plan)
                subjects.update_subject(connection, entry.id, history_until=reached)
            desks.save_desk(connection, entry.id, entry=entry.id, name=entry.name, path=path)
            desks.save_files(connection, entry.id, survey.touched)
    # Under other settings, an archived file would have read otherwise too.
    present = {file.id for file in survey.present.values()}
    stale = [file for file in known if file.was_used and file.read_with not in (key, _LEFT_OUT + key)]
    archived = [file for file in stale if file.id not in present]
    has_new_settings, began = any(file.read_with for file in stale), clock.timestamp()
    for batch in _read_in_batches(survey, known, intake):
        intake.store(batch)
    if archived and has_new_settings:
        with session.write() as connection:
            tell_of_archived(connection, entry.id, archived, began if stale != archived else None, day)
            marked = (replace(file, read_with=_LEFT_OUT + key) for file in archived)
            desks.save_files(connection, entry.id, marked)
    problems = [*survey.unopened, *_problems(survey.present, known, entry)]
    if survey.under_way or troubled:
        unmended = partial(_unmended, survey, known)
        # An update that succeeds only because a bad file no longer counts has not recovered.
        is_dropped = not problems and any(unmended(alert) for alert in troubled if alert.topic == "feed")
        kinds = ["arriving", "feed"] if is_dropped else ["arriving"]
        with session.write() as connection:
            set_problems(connection, entry.id, kinds, _arriving(survey.under_way), day, unmended)
    if problems:
        raise InputError(first_few(problems, " ", "cannot be used either."))


def _survey(listed: list[Listed], known: list[StoredFile], key: str) -> _Survey:
    survey = _Survey()
    by_name = {stored_file.seen_as: stored_file for stored_file in known}
    unsure = []
    for file in listed:
        seen = by_name.get(file.label)
        if seen and seen.stamp == file.stamp and seen.read_with == key:
            survey.present[file.label] = seen
            continue
        try:
            content = drop.inspect(file)
        except InputError as error:
            survey.unopened.append(str(error))
            continue
        if seen and seen.sha256 == content.sha256:
            survey.present[file.label] = seen
        unsure.append((file, content))

    # Moving a file keeps its time, while sending it again does not.
    in_place = {stored_file.id for stored_file in survey.present.values()}
    moved = {
        (stored_file.sha256, stored_file.modified): stored_file
        for stored_file in known
        if stored_file.id not in in_place
    }
    # An archived file that was asked for keeps its place in the order, however it is brought back.
    asked_for = {
        (left.name, left.sha256): left for left in moved.values() if left.read_with == _LEFT_OUT + key
    }
    for file, content in unsure:
        stored = survey.present.get(file.label) or moved.pop((content.sha256, file.modified), None)
        stored = stored or asked_for.pop((file.label, content.sha256), None)
        # An old version that is put back counts as new.
        if stored is None or (stored.name == file.label and stored.seen_as is None):
            stored = StoredFile(0, file.label, content.sha256)
        former = by_name.get(file.label)
        if former and former is not stored and former.seen_as == file.label:
            former.seen_as = None
            survey.touched.append(former)
        stored.seen_as, stored.modified = file.label, file.modified
        survey.present[file.label] = stored
        if stored.read_with == key:
            stored.stamp = file.lasting_stamp
            survey.touched.append(stored)
        else:
            survey.to_read.append((file, stored, content))
    survey.to_read.sort(key=lambda each: (not each[1].id, each[1].id))  # a file read again keeps its place
    return survey


def _read_in_batches(survey: _Survey, known: list[StoredFile], intake: Intake) -> Iterator[list[Arrival]]:
    batch: list[Arrival] = []
    offers = rows = 0
    versions: dict[str, list[int]] = {}
    for earlier in known:
        versions.setdefault(earlier.name, []).append(earlier.id)
    for file, stored, content in survey.to_read:
        found = intake.read(file.path, content.open_line)
        refusal = found.problems.get(WHOLE) if not found.offers else None
        if file.has_changed() or (refusal and drop.looks_unfinished(file, content, refusal)):
            survey.under_way.append(file.label)
            del survey.present[file.label]
            continue
        # What is read again comes first and is stored apart, so that new files are compared with the result.
        is_full = offers >= _OFFERS_AT_ONCE or rows >= _ROWS_AT_ONCE
        if batch and (is_full or batch[0].again != bool(stored.id)):
            yield batch
            batch, offers, rows = [], 0, 0
        if stored.was_used and found.problems and not found.offers:  # new settings suit none of its desks
            found = reading.Reading({}, {WHOLE: next(iter(found.problems.values()))})
        found = intake.identify(found, file.path)
        stored.stamp, stored.read_with = file.lasting_stamp, intake.key
        stored.problems = {name: drop.storable(text) for name, text in found.problems.items()}
        earlier_versions = [] if stored.id else versions.get(stored.name, [])[-_VERSIONS_COMPARED:]
        batch.append(Arrival(stored, found.offers, bool(stored.id), earlier_versions))
        offers += len(found.offers)
        rows += sum(len(sent.rows) for sent in found.offers.values())
    if batch:
        yield batch


def _arriving(names: list[str]) -> dict[str, Problem]:
    text = f"{plural(len(names), 'file')} seemed to be still arriving, and will be read by the next run"
    return {"arriving": Problem(f"{text}: {first_few(names)}.", fault="")} if names else {}


def _unmended(survey: _Survey, known: list[StoredFile], alert: Alert) -> str:
    """Why the files that an alert names have not recovered; "" if they have now been read."""
    if named := [file for name, file in survey.present.items() if name in alert.detail]:
        return "The file still has rows that are not used." if any(file.problems for file in named) else ""
    was_bad = any(file.problems and file.name in alert.detail for file in known)
    return "The file is gone, or has not been read." if was_bad or alert.topic == "arriving" else ""


def _problems(present: dict[str, StoredFile], known: list[StoredFile], entry: SubjectPlan) -> list[str]:
    """Why submissions in the drop cannot be used. Notes, logs and the like are no submissions."""
    if not any(file.problems for file in present.values()):
        return []
    used = {
        Path(file.name).suffix.lower()
        for file in (*known, *present.values())
        if file.sha256 and file.was_used
    }
    latest = max(file.id for file in present.values() if file.was_used or file.problems)
    return [
        problem
        for name, file in sorted(present.items())
        if not used or len(present) == 1 or Path(name).suffix.lower() in used | drop.TABLE_SUFFIXES
        # An old file that new settings do not suit has given its figures already.
        if not file.was_used or file.id == latest or WHOLE not in file.problems
        for desk, problem in file.problems.items()
        if desk == WHOLE or not entry.desk.excludes(reading.desk_id(entry.id, desk), desk)
    ]
