"""Read an export as CSV and as a view, in one form."""

import io
import json
import re

import pandas as pd
import sqlalchemy as sa

from varwatch.queries.columns import ColumnType, columns_of
from varwatch.store.views import view_name


def comparable(table, what):
    """Each column as its declared type, which fails if it is not; gaps as None."""

    def convert(column):
        values = table[column.name].astype(object).where(table[column.name].notna(), None)
        if column.type in (ColumnType.DATE, ColumnType.TIME):
            return pd.to_datetime(values, utc=True, format="ISO8601").dt.as_unit("us")
        if column.name == "facts":
            return values.map(lambda text: text and json.dumps(json.loads(text)))
        if column.type == ColumnType.TEXT:
            assert all(value is None or isinstance(value, str) for value in values)
            return values
        numbers = values.astype(float)
        return numbers if column.type == ColumnType.NUMBER else numbers.astype("Int64")

    return pd.DataFrame({column.name: convert(column) for column in columns_of(what) if column.name in table})


def read_csv(site, what):
    table = pd.read_csv(io.StringIO(site.cli("export", what).out), dtype=str, keep_default_na=False)
    # Only the CSV guards text against spreadsheets.
    return comparable(table.map(lambda text: re.sub(r"(^|;)'(?=\s*[=+@-])", r"\1", text) or None), what)


def assert_view_agrees(site, what, csv):
    with site.workspace().database.read() as connection:
        found = connection.execute(sa.text(f"SELECT * FROM {view_name(what)}"))
        view = pd.DataFrame(found.all(), columns=list(found.keys()), dtype=object)
    assert list(view) == [name for name in csv if name in view]

    def ordered(table):  # a view's rows have no order
        keys = sorted(table, key=lambda name: table[name].dtype == float)
        return table.sort_values(keys, ignore_index=True)

    expected = ordered(csv[list(view)])
    pd.testing.assert_frame_equal(ordered(comparable(view, what)), expected, rtol=1e-14, atol=0, obj=what)
