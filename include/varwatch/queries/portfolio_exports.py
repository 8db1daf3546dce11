"""The rows of the exports that only portfolios have."""

from collections.abc import Iterator

import sqlalchemy as sa

from varwatch.store import desks, holdings, portfolio_days

HOLDINGS_COLUMNS = "date,instrument,quantity,value,net_assets,file,sha256,received_at,status,counts"
DAY_COLUMNS = "date,holdings_date,net_assets,gross,pnl,unpriced_share,unpriced"


def day_rows(connection: sa.Connection, portfolio: str) -> Iterator[tuple[object, ...]]:
    for day in portfolio_days.read_days(connection, portfolio):
        named = "; ".join(map(str, day.unpriced))
        yield day.date, day.holdings_date, day.net_assets, day.gross, day.pnl, day.unpriced_share, named


def holdings_rows(connection: sa.Connection, portfolio: str) -> Iterator[tuple[object, ...]]:
    """Every line that was ever submitted, and whether it is the one that counts for its date."""
    submitted = holdings.list_submitted(connection, portfolio)
    standing = holdings.standing(submitted)
    files = {sent.id: sent for sent in desks.list_submissions(connection, portfolio)} if submitted else {}
    for sent in submitted:
        (lines,), origin = holdings.read_holdings(connection, [sent.id]), files[sent.submission_id]
        common = lines.net_assets, sent.file, origin.sha256, origin.received_at, sent.status
        for line in zip(lines.ids, lines.quantities.tolist(), lines.values.tolist(), strict=True):
            yield sent.date, *line, *common, int(standing.get(sent.date) is sent)
