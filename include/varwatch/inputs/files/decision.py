"""The one place that decides whether a column is a VaR to test against a P&L, and at what level.

It weighs what the headers state against each other, the options and the figures. A column that fails is left
out with a note if another can be tested. Otherwise the reader asks, and names the option that answers.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from varwatch.config.read_options import option
from varwatch.errors import InputError
from varwatch.inputs.files import headers, timing, units
from varwatch.inputs.files.numbers import is_missing
from varwatch.inputs.files.statement import USUAL_LEVELS, Statement, Timing, currencies_in, parse
from varwatch.inputs.files.table import Table
from varwatch.support.arrays import Floats
from varwatch.support.formatting import plural

NAME_EACH_VAR = f"Name each VaR with {option('var_columns')}"

_OVERRULE = f"If the header misleads, use {option('plausibility', 'off')}"
_SETTING = headers.Vocabulary(
    "alpha, p, prob, probability, window, lookback, days, scale, budget, cap, appetite"
)
_MADE_FROM = headers.Vocabulary(
    "component, capital, headroom, gap, util, utilised, utilized, rank, se, stderr, error, p value, loss fn"
)
_VOLATILITY = {"vol", "volatility", "sigma", "sd", "std", "stdev"}
_AVERAGE = {"avg", "average", "mean", "ma"}
_ENOUGH_DAYS = 20
_BARE_TAILS = {1, 5, 10}  # these may also number a model, or count days


def true_vars(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns with "var" in their header that are VaRs, and no flags or side calculations."""
    kinds = {column: kind for column in columns if (kind := _other_kind(table, column, len(columns) > 1))}
    said = {column: parse(table.names[column]) for column in columns}
    # Of two that mirror each other, the one that says less about its level and more besides goes.
    for column in sorted(columns, key=lambda c: (bool(said[c].level), said[c].by_tail, -len(table.names[c]))):
        rivals = [other for other in columns if other != column and other not in kinds]
        if column not in kinds and (kind := next(_made_from(table, column, rivals), None)):
            kinds[column] = kind
    kept = _without(
        table, columns, {c: (f"looks like {k}, not a VaR", NAME_EACH_VAR) for c, k in kinds.items()}
    )
    unsure = [column for column in kept if _could_mean_variance(table.names[column])]
    if unsure and any("VaR" in table.names[column] for column in kept):
        raise InputError(f"{table.labels(unsure)} could be a VaR or a variance. {NAME_EACH_VAR}")
    return kept


def fitting_vars(table: Table, pnl: int, columns: list[int]) -> list[int]:
    """The VaRs whose horizon, currency and side agree with the P&L's and the options."""
    is_choice = len(columns) > 1 and not table.options.var_columns
    conflicts = {c: found for c in columns if (found := next(_conflicts(table, pnl, c, is_choice), None))}
    kept = _without(table, columns if is_choice else list(conflicts), conflicts) or columns
    for column in kept if table.options.var_lag is None else []:
        when = parse(table.names[column]).timing
        if when not in (None, Timing.BEFORE, parse(table.names[pnl]).timing):
            raise InputError(
                f"{table.label(column)} may be the forecast for the next row's P&L. Say so with "
                f"{option('var_lag', '1')}, or with 0 that it is for its own row's"
            )
    return kept


def _stated(table: Table, column: int) -> Statement:
    """What a VaR's header states, with what columns such as `alpha`, `horizon` and `side` add to it."""
    said = parse(table.names[column])
    for other in table.value_columns:
        name = table.names[other]
        if headers.HORIZON.match(name) and (cell := table.constant(other)):
            period = parse(re.sub(r"^(\d+)(?:\.0)?$", r"\1d", cell))
            said = replace(said, horizon=said.horizon or period.horizon or period.span)
        elif headers.SIDE.match(name) and parse(table.constant(other)).gains:
            said = replace(said, gains=True)
    return said


def levels_of(table: Table, var: list[int]) -> dict[int, float]:
    """Each VaR's level, from its header or from a column of levels."""
    levels = {column: level for column in var if (level := parse(table.names[column]).level)}
    for column in filter(lambda c: headers.LEVEL.match(table.names[c]), table.value_columns):
        cells, is_sure = set(table.cells(column)) - {""}, re.search("(?i)level|conf", table.names[column])
        found = {parse(f"{cell}%" if cell in ("1", "5") and not is_sure else cell).level for cell in cells}
        # Under a name such as alpha there may be a model's estimates instead.
        if not found or None in found or not (is_sure or found <= USUAL_LEVELS):
            continue
        table.check_one_series([column] if len(found) > 1 else [])
        (level,) = filter(None, found)
        if len(levels) == len(var) and level not in levels.values() and table.options.plausibility == "on":
            raise InputError(
                f"{table.label(column)} gives the level as {level:g}, but the header {table.label(var[0])} "
                f"as {levels[var[0]]:g}. If the header is right, use {option('plausibility', 'off')}"
            )
        levels = dict.fromkeys(var, level) | levels
    return levels


def bare_tails(var: Mapping[str, Floats]) -> tuple[dict[str, float], dict[str, str]]:
    """For VaRs with no stated level: the levels that VaR_1 and VaR_5 show, and why others must be asked for.

    Such numbers are tails if a model's VaR falls as they rise. A longer horizon would raise it.
    """
    levels, doubts, models = dict[str, float](), dict[str, str](), dict[frozenset[str], dict[int, str]]()
    for header in var:
        said = parse(header)
        # Of several numbers, as in GARCH11_VaR_5, the tail is the one after "VaR".
        numbers = re.findall(r"var (\d+)\b(?! \d)", headers.plain(header)) or [
            *filter(str.isdigit, said.rest)
        ]
        if len(numbers) == 1 and numbers[0] in said.rest and not said.doubt:
            models.setdefault(said.rest - {numbers[0]}, {})[int(numbers[0])] = header
    for numbered in (each for each in models.values() if set(each) <= _BARE_TAILS):
        steps = np.diff([var[numbered[number]] for number in sorted(numbered)], axis=0)
        padded = any(re.search(r"(?<![\d.,])00\d", header) for header in numbered.values())  # 0.05, or 0.005?
        if (steps < 0).any() and not (steps > 0).any() and not padded:
            levels |= {header: round(1 - number / 100, 8) for number, header in numbered.items()}
        else:
            reason = "its {0} could be a tail of {0}%, a horizon or a model's number"
            doubts |= {header: reason.format(number) for number, header in numbered.items() if number != 1}
    return levels, doubts


def figures_of(table: Table, column: int) -> Floats:
    """A column's figures, or all NaN. Unreadable ones are reported if the column comes to be read."""
    with suppress(InputError):
        return table.numbers(column).values
    return np.full(len(table.lines), np.nan)


def _without(table: Table, columns: list[int], objections: dict[int, tuple[str, str]]) -> list[int]:
    kept = [column for column in columns if column not in objections]
    for column, (problem, way_out) in objections.items():
        if not kept:
            raise InputError(f"{table.label(column)} {problem}. {way_out}")
        table.notes.append(f"Did not test {table.label(column)}: it {problem}.")
    return kept


def _conflicts(table: Table, pnl: int, column: int, is_choice: bool) -> Iterator[tuple[str, str]]:
    var, result, options = _stated(table, column), parse(table.names[pnl]), table.options
    if var.gains and not result.gains and (is_choice or not options.pnl_sign):
        way_out = f"Test it against gains with {option('pnl_sign', 'loss')}, or against losses with profit"
        yield "may be for the upper tail or a short position", way_out
    if options.plausibility == "off" and not is_choice:
        return
    ours = var.currencies or currencies_in(table.cells(column)[0])
    if ours and (theirs := result.currencies or currencies_in(table.cells(pnl)[0])) and not ours & theirs:
        yield f"is in another currency than {table.label(pnl)}", f"Convert one of them. {_OVERRULE}"
    days = _horizon(table, pnl, column, var)
    if days and not _covers(table, days, result.horizon):
        asked = "one day" if options.horizon == 1 else f"{options.horizon} days"
        way_out = f"Test it with {option('horizon', str(days))}. {_OVERRULE}"
        yield f"states a horizon of {plural(days, 'trading day')}, but the test is for {asked}", way_out
    if (days := result.horizon or 1) > 1 and not _covers(table, days, days):
        way_out = f"Name a day's P&L with {option('value_column')}, or use {option('horizon', str(days))}"
        yield (
            f"would be tested against {table.label(pnl)}, which is for {days} days",
            f"{way_out}. {_OVERRULE}",
        )


def _horizon(table: Table, pnl: int, column: int, var: Statement) -> int | None:
    """The days that a VaR is for. Where its header's days may be a window, its size tells."""
    if (var.horizon or var.span or 1) == 1:
        return var.horizon
    size, moves = units.typical(figures_of(table, column)), figures_of(table, pnl)
    if var.span and not var.horizon:
        # A day's VaR is near 4 typical moves, and grows with the root of the horizon.
        fits = units.has_enough(moves) and 2.4 < size / units.typical(moves) / var.span**0.5 < 8
        return var.span if fits and var.span != parse(table.names[pnl]).span else None
    windows = (c for c in table.value_columns if (parse(table.names[c]).span or 0) > 50)
    is_like_one = any(0.7 < size / units.typical(figures_of(table, c)) < 1.4 for c in windows)
    return None if is_like_one else var.horizon


def _covers(table: Table, days: int, pnl_days: int | None) -> bool:
    """Whether the test is for so many days: as asked, or because the rows are that far apart."""
    asked = table.options.horizon
    if days == asked or not table.dated:
        return days in (asked, asked * (pnl_days or 1))
    dates = np.unique(table.days)
    step = np.median(np.busday_count(dates[:-1], dates[1:])) if len(dates) > 2 else 1
    return bool(abs(max(step, 1) * asked - days) <= days // 10 * (days > 10))


def _other_kind(table: Table, column: int, has_rivals: bool) -> str | None:
    header, values = table.names[column], figures_of(table, column)
    said, given = parse(header), values[~np.isnan(values)]
    if said.multiple:
        return "a multiple"
    if not said.level and said.rest and said.rest <= _VOLATILITY:
        return "a volatility"
    if not given.size:
        is_text = not table.holds_numbers(column) and not all(map(is_missing, table.cells(column)))
        return "text" if has_rivals and is_text else None
    if np.isin(given, (0, 1)).all() and (has_rivals or len(set(given)) == 2):
        return "a flag"
    if has_rivals and len(set(given)) == 1 and _SETTING.within(header) and not said.level:
        return "a setting or a limit"
    since_first = values[timing.warm_up(values) :]
    if has_rivals and len(since_first) >= _ENOUGH_DAYS and (np.abs(since_first) > 0).mean() < 0.15:
        return "a record of hits"
    others = (figures_of(table, c) for c in table.value_columns if c != column and table.holds_numbers(c))
    if _could_mean_variance(header) and any(_is_square_of(values, other) for other in others):
        return "a variance"
    return None


def _made_from(table: Table, column: int, rivals: list[int]) -> Iterator[str]:
    """What the figures show a column to be, whatever it is called."""
    said, values, smoother = parse(table.names[column]), figures_of(table, column), []
    for rival in rivals:
        its, other, name = parse(table.names[rival]), figures_of(table, rival), table.label(rival)
        # Beside "Rates VaR", "Capital VaR" may be a desk's; beside a bare "VaR 99" it is not.
        if _MADE_FROM.within(table.names[column]) and not its.rest:
            yield f"a figure about {name}"
        if (both := np.nan_to_num(values * other) != 0).sum() < _ENOUGH_DAYS:
            continue
        ratios = values[both] / other[both]
        periods = {each.horizon or each.span or 1 for each in (said, its)}
        alike = said.level in (None, its.level) and len(periods) == 1
        if (ratios == -1).all():
            yield f"{name} with the other sign"
        is_tail = alike and its.by_tail and said.rest == its.rest
        is_bare_tail = said.level and its.rest - said.rest == {f"{100 - 100 * said.level:.0f}"}
        if (is_tail or is_bare_tail) and not said.by_tail and (ratios < 0).all():
            yield f"the upper tail to {name}"
        moves, its_moves = (np.abs(np.diff(each[both])).mean() for each in (values, other))
        smoother.append(moves < 0.7 * its_moves)
        for later, earlier in ((values, other), (other, values)):
            if (later[1:] == earlier[:-1])[both[1:] & both[:-1]].all() and moves and (ratios != 1).any():
                raise InputError(
                    f"{table.labels([column, rival])} hold the same figures a row apart. Name the one that "
                    f"was known before its row's P&L with {option('var_columns')}"
                )
        # A leftover that only adds to a rival's header, and names no other column, must mean another model.
        names = (parse(table.names[c]).rest for c in table.value_columns if c not in (column, *rivals))
        if alike and said.rest > its.rest and said.scale == its.scale and said.rest not in names:
            size = float(np.median(np.abs(ratios)))
            if its_moves and np.ptp(ratios) < 0.01 * size and not 0.7 < size < 1.4:
                yield f"{size:.3g} times {name}"
            if its.level and not said.level and size < 0.55:
                yield f"a volatility or a part of {name}"
    if said.rest & _AVERAGE and smoother and all(smoother):  # models' average is as lively as the calmest
        yield "a running average"


def _could_mean_variance(header: str) -> bool:
    is_lower_case = re.search(r"(?:(?<![A-Za-z])[vV]|[a-z]V)ar(?![a-z])", header)
    return bool(is_lower_case) and not re.search(r"\d", header)


def _is_square_of(values: Floats, other: Floats) -> bool:
    """Whether one column grows as the square of another, be that a volatility or a VaR in any unit."""
    both = (values > 0) & (np.abs(other) > 0)
    squares, roots = np.log(values[both]), np.log(np.abs(other[both]))
    if both.sum() < 5 or np.ptp(squares) < 0.05:
        return False
    return bool(np.std(squares - 2 * roots) < 0.15 * np.std(squares))
