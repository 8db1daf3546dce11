"""A copy of the registers for the SQL views, since SQL cannot add up the journal. varwatch never reads it."""

from collections.abc import Iterable
from datetime import date

import sqlalchemy as sa

from varwatch.domain.record import Entry
from varwatch.store.schema import cases
from varwatch.supervision.register import read_cases

_COLUMNS = cases.c.keys()
_DELETE = cases.delete().where(cases.c.market == sa.bindparam("of"), cases.c.date >= sa.bindparam("since"))


def replace_cases(connection: sa.Connection, market: str, since: date, entries: Iterable[Entry]) -> None:
    """`entries` are all those of the subject's register about the days from `since` on."""
    found = [case.to_row(_COLUMNS) | {"market": market} for case in read_cases(entries)]
    connection.execute(_DELETE, {"of": market, "since": since})
    if found:
        connection.execute(
            cases.insert(), [{k: None if v == "" else v for k, v in row.items()} for row in found]
        )
