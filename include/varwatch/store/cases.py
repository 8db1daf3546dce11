"""A copy of the registers, since SQL cannot add up the journal: for the views, and to find what is open."""

from collections.abc import Iterable
from datetime import date

import sqlalchemy as sa

from varwatch.domain.record import Entry
from varwatch.store.prepared import of_each
from varwatch.store.schema import cases
from varwatch.supervision.register import read_cases

_COLUMNS = cases.c.keys()
_DELETE = cases.delete().where(cases.c.market == sa.bindparam("of"), cases.c.date >= sa.bindparam("since"))
_IS_UNMET = sa.or_(*(column.is_(None) for column in cases.c if column.name.endswith("_met_on")))
# The days on which time alone may yet change something: a deadline runs, or a figure is missing or gone.
UNSETTLED_DAYS = sa.select(*cases.c["market", "date"]).where(
    of_each(cases.c.market),
    (cases.c.found_on.is_not(None) & _IS_UNMET)
    | (cases.c.pnl + cases.c.var).is_(None)
    | cases.c.withdrawn_on.is_not(None),
)


def replace_cases(connection: sa.Connection, market: str, since: date, entries: Iterable[Entry]) -> None:
    """`entries` are all those of the subject's register about the days from `since` on."""
    found = [case.to_row(_COLUMNS) | {"market": market} for case in read_cases(entries)]
    connection.execute(_DELETE, {"of": market, "since": since})
    if found:
        connection.execute(
            cases.insert(), [{k: None if v == "" else v for k, v in row.items()} for row in found]
        )
