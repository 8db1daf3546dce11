"""Keep dividends, highs and lows beside the closes."""

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    pass
