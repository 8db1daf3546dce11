"""Add the daily use of limits. It is derived, so the next run fills it."""

from varwatch.store.migrations.building import create

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    create.table(
        "limit_use",
        "market: text > markets, name: text, date: date, value allowed used: double, days_over: int, "
        "measure: text, standing near: double",
        "market name date",
    )
