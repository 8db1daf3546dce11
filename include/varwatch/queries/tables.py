"""The exports with typed values, for programs: whole, or a page at a time."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import dropwhile, islice

from varwatch.errors import InputError
from varwatch.queries.columns import columns_of
from varwatch.queries.exports import EXPORTS, ExportRequest, Row, open_export
from varwatch.workspace import Workspace


@dataclass(frozen=True)
class TablePage:
    rows: list[list[object]]
    cursor: str | None  # where the next page starts, if there is one


def read_table(
    workspace: Workspace,
    request: ExportRequest,
    *,
    since: date | None = None,
    cursor: str | None = None,
    size: int | None = None,
) -> TablePage:
    """Read an export's rows, or those dated from `since` on.

    A cursor names a subject and a row of it, so a late page does not read the subjects before it.
    """
    columns, first, skip = columns_of(request.what), *_parse(cursor)
    rows: list[list[object]] = []
    if since and "date" not in EXPORTS[request.what].columns:
        raise InputError(f"The rows of {request.what} have no date, so `since` cannot narrow them.")
    with open_export(workspace, request) as parts:
        if first is not None and first not in parts:
            raise InputError(
                "The cursor is not of this list, or its subject has gone. Start again without it."
            )
        for part in dropwhile(lambda part: first not in (None, part), parts):
            for place, row in islice(enumerate(parts[part]()), skip if part == first else 0, None):
                if since and not _is_from(since, request.what, row):
                    continue
                if len(rows) == size:
                    return TablePage(rows, f"{place}:{part}")
                rows.append([column.plain(value) for column, value in zip(columns, row, strict=True)])
    return TablePage(rows, None)


def _parse(cursor: str | None) -> tuple[str | None, int]:
    if not cursor:
        return None, 0
    if not (found := re.fullmatch(r"([0-9]{1,15}):(.*)", cursor)):
        raise InputError("The cursor is not one that a page gave. Follow the address in `next`.")
    return found[2], int(found[1])


def _is_from(since: date, what: str, row: Row) -> bool:
    day = row[EXPORTS[what].columns.index("date")]
    return isinstance(day, date) and day >= since
