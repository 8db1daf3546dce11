"""Keep each subject's parent and its official VaR."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("markets", sa.Column("parent", sa.Text()))
    op.add_column("desks", sa.Column("parent_name", sa.Text()))
    op.add_column("desks", sa.Column("parent_named_on", sa.Date()))
    for column in ("begun", "official_from", "official_until"):
        op.add_column("series", sa.Column(column, sa.Date()))
    op.add_column("series", sa.Column("designated", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.execute(
        "UPDATE series SET begun = (SELECT min(date) FROM forecasts WHERE series_id = series.id) "
        """WHERE definition LIKE '{"kind": "desk"%'"""
    )
    # A column that was dropped earlier may count for the days that today's columns lack. The next run sees.
    op.execute("UPDATE series SET official_from = begun WHERE NOT active")
    op.execute(
        "UPDATE series SET official_from = coalesce(begun, '0001-01-01') WHERE active AND position = "
        "(SELECT min(position) FROM series other "
        "WHERE other.active AND other.market = series.market AND other.level = series.level)"
    )
