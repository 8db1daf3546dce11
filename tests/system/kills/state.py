"""Every row that a site has stored and every mail that it has sent, in a form that its twin must match."""

import re
from bisect import bisect_right
from itertools import groupby, zip_longest

import sqlalchemy as sa

from tests.mail_server import body
from varwatch.domain.record import Action
from varwatch.store.schema import metadata

# Times, and what follows from them or from ids. A message's text is compared as the server received it.
_UNLIKE = {"stamp", "modified", "read_with", "path", "payload"}
_UNLIKE |= {"attempts"}  # a second run tries a deferred recipient again, and words its refusal otherwise
_ALL_REFUSED = re.compile(r"The mail server \S+ refused every recipient \(\S+ (.*?)\)\.")
_NO_FOREIGN_KEY = {"series.successor": "series"}


class State:
    """PostgreSQL does not reuse the ids of a transaction that was cut off, so ids are replaced by ranks."""

    def __init__(self, site):
        self._own_folder, self._ranks, self.tables = str(site.folder), {}, {}
        with site.workspace().database.read() as connection:
            for table in metadata.sorted_tables:
                query = sa.select(*filter(_is_compared, table.c)).order_by(*table.primary_key)
                rows = connection.execute(query).all()
                if "id" in table.c and isinstance(table.c.id.type, sa.Integer):
                    self._ranks[table.name] = {row.id: rank for rank, row in enumerate(rows, 1)}
                self.tables[table.name] = rows
            layout, self.database = _layout(connection), _name(connection.dialect)
        self._told = [entry.id for entry in self.tables["journal"] if not _is_about_mail(entry)]
        for name, rows in self.tables.items():
            columns = zip(
                filter(_is_compared, metadata.tables[name].c), zip(*rows, strict=True), strict=False
            )
            self.tables[name] = list(zip(*(self._values(*each) for each in columns), strict=True))
        # A run that is killed after its last commit has recorded its night, and so does the next.
        self.tables["nights"] = [night for night, _ in groupby(row[1:] for row in self.tables["nights"])]
        self.tables["layout"] = layout

    def differences(self, tables):
        """The first pair of rows that differ in each table: this site's, then the other's."""
        pairs = {name: zip_longest(self.tables[name], rows) for name, rows in tables.items()}
        unlike = {name: [pair for pair in rows if pair[0] != pair[1]] for name, rows in pairs.items()}
        return {name: rows[0] for name, rows in unlike.items() if rows}

    def mail(self, recipient, message):
        return recipient, message["Subject"], self._text(body(message))

    def _values(self, column, values):
        if str(column) == "cursors.position":
            return [bisect_right(self._told, value) for value in values]
        if str(column) == "messages.calls_to_act":
            return [value and [self._ranks["alerts"][number] for number in value] for value in values]
        if str(column) in ("journal.facts", "cursors.scope"):
            return [value and value | self._ids_within(value) for value in values]
        owner = _NO_FOREIGN_KEY.get(str(column), column.table.name if column.name == "id" else None)
        owner = next((key.column.table.name for key in column.foreign_keys), owner)
        if owner in self._ranks:
            return [value and self._ranks[owner][value] for value in values]
        if isinstance(column.type, sa.Text):
            return [value and self._text(value) for value in values]
        return values

    def _ids_within(self, value):
        """An acknowledgement names the last entry that it covers, and a cursor the series it warned of."""
        if "covers" in value:
            return {"covers": self._ranks["journal"][value["covers"]]}
        if "warned" in value:
            return {"warned": [[self._ranks["series"][series], *rest] for series, *rest in value["warned"]]}
        return {}

    def _text(self, text):
        def rank(number):
            return str(self._ranks["alerts"][int(number[0])])

        text = re.sub(r"(?:#|alerts ack )\d+(?: \d+)*", lambda found: re.sub(r"\d+", rank, found[0]), text)
        text = re.sub(r"(Event |events/|events [a-z]+ |--seen )\d+", r"\1", text)  # positions in the journal
        return _ALL_REFUSED.sub(r"\1", text).replace(self._own_folder, "")


def _layout(connection):
    """The names of the tables, views, indexes and triggers, which migrations change."""
    query = "SELECT name FROM sqlite_master"
    if connection.dialect.name == "postgresql":
        query = """SELECT relname FROM pg_class WHERE relnamespace = current_schema()::regnamespace
            UNION ALL SELECT tgname FROM pg_trigger WHERE NOT tgisinternal"""
    return sorted(connection.scalars(sa.text(query)))


def _name(dialect):
    return "SQLite" if dialect.name == "sqlite" else f"PostgreSQL {dialect.server_version_info[0]}"


def _is_about_mail(entry):
    """Such entries are written just beyond the cursors, and a second run steps over them in silence."""
    return entry.action in (Action.REPORTED, Action.ESCALATED) or entry.rule == "delivery"


def _is_compared(column):
    return not (isinstance(column.type, sa.DateTime) or column.name in _UNLIKE)
