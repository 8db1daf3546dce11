"""Keep each subject's parent and its official VaR."""

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    pass
