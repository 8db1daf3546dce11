"""How loud the defaults are on real closes: series in `act`, and mails by kind.

Takes a folder of <market>.csv, and a home in which to keep the database between runs.
"""

import argparse
import email
import os
import shutil
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from varwatch.alerts.attention import ACT
from varwatch.night.replay import mail_volumes, replay
from varwatch.night.run import finish_night, run_all_subjects
from varwatch.night.turn import Request
from varwatch.store import judged, subjects
from varwatch.workspace import Workspace, open_workspace

FIRST, LAST = date(2005, 1, 1), date(2024, 12, 31)
PERIODS = {
    "Lehman": ("2008-09-15", "2008-10-31"),
    "Euro crisis": ("2011-08-01", "2011-09-30"),
    "China's devaluation": ("2015-08-17", "2015-09-30"),
    "Volatility spike": ("2018-02-01", "2018-02-28"),
    "Pandemic": ("2020-02-20", "2020-03-31"),
    "Yen carry trade": ("2024-08-01", "2024-08-31"),
    "Calm of 2012": ("2012-08-01", "2012-10-31"),
    "Calm of 2017": ("2017-07-01", "2017-09-30"),
    "Calm of 2021": ("2021-02-01", "2021-04-30"),
}


def run_night(workspace: Workspace, closes: Path, day: date) -> None:
    if failures := run_all_subjects(workspace, Request(day, closes)):
        raise SystemExit(str(failures))
    finish_night(workspace, day)


def in_act(workspace: Workspace) -> pd.DataFrame:
    """A row for each weekday, and a column for each market and model."""
    nights, columns = pd.bdate_range(FIRST, LAST), {}
    with workspace.database.read() as connection:
        for stored_series in subjects.list_series(connection):
            changes = {
                pd.Timestamp(each.since): each.state
                for each in judged.read_attention(connection, stored_series.id)
            }
            columns[stored_series.market, stored_series.model] = (
                pd.Series(changes).reindex(nights, method="ffill") == ACT
            )
    return pd.DataFrame(columns)


def mails_of_a_calm_quarter(home: Path, closes: Path) -> Counter[str]:
    """February to April 2021, really run night by night."""
    shutil.rmtree(home, ignore_errors=True)
    workspace = open_workspace(home, environment={})
    run_night(workspace, closes, date(2021, 1, 29))
    before = set(home.glob("mail/*.eml"))
    for night in pd.bdate_range("2021-02-01", "2021-04-30"):
        run_night(workspace, closes, night.date())
    written = set(home.glob("mail/*.eml")) - before
    return Counter(email.message_from_bytes(path.read_bytes())["X-Varwatch-Kind"] for path in written)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("closes", type=Path)
    parser.add_argument("--home", type=Path, default=Path("test-output/attention"))
    parser.add_argument("--no-nights", action="store_true", help="leave out the quarter run night by night")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    workspace = open_workspace(options.home / "all", environment={})
    run_night(workspace, options.closes, LAST)
    acting = in_act(workspace)
    found = [
        replayed
        for market in replay(workspace, list(workspace.plan.values()), FIRST, LAST)
        for replayed in market
    ]

    def act_mails(first: date, last: date, *, acknowledged: bool = False) -> int:
        (counts,) = mail_volumes(workspace, found, first, last, acknowledged=acknowledged).values()
        return sum(count for (_, kind), count in counts.items() if kind == ACT)

    def hs_markets(first: str, last: str) -> int:
        return int(acting.loc[first:last].xs("hs", axis=1, level=1).any().sum())

    nightly, years = acting.sum(axis=1), (LAST + timedelta(days=1)).year - FIRST.year
    rows = [
        ("Series in `act` on the median night", f"{np.median(nightly):g}", "at most 2"),
        ("Nights with none in `act`", f"{(nightly == 0).mean():.1%}", "at least 30%"),
        ("`act` mails a year", f"{act_mails(FIRST, LAST) / years:.1f}", "at most 22"),
        (
            "The same, each acknowledged",
            f"{act_mails(FIRST, LAST, acknowledged=True) / years:.1f}",
            "at most 13",
        ),
        ("`hs` markets in `act`, 2020-02-20 to 03-31", str(hs_markets(*PERIODS["Pandemic"])), "all 18"),
    ]
    if not options.no_nights:
        kinds = mails_of_a_calm_quarter(options.home / "calm", options.closes)
        others = f"{kinds.total() - kinds['review']} {dict(kinds)}"
        rows.append(("Mails other than reviews, February to April 2021", others, "at most 4"))
    print("| Measure | Measured | Target |\n|---|---|---|")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))
    print(
        "\n| Period | From | To | `hs` markets in `act` | Most series in `act` | `act` mails | Acknowledged |"
    )
    print("|---" * 7 + "|")
    for name, (first, last) in PERIODS.items():
        days = date.fromisoformat(first), date.fromisoformat(last)
        mails = f"{act_mails(*days)} | {act_mails(*days, acknowledged=True)}"
        most = nightly[first:last].max()
        print(f"| {name} | {first} | {last} | {hs_markets(first, last)} | {most} | {mails} |")


if __name__ == "__main__":
    main()
