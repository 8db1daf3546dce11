"""The subjects and series that a configuration asks for, each with its rules' settings."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from varwatch.alerts.rules import Rules
from varwatch.config.desks import Desk
from varwatch.config.limits import Fund, Limit, matching
from varwatch.config.markets import Market
from varwatch.config.parents import NamedDesk, find_parents
from varwatch.config.portfolios import Instruments, Portfolio, Rates
from varwatch.config.schema import Config, ModelEntry
from varwatch.domain.instruments import RATES, price_list_id
from varwatch.domain.subjects import Kind, PnlKind, Series, SeriesKey
from varwatch.errors import InputError
from varwatch.models.own import FIRST_VERSION, OwnModel

_NO_FUND = Fund()
Settings = Market | Desk | Portfolio | Instruments | Rates


@dataclass(frozen=True)
class SeriesPlan:
    model: str  # a model's id, or a desk's VaR column
    level: float
    definition: str  # all that decides the forecasts; a change starts a new version of the series
    rules: Rules


@dataclass(frozen=True)
class SubjectPlan:
    id: str
    position: int
    settings: Settings
    series: tuple[SeriesPlan, ...]
    series_count: int  # in the whole plan; they share the false-alert budget
    book: str | None = None  # the entry whose files name this desk; that entry itself has no series
    priced_by: tuple[str, ...] = ()  # of a portfolio: the markets and price lists that it may hold from
    parent: str | None = None  # the id of the subject above it
    parent_faults: tuple[str, ...] = ()  # why some of the parents that this entry names cannot be used
    leader: str | None = None  # the market whose later closes are news to this subject
    limits: Mapping[str, Limit] = field(default_factory=dict)  # by name; a book has those of any of its desks
    benchmark: "SubjectPlan | None" = None

    @property
    def fund(self) -> Fund:
        return self.settings if isinstance(self.settings, Fund) else _NO_FUND

    @property
    def is_fund(self) -> bool:
        """Whether it reports to a board in a fund's terms, and not to a bank's supervisor."""
        return self.kind == Kind.PORTFOLIO or (self.kind == Kind.DESK and self.fund.regime is not None)

    @property
    def pnl_columns(self) -> dict[str, str]:
        """A desk's named columns of P&L, by kind."""
        return self.settings.pnl_columns if isinstance(self.settings, Desk) else {}

    @property
    def amount_columns(self) -> list[str]:
        """The headers of a desk's columns of limits and of net assets."""
        own = self.settings.net_assets if isinstance(self.settings, Desk) else None
        return sorted({name for name in (own, *(limit.column for limit in self.limits.values())) if name})

    @property
    def official(self) -> Mapping[str, date]:
        """The models or columns that the settings make official, each with its first day."""
        return self.settings.official_days

    @property
    def kind(self) -> Kind:
        return self.settings.kind

    @property
    def market(self) -> Market:
        assert isinstance(self.settings, Market)
        return self.settings

    @property
    def desk(self) -> Desk:
        assert isinstance(self.settings, Desk)
        return self.settings

    @property
    def portfolio(self) -> Portfolio:
        assert isinstance(self.settings, Portfolio)
        return self.settings

    @property
    def name(self) -> str:
        return self.settings.name or self.id

    @property
    def identities(self) -> dict[tuple[str, str, float, str], SeriesPlan]:
        return {(self.id, series.model, series.level, series.definition): series for series in self.series}

    def with_rules(self, stored: Iterable[Series]) -> list[tuple[Series, Rules]]:
        """The stored series that are defined exactly as planned, each with its rules."""
        planned = self.identities
        return [(series, planned[series.identity].rules) for series in stored if series.identity in planned]


Plan = dict[str, SubjectPlan]


def make_plan(
    config: Config,
    found: Mapping[str, Mapping[str, str]] | None = None,
    stated_parents: Mapping[str, str | None] | None = None,
    kept: Mapping[SeriesKey, str] | None = None,
) -> Plan:
    """List what is monitored.

    `found` has, for each book, the names of its files' desks by id, and `stated_parents` what those files
    call each one's parent. `kept` has the definitions of series that must not start a new version.
    """
    lists = price_lists(config)
    leaders = config.leaders()
    monitored: dict[str, Settings] = {**config.markets, **config.desks, **config.portfolios, **lists}
    priced_by = (*(key for key, market in config.markets.items() if market.currency), *lists)
    parts: list[tuple[str, Settings, tuple[SeriesPlan, ...], str | None]] = []
    for key, settings in monitored.items():
        if not settings.enabled:
            continue
        wanted = tuple(_series_of(config, settings, leaders.get(key)))
        for planned in wanted:
            for problem in planned.rules.flapping():
                raise InputError(f"The thresholds of {key} {planned.model} cannot be used: {problem}")
        if settings.kind != Kind.BOOK:
            parts.append((key, settings, wanted, None))
            continue
        parts.append((key, settings, (), None))
        for desk, name in (found or {}).get(key, {}).items():
            if desk not in monitored and not config.desks[key].excludes(desk, name):
                own = settings.model_copy(update={"name": name, "split_by": None})
                parts.append((desk, own, wanted, key))
    if kept:
        parts = [(key, own, _keeping(key, wanted, kept), book) for key, own, wanted, book in parts]
    count = sum(len(wanted) for _, _, wanted, _ in parts)
    stated = stated_parents or {}
    above = find_parents(
        {
            key: NamedDesk(book or key, own.name or key, own.parents, own.parent_by and stated.get(key))
            for key, own, _, book in parts
            if isinstance(own, Desk) and own.kind == Kind.DESK
        }
    )
    parents = set(above.parents.values())
    plan = {
        key: SubjectPlan(
            key,
            position,
            settings,
            _without_allowance(wanted) if key in parents or getattr(settings, "regime", None) else wanted,
            count,
            book,
            priced_by if key in config.portfolios else (),
            leader=leaders.get(key),
            parent=above.parents.get(key),
            parent_faults=tuple(above.faults.get(key, ())),
        )
        for position, (key, settings, wanted, book) in enumerate(parts)
    }
    limits = _limits_by_subject(config, plan)
    return {key: _with_limits(subject, limits.get(key, {}), plan) for key, subject in plan.items()}


class Planner:
    """Makes a plan anew only when its settings or desks have changed, since a bank's takes half a second."""

    def __init__(self) -> None:
        self._last: tuple[object, Plan] = None, {}

    def plan(self, config: Config, *stored: Mapping[Any, Any]) -> Plan:
        """Takes the arguments of `make_plan`."""
        inputs, last = (config.model_dump_json(exclude_unset=True), stored), self._last
        if inputs != last[0]:
            self._last = last = inputs, make_plan(config, *stored)
        return last[1]


def _keeping(key: str, wanted: Iterable[SeriesPlan], kept: Mapping[SeriesKey, str]) -> tuple[SeriesPlan, ...]:
    return tuple(
        replace(series, definition=kept.get(SeriesKey(key, series.model, series.level), series.definition))
        for series in wanted
    )


def _without_allowance(wanted: Iterable[SeriesPlan]) -> tuple[SeriesPlan, ...]:
    """A parent has a zone, and a fund its regime. Only a bank's desk can fail on its count of exceptions."""
    off = Rules.model_validate({"desk_limit": {"enabled": False}})
    return tuple(replace(series, rules=series.rules.overridden_by(off)) for series in wanted)


def _limits_by_subject(config: Config, plan: Plan) -> dict[str, dict[str, Limit]]:
    """A book has the limits that could find a desk in it, so they are checked before its files name any."""
    with_var, found = {key for key, own in plan.items() if own.series}, dict[str, dict[str, Limit]]()
    for name, limit in config.limits.items():
        for pattern in limit.on:
            for key in (*matching(with_var, pattern), *config.books_named_by(pattern)):
                found.setdefault(key, {})[name] = limit
    return found


def _with_limits(subject: SubjectPlan, named: Mapping[str, Limit], plan: Plan) -> SubjectPlan:
    """Give a subject the limits that name it, that of its regime, and its benchmark."""
    key, fund, is_book = subject.id, subject.fund, subject.kind == Kind.BOOK
    if not (named or fund.regime or fund.benchmark):
        return subject
    levels = set(subject.desk.var.values()) if is_book else {series.level for series in subject.series}
    limits = {**fund.legal_limit(key, levels), **named}
    benchmark = plan.get(fund.benchmark or "")
    if fund.benchmark and (
        not benchmark or benchmark.kind not in (Kind.MARKET, Kind.PORTFOLIO) or benchmark.id == key
    ):
        raise InputError(
            f"The benchmark of {key}, {fund.benchmark!r}, must be a market or another portfolio."
        )
    for name, limit in limits.items():
        if fault := _unfit(limit, subject, levels, benchmark):
            raise InputError(f"The limit {name} cannot be put on {key}: {fault}.")
    return replace(subject, limits=limits, benchmark=benchmark)


def _unfit(limit: Limit, subject: SubjectPlan, levels: set[float], benchmark: SubjectPlan | None) -> str:
    if limit.level not in levels:
        return f"it has no VaR at the level {limit.level:g}"
    if limit.column and not isinstance(subject.settings, Desk):
        return "only a desk's files have a `column` of limits"
    if limit.times and not benchmark:
        return "`times` needs the setting `benchmark`, which a desk or a portfolio takes"
    if limit.times and benchmark and all(series.level != limit.level for series in benchmark.series):
        return f"its benchmark, {benchmark.id}, has no model at the level {limit.level:g}. Give it one"
    return ""


def price_lists(config: Config) -> dict[str, Instruments | Rates]:
    """The entries that value portfolios, by their ids as subjects."""
    entries = {price_list_id(key): entry for key, entry in config.instruments.items()}
    return {**entries, RATES: config.rates} if config.portfolios else {**entries}


def select_subjects(plan: Plan, ids: Sequence[str] | None) -> list[SubjectPlan]:
    """Pick the named subjects, or all of them."""
    for unknown in set(ids or ()) - plan.keys():
        if named := [key for key, own in plan.items() if own.name.casefold() == unknown.casefold()]:
            raise InputError(f"{unknown!r} is a name. Give its id: {' or '.join(named)}")
        raise InputError(
            f"There is no market {unknown!r} in the configuration. Choose from: {', '.join(plan)}"
        )
    return [plan[market] for market in dict.fromkeys(ids or plan)]


def with_their_desks(plan: Plan, ids: Sequence[str]) -> list[str]:
    """The ids, followed by those of the desks in any book among them."""
    named = set(ids)
    return [*ids, *(market.id for market in plan.values() if market.book in named)]


def _series_of(config: Config, settings: Settings, leader: str | None) -> Iterator[SeriesPlan]:
    if isinstance(settings, Instruments | Rates):
        return
    if isinstance(settings, Desk):
        # Only what is set is named, so that a release which adds a setting starts no new version.
        pnl = settings.scored_pnl if settings.scored_pnl != PnlKind.ACTUAL else None
        named = {"kind": "desk", "missing": settings.missing, "pnl": pnl, "var_lag": settings.read.var_lag}
        definition = json.dumps({key: value for key, value in named.items() if value})
        for column, level in settings.var.items():
            yield SeriesPlan(column, level, definition, config.rules.overridden_by(settings.rules))
        for model in dict.fromkeys(settings.models):
            entry = config.model_entry(model)
            rules = config.rules.overridden_by(entry.rules).overridden_by(settings.rules)
            for level in dict.fromkeys(entry.levels or settings.var.values()):
                yield SeriesPlan(
                    model, level, _definition(entry, on=Kind.DESK, pnl=settings.scored_pnl), rules
                )
        return
    enabled = [model for model, entry in config.models.items() if entry.enabled]
    for model in dict.fromkeys(enabled if settings.models is None else settings.models):
        entry = config.model_entry(model)
        more = {"leader": leader} if leader and entry.kind == "overnight" else {}
        if isinstance(settings, Portfolio):  # its scenarios are sums of simple returns
            more = {"on": Kind.PORTFOLIO, "returns": "simple", "currency": settings.currency}
            more["pnl"] = PnlKind.HYPOTHETICAL
        rules = config.rules.overridden_by(entry.rules).overridden_by(settings.rules)
        for level in dict.fromkeys(settings.levels or entry.levels or config.levels):
            yield SeriesPlan(model, level, _definition(entry, **more), rules)


def _definition(entry: ModelEntry, **more: str) -> str:
    # Defaults are left out, so that a release which adds a setting starts no new version.
    model = entry.build()
    settings = model.model_dump(mode="json", exclude_defaults=True)
    versions = {"version": entry.version, "code": model.version if isinstance(model, OwnModel) else None}
    settings |= {name: version for name, version in versions.items() if version not in (None, FIRST_VERSION)}
    return json.dumps({"kind": entry.kind, "returns": entry.returns, **settings, **more}, sort_keys=True)
