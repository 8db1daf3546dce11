"""Every test at once, on returns and forecasts that may have gaps."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from varwatch.backtests import acerbi_szekely, gaps_and_sizes, tail_depths
from varwatch.backtests.basel import BASEL_DAYS, traffic_light
from varwatch.backtests.coverage import binomial, pof
from varwatch.backtests.durations import eacd, gamma, lilliefors
from varwatch.backtests.inputs import aligned, as_dates, check_losses, hit_probability
from varwatch.backtests.markov import cc, cci
from varwatch.backtests.regressions import dynamic_quantile, regression
from varwatch.backtests.result import Judge, Options, Result, not_enough_data, show
from varwatch.backtests.samples import Samples
from varwatch.backtests.shape import clustering, weibull
from varwatch.backtests.shortfall import expected_shortfall, fz0_loss
from varwatch.backtests.tails import berkowitz, berkowitz_rescaled
from varwatch.backtests.waiting import tbf, tbfi, tuff
from varwatch.domain.hits import is_hit
from varwatch.errors import InputError
from varwatch.support.arrays import Bools, Floats
from varwatch.support.lazy import pd

Missing = Literal["drop", "hit"]
NO_PIT, NO_ES = "needs a PIT", "needs an ES forecast"


@dataclass(frozen=True)
class Summary:
    """The counts behind the tests. Days are counted from 1, among those tested."""

    observations: int
    hits: int
    level: float
    observed_level: float
    expected: float
    ratio: float  # hits over expected
    first_failure: int | None
    missing: int  # days without a return or a VaR
    gap_quartiles: tuple[float, ...] | None  # least, three quartiles and most days waited for a hit
    fz0_mean: float | None = None  # over the days with a positive ES; lower is better
    horizon: int = 1  # the days that each VaR covers


@dataclass(frozen=True)
class Backtest:
    """What `backtest` found. `result["pof"]` is short for `result.tests["pof"]`."""

    summary: Summary
    tests: Mapping[str, Result]
    last_250_days: Result | None  # the traffic light as supervisors apply it; None in a shorter sample

    def __getitem__(self, name: str) -> Result:
        return self.tests[name]

    def to_dict(self) -> dict[str, Any]:
        """What `varwatch backtest --json` prints for one VaR column."""
        return {
            **asdict(self.summary),
            "tests": {name: result.to_dict() for name, result in self.tests.items()},
            "last_250_days": self.last_250_days and self.last_250_days.to_dict(),
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row a test, with its statistic, both p-values and its verdict."""
        rows = [(r.statistic, r.p_value, r.p_asymptotic, r.verdict) for r in self.tests.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self.tests), name="test"), columns=_HEADINGS[1:-1])

    def __repr__(self) -> str:
        lines = [
            f"{a:<28}{b:>10}{c:>11}{d:>14}  {e:<16}{f}".rstrip()
            for a, b, c, d, e, f in (_HEADINGS, *self._rows())
        ]
        return "\n".join((self._headline(), *lines))

    def _repr_html_(self) -> str:
        head = "".join(f"<th>{heading}</th>" for heading in _HEADINGS)
        rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in self._rows())
        body = "".join(f"<tr>{cells}</tr>" for cells in rows)
        return f"<p>{self._headline()}</p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"

    def _headline(self) -> str:
        s = self.summary
        counts = f"Days: {s.observations:,}; hits: {s.hits:,}; expected: {s.expected:,.1f}"
        return f"{100 * s.level:g}% VaR. {counts}; missing: {s.missing:,}"

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (name, show(r.statistic), show(r.p_value), show(r.p_asymptotic), r.verdict, r.remark)
            for name, r in self.tests.items()
        ]


_HEADINGS = ["test", "statistic", "p_value", "p_asymptotic", "verdict", "details"]


def backtest(
    returns: ArrayLike,
    var: ArrayLike,
    level: float = 0.99,
    *,
    es: ArrayLike | None = None,
    pit: ArrayLike | None = None,
    dates: ArrayLike | None = None,
    missing: Missing = "drop",
    **options: Unpack[Options],
) -> Backtest:
    """Run every test on returns (or P&L) and the VaR forecast for each of them, oldest first.

    VaR and ES are positive losses in the returns' unit, and a hit is `return < -VaR`, strictly. Series must
    share one index. A day without a return or a VaR is dropped and counted, or with `missing="hit"` taken
    as a hit, as MAR32 asks. `es` and `pit` (the forecast distribution at the return) enable the tail tests,
    on the days that have them. `dates`, or a date index, adds weekdays to the regression test.
    """
    Judge(**options)
    given = {name: values for name, values in {"es": es, "pit": pit}.items() if values is not None}
    outcomes, limits, *others = aligned({"returns": returns, "var": var, **given}, missing_ok=True)
    days = as_dates(dates, returns, len(outcomes))
    check_losses("var", limits)
    known = ~np.isnan(outcomes + limits)
    if not known.any():
        raise InputError("No day has both a return and a VaR")
    tested, hits = tested_hits(outcomes, limits, missing)

    first_tests = traffic_light, binomial, pof, tuff, cci, cc, tbfi, tbf, weibull
    results = [
        *(test(hits, level, **options) for test in first_tests),
        clustering(hits, **options),
        gamma(hits, level, **options),
        eacd(hits, level, **options),
        lilliefors(hits, **options),
        regression(hits, level, dates=None if days is None else days[tested], **options),
        dynamic_quantile(hits, level, var=np.where(known, limits, limits[known].mean())[tested], **options),
    ]
    tails = dict.fromkeys(("es", "pit"), np.full(len(limits), np.nan)) | dict(zip(given, others, strict=True))
    has_es, has_pit = (known & ~np.isnan(tails[name]) for name in ("es", "pit"))
    forecasts = outcomes[has_es], limits[has_es], tails["es"][has_es]
    shape_tests, depth_tests = _pit_tests(tails["pit"][has_pit], level, options)
    results += [*shape_tests, *_es_tests(*forecasts, level, options), *depth_tests]
    return Backtest(
        summarise(hits, level, int(np.count_nonzero(~known)), _mean_fz0(*forecasts, level)),
        {result.name: result for result in results},
        traffic_light(hits[-BASEL_DAYS:], level, **options) if len(hits) >= BASEL_DAYS else None,
    )


def tested_hits(returns: Floats, var: Floats, missing: Missing) -> tuple[Bools, Bools]:
    """Which days are tested, and which of those are hits."""
    if missing not in ("drop", "hit"):
        raise InputError(f"missing must be 'drop' or 'hit'; got {missing!r}")
    unknown = np.isnan(returns + var)
    tested = ~unknown | (missing == "hit")
    return tested, (is_hit(returns, var) | unknown)[tested]


def _pit_tests(pit: Floats, level: float, options: Options) -> tuple[list[Result], list[Result]]:
    """The tests of the tail's shape, and those of the ES and of gaps and sizes together."""
    shape, all_lags = (berkowitz, berkowitz_rescaled), tail_depths.LAGS
    depth = tail_depths.es_traffic_light, tail_depths.du_escanciano_unconditional
    if not len(pit):
        names = [test.__name__ for test in depth] + [f"du_escanciano_conditional_{lags}" for lags in all_lags]
        return [not_enough_data(test.__name__, NO_PIT, mean=None, sd=None) for test in shape], [
            *(tail_depths.without_verdict(name, NO_PIT) for name in names),
            gaps_and_sizes.without_verdict(NO_PIT),
        ]
    return [test(pit, level, **options) for test in shape], [
        *(test(pit, level, **options) for test in depth),
        *(tail_depths.du_escanciano_conditional(pit, level, lags=lags, **options) for lags in all_lags),
        gaps_and_sizes.joint(pit, level, **options),
    ]


def _es_tests(returns: Floats, var: Floats, es: Floats, level: float, options: Options) -> list[Result]:
    tests = acerbi_szekely.z1, acerbi_szekely.z2, acerbi_szekely.ridge_absolute, acerbi_szekely.ridge_relative
    if not len(es):
        return [
            not_enough_data("expected_shortfall", NO_ES, excess_ratio=None),
            *(acerbi_szekely.without_verdict(test.__name__, NO_ES) for test in tests),
        ]
    return [test(returns, var, es, level, **options) for test in (expected_shortfall, *tests)]


def _mean_fz0(returns: Floats, var: Floats, es: Floats, level: float) -> float | None:
    return float(np.nanmean(fz0_loss(returns, var, es, level))) if (es > 0).any() else None


def summarise(hits: Bools, level: float, missing: int, fz0_mean: float | None) -> Summary:
    waits, days = Samples.of(hits).waits()[0], len(hits)
    count, expected = len(waits), round(days * hit_probability(level), 10)
    quartiles = tuple(np.quantile(waits, np.linspace(0, 1, 5), method="hazen").tolist()) if count else None
    return Summary(
        observations=days,
        hits=count,
        level=float(level),
        observed_level=1 - count / days,
        expected=expected,
        ratio=count / expected,
        first_failure=int(waits[0]) if count else None,
        missing=missing,
        gap_quartiles=quartiles,
        fz0_mean=fz0_mean,
    )
