"""Add the overnight outlook. It is derived, so the next run fills it for the whole history."""

from varwatch.store.migrations.building import create

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    create.daily("overnight", "chance var chance_without_news news: double")
    create.table(
        "overnight_states", "series_id: int > series, evening: date, days: int, state: json", "series_id"
    )
