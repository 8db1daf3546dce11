"""A simulated New York, and a simulated Sydney that follows its move of the night before."""

from datetime import date

import numpy as np
import pandas as pd

from varwatch.inputs import calendars

LAST = date(2024, 7, 31)


def with_ranges(returns, days, rng):
    closes = 1000 * np.exp(np.cumsum(returns))
    above, below = np.abs(rng.normal(0, 0.004, (2, len(closes)))) + 1e-3
    table = {"close": closes, "high": closes * (1 + above), "low": closes * (1 - below)}
    return pd.DataFrame(table, days.rename("date")).round(4)


def led_markets(count=1060, beta=0.7, moves=(), seed=3):
    """Sydney's prices and New York's. `moves` sets New York's log return on some days."""
    rng = np.random.default_rng(seed)
    days, their_days = (
        pd.DatetimeIndex(calendars.sessions(code, date(2010, 1, 1), LAST)[-length:])
        for code, length in (("XASX", count), ("XNYS", count + 20))
    )
    theirs = pd.Series(rng.normal(0, 0.01, len(their_days)), their_days)
    for day, move in dict(moves).items():
        theirs[day] = move
    # New York's closes from the date of Sydney's last one to the day before its next.
    level = theirs.cumsum().reindex(pd.date_range(their_days[0], LAST)).ffill()
    news = level.shift().reindex(days).diff().fillna(0)
    own = beta * news.to_numpy() + rng.normal(0, 0.005, count)
    return with_ranges(own, days, rng), with_ranges(theirs.to_numpy(), their_days, rng)
