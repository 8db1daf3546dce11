"""The overnight model, its chances and its warning: python -m benchmarks.overnight

The model's constants were chosen on other seeds of the simulations and on real prices before 2015, so the
later years are also shown apart. Without the real prices beside the checkout, only the simulations are run.
The run fails if a target is missed.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import outlook
from benchmarks.garch import CLOSES
from benchmarks.outlook import CONFIG, LEVEL, MONITORED, PERIODS, Series, Targets, heading, padded
from benchmarks.processes import PROCESSES, P
from varwatch.alerts.budget import TRADING_DAYS
from varwatch.domain.prices import PriceHistory, is_range
from varwatch.inputs import calendars
from varwatch.inputs.leader import Leader, clues_of
from varwatch.models import Calibrated, Ewma, Gjr, HistoricalSimulation
from varwatch.models.overnight import Clues, Overnight, OvernightDays
from varwatch.outlook.market import Reference
from varwatch.outlook.overnight import OvernightOutlook
from varwatch.outlook.summary import reliability_bands
from varwatch.support.arrays import Bools, Floats

DATA, LEADER, QUIET_DAYS = CLOSES.parent, "sp500", 20
DEFAULTS = "hs", "ewma", "gjr"


@dataclass(frozen=True)
class Market:
    """A market's series with their released outlook, and the overnight model's days."""

    series: dict[str, Series]
    clues: Clues

    def days(self, clues: Clues | None = None) -> OvernightDays:
        return Overnight().distributions(self.series["gjr"].returns, clues or self.clues)

    def as_series(self, clues: Clues | None = None) -> Series:
        return replace(self.series["gjr"], var=self.days(clues).informed.var(P))

    def with_overnight_chance(self, model: str) -> Series:
        own = self.series[model]
        chance = np.where(np.isnan(own.outlook.chance), np.nan, self.days().informed.chance(own.var))
        return replace(own, outlook=replace(own.outlook, chance=chance))

    def warned(self, model: str) -> Bools:
        own, days, rule = self.series[model], self.days(), CONFIG.rules.overnight
        chance, without = days.informed.chance(own.var), days.without_news.chance(own.var)
        warned = np.zeros(len(own.returns), bool)
        for day in np.flatnonzero((chance >= rule.chance_open)[:-1] & ~np.isnan(own.outlook.chance[:-1])):
            figures = OvernightOutlook(chance[day], np.nan, without[day], self.clues.news[day])
            warned[day] = rule.warns(figures, own.outlook.chance[day], P)
        return warned


def market_of(prices: PriceHistory, clues: Clues, true_var: Floats | None = None) -> Market:
    dates, returns = prices.dates[1:], np.log(prices.growth)
    model = outlook.QUICK if true_var is not None else Calibrated()
    gjr = Gjr(refit=model.refit).roll(returns, dates, [LEVEL])
    reference = Reference(returns, dates, known={fit.index: fit for fit in gjr.fits}, model=model)
    simple = (padded(kind().roll(returns, dates, [LEVEL])) for kind in (HistoricalSimulation, Ewma))
    var = dict(zip(DEFAULTS, (*simple, padded(gjr)), strict=True))
    var["calibrated"] = reference.outlook(var["gjr"], P).reference_var
    var |= {} if true_var is None else {"true": true_var}
    return Market({key: Series(dates, returns, v, reference.outlook(v, P)) for key, v in var.items()}, clues)


def without_ranges(prices: PriceHistory) -> PriceHistory:
    return PriceHistory.of_closes(prices.dates, prices.closes)


def prices_of(table: pd.DataFrame) -> PriceHistory:
    closes, highs, lows = table.reindex(columns=["close", "high", "low"]).to_numpy(float).T
    highs, lows = np.where(is_range(highs, lows, closes), [highs, lows], np.nan)
    dates = pd.to_datetime(table["date"]).to_numpy().astype("datetime64[D]")
    return replace(PriceHistory.of_closes(dates, closes), highs=highs, lows=lows)


def loss_ratios(series: Sequence[Series], markets: Sequence[Market], period: str) -> list[float]:
    return [
        outlook.quantile_loss([own], period) / outlook.quantile_loss([market.series["gjr"]], period)
        for own, market in zip(series, markets, strict=True)
    ]


def foreseen(series: Sequence[Series], period: str) -> float:
    """The share of the hits after 20 days without one that had a chance of 5% or more."""
    chances = []
    for own in series:
        recent = sliding_window_view(np.append(np.ones(QUIET_DAYS, bool), own.hits[:-1]), QUIET_DAYS)
        chances.append(own.outlook.chance[:-1][own.hits & ~recent.any(axis=1) & own.within(period)])
    return float((np.concatenate(chances) >= 0.05).mean())


def on_indices(targets: Targets) -> None:
    prices = {key: prices_of(pd.read_csv(DATA / "ranges" / f"{key}.csv")) for key in CONFIG.markets}

    def clues(key: str, shown: Callable[[PriceHistory], PriceHistory], *, led: bool = True) -> Clues:
        leader = Leader(shown(prices[LEADER]), CONFIG.markets[LEADER].calendar)
        return clues_of(shown(prices[key]), CONFIG.markets[key].calendar, leader if led else None)

    markets = [market_of(prices[key], clues(key, replace)) for key in prices]
    pairs = list(zip(prices, markets, strict=True))
    full = [market.as_series() for market in markets]
    closes_only = [market.as_series(clues(key, without_ranges)) for key, market in pairs]
    ranges_only = [market.as_series(clues(key, replace, led=False)) for key, market in pairs]
    neither = [market.as_series(clues(key, without_ranges, led=False)) for key, market in pairs]
    heading("The 18 indices at 99%", "Measure", *PERIODS, "Target")
    for measure, series, summary, sign, target in (
        ("Mean quantile loss over `gjr`'s", full, np.mean, "≤", 0.92),
        ("The same in the worst market", full, np.max, "≤", 1),
        ("With the leader, on closes alone", closes_only, np.mean, "≤", 0.94),
        ("With ranges and no leader", ranges_only, np.mean, "≤", 0.985),
        ("With neither", neither, np.mean, "≤", 1),
        ("`calibrated`", [market.series["calibrated"] for market in markets], np.mean, "", 0),
    ):
        ratios = [float(summary(loss_ratios(series, markets, period))) for period in PERIODS]
        targets.row(measure, ratios, ".3f", sign, target)
    chances = {model: [market.with_overnight_chance(model) for market in markets] for model in DEFAULTS}
    every = [own for series in chances.values() for own in series]
    released = [market.series[model] for model in DEFAULTS for market in markets]
    for measure, function, series, form, sign, target in (
        ("Markets that pass `pof` and `clustering`", outlook.passes, full, "d", "≥", 16),
        ("Area under the ROC curve, `hs`", outlook.area_under_curve, chances["hs"], ".3f", "≥", 0.88),
        ("The same, `gjr`", outlook.area_under_curve, chances["gjr"], ".3f", "≥", 0.74),
        ("Hits after 20 quiet days with a chance of 5% or more", foreseen, every, ".3f", "≥", 0.2),
        ("The same for `chance`", foreseen, released, ".3f", "", 0),
        ("Worst factor between chance and breaches", outlook.worst_factor, every, ".2f", "≤", 1.3),
    ):
        targets.row(measure, [function(series, period) for period in PERIODS], form, sign, target)
    warned = [(market.series[model], market.warned(model)) for model in DEFAULTS for market in markets]
    # A night is counted by the day that it warns of.
    nights = {day for own, days in warned for day in own.dates[days].tolist()}
    counts = [outlook.nights_a_year(nights, period) for period in PERIODS]
    targets.row("Nights a year with a warning, from 2005", counts, ".1f", "≤", 7)
    came_true = [
        np.concatenate([own.hits[days & own.within(period)] for own, days in warned]).mean()
        for period in PERIODS
    ]
    targets.row("Warned series that were breached", came_true, ".2f", "≥", 0.3)
    heading("Chances stated and seen, in percent", "Band up to", "Days", "Stated", "Breached")
    for band in reliability_bands(*outlook.pooled(every, "All"), P):
        print(
            f"| {100 * band.up_to:g} | {band.days:,} | {100 * band.stated:.2f} | {100 * band.breached:.2f} |"
        )
    heading("Quantile loss over `gjr`'s", "Market", *PERIODS, "")
    for key, own, market in zip(prices, full, markets, strict=True):
        targets.row(key, [loss_ratios([own], [market], period)[0] for period in PERIODS], ".3f")


def other_prices() -> Iterator[tuple[str, PriceHistory]]:
    for path in (
        *sorted((DATA / "funds").glob("*.csv")),
        DATA / "extra/bitcoin.csv",
        DATA / "extra/nifty50.csv",
    ):
        yield path.stem, prices_of(pd.read_csv(path))
    for name in ("nasdaq_dollar_AAPL", "nse_NIFTY50"):
        yield name, _export(DATA / "exports" / f"{name}.csv")


def _export(path: Path) -> PriceHistory:
    table = pd.read_csv(path).rename(columns=lambda name: name.strip().lower().removesuffix("/last"))
    figures = table[["close", "high", "low"]].replace(r"[ $]", "", regex=True).astype(float)
    return prices_of(figures.assign(date=pd.to_datetime(table["date"], format="mixed")).sort_values("date"))


def on_other_prices(targets: Targets) -> None:
    title = "Other prices, without a leader: quantile loss over `gjr`'s"
    heading(title, "Prices", "`overnight`", "On closes alone", "`calibrated`", "")
    for name, prices in other_prices():
        market = market_of(prices, clues_of(prices, None, None))
        series = (
            market.as_series(),
            market.as_series(Clues.none(len(prices.growth))),
            market.series["calibrated"],
        )
        targets.row(name, loss_ratios(series, [market] * 3, "All"), ".3f")


def simulated(name: str, rng: np.random.Generator, calendar: str, count: int) -> tuple[PriceHistory, Floats]:
    """Prices with the range of a Brownian bridge, and their true VaR."""
    returns, true_var = PROCESSES[name](rng, count)
    within = np.minimum(true_var[:-1], 3 * np.median(true_var)) / 2.6
    reach = np.sqrt(returns**2 - 2 * within**2 * np.log(rng.random((2, count)))) * [[1], [-1]]
    closes = 100 * np.exp(np.append(0, np.cumsum(returns)))
    highs, lows = np.insert(closes[:-1] * np.exp((returns + reach) / 2), 0, np.nan, axis=1)
    dates = calendars.sessions(calendar, date(2000, 1, 1), date(2024, 1, 1))[: count + 1]
    return replace(PriceHistory.of_closes(dates, closes), highs=highs, lows=lows), true_var


def on_simulations(targets: Targets, rng: np.random.Generator, count: int) -> None:
    days, years = outlook.WARM_UP + outlook.SIMULATED_YEARS * TRADING_DAYS, count * outlook.SIMULATED_YEARS
    title = f"Simulated markets that their leader does not move, {years:,} series-years of each"
    columns = f"Warnings a year, {MONITORED} right series", "Loss over `gjr`'s", "With no leader"
    heading(title, "Process", *columns, "On closes alone", "`calibrated`", "Target")
    for name in PROCESSES:
        markets, alone = [], []
        for _ in range(count):
            prices, true_var = simulated(name, rng, "XASX", days)
            leader = Leader(simulated("GARCH", rng, "XNYS", days + 50)[0], "XNYS")
            markets.append(market_of(prices, clues_of(prices, "XASX", leader), true_var))
            alone.append(markets[-1].as_series(clues_of(prices, None, None)))
        variants = (
            [market.as_series() for market in markets],
            alone,
            [market.as_series(Clues.none(days)) for market in markets],
            [market.series["calibrated"] for market in markets],
        )
        warnings = MONITORED * sum(int(market.warned("true").sum()) for market in markets) / years
        losses = [float(np.mean(loss_ratios(series, markets, "All"))) for series in variants]
        targets.row(name, [warnings, *losses], ".3f", "≤", 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=MONITORED, help="of each simulated process")
    arguments, targets = parser.parse_args(), Targets()
    if (DATA / "ranges").is_dir():
        on_indices(targets)
        on_other_prices(targets)
    on_simulations(targets, np.random.default_rng(2024), arguments.series)
    if targets.missed:
        raise SystemExit(f"Missed: {'; '.join(targets.missed)}")


if __name__ == "__main__":
    main()
