"""Keep dividends, highs and lows beside the closes."""

import sqlalchemy as sa
from alembic import op

from varwatch.store.migrations.building import create

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for figure in ("high", "low", "dividend"):
        op.add_column("closes", sa.Column(figure, sa.Double()))
    create.log("quote_revisions", "market", "figure: text, old new: double, source: text")
