"""False alerts and detection delay on simulated series: python -m benchmarks.false_alerts

A correct model's hits are independent with probability p, whatever the returns do, so that is what is drawn.
For the delay, such a series turns into historical simulation on the Christoffersen-Pelletier process.
The run fails if the default thresholds exceed the default budget.
"""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.processes import historical_simulation_hits
from varwatch.alerts.budget import TRADING_DAYS, allowances, least_budget
from varwatch.alerts.episodes import Episode
from varwatch.alerts.evidence import Evidence, add_statistics
from varwatch.alerts.rules import Rules, find_episodes
from varwatch.config.loading import load_config
from varwatch.config.plan import make_plan
from varwatch.domain.record import Severity
from varwatch.support.arrays import Bools

P, MONITORED, YEARS = 0.01, 54, 25
WARM_UP, HORIZON = 1000, 1500  # days that fill the windows, and days allowed for a detection
RATES = (0.5, 2.0)  # false alerts a year for 54 series, at which the rules are compared
CONFIG = load_config()


def alone(rule: str, **thresholds: Any) -> Rules:
    return Rules.model_validate(
        {name: {"enabled": False} for name in Rules.model_fields} | {rule: thresholds}
    )


def candidates() -> Iterator[tuple[str, str, Rules]]:
    """Each rule alone, from its loosest threshold to its strictest."""
    for limit in np.geomspace(1000, 50_000, 24).round(-1).tolist():
        yield "burst", f"limit {limit:,.0f}", alone("burst", limit=limit)
    for rule in ("clustering", "kupiec", "tbf"):
        for p_open in (float(f"{value:.2g}") for value in np.geomspace(0.04, 0.0002, 24)):
            yield rule, f"p {p_open:g}", alone(rule, p_open=p_open)
    for hits in range(7, 12):
        opens, closes = stats.binom.cdf([hits - 1, hits - 3], 250, P) + 1e-9
        yield "traffic_light", f"{hits} hits", alone("traffic_light", red_open=opens, red_close=closes)


def evidence_after_warm_up(hits: Bools) -> Evidence:
    days = np.arange(len(hits) - WARM_UP).astype("datetime64[D]")  # day numbers, written as dates
    allowance = allowances(CONFIG.false_alerts_per_year, [(0, MONITORED)], len(hits), red_zone=True)
    evidence = Evidence(P, CONFIG.statistics.window, hits, allowance, {"date": days})
    add_statistics([evidence], CONFIG.statistics)
    return evidence


def correct_series(rng: np.random.Generator) -> Evidence:
    return evidence_after_warm_up(rng.random(WARM_UP + YEARS * TRADING_DAYS) < P)


def failing_series(rng: np.random.Generator) -> Evidence:
    before = rng.random(WARM_UP) < P
    return evidence_after_warm_up(np.append(before, historical_simulation_hits(rng, HORIZON, 500, P)))


def openings(evidence: Evidence, rule: str, rules: Rules) -> list[Episode]:
    found = find_episodes(evidence, rules)
    return [episode for episode in found if rule != "traffic_light" or episode.severity == Severity.CRITICAL]


def delay(evidence: Evidence, episodes: list[Episode]) -> float:
    days = evidence.statistics["date"].tolist()
    return min((float(days.index(episode.opened_on) + 1) for episode in episodes), default=math.inf)


def delay_cells(delays: list[float]) -> str:
    early, median = (np.quantile(delays, share, method="lower") for share in (0.25, 0.5))
    shown = [f"{value:,.0f}" if math.isfinite(value) else f"over {HORIZON:,}" for value in (early, median)]
    return " | ".join([*shown, *(f"{np.mean(np.array(delays) <= days):.0%}" for days in (250, 1000))])


def compare_budgets(monitored: int, count: int) -> None:
    """What the default budget, the least that holds, and the default's share for each series give a bank."""
    rng, rules = np.random.default_rng(2003), make_plan(CONFIG)["sp500"].series[0].rules
    default = CONFIG.false_alerts_per_year
    budgets = default, math.ceil(least_budget(monitored)), round(default * monitored / MONITORED)
    raised: Counter[float] = Counter()
    delays: dict[float, list[float]] = {budget: [] for budget in budgets}

    def critical(evidence: Evidence, budget: float) -> list[Episode]:
        allowance = allowances(budget, [(0, monitored)], len(evidence.hits), red_zone=True)
        found = find_episodes(replace(evidence, allowance=allowance), rules)
        return [episode for episode in found if episode.severity == Severity.CRITICAL]

    for _ in range(count):
        correct, failing = correct_series(rng), failing_series(rng)
        for budget in delays:
            raised[budget] += len(critical(correct, budget))
            delays[budget].append(delay(failing, critical(failing, budget)))
    scale = monitored / (count * YEARS)
    print(f"{monitored:,} series, from {count * YEARS:,} simulated series-years and {count:,} failures\n")
    print("| Budget | False alerts a year | Lower quartile | Median | By 250 days | By 1,000 |")
    print("|---" * 6 + "|")
    for budget, days in delays.items():
        rate = f"{scale * raised[budget]:.0f} ± {2 * scale * math.sqrt(raised[budget]):.0f}"
        print(f"| {budget:g} | {rate} | {delay_cells(days)} |")


def compare_rules(count: int) -> None:
    rng, grid = np.random.default_rng(2003), list(candidates())
    defaults = make_plan(CONFIG)["sp500"].series[0].rules
    scale = MONITORED / (count * YEARS)

    raised: Counter[tuple[str, str]] = Counter()
    false_alerts = np.zeros(len(grid))
    for _ in range(count):
        evidence = correct_series(rng)
        raised.update((episode.severity, episode.rule) for episode in find_episodes(evidence, defaults))
        false_alerts += [scale * len(openings(evidence, rule, rules)) for rule, _, rules in grid]

    print(f"{count * YEARS:,} simulated series-years of correct models at the defaults\n")
    print(f"| Severity | Rule | False alerts a year for {MONITORED} series |\n|---|---|---|")
    totals: dict[str, int] = dict.fromkeys((Severity.CRITICAL, Severity.WARNING), 0)
    for (severity, rule), number in sorted(raised.items()):
        totals[severity] += number
        print(f"| {severity} | `{rule}` | {scale * number:.2f} |")
    for severity, number in totals.items():
        print(f"| {severity} | all | {scale * number:.2f} ± {2 * scale * math.sqrt(number):.2f} |")

    failing = [failing_series(rng) for _ in range(count)]
    print(f"\nDays until the first alert after the model fails, in {count:,} simulated series\n")
    print("| Allowed | Rule | Threshold | False alerts | Lower quartile | Median | By 250 days | By 1,000 |")
    print("|---" * 8 + "|")
    for allowed in RATES:
        loosest: dict[str, tuple[str, Rules, float]] = {}
        for (rule, threshold, rules), rate in zip(grid, false_alerts, strict=True):
            if rate <= allowed:
                loosest.setdefault(rule, (threshold, rules, rate))
        for rule, (threshold, rules, reached) in loosest.items():
            delays = [delay(failed, openings(failed, rule, rules)) for failed in failing]
            print(f"| {allowed:g} | `{rule}` | {threshold} | {reached:.2f} | {delay_cells(delays)} |")
    critical = [
        [e for e in find_episodes(failed, defaults) if e.severity == Severity.CRITICAL] for failed in failing
    ]
    together = delay_cells([delay(*pair) for pair in zip(failing, critical, strict=True)])
    print(f"| 2 | all critical | defaults | {scale * totals[Severity.CRITICAL]:.2f} | {together} |")
    if scale * totals[Severity.CRITICAL] > CONFIG.false_alerts_per_year:
        raise SystemExit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1080, help=f"simulated series of {YEARS} years each")
    parser.add_argument(
        "--bank", type=int, metavar="N", help="instead, compare budgets for N monitored series"
    )
    given = parser.parse_args()
    if given.bank:
        compare_budgets(given.bank, given.series)
    else:
        compare_rules(given.series)


if __name__ == "__main__":
    main()
