"""Add the overnight outlook. It is derived, so the next run fills it for the whole history."""

import sqlalchemy as sa
from alembic import op

from varwatch.store.migrations.building import create

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("portfolio_days", sa.Column("by_calendar", sa.JSON(none_as_null=True)))
    create.daily("overnight", "chance var chance_without_news news: double")
    create.table(
        "overnight_states", "series_id: int > series, evening: date, days: int, state: json", "series_id"
    )
