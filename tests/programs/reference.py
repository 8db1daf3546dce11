"""Write docs/columns.md from the exports and the views: `python -m tests.programs.reference`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from varwatch.queries.columns import columns_of, summary_of
from varwatch.queries.exports import EXPORTS
from varwatch.store.database import Database
from varwatch.store.views import view_name

PAGE = Path(__file__).parents[2] / "docs" / "columns.md"
OPENING = """# The columns of the exports

<!-- Written by `python -m tests.programs.reference` from include/varwatch/queries/columns.toml. -->

Each table here is an export. You can read it as CSV, as JSON, as a DataFrame or as an SQL view: see
[Other programs](programs.md). A column marked † is worked out when it is read, so the view lacks it.
A value that does not exist is empty in CSV, and null elsewhere.

| Type | CSV and JSON | pandas | PostgreSQL | SQLite |
|---|---|---|---|---|
| text | Text | `string` | `text` | Text |
| integer | `250` | `Int64` | `integer` | Integer |
| number | `0.0123` | `float64` | `double precision` | Real |
| flag | `0` or `1` | `boolean` | `integer` | Integer |
| date | `2024-12-31` | `datetime64[ns]` | `date` | Text, as in CSV |
| time | ISO 8601, in UTC | `datetime64[ns, UTC]` | `timestamp`, in UTC | Text, in UTC |
"""


def write_reference(folder):
    lines = [OPENING]
    with Database(folder / "empty.db").read() as connection:
        for what in EXPORTS:
            stored = {column["name"] for column in sa.inspect(connection).get_columns(view_name(what))}
            lines += [f"## {what}\n", f"{summary_of(what)} The view is `{view_name(what)}`.\n"]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            for column in columns_of(what):
                mark = "" if column.name in stored else " †"
                lines.append(f"| `{column.name}`{mark} | {column.type} | {column.meaning} |")
            lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        PAGE.write_text(write_reference(Path(scratch)), "utf-8")
