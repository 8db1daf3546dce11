"""Bring a portfolio's P&L, net assets and forecasts up to its holdings, prices and rates."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.hits import is_hit
from varwatch.domain.progress import Phase, latest
from varwatch.domain.subjects import BEGINNING, Unit
from varwatch.errors import ModelError
from varwatch.inputs import calendars
from varwatch.models.base import Fit
from varwatch.models.own import OwnModel
from varwatch.models.refitted import RefittedModel
from varwatch.night.stages.base import Done, Job, Stage
from varwatch.night.stages.forecast import NewForecasts, publish
from varwatch.night.stages.rolling import report_model, roll_own_model
from varwatch.night.turn import one_by_one
from varwatch.outlook.market import MODEL as REFERENCE
from varwatch.portfolios.forecasts import PortfolioForecasts, forecast, scenarios_used
from varwatch.portfolios.valuation import Valuation, value
from varwatch.queries.holdings import PortfolioInput, days_through
from varwatch.store import forecasts, portfolio_days, subjects
from varwatch.store.bulk import Columns, take
from varwatch.store.fits import NewFits, replace_fits
from varwatch.store.portfolio_days import PortfolioDay
from varwatch.support.arrays import Days, Floats

_DAYS_AT_ONCE = 500  # bounds the memory of a first load
_LONG_AGO = date(1970, 2, 1)  # as the last day of a portfolio that has none
_REFERENCE = ""  # among the models' names: the outlook's, unless one of them is the same


class _Forecaster:
    """Applies a portfolio's models to one stretch of days after another, and gathers the results."""

    def __init__(self, job: Job, carried: dict[str, Any]) -> None:
        self._job, self._next = job, carried
        built = {series.model: job.config.model_entry(series.model).build() for series in job.plan.series}
        self._warmups = {name: model.warmup for name, model in built.items()}
        due = {task.series.model for task in job.tasks}
        # Fitted models keep their state together, so they run even if their own series are up to date.
        self._models = {
            name: own for name, own in built.items() if name in due or isinstance(own, RefittedModel)
        }
        self._reference = next((name for name, model in built.items() if model == REFERENCE), _REFERENCE)
        self._models[self._reference] = REFERENCE
        self.reach = 1 + max(map(scenarios_used, [REFERENCE, *built.values()]))
        self.days: list[PortfolioDay] = []
        self.carried: list[dict[str, Any]] = []
        self.figures: dict[tuple[str, float], list[Floats]] = {}  # by series: VaR, ES and PIT
        self.fits: dict[str, list[Fit]] = {}
        self.failures: dict[str, ModelError] = {}  # of users' models

    def add(self, valuation: Valuation, dates: Days, origin: int) -> None:
        """`dates` may lack the valuation's last day, which then begins the next stretch."""
        found = {name: own for name in self._models if (own := self._forecast(valuation, name))}
        kept, rows = len(dates), range(len(valuation))
        states = [{name: own.carried[row] for name, own in found.items() if own.carried} for row in rows]
        self._next = states[-1]
        self.carried += states[:kept]
        self.days += _days(self._job.plan, valuation, self._warmups, found[self._reference], dates)
        for name, own in found.items():
            fits = (fit for fit in own.fits if fit.index < valuation.first + kept)
            self.fits.setdefault(name, []).extend(replace(fit, index=fit.index + origin) for fit in fits)
            for level, var, es in zip(self._levels(name), own.var, own.es, strict=True):
                self.figures.setdefault((name, level), []).append(np.array([var, es, own.pit])[:, :kept])

    def _forecast(self, valuation: Valuation, name: str) -> PortfolioForecasts | None:
        job, model = self._job, self._models[name]
        apart = (
            partial(roll_own_model, job.workspace, job.config.models[name])
            if isinstance(model, OwnModel)
            else None
        )
        try:
            if name not in self.failures:
                return forecast(valuation, model, self._levels(name), self._next.get(name), apart)
        except ModelError as error:
            self.failures[name] = error
        return None

    def _levels(self, name: str) -> list[float]:
        return [series.level for series in self._job.plan.series if series.model == name]


def _update_portfolio(job: Job) -> None:
    settings, since = job.plan.portfolio, min(task.since for task in job.tasks)
    with job.session.read() as connection:
        source = PortfolioInput(connection, job.config, job.plan, job.workspace.price_cache)
        # Holdings that no price has reached are valued all the same, so that the alert can name them.
        last = latest(source.last_priced(), *(day for day in source.dates[:1] if day <= job.request.as_of))
        days = days_through(settings.calendar, last or _LONG_AGO)
        days = np.append(days, np.datetime64(calendars.next_session(settings.calendar, days[-1].item())))
        since = min(since, days[-1].item())
        first, begins = _count_before(days, since), _count_through(days, min(source.dates, default=date.max))
        carried = (
            portfolio_days.read_carried(connection, job.plan.id, days[first].item()) if first > begins else {}
        )
        if carried is None:
            since, first, carried = BEGINNING, 0, {}
        results = _Forecaster(job, carried)
        for start, stop in _stretches(max(first, begins, 1), len(days) - 1):
            submitted = source.holdings_for(days[start].item(), days[stop].item())
            origin = max(min(start - results.reach, _count_through(days, submitted[0].date) - 1), 0)
            panel = source.panel(submitted, days[origin:stop])
            valuation = value(
                panel, submitted, range(start - origin, stop - origin + 1), settings.max_unpriced
            )
            results.add(valuation, days[start : stop + (stop == len(days) - 1)], origin)
    _save(job, days, since, results)


def _count_before(days: Days, day: date) -> int:
    return int(np.searchsorted(days, np.datetime64(day)))


def _count_through(days: Days, day: date) -> int:
    return int(np.searchsorted(days, np.datetime64(day), side="right"))


def _stretches(first: int, last: int) -> list[tuple[int, int]]:
    """The first and last day of each, both included."""
    starts = range(first, max(last, first + 1), _DAYS_AT_ONCE) if first <= last else ()
    return [(start, min(start + _DAYS_AT_ONCE, last)) for start in starts]


def _days(
    plan: SubjectPlan,
    valuation: Valuation,
    warmups: dict[str, int],
    reference: PortfolioForecasts,
    dates: Days,
) -> Iterator[PortfolioDay]:
    assert reference.tail
    tails = np.column_stack([reference.tail.losses, reference.tail.shortfall_ratio])
    needed, most = warmups[plan.portfolio.official_model], max(warmups.values())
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


def _save(job: Job, days: Days, since: date, results: _Forecaster) -> None:
    through = days[-2].item() if results.days else None
    for name in dict.fromkeys(task.series.model for task in job.tasks):
        entry, own = job.config.model_entry(name), [task for task in job.tasks if task.series.model == name]
        if isinstance(entry.build(), OwnModel) or since == BEGINNING:
            report_model(job, entry, own, results.failures.get(name))
    tasks = [task for task in job.tasks if task.series.model not in results.failures]
    with job.saving([Done(task, through, since) for task in tasks]) as connection:
        subjects.update_subject(connection, job.plan.id, unit=Unit.MONEY, last_date=through)
        portfolio_days.replace_days(connection, job.plan.id, since, results.days, results.carried)
        scored = forecasts.last_scored(connection, [task.series.id for task in tasks], since)
        new, fits, first = [], {}, _count_before(days, since)
        for series in (task.series for task in tasks):
            rows = _rows(results.days, results.figures.get((series.model, series.level), []))
            rows["number"] = np.arange(len(rows["date"])) + scored[series.id].days
            new.append(NewForecasts(series, since, rows, money=True))
            fits[series.id] = NewFits.of(first, results.fits.get(series.model, []), days)
        replace_fits(connection, fits)
        publish(connection, new)


def _rows(days: Sequence[PortfolioDay], figures: list[Floats]) -> Columns:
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


VALUE = Stage("value", Phase.UPDATE, one_by_one(_update_portfolio), _fingerprint, reads_needs=True)
