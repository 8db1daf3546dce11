"""How often the conclusion names a known fault, and finds one in a right VaR: python -m benchmarks.conclusion

Each sample has 1,000 simulated days of GARCH returns, and a 99% VaR with one fault or none. The run fails if
a right VaR is found to have a fault more than once in 15.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.processes import P, garch_t
from varwatch import backtests
from varwatch.backtests.conclusion import VarFault, conclude
from varwatch.backtests.result import Judge
from varwatch.support.arrays import Floats

DAYS, LEVEL, WINDOW = 1000, 0.99, 250
SHOCKS = {"normal": stats.norm(), "t(8)": stats.t(8), "t(3)": stats.t(3)}


class Sample(NamedTuple):
    returns: Floats
    var: Floats
    es: Floats | None = None
    pit: Floats | None = None


def _market(rng: np.random.Generator, law: Any, days: int = DAYS) -> tuple[Floats, Floats]:
    """Shocks, and the volatility that scales them."""
    return law.rvs(days, random_state=rng), garch_t(rng, days)[1]


def _es_over_var(law: Any) -> float:
    return float(law.isf(P * (np.arange(2000) + 0.5) / 2000).mean() / law.isf(P))


ES_OVER_VAR = {law: _es_over_var(law) for law in SHOCKS.values()}


def scaled(factor: float, rng: np.random.Generator, law: Any) -> Sample:
    shocks, volatility = _market(rng, law)
    return Sample(shocks * volatility, factor * law.isf(P) * volatility)


def deeper(factor: float, rng: np.random.Generator, law: Any, *, stated: bool = True) -> Sample:
    """The VaR is right, but the true ES is `factor` times the forecast, which is given only if `stated`."""
    (shocks, volatility), var, ratio = _market(rng, law), law.isf(P), ES_OVER_VAR[law]
    shocks = np.where(shocks < -var, -var + (shocks + var) * (factor * ratio - 1) / (ratio - 1), shocks)
    tail = (ratio * var * volatility, law.cdf(shocks)) if stated else ()
    return Sample(shocks * volatility, var * volatility, *tail)


def lagging(days: int, rng: np.random.Generator, law: Any) -> Sample:
    """The true VaR of some days before."""
    shocks, volatility = _market(rng, law, DAYS + days)
    return Sample((shocks * volatility)[days:], law.isf(P) * volatility[:-days])


def historical(rng: np.random.Generator, law: Any) -> Sample:
    returns = np.multiply(*_market(rng, law, DAYS + WINDOW))
    return Sample(
        returns[WINDOW:], -pd.Series(returns).rolling(WINDOW).quantile(P).to_numpy()[WINDOW - 1 : -1]
    )


Case = Callable[[np.random.Generator, Any], Sample]
CASES: dict[str, tuple[VarFault | None, Case]] = {
    "Right": (None, partial(scaled, 1)),
    "Right, with ES and PIT": (None, partial(deeper, 1)),
    **{f"{1 - by:.0%} too low": (VarFault.TOO_LOW, partial(scaled, by)) for by in (0.9, 0.8, 0.75, 0.7)},
    **{f"{by:g} times too high": (VarFault.TOO_HIGH, partial(scaled, by)) for by in (1.25, 1.4, 1.5)},
    **{f"{days} days late": (VarFault.SLOW_TO_REACT, partial(lagging, days)) for days in (10, 20, 60)},
    "Historical simulation, 250 days": (VarFault.SLOW_TO_REACT, historical),
    **{
        f"True ES {by:g} times the forecast": (VarFault.WRONG_IN_THE_TAIL, partial(deeper, by))
        for by in (1.2, 1.5, 2)
    },
    "The same, with no ES or PIT given": (VarFault.WRONG_IN_THE_TAIL, partial(deeper, 2, stated=False)),
}


def faults_of(sample: Sample, draws: int) -> list[VarFault]:
    """Run only the tests that the conclusion reads."""
    hits = backtests.find_hits(sample.returns, sample.var)
    tests = [backtests.traffic_light(hits, LEVEL), backtests.clustering(hits)]
    if sample.es is not None and sample.pit is not None:
        tests.append(backtests.z1(sample.returns, sample.var, sample.es, LEVEL))
        tests.append(backtests.berkowitz_rescaled(sample.pit, LEVEL))
    by_name = {test.name: test for test in tests}
    return conclude(sample.returns, sample.var, LEVEL, by_name, Judge(draws=draws)).faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=100, help="for a fault; a right VaR gets four times as many"
    )
    parser.add_argument("--draws", type=int, default=9999)
    arguments, worst = parser.parse_args(), 0.0
    print(f"| The VaR | {' | '.join(SHOCKS)} |\n{'|---' * (len(SHOCKS) + 1)}|")
    for name, (fault, case) in CASES.items():
        cells, rng = [], np.random.default_rng(1)
        for law in SHOCKS.values():
            count = arguments.samples * (1 if fault else 4)
            found = [faults_of(case(rng, law), arguments.draws) for _ in range(count)]
            other = float(np.mean([bool(set(faults) - {fault}) for faults in found]))
            named = np.mean([fault in faults for faults in found])
            cells.append(f"{100 * named:.0f} ({100 * other:.0f})" if fault else f"({100 * other:.1f})")
            worst = max(worst, 0 if fault else other)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if worst > 1 / 15:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
