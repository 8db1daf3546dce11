"""Add what the first version of the SQL views reads: submitted rows as JSON, and the registers as a table."""

import json
import math
import struct
from datetime import date, timedelta

import sqlalchemy as sa
from alembic import op

from varwatch.store.migrations.building import create, stored_table

revision = "0014"
down_revision = "0013"

_AT_ONCE = 500


def upgrade() -> None:
    op.add_column("desk_deliveries", sa.Column("readable", sa.Text()))
    _write_rows_as_json()
    create.table(
        "cases",
        "market: text > markets, model: text, level: double, date: date, pnl_kind cause: text, "
        "pnl var excess times_var: double?, status: text, "
        "category explanation explained_by waiver_agreed_by: text?, waiver_agreed_on: date?, "
        "waiver_reason waiver_recorded_by: text?, found_on: date?, "
        "management_met_on: date?, management_met_by: text?, "
        "supervisor_met_on: date?, supervisor_met_by: text?, analysis_met_on: date?, analysis_met_by: text?, "
        "withdrawn_on: date?, withdrawal: text?",
        "market date model level pnl_kind",
    )


def _write_rows_as_json() -> None:
    connection, table, last = op.get_bind(), stored_table("desk_deliveries"), 0
    query = sa.select(*table.c["id", "figures", "rows"]).order_by(table.c.id).limit(_AT_ONCE)
    while found := connection.execute(query.where(table.c.id > last)).all():
        values = [{"number": number, "readable": _as_json(*rest)} for number, *rest in found]
        connection.execute(table.update().where(table.c.id == sa.bindparam("number")), values)
        last = found[-1].id


def _as_json(figures: str, packed: bytes) -> str:
    days = {
        str(date(1970, 1, 1) + timedelta(day)): [value if math.isfinite(value) else None for value in values]
        for day, *values in struct.iter_unpack(f"<{len(json.loads(figures)) + 1}d", packed)
    }
    return json.dumps(days, separators=(",", ":"))
