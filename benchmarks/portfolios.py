"""The accuracy and speed of portfolios in docs/portfolios.md: python -m benchmarks.portfolios [PART ...]

The parts are accuracy, which needs the vendor data in ../shared, history and night. Holdings are simulated,
and so are the prices of the last two. Set OPENBLAS_NUM_THREADS=1.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bank import Figures, OnPostgres, cpu_seconds
from benchmarks.funds import LAST_DAY, Funds, simulated_prices
from deploy.postgres import Server, temporary_server
from varwatch import backtests
from varwatch.comparison.losses import quantile_loss
from varwatch.config.loading import load_config
from varwatch.portfolios import PortfolioRisk

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LEVEL, WINDOW, DECAY, Z_99 = 0.99, 500, 0.94, 2.3263478740408408


def accuracy() -> None:
    passes, ratios = dict.fromkeys(("hs", "ewma", "calibrated"), 0), []
    for risk in _real_portfolios():
        found = {model: risk.forecast(model) for model in passes}
        days = found["calibrated"].dropna().index
        losses = {}
        for model, rows in ((model, frame.loc[days]) for model, frame in found.items()):
            hits = rows["hit"].to_numpy(bool)
            passes[model] += (
                backtests.pof(hits, LEVEL).verdict == backtests.clustering(hits).verdict == "accept"
            )
            pnl, var = (rows[name].to_numpy() / rows["net_assets"].to_numpy() for name in ("pnl", "var"))
            losses[model] = quantile_loss(pnl, var, 1 - LEVEL).mean()
        ratios.append(losses["calibrated"] / losses["hs"])
    print(f"Of {len(ratios)} portfolios, passing pof and clustering at 5%: {passes}")
    spread = f"{min(ratios):.3f} to {max(ratios):.3f}"
    print(f"The quantile loss of calibrated over that of hs: {np.mean(ratios):.3f} on average, {spread}")


def _real_portfolios() -> Iterator[PortfolioRisk]:
    """Ten of funds in dollars and ten of indices in euros, with new random weights each quarter."""

    def closes(paths: list[Path]) -> pd.DataFrame:
        columns = {path.stem: pd.read_csv(path, index_col=0, parse_dates=True)["close"] for path in paths}
        table = pd.DataFrame(columns).sort_index()
        return table[pd.DatetimeIndex(table.index).dayofweek < 5]

    rates = pd.read_csv(DATA / "rates" / "ecb.csv", index_col=0, parse_dates=True).sort_index()
    currencies = {key: str(market.currency) for key, market in load_config().markets.items() if key != "twse"}
    funds = closes(sorted((DATA / "funds").glob("*.csv")))["2007-04-11":]
    indices = closes([DATA / "closes" / f"{key}.csv" for key in currencies])["2009-01-02":]
    for seed in range(20):
        generator, prices = np.random.default_rng(seed), indices if seed % 2 else funds
        quarters = pd.date_range(prices.index[0], prices.index[-1], freq="QE")
        weights = generator.dirichlet(np.full(prices.shape[1], 0.5), len(quarters))
        if seed % 3 == 0:
            weights *= generator.choice([1, 1, -1], weights.shape)
        holdings = pd.DataFrame(1e6 * weights, quarters, prices.columns)
        holdings["EUR" if seed % 2 else "USD"] = 1e6 - holdings.sum(axis=1)
        if seed % 2:
            yield PortfolioRisk(
                holdings, prices, amounts="value", currency="EUR", currencies=currencies, rates=rates
            )
        else:
            yield PortfolioRisk(holdings, prices, amounts="value")


def history() -> None:
    """Ten years of daily VaR with parts, by `hs` and by `ewma`, on holdings that change each month."""
    seconds = {}
    for count in (500, 5000):
        prices = simulated_prices(count, WINDOW + 2521)
        dates = prices.index[WINDOW::21]
        holdings = pd.DataFrame(
            np.random.default_rng(1).uniform(0, 1000, (len(dates), count)), dates, prices.columns
        )
        seconds[count], own = min((_timed(_own, holdings, prices) for _ in range(3)), key=lambda run: run[0])
        print(f"{count:,} holdings: {seconds[count]:.2f} CPU-s")
        if count == 500:
            plain_seconds, plain = _timed(_plain_loop, holdings, prices)
            for ours, theirs in zip(own, plain, strict=True):
                np.testing.assert_allclose(
                    ours.loc[theirs.index, theirs.columns], theirs, rtol=1e-6, atol=1e-6
                )
            print(
                f"The plain loop: {plain_seconds:.1f} CPU-s, {plain_seconds / seconds[count]:.0f} times that"
            )
    print(f"Ten times the holdings: {seconds[5000] / seconds[500]:.1f} times the time")


def _own(holdings: pd.DataFrame, prices: pd.DataFrame) -> list[pd.DataFrame]:
    risk = PortfolioRisk(holdings, prices)
    return [risk.var_parts("hs"), risk.var_parts("ewma")]


def _plain_loop(holdings: pd.DataFrame, prices: pd.DataFrame) -> list[pd.DataFrame]:
    """Each day's scenarios by holding, as the definitions have them. It builds no covariance matrix."""
    returns, quantities = prices.pct_change(), holdings.reindex(prices.index).ffill()
    weights = (1 - DECAY) * DECAY ** np.arange(WINDOW)[::-1]
    hs, ewma = {}, {}
    for row in range(WINDOW + 1, len(prices)):
        pnl = returns.iloc[row - WINDOW : row] * (quantities.iloc[row - 1] * prices.iloc[row - 1])
        total = pnl.sum(axis=1)
        var = -total.quantile(1 - LEVEL)
        tail = pnl[total <= -var].mean()
        hs[prices.index[row]] = tail / tail.sum() * float(var)
        covariance = pnl.mul(total * weights, axis=0).sum()
        ewma[prices.index[row]] = Z_99 * covariance / covariance.sum() ** 0.5
    return [pd.DataFrame(hs).T, pd.DataFrame(ewma).T]


def _timed(
    work: Callable[[pd.DataFrame, pd.DataFrame], list[pd.DataFrame]], *frames: pd.DataFrame
) -> tuple[float, list[pd.DataFrame]]:
    began = time.process_time()
    found = work(*frames)
    return time.process_time() - began, found


def _last_night(folder: Path, server: Server, portfolios: int, holdings: int) -> Figures:
    """Load a fund house's history, and time one more night."""
    house, funds = OnPostgres(folder, server), Funds(folder, portfolios, holdings, 4 * holdings, ["USD"])
    (folder / "prices").mkdir(parents=True)
    (folder / "varwatch.toml").write_text(f"default_markets = false\n{funds.settings}", encoding="utf-8")
    for day in (LAST_DAY - timedelta(days=1), LAST_DAY):
        funds.send(day)
        night = house.run(day, "--workers", "2")
    return night


def night() -> None:
    with tempfile.TemporaryDirectory() as folder, temporary_server() as server:
        whole = 0.0
        for portfolios, holdings in ((100, 500), (10, 500), (100, 50)):
            cost = _last_night(Path(folder, f"house_{portfolios}_{holdings}"), server, portfolios, holdings)
            cpu = cpu_seconds(cost)
            whole = whole or cpu
            print(
                f"{portfolios} portfolios of {holdings} holdings from {4 * holdings:,} instruments: "
                f"{cost['seconds']:.0f} s, {cpu:.0f} CPU-s with the server, "
                f"{cost['megabytes']:.0f} MB a process; "
                f"the first takes {whole / cpu:.1f} times the processor time",
                flush=True,
            )


def main() -> None:
    parts = {"accuracy": accuracy, "history": history, "night": night}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: {' '.join(parts)}")
    for name in parser.parse_args().parts or parts:
        parts.get(name, lambda: parser.error(f"choose from: {', '.join(parts)}"))()


if __name__ == "__main__":
    main()
