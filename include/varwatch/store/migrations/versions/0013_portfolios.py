"""Add holdings, and what is computed from them."""

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    pass
