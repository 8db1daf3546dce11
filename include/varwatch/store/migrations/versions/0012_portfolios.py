"""Add holdings, and what is computed from them."""

from varwatch.store.migrations.building import create

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    create.table(
        "instruments", "market: text > markets, price_list: text, stamp taken: text?, version: int", "market"
    )
    create.table(
        "holdings",
        "id: int, market: text > markets, submission_id: int > desk_deliveries, date: date, digest: text, "
        "net_assets: double?, lines: text, labels: bytes",
        index="market date",
    )
    create.table("held_ids", "market: text > markets, instrument: text, last_date: date", "market instrument")
    create.daily(
        "portfolio_days",
        "eve holdings_date: date, net_assets gross: double, pnl: double?, history: int, unpriced: json, "
        "reference: json?, carried: json",
        "market",
    )
