"""One day's figures as sentences: the loss against each VaR, tomorrow's VaR, and better models."""

from collections.abc import Mapping
from datetime import date
from functools import cache

import numpy as np

from varwatch.alerts.rules.base import counted
from varwatch.backtests.basel import BASEL_DAYS, ZONES, zone_numbers
from varwatch.backtests.coverage import pof_p_value
from varwatch.domain.subjects import Subject
from varwatch.notify.values import Outcome, Tomorrow
from varwatch.outlook.overnight import chance_text, plain_odds
from varwatch.store.board import BoardRow, Cell
from varwatch.store.forecasts import ScoredDay
from varwatch.support.formatting import amount, day, plural

_PASS_LEVEL = 0.05


def outcome_of(row: BoardRow, when: date, results: Mapping[int, ScoredDay]) -> Outcome | None:
    """Among the models of one level and side, a shock beats all, and a weak model is beaten alone."""
    counting = (cell for cell in row.cells if not cell.series.is_muted_on(when))
    scored = [(cell, results[cell.series.id]) for cell in counting if cell.series.id in results]
    if not scored:
        return None
    worst, result = max(scored, key=lambda pair: (pair[1].hit, pair[0].series.level, _times(pair[1])))
    rivals = [(cell.series.model, rival) for cell, rival in scored if _comparable(cell, worst)]
    beaten = [(model, rival.var) for model, rival in rivals if rival.hit]
    held = [(model, rival.var) for model, rival in rivals if not rival.hit]
    money, on = row.market.money, day(when, year=False)

    def named(models: list[tuple[str, float | None]]) -> str:
        return " and ".join(f"{model} ({amount(var, money)})" for model, var in models)

    figure = amount(result.ret, money)
    if not beaten:
        brief, sentence = f"{figure}, no breach", f"No breach on {on} ({figure})."
    elif result.ret is None or result.var is None:
        brief, sentence = "a missing figure", f"A figure is missing for {on}, which counts as a breach."
    elif len(rivals) == 1:
        brief = f"{figure} against a VaR of {amount(result.var, money)}"
        sentence = f"{brief} on {on}."
    elif held:
        brief = f"{figure} against {named(beaten)}; {named(held)} held"
        fault = "that model's failure" if len(beaten) == 1 else "those models' failure"
        sentence = f"{figure} on {on} beat the VaR of {named(beaten)}, but {named(held)} held: {fault}."
    else:
        limits = sorted(var or 0 for _, var in beaten)
        span = f"{amount(limits[0], money)} to {amount(limits[-1], money)}"
        brief = f"{figure} against VaRs of {span}"
        sentence = f"{figure} on {on} beat every model's VaR ({span}): a market shock."
    times = max(_times(result), 1) if beaten else 0
    is_shock = len(beaten) > 1 and not held
    failed = tuple(model for model, _ in beaten if held)
    return Outcome(row.market.id, row.market.name, when, figure, times, is_shock, brief, sentence, failed)


def tomorrow_of(cell: Cell, subject: Subject, window: int) -> Tomorrow:
    if cell.is_stopped:
        sentence = "It has no VaR for tomorrow."
        return Tomorrow(cell.series.label, None, None, sentence, _zone(cell, window), sentence)
    figure = "" if cell.next_var is None else amount(cell.next_var, subject.money)
    if cell.best_chance is None:
        sentence = figure and f"Tomorrow's VaR is {figure}."
        return Tomorrow(cell.series.label, None, None, sentence, _zone(cell, window), sentence)
    var = f"Tomorrow's VaR of {figure}" if figure else "Tomorrow's VaR"
    chance, sentence = (
        plain_odds(cell.best_chance),
        f"{var} has {chance_text(cell.best_chance, cell.series.p)}",
    )
    brief = f"{var}: breach chance {chance}"
    if reference := _reference(cell, subject):
        sentence += f"; the reference model puts VaR at {reference}"
        brief += f", reference {reference}"
    words = f"{sentence}. {cell.overnight_news}".strip()
    brief += ", after the night's news" if cell.overnight_news else ""
    informed = cell.overnight.chance if cell.overnight else None
    return Tomorrow(cell.series.label, cell.chance, chance, words, _zone(cell, window), f"{brief}.", informed)


def standing_of(cell: Cell, window: int) -> str:
    figures = cell.statistics
    if figures is None:
        return "No day is scored yet."
    if figures.zone is None:
        text = f"{plural(figures.hits_250, 'hit')} so far; fewer than {window} days are scored."
    else:
        expected = f"against {window * cell.series.p:.3g} expected"
        zone = f" ({cell.zone} zone)" if cell.has_zones else ""
        text = f"{plural(figures.hits_250, 'hit')} in {window} days {expected}{zone}."
    return f"{text} {shape}." if (shape := shape_of(cell)) else text


def count_of(cell: Cell, window: int, *, is_top: bool) -> str:
    """Say how the supervisor's count of a parent stands: its zone, and for the top the multiplier."""
    tally = cell.tally
    if tally is None or not cell.has_zones or (window != BASEL_DAYS and not cell.ruling):
        return _zone(cell, window)
    count = plural(tally.ruling, "exception")
    if tally.zone is None:
        return f"{count} so far, in too few days for a Basel zone."
    text = f"{tally.zone.capitalize()} zone, with {count} in {BASEL_DAYS} days"
    if worse := next((zone for zone in ZONES if zone in tally.left), None):
        text += f"; {(left := tally.left[worse] + 1)} more {'makes' if left == 1 else 'make'} it {worse}"
    return f"{text}. The capital multiplier is {tally.multiplier:.2f}." if is_top else f"{text}."


def shape_of(cell: Cell) -> str:
    figures = cell.statistics
    if figures is None or None in (figures.weibull_k, figures.weibull_low, figures.weibull_high):
        return ""
    return f"k = {figures.weibull_k:.2f} ({figures.weibull_low:.2f} to {figures.weibull_high:.2f})"


def challengers(row: BoardRow, cell: Cell) -> list[Cell]:
    """The other models that pass coverage and clustering on the same market, level, side and window."""
    days = cell.statistics.weibull_window if cell.statistics else None
    return [
        other
        for other in row.cells
        if other is not cell and _comparable(other, cell) and not other.is_critical
        if (figures := other.statistics) and days and figures.weibull_window == days
        if figures.weibull_p is not None and figures.weibull_hits is not None
        if min(figures.weibull_p, pof_p_value(figures.weibull_hits, days, other.series.p)) > _PASS_LEVEL
    ]


def _reference(cell: Cell, subject: Subject) -> str:
    if cell.best_var is not None:
        return amount(cell.best_var, subject.money)
    # A desk that has not yet sent tomorrow's VaR.
    return "" if cell.multiplier is None else f"{cell.multiplier:.2f} times the desk's"


def _comparable(cell: Cell, other: Cell) -> bool:
    return (cell.series.level, cell.series.is_short) == (other.series.level, other.series.is_short)


def _times(result: ScoredDay) -> float:
    return -result.ret / result.var if result.ret is not None and result.var else 0


def _zone(cell: Cell, window: int) -> str:
    figures = cell.statistics
    if figures is None or figures.zone is None:
        return (
            "Too few days for a Basel zone." if cell.has_zones else "Too few days to judge the count of hits."
        )
    if not cell.has_zones:
        return f"{counted(figures.hits_250, window, cell.series.p)}."
    text = f"{cell.zone.capitalize()} zone, {plural(figures.hits_250, 'hit')} in {window} days"
    if figures.zone + 1 == len(ZONES):
        return f"{text}."
    left = _first_counts(window, cell.series.p)[figures.zone + 1] - figures.hits_250
    return f"{text}; {left} more {'makes' if left == 1 else 'make'} it {ZONES[figures.zone + 1]}."


@cache
def _first_counts(window: int, p: float) -> list[int]:
    """The fewest hits of each zone."""
    zones = zone_numbers(np.arange(window + 1), window, p)
    return list(np.searchsorted(zones, range(len(ZONES))).tolist())
