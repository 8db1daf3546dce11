"""What varwatch has stored, for notebooks."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from varwatch.queries.columns import ColumnType, columns_of
from varwatch.queries.exports import ExportRequest
from varwatch.queries.tables import read_table
from varwatch.workspace import open_workspace

__all__ = ["read"]

_DTYPES = {
    ColumnType.TEXT: "string",
    ColumnType.INTEGER: "Int64",
    ColumnType.NUMBER: "float64",
    ColumnType.FLAG: "boolean",
    ColumnType.DATE: "datetime64[ns]",
    ColumnType.TIME: "datetime64[ns, UTC]",
}


def read(
    what: str,
    *,
    market: str | Sequence[str] | None = None,
    model: str | None = None,
    home: str | Path | None = None,
    config: str | Path | None = None,
    all_versions: bool = False,
) -> pd.DataFrame:
    """Read an export, such as "forecasts", with the rows and columns of `varwatch export`.

    `home` and `config` default to VARWATCH_HOME and VARWATCH_CONFIG, as on the command line, and
    VARWATCH_DATABASE_URL names a PostgreSQL database. A column has the same type whatever it holds.
    """
    request = ExportRequest(what, [market] if isinstance(market, str) else market, model, all_versions)
    workspace = open_workspace(Path(home) if home else None, Path(config) if config else None)
    workspace.require_database()
    rows = read_table(workspace, request).rows
    return pd.DataFrame(
        {
            column.name: pd.Series([row[place] for row in rows], dtype=_DTYPES[column.type])
            for place, column in enumerate(columns_of(what))
        }
    )
