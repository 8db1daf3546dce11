"""Tell of the stored rows that a correction has not reached. Only a person may take a row out."""

from collections.abc import Sequence
from datetime import date, datetime

import sqlalchemy as sa

from varwatch.actions.held import overtake
from varwatch.domain.held import InputStatus
from varwatch.inputs.submissions.rows import Rows, among, changes, covers, join
from varwatch.inputs.submissions.screening import taken_back
from varwatch.queries.desks import restatements
from varwatch.store import desks
from varwatch.store.desks import StoredFile
from varwatch.store.problems import notice
from varwatch.support.formatting import command, first_few, plural


def follow_new_version(
    connection: sa.Connection, desk: str, versions: Sequence[int], now: Rows, added: Rows, day: date
) -> None:
    """Name the days that a file no longer has but that still count. Those that only waited are let go."""
    earlier = desks.list_submissions(connection, desk, (InputStatus.HELD, *desks.COUNTING), files=versions)
    if not len(now) or not len(gone := taken_back(join([each.rows for each in earlier]), now, added)):
        return
    held = [each for each in earlier if each.status == InputStatus.HELD]
    overtake(connection, [each.as_held() for each in held if among(each.rows.dates, gone).all()])
    counted = join([each.rows for each in earlier if each.status != InputStatus.HELD])
    current = desks.read_history(connection, desk, since=gone[0].item()).rows
    if dropped := gone[among(gone, counted.dates) & among(gone, current.dates)].tolist():
        # A wrong date may fall on a real day, whose own figures must not go with it.
        overwrote = changes([each.rows for each in desks.submissions_of_day(connection, desk, dropped[0])])
        only = ("--file", earlier[0].file) if overwrote else ()
        remove = command("desks", "remove", desk, dropped[0], *only, "--reason", "TEXT")
        text = (
            f"{earlier[0].file} no longer has {first_few(list(map(str, dropped)))}, but the figures that it "
            f"gave still count. If the date was wrong, take the row out with {remove}, or send that day's "
            "right figures."
        )
        notice(connection, desk, f"dropped:{dropped[-1]}:{len(dropped)}", day, text, once=True)


def tell_of_archived(
    connection: sa.Connection,
    entry: str,
    archived: Sequence[StoredFile],
    read_again: datetime | None,
    day: date,
) -> None:
    """Say which days new settings have not reached, unless they changed nothing in the other files.

    `read_again` is when the files that are still there were read again, if there are any.
    """
    ids, left, differs = {file.id for file in archived}, [], read_again is None
    for desk in desks.list_desks(connection, [entry]):
        found = desks.list_submissions(connection, desk, desks.COUNTING)
        fresh = join([each.rows for each in found if each.file_id not in ids])
        left += [
            each for each in found if each.file_id in ids and not covers(fresh, each.rows, each.rows.figures)
        ]
        if read_again and not differs:
            differs = any(figure.recorded_at >= read_again for figure in restatements(connection, desk))
    if left and differs:
        dates, names = (
            join([each.rows for each in left]).dates,
            list(dict.fromkeys(each.file for each in left)),
        )
        text = (
            f"The settings for reading have changed, but {plural(len(names), 'earlier file')} could not "
            f"be read again, being archived or overwritten: {first_few(names)}. The figures of "
            f"{plural(len(dates), 'day')} from {dates[0]} to {dates[-1]} stand as they were first read. "
            "If the change holds for them too, put those files back in the folder."
        )
        notice(connection, entry, "unsuited", day, text)
