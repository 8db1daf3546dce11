"""The calibrated model, the outlook and its rule against their targets: python -m benchmarks.outlook

The settings were chosen on other seeds of these simulations and on the real closes before 2015, so the later
years are also shown apart. Without the real closes beside the checkout, simulated ones stand in for them.
The run fails if a target is missed.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy import stats

from benchmarks.garch import load_markets
from benchmarks.processes import PROCESSES, P
from varwatch import backtests
from varwatch.alerts.budget import TRADING_DAYS, allowances
from varwatch.alerts.episodes import Episode
from varwatch.alerts.evidence import Evidence, add_statistics
from varwatch.alerts.rules import find_episodes
from varwatch.config.loading import load_config
from varwatch.domain.hits import is_hit
from varwatch.domain.record import Severity
from varwatch.models import Calibrated, Ewma, Gjr, HistoricalSimulation
from varwatch.models.base import Forecasts
from varwatch.outlook.desk import desk_outlook
from varwatch.outlook.market import Reference
from varwatch.outlook.summary import reliability_bands
from varwatch.outlook.values import Outlook
from varwatch.store.outlook import FIGURES
from varwatch.support.arrays import Bools, Days, Floats

CONFIG, LEVEL, MONITORED = load_config(), 0.99, 54
WARM_UP, HORIZON, SIMULATED_YEARS = 1000, 750, 10
LEAST_HITS = 40  # in a band, for it to be judged
PERIODS = {"All": ("1900", "2025"), "Before 2015": ("1900", "2015"), "From 2015": ("2015", "2025")}
TARGETED = ("GARCH", "independent t(3)", "jumps")
QUICK = Calibrated(refit="monthly")  # for simulations, whose parameters do not drift


@dataclass(frozen=True)
class Series:
    """`var` and the outlook have one entry for each return and one more."""

    dates: Days
    returns: Floats
    var: Floats
    outlook: Outlook

    @property
    def hits(self) -> Bools:
        return is_hit(self.returns, self.var[:-1])

    def within(self, period: str) -> Bools:
        first, end = np.array(PERIODS[period], "datetime64[D]")
        return np.asarray((self.dates >= first) & (self.dates < end) & ~np.isnan(self.outlook.chance[:-1]))

    def as_desk(self, rng: np.random.Generator) -> "Series":
        """The same VaR on a position whose size is a random walk, moving by 5% a day."""
        size = 1e6 * np.exp(np.cumsum(rng.normal(0, 0.05, len(self.var))))
        pnl, var = size[:-1] * self.returns, size * self.var
        return Series(self.dates, pnl, var, desk_outlook(pnl, var, P))

    def critical(self, first: int = 0) -> list[Episode]:
        """The alerts of the default rules, judged from day `first`."""
        begins = int(np.argmax(~np.isnan(self.var)))
        first, hits = max(first, begins), self.hits[begins:]
        allowance = allowances(CONFIG.false_alerts_per_year, [(0, MONITORED)], len(hits), red_zone=True)
        evidence = Evidence(P, CONFIG.statistics.window, hits, allowance, {"date": self.dates[first:]})
        add_statistics([evidence], CONFIG.statistics)
        evenings = {name: getattr(self.outlook, name)[first + 1 :] for name in FIGURES}
        found = find_episodes(replace(evidence, statistics=evidence.statistics | evenings), CONFIG.rules)
        return [episode for episode in found if episode.severity == Severity.CRITICAL]


class Targets:
    def __init__(self) -> None:
        self.missed: list[str] = []

    def row(
        self, measure: str, values: Sequence[float], form: str, sign: str = "", target: float = 0
    ) -> None:
        """The first value is judged."""
        met = not sign or (values[0] <= target if sign == "≤" else values[0] >= target)
        self.missed += [] if met else [measure]
        wanted = f"{sign} {target:g}{'' if met else ' MISSED'}" if sign else ""
        print(f"| {measure} | {' | '.join(format(value, form) for value in values)} | {wanted} |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def padded(rolled: Forecasts) -> Floats:
    return np.append(np.full(rolled.first, np.nan), rolled.var[0])


def default_series() -> dict[str, list[Series]]:
    """By model, the series of every market."""
    found: dict[str, list[Series]] = {"hs": [], "ewma": [], "gjr": [], "calibrated": []}
    for days, closes in load_markets().values():
        dates, returns = days[1:], np.log(closes[1:] / closes[:-1])
        gjr = Gjr().roll(returns, dates, [LEVEL])
        reference = Reference(returns, dates, known={fit.index: fit for fit in gjr.fits})
        simple = (padded(model.roll(returns, dates, [LEVEL])) for model in (HistoricalSimulation(), Ewma()))
        own = reference.outlook(padded(gjr), P).reference_var
        for series, var in zip(found.values(), (*simple, padded(gjr), own), strict=True):
            series.append(Series(dates, returns, var, reference.outlook(var, P)))
    return found


def pooled(series: Sequence[Series], period: str) -> tuple[Floats, Floats]:
    chance = np.concatenate([member.outlook.chance[:-1][member.within(period)] for member in series])
    return chance, np.concatenate([member.hits[member.within(period)] for member in series]).astype(float)


def worst_factor(series: Sequence[Series], period: str) -> float:
    bands = [band for band in reliability_bands(*pooled(series, period), P) if band.hits >= LEAST_HITS]
    return max((max(b.breached / b.stated, b.stated / b.breached) for b in bands), default=math.nan)


def area_under_curve(series: Sequence[Series], period: str) -> float:
    chance, hits = pooled(series, period)
    ahead = stats.mannwhitneyu(chance[hits == 1], chance[hits == 0]).statistic
    return float(ahead / (hits.sum() * (1 - hits).sum()))


def passes(series: Sequence[Series], period: str) -> float:
    samples = [member.hits[member.within(period)] for member in series]
    return sum(
        backtests.pof(hits, LEVEL).verdict == backtests.clustering(hits).verdict == "accept"
        for hits in samples
    )


def quantile_loss(series: Sequence[Series], period: str) -> float:
    losses = [
        ((P - member.hits) * (member.returns + member.var[:-1]))[member.within(period)].mean()
        for member in series
    ]
    return float(np.mean(losses))


def nights_a_year(days: set[date], period: str) -> float:
    first, end = max(int(PERIODS[period][0]), 2005), int(PERIODS[period][1])
    return sum(first <= day.year < end for day in days) / (end - first)


def on_markets(targets: Targets, rng: np.random.Generator) -> None:
    by_model = default_series()
    hs, gjr, calibrated = by_model["hs"], by_model["gjr"], by_model["calibrated"]
    markets = hs + by_model["ewma"] + gjr
    desks = [market.as_desk(rng) for market in markets]
    heading(f"Markets: {', '.join(load_markets())}", "Measure", *PERIODS, "Target")
    for measure, function, series, form, sign, target in (
        ("`calibrated` passes `pof` and `clustering`", passes, calibrated, "d", "≥", 16),
        ("`gjr` passes both", passes, gjr, "d", "", 0),
        ("Worst factor between chance and breaches, 54 series", worst_factor, markets, ".2f", "≤", 1.5),
        ("The same as desks", worst_factor, desks, ".2f", "≤", 1.8),
        ("The same, `hs` desks", worst_factor, desks[: len(hs)], ".2f", "≤", 1.8),
        ("The same, desks whose VaR reacts quickly", worst_factor, desks[len(hs) :], ".2f", "≤", 1.8),
        ("Area under the ROC curve, `hs`", area_under_curve, hs, ".3f", "≥", 0.82),
        ("The same as desks", area_under_curve, desks[: len(hs)], ".3f", "≥", 0.78),
    ):
        targets.row(measure, [function(series, period) for period in PERIODS], form, sign, target)
    losses = [quantile_loss(calibrated, period) / quantile_loss(gjr, period) for period in PERIODS]
    targets.row("Mean quantile loss of `calibrated` over `gjr`'s", losses, ".3f", "≤", 1)
    episodes = [episode for market in markets for episode in market.critical()]
    opened = {episode.opened_on for episode in episodes}
    worse = opened | {each.date for episode in episodes for each in episode.worsenings}
    for measure, days, sign in (("opens", opened, "≤"), ("opens or gets worse", worse, "")):
        counts = [nights_a_year(days, period) for period in PERIODS]
        targets.row(f"Nights a year on which a critical alert {measure}, from 2005", counts, ".1f", sign, 22)
    heading("Chances stated and seen, in percent", "Series", "Band up to", "Days", "Stated", "Breached")
    for name, series in (("markets", markets), ("desks", desks)):
        for band in reliability_bands(*pooled(series, "All"), P):
            shares = f"{100 * band.stated:.2f} | {100 * band.breached:.2f}"
            print(f"| {name} | {100 * band.up_to:g} | {band.days:,} | {shares} |")


def simulate(name: str, rng: np.random.Generator, days: int) -> tuple[Series, Series, Reference]:
    """The true VaR, and historical simulation, on one simulated market."""
    returns, true_var = PROCESSES[name](rng, days)
    dates = np.busday_offset(np.datetime64("1900-01-01"), np.arange(days))
    reference = Reference(returns, dates, model=QUICK)
    hs = padded(HistoricalSimulation().roll(returns, dates, [LEVEL]))
    right, slow = (Series(dates, returns, var, reference.outlook(var, P)) for var in (true_var, hs))
    return right, slow, reference


def false_alerts(targets: Targets, rng: np.random.Generator, count: int) -> None:
    title = f"False critical alerts a year for {MONITORED} correct series, from {count * SIMULATED_YEARS:,}"
    columns = "Markets: all rules", "`outlook`", "Desks: all rules", "`outlook`", "`hs` factor", "As desks"
    heading(f"{title} simulated series-years of each", "Process", *columns, "Target")
    for name in PROCESSES:
        simulated = [simulate(name, rng, WARM_UP + SIMULATED_YEARS * TRADING_DAYS)[:2] for _ in range(count)]
        right, slow = ([pair[side] for pair in simulated] for side in (0, 1))
        values = []
        for series in (right, [member.as_desk(rng) for member in right]):
            rules = [episode.rule for member in series for episode in member.critical(WARM_UP)]
            values += [
                MONITORED * n / (count * SIMULATED_YEARS) for n in (len(rules), rules.count("outlook"))
            ]
        values += [worst_factor(series, "All") for series in (slow, [member.as_desk(rng) for member in slow])]
        targets.row(name, values, ".2f", "≤" if name in TARGETED else "", 1.5)


def delays(rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    """Days from the warm-up's end to the first critical alert, with and without `outlook`."""
    right, slow, reference = simulate("GARCH", rng, WARM_UP + HORIZON)
    var = np.append(right.var[:WARM_UP], slow.var[WARM_UP:])
    failing = replace(right, var=var, outlook=reference.outlook(var, P))
    for series in (failing, slow, failing.as_desk(rng), slow.as_desk(rng)):
        found = [
            (np.busday_count(series.dates[WARM_UP], e.opened_on) + 1.0, e.rule)
            for e in series.critical(WARM_UP)
        ]
        others = [days for days, rule in found if rule != "outlook"]
        yield min(found, default=(math.inf,))[0], min(others, default=math.inf)


def detection(targets: Targets, rng: np.random.Generator, count: int) -> None:
    title = (
        f"Median days to the first critical alert on Christoffersen and Pelletier's process, {count:,} runs"
    )
    heading(title, "Series", "All rules", "Without `outlook`", "Target")
    medians = np.median([list(delays(rng)) for _ in range(count)], axis=0).tolist()
    cases = ["A right VaR turns into `hs`", "`hs` all along"]
    cases += [f"{case}, as a desk" for case in cases]
    for case, values in zip(cases, medians, strict=True):
        targets.row(case, values, ".0f", "" if case.endswith("desk") else "≤", 280)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=108, help="of each process, for false alerts")
    parser.add_argument("--runs", type=int, default=400, help="for the delay")
    parser.add_argument("--simulations-only", action="store_true")
    arguments, targets = parser.parse_args(), Targets()
    markets, correct, failing = np.random.default_rng(2024).spawn(3)
    if not arguments.simulations_only:
        on_markets(targets, markets)
    false_alerts(targets, correct, arguments.series)
    detection(targets, failing, arguments.runs)
    if targets.missed:
        raise SystemExit(f"Missed: {'; '.join(targets.missed)}")


if __name__ == "__main__":
    main()
