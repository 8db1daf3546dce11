"""How soon a VaR that is too high is found, and how often a right one is: python -m benchmarks.too_high

Each simulated series has its true VaR times a factor. With --prices DIR, the default models also run on a
folder of real closes. The run fails if over 1 in 20 right series of a process is ever called too high.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.processes import PROCESSES, P, Process, garch_t
from varwatch import models
from varwatch.backtests.too_high import TooHighDetector, large_moves
from varwatch.domain.hits import is_hit
from varwatch.support.arrays import Bools, Floats

YEAR = 250


def normal(rng: np.random.Generator, days: int) -> tuple[Floats, Floats]:
    return rng.standard_normal(days), np.full(days + 1, stats.norm.isf(P))


def clustered_t3(rng: np.random.Generator, days: int) -> tuple[Floats, Floats]:
    volatility = garch_t(rng, days + 1)[1]
    return volatility[:-1] * rng.standard_t(3, days), volatility * stats.t.isf(P, 3)


def skewed(rng: np.random.Generator, days: int) -> tuple[Floats, Floats]:
    """Student's t(4), with gains of half the size of losses."""
    shocks = rng.standard_t(4, days)
    return np.minimum(shocks, shocks / 2), np.full(days + 1, stats.t.isf(P, 4))


CASES = {"normal": normal, **PROCESSES, "t(3), clustered": clustered_t3, "t(4), small gains": skewed}


def marked(returns: Floats, var: Floats) -> Bools:
    return TooHighDetector(*large_moves(returns, var), is_hit(returns, var), P).too_high


def measure(process: Process, count: int) -> list[float]:
    rng, found = np.random.default_rng(1), []
    for _ in range(count):
        returns, var = process(rng, 5 * YEAR)
        var, late = var[:-1], np.arange(5 * YEAR) >= 3 * YEAR
        put_right = marked(returns, var * np.where(late, 1, 2))[late]
        found.append(
            [
                marked(returns, var).any(),
                marked(returns, 2 * var)[:YEAR].any(),
                marked(returns, var * np.where(late, 2, 1))[4 * YEAR - 1],
                marked(returns, 1.5 * var)[: 3 * YEAR].any(),
                np.append(put_right, False).argmin(),
            ]
        )
    return [*np.mean(found, axis=0)[:-1], np.median(found, axis=0)[-1]]


def print_real(folder: Path) -> None:
    rows = []
    for path in sorted(folder.glob("*.csv")):
        closes = pd.read_csv(path, index_col=0, parse_dates=True)["close"]
        for model in ("hs", "ewma", "gjr"):
            days = models.forecast(pd.Series(np.log(closes)).diff().dropna(), model)
            found = marked(days["return"].to_numpy(), days["var"].to_numpy())
            next_hits = days["hit"].to_numpy()[1:][found[:-1]].sum()
            rows.append((model, 1, found.any(), found[-1], len(found), found.sum(), next_hits))
    names = ["model", "series", "ever marked", "marked now", "days", "days marked", "hits the day after"]
    print(f"\n{pd.DataFrame(rows, columns=names).groupby('model').sum().to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--prices", type=Path)
    arguments, worst = parser.parse_args(), 0.0
    print(
        "| Returns | Right, ever in 5 years | Twice, in the first year | Twice, a year after the change "
        "| 1.5 times, in 3 years | Median days to end, once right |\n|---|---|---|---|---|---|"
    )
    for name, process in CASES.items():
        false, *found, days = measure(process, arguments.series)
        print(
            f"| {name} | {false:.1%} |", *(f"{share:.0%} |" for share in found), f"{days:.0f} |", flush=True
        )
        worst = max(worst, false)
    if arguments.prices:
        print_real(arguments.prices)
    if worst > 0.05:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
