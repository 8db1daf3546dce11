"""Gather what the rules are shown of a series: its statistics, and its share of the false-alert budget."""

import functools
import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from importlib import resources

import numpy as np
import pydantic_core
import sqlalchemy as sa

from varwatch.alerts.budget import allowances, burst_limit, clustering_p_open
from varwatch.alerts.evidence import Evidence, add_statistics
from varwatch.alerts.rules import Rules
from varwatch.backtests import nulls, too_high
from varwatch.backtests.basel import rolling_count, zone_numbers
from varwatch.config.plan import SubjectPlan
from varwatch.config.schema import Config
from varwatch.domain.official import spans_of
from varwatch.domain.progress import Progress, latest
from varwatch.domain.subjects import BEGINNING, Series
from varwatch.queries.desks import read_desk_days
from varwatch.queries.official import read_roles
from varwatch.store import forecasts, outlook, supervision
from varwatch.store.bulk import Columns
from varwatch.store.fits import fit_problems
from varwatch.store.prepared import Starts
from varwatch.support.cache import Cache

_MOST_TRIED = 2000
Counts = Sequence[tuple[date, int]]  # the number of series, each from its day on


@dataclass(frozen=True)
class Inquiry:
    """A series whose scored days are to be judged from `since` on."""

    series: Series
    rules: Rules
    counts: Counts
    since: date


def gather_evidence(
    connection: sa.Connection, config: Config, inquiries: Sequence[Inquiry]
) -> dict[int, Evidence]:
    """Gather each series' evidence, by its id."""
    starts = {each.series.id: each.since for each in inquiries}
    dates, fits = forecasts.scored_dates(connection, starts), fit_problems(connection, starts)
    hit_numbers, moves = forecasts.hit_numbers(connection, starts), _days_near_var(connection, starts)
    changes = {day for each in inquiries for day, _ in each.counts[1:]}
    scored = {day: forecasts.last_scored(connection, starts, day) for day in (*changes, date.max)}
    found = {}
    for each in inquiries:
        key, series, (_, first), near = each.series.id, each.series, each.counts[0], moves[each.series.id]
        hits, losses, gains = np.zeros((3, scored[date.max][key].days), bool)
        hits[hit_numbers[key]], numbers = True, near["number"].astype(np.int64)
        losses[numbers], gains[numbers] = too_high.large_moves(near["ret"], near["var"])
        numbered = [(0, first), *((scored[day][key].days, count) for day, count in each.counts[1:])]
        allowance = allowances(
            config.false_alerts_per_year, numbered, len(hits), red_zone=each.rules.traffic_light.enabled
        )
        found[key] = Evidence(
            series.p,
            config.statistics.window,
            hits,
            allowance,
            {"date": dates[key]},
            fits[key],
            (losses, gains),
            series.models_holdings,
        )
    keep_nulls()
    add_statistics(list(found.values()), config.statistics)
    _add_stored_figures(connection, config, [each.series for each in inquiries], found)
    return found


def _days_near_var(connection: sa.Connection, starts: Starts) -> dict[int, Columns]:
    """Read as far back as the rule on a VaR that is too high looks for any of these series."""
    first = min(forecasts.days_earlier(connection, starts, too_high.WINDOWS[-1]).values(), default=BEGINNING)
    return forecasts.days_near_var(connection, dict.fromkeys(starts, first), too_high.LARGE)


def _add_stored_figures(
    connection: sa.Connection, config: Config, chosen: Sequence[Series], found: Mapping[int, Evidence]
) -> None:
    """Add the outlook, and a desk's counts, to the statistics."""
    # The reference has not seen the night's news, so it cannot judge a VaR that has.
    with_outlook = [
        each for each in chosen if each.is_reported or config.model_entry(each.model).kind != "overnight"
    ]
    reported = [each for each in chosen if each.is_reported]
    for read, wanted in ((outlook.on_evenings, with_outlook), (supervision.on_days, reported)):
        for key, figures in read(connection, {each.id: found[each.id].dates for each in wanted}).items():
            found[key].statistics.update(figures)


def follow_official_count(
    connection: sa.Connection,
    plan: SubjectPlan,
    versions: Sequence[Series],
    series: Series,
    evidence: Evidence,
) -> None:
    """On the days that a desk's column is official, give it the count and the zone of the official VaR."""
    dates, window = evidence.dates, evidence.window
    spans = spans_of(versions, series.level)
    is_stitched = series.designated or any(not span.series.active for span in spans)
    if not is_stitched or (len(spans) == 1 and spans[0].first <= (series.begun or date.max)):
        return
    if not (series.official_from and (held := [day for day in dates.tolist() if series.is_official_on(day)])):
        return
    if forecasts.first_day_of_window(connection, series.id, held[0], window) >= series.official_from:
        return  # its own days fill the window
    desk, days = plan.desk, read_desk_days(connection, plan)
    official = read_roles(connection, days, versions).official(series.level)
    assert official is not None
    blanks = days.blanks(official, desk.scored_pnl)
    scored = days.tested(official, desk.scored_pnl) & (~blanks | (desk.missing == "hit"))
    counts = rolling_count(days.exceptions(official, desk.scored_pnl)[scored], window)
    zones = np.where(np.arange(len(counts)) >= window - 1, zone_numbers(counts, window, series.p), np.nan)
    common = np.intersect1d(np.array(held, dates.dtype), days.dates[scored])
    own, stitched, table = np.isin(dates, common), np.isin(days.dates[scored], common), evidence.statistics
    table["own_hits"] = table["hits_250"].copy()  # the tests of the model go on reading these
    table["hits_250"][own], table["zone"][own] = counts[stitched], zones[stitched]


def counts_in_force(
    config: Config, market: SubjectPlan, versions: Sequence[tuple[Series, Progress]], stored: Counts
) -> Counts:
    """The stored counts, and any change since. It applies from the first day not yet judged."""
    counts = list(stored) or [(BEGINNING, _first_count(config, market, versions))]
    if counts[-1][1] != market.series_count:
        judged = latest(*(state.through for _, state in versions))
        counts.append((judged + timedelta(days=1) if judged else BEGINNING, market.series_count))
    return counts


def _first_count(config: Config, market: SubjectPlan, versions: Sequence[tuple[Series, Progress]]) -> int:
    """Recover the count by trying each, since format 0001 kept only a hash of the thresholds it gave."""
    for monitored, rules in market.with_rules(version for version, _ in versions):
        if monitored.active and (stored := dict(versions)[monitored].fingerprint):
            tried = (market.series_count, *range(1, _MOST_TRIED))
            return next((n for n in tried if _format_1_key(config, rules, n) == stored), tried[0])
    return market.series_count


def _format_1_key(config: Config, rules: Rules, count: int) -> str:
    allowance = allowances(
        config.false_alerts_per_year, [(0, count)], 1, red_zone=rules.traffic_light.enabled
    )
    burst, clustering = rules.burst.model_dump(), rules.clustering.model_dump()
    burst["limit"] = rules.burst.limit or float(burst_limit(allowance)[0])
    burst["components"] = [list(map(float, pair)) for pair in rules.burst.components]
    clustering["p_open"] = rules.clustering.p_open or float(
        clustering_p_open(allowance, clustering["p_close"])[0]
    )
    others = {name: getattr(rules, name) for name in ("traffic_light", "kupiec", "tbf")}
    text = config.statistics.model_dump_json(include={"window", "weibull_windows", "draws"}).encode()
    text += pydantic_core.to_json({"clustering": clustering, "burst": burst, **others})
    return hashlib.sha256(text).hexdigest()[:16]


@functools.cache
def keep_nulls() -> None:
    """Keep simulated nulls on disk, until the backtests' code or numpy's generators change."""
    files = sorted(resources.files("varwatch.backtests").iterdir(), key=lambda file: file.name)
    code = hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()
    nulls.keep_with(Cache("nulls", f"{code} {np.__version__} {platform.machine()}").fetch)
