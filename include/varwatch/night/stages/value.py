"""Bring a portfolio's P&L, net assets and forecasts up to its holdings, prices and rates."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.progress import Phase, latest
from varwatch.domain.subjects import Unit
from varwatch.inputs import calendars
from varwatch.models.base import Fit, Model
from varwatch.night.stages.base import Done, Job, Stage
from varwatch.night.stages.forecast import publish
from varwatch.outlook.market import MODEL as REFERENCE
from varwatch.portfolios.forecasts import PortfolioForecasts, forecast, scenarios_used
from varwatch.portfolios.valuation import Valuation, value
from varwatch.queries.holdings import PortfolioInput, days_through
from varwatch.store import forecasts, portfolio_days, subjects
from varwatch.store.bulk import Columns, take
from varwatch.store.portfolio_days import PortfolioDay
from varwatch.support.arrays import Days

_DAYS_AT_ONCE = 500  # bounds the memory of a first load


@dataclass
class _Results:
    """From the first day that changed."""

    days: list[PortfolioDay] = field(default_factory=list)
    carried: list[dict[str, Any]] = field(default_factory=list)
    figures: dict[tuple[str, float], list[Any]] = field(default_factory=dict)  # by series: VaR, ES and PIT
    fits: dict[str, list[Fit]] = field(default_factory=dict)  # by model


def _update_portfolio(job: Job) -> None:
    calendar, since, results = job.plan.portfolio.calendar, min(task.since for task in job.tasks), _Results()
    with job.session.read() as connection:
        source = PortfolioInput(connection, job.config, job.plan, job.workspace.price_cache)
        # Holdings that no price has reached are valued all the same, so that the alert can name them.
        last = latest(source.last_priced(), *(day for day in source.dates[:1] if day <= job.request.as_of))
        days = days_through(calendar, last or date(1970, 2, 1))
        days = np.append(days, np.datetime64(calendars.next_session(calendar, days[-1].item())))
        since = min(since, days[-1].item())
        first = int(np.searchsorted(days, np.datetime64(since)))
        begins = int(np.searchsorted(days, np.datetime64(min(source.dates, default=date.max)), side="right"))
        carried = (
            portfolio_days.read_carried(connection, job.plan.id, days[first].item()) if first > begins else {}
        )
        if carried is None:
            since, first, carried = date.min, 0, {}
        _work_through(job, source, days, max(first, begins, 1), carried, results)
    _save(job, days, since, results)


def _work_through(
    job: Job, source: PortfolioInput, days: Days, first: int, carried: dict[str, Any], results: _Results
) -> None:
    """`days` ends with the next day. Each stretch also does, and hands what it carries into that day on."""
    models = {series.model: job.config.model_entry(series.model).build() for series in job.plan.series}
    levels = {name: [series.level for series in job.plan.series if series.model == name] for name in models}
    reach = 1 + max(map(scenarios_used, [REFERENCE, *models.values()]))
    for start, stop in _stretches(first, len(days) - 1):
        submitted = source.holdings_for(days[start].item(), days[stop].item())
        dated = int(np.searchsorted(days, np.datetime64(submitted[0].date), side="right")) - 1
        origin = max(min(start - reach, dated), 0)
        panel = source.panel(submitted, days[origin:stop])
        valuation = value(
            panel, submitted, range(start - origin, stop - origin + 1), job.plan.portfolio.max_unpriced
        )
        found = {
            name: forecast(valuation, model, levels[name], carried.get(name))
            for name, model in models.items()
        }
        shared = next((name for name, model in models.items() if model == REFERENCE), None)
        found[""] = found[shared] if shared else forecast(valuation, REFERENCE, [], carried.get(""))
        kept = len(valuation) - (stop < len(days) - 1)
        states = [
            {name: own.carried[row] for name, own in found.items() if own.carried}
            for row in range(len(valuation))
        ]
        carried = states[-1]
        # What the reference shares with a model is stored once.
        results.carried += [
            {name: state[name] for name in state if name or not shared} for state in states[:kept]
        ]
        results.days += list(_days(job.plan, valuation, models, found[""], days[start : start + kept]))
        for name, own in ((name, found[name]) for name in models):
            fits = (replace(fit, index=fit.index + origin) for fit in own.fits)
            results.fits.setdefault(name, []).extend(fit for fit in fits if fit.index < start + kept)
            for level, var, es in zip(levels[name], own.var, own.es, strict=True):
                results.figures.setdefault((name, level), []).append(np.array([var, es, own.pit])[:, :kept])


def _stretches(first: int, last: int) -> list[tuple[int, int]]:
    starts = range(first, max(last, first + 1), _DAYS_AT_ONCE) if first <= last else ()
    return [(start, min(start + _DAYS_AT_ONCE, last)) for start in starts]


def _days(
    plan: SubjectPlan,
    valuation: Valuation,
    models: dict[str, Model],
    reference: PortfolioForecasts,
    dates: Days,
) -> Iterator[PortfolioDay]:
    assert reference.tail
    tails = np.column_stack([reference.tail.losses, reference.tail.shortfall_ratio])
    needed, most = (
        models[plan.portfolio.official_model].warmup,
        max(model.warmup for model in models.values()),
    )
    for row, day in enumerate(dates.tolist()):
        yield PortfolioDay(
            date=day,
            eve=valuation.panel.days[valuation.first + row - 1].item(),
            holdings_date=valuation.holdings_dates[row],
            net_assets=float(valuation.net_assets[row]),
            gross=float(valuation.gross[row]),
            pnl=None if np.isnan(valuation.pnl[row]) else float(valuation.pnl[row]),
            by_calendar=valuation.by_calendar(row),
            history=min(int(valuation.history[row]), most),
            unpriced=valuation.unpriced(row, needed),
            reference=tails[row].tolist() if tails[row, 0] > 0 else None,
        )


def _save(job: Job, days: Days, since: date, results: _Results) -> None:
    through = days[-2].item() if results.days else None
    with job.saving([Done(task, through, since) for task in job.tasks]) as connection:
        subjects.update_subject(connection, job.plan.id, unit=Unit.MONEY, last_date=through)
        portfolio_days.replace_days(connection, job.plan.id, since, results.days, results.carried)
        for series in (task.series for task in job.tasks):
            rows = _rows(results.days, results.figures.get((series.model, series.level), []))
            rows["number"] = (
                np.arange(len(rows["date"])) + forecasts.last_scored(connection, series.id, since)[1]
            )
            first = int(np.searchsorted(days, np.datetime64(since)))
            forecasts.replace_fits(connection, series.id, first, results.fits.get(series.model, []), days)
            publish(connection, series, since, rows, money=True)


def _rows(days: Sequence[PortfolioDay], figures: list[Any]) -> Columns:
    """A series' rows. A day whose VaR is withheld has none."""
    var, es, pit = np.hstack([np.empty((3, 0)), *figures])
    pnl, dates = (
        np.array([day.pnl for day in days], float),
        np.array([day.date for day in days], "datetime64[D]"),
    )
    hit = np.where(np.isnan(pnl), np.nan, is_hit(pnl, var))
    rows = {
        "date": dates,
        "ret": pnl,
        "var": var,
        "es": es,
        "pit": pit,
        "hit": hit,
        "spans_gap": np.zeros(len(var)),
    }
    return take(rows, ~np.isnan(var))


def _fingerprint(config: Config, plan: SubjectPlan, _rules: object) -> str:
    own = {"currency", "calendar", "instruments", "aliases", "proxies", "exclude", "max_unpriced"}
    lists = {
        key: (entry.currency, entry.calendar, entry.splits, entry.symbols, bool(entry.path))
        for key, entry in config.instruments.items()
    }
    markets = {
        key: (market.currency, market.calendar) for key, market in config.markets.items() if market.currency
    }
    # What fitted models carry is stored for all of them together.
    models = sorted({(series.model, series.definition) for series in plan.series})
    settings = plan.portfolio.model_dump(include=own), plan.portfolio.official_model, config.rates.per
    return hashlib.sha256(repr((settings, lists, markets, models)).encode()).hexdigest()[:16]


VALUE = Stage("value", Phase.UPDATE, _update_portfolio, _fingerprint, reads_needs=True)
