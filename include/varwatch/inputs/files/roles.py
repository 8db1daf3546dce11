"""Which columns of a desk's file hold the P&L, the VaR, and the ES and PIT that go with each VaR."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from varwatch.config.read_options import option
from varwatch.errors import InputError
from varwatch.inputs.files import decision, headers
from varwatch.inputs.files.closes import add_returns
from varwatch.inputs.files.statement import Quantity, parse
from varwatch.inputs.files.table import Table

Columns = list[int]

_NAME_THE_PNL = f"Name the one to test with {option('value_column')}"
_NAME_BOTH = f"Name one P&L with {option('value_column')} and its VaR with {option('var_columns')}"


@dataclass(frozen=True)
class Roles:
    """One desk's columns by position. `levels`, `es` and `pit` are by VaR column, for the whole file."""

    pnl: Columns  # one, or a return and an amount to choose between
    var: Columns
    levels: dict[int, float]
    es: dict[int, int]
    pit: dict[int, int]
    named_pnl: dict[str, int]  # by kind


def find_roles(table: Table, pnl_columns: Mapping[str, str], *, closes: bool = False) -> list[Roles]:
    """Give each column its role, from the options and then the headers. Desks side by side get a set each.

    With `closes`, a file that has prices in place of a P&L is tested on their returns.
    """
    _name_by_titles(table)
    names, options = table.names, table.options
    table.check_one_series(series_columns := table.series_columns())
    named = {kind: table.find_one(name, "pnl") for kind, name in pnl_columns.items()}
    asked = [table.find_one(options.value_column, "value_column")] if options.value_column else []
    asked = asked or [column for kind, column in named.items() if kind == "actual"]
    var = list(dict.fromkeys(table.find_one(name, "var_columns") for name in options.var_columns))
    taken = [*asked, *named.values()]
    if table.date_column in taken + var or set(taken) & set(var):
        raise InputError("the options name one column for two purposes")
    free = [c for c in table.value_columns if c not in taken + var + series_columns]
    held = defaultdict[Quantity | None, Columns](list)
    for column in free:
        held[parse(names[column]).measure].append(column)
    named_var = held[Quantity.VAR] if var else decision.true_vars(table, held[Quantity.VAR])
    _check_var_columns(table, var := var or named_var)
    levels = decision.levels_of(table, var)

    found = sorted(held[Quantity.RETURN] + held[Quantity.PNL]) or held[Quantity.LOSS]
    found = found or [c for c in held[None] if headers.HOLDING.match(names[c]) and table.holds_numbers(c)]
    daily = {c: parse(names[c]).rest for c in found if parse(names[c]).horizon in (None, 1, options.horizon)}
    found = [c for c in found if c in daily or parse(names[c]).rest not in daily.values()]
    found = found or [*named.values()][:1]
    if not (asked or options.var_columns):
        found += _namesakes(table, [c for c in held[None] if c not in found], found, var)
    if closes and (asked or not found):
        asked = add_returns(table, asked or held[None]) or asked
    desks = [(_choose_pnl(table, pnl), its_var) for pnl, its_var in _desks(table, asked, found, var)]
    desks = [(pnl, decision.fitting_vars(table, pnl[0], its_var)) for pnl, its_var in desks]
    all_var, var = sorted({*var, *named_var}), [c for _, its_var in desks for c in its_var]
    es, pit = (_pair(table, all_var, held[each], var) for each in (Quantity.ES, Quantity.PIT))
    return [Roles(pnl, its_var, levels, es, pit, named) for pnl, its_var in desks]


def _name_by_titles(table: Table) -> None:
    """Under a row of desks' names, each over its own P&L and VaR, make the repeated headers distinct."""
    columns = [c for c in table.value_columns if table.names[c] and table.names.count(table.names[c]) > 1]
    if not columns or (table.options.var_columns and table.options.value_column):
        return
    for title in table.titles:
        labels, label = {}, ""
        for column in columns:  # a merged cell is filled only at its left
            label = labels[column] = "".join(title[column : column + 1]) or label
        joined = {c: f"{labels[c]} {table.names[c]}" for c in columns}
        if all(labels.values()) and len(set(joined.values())) == len(columns):
            table.names = [joined.get(column, name) for column, name in enumerate(table.names)]
            return


def _check_var_columns(table: Table, var: Columns) -> None:
    if not var:
        columns = table.labels(table.value_columns)
        raise InputError(f"none of the columns ({columns}) is called VaR. {decision.NAME_EACH_VAR}")
    if len({table.names[c] or c for c in var}) < len(var):
        raise InputError(
            f"some VaR columns share a header: {table.labels(var)}. "
            f"Rename them, or pick one by position with {option('var_columns', 'N')}"
        )


def _namesakes(table: Table, columns: Columns, found: Columns, var: Columns) -> Columns:
    """Gains and losses headed by a name alone, as Rates is beside Rates_VaR."""
    owners = {parse(table.names[c]).rest for c in var}
    named = [c for c in columns if parse(table.names[c]).rest in owners - {frozenset()}]
    named = [c for c in named if {-1, 1} <= set(np.sign(decision.figures_of(table, c)))]
    if found and owners <= {parse(table.names[c]).rest for c in named}:  # they may be a model's residuals
        raise InputError(f"the P&L could be {table.labels(found + named)}. {_NAME_THE_PNL}")
    return named


def _choose_pnl(table: Table, found: Columns) -> Columns:
    returns = [c for c in found if headers.RETURN.within(table.names[c])]
    if len(found) == 1 or (len(found) == 2 and len(returns) == 1):
        return found
    problem = f"the P&L could be {table.labels(found)}"
    if not found:
        problem = f"none of the columns ({table.labels(table.value_columns)}) is called P&L or return"
    raise InputError(f"{problem}. {_NAME_THE_PNL}")


def _desks(table: Table, asked: Columns, found: Columns, var: Columns) -> list[tuple[Columns, Columns]]:
    """Each desk's possible P&L columns and its VaRs. A VaR belongs to the P&L whose name it bears."""
    said = {column: parse(table.names[column]) for column in (*asked, *found, *var)}
    # Beside a lone P&L "portfolio" names no desk, and a currency does so only if the P&Ls have several.
    by_currency = len({said[column].currencies for column in asked + found}) > 1
    whose = {c: each.rest | each.currencies if by_currency else each.rest for c, each in said.items()}
    if len(asked + found) == 1:
        whose = {c: frozenset(filterfalse(headers.HOLDING.match, words)) for c, words in whose.items()}
    names, options = {whose[column] for column in (*asked, *found)}, table.options
    owners = {c: max((name for name in names if name <= whose[c]), key=len, default=None) for c in var}
    are_several = len(names - {frozenset()}) > 1 and len({whose[c] for c in var}) > 1
    if are_several and not any(owners.values()) and not options.var_columns:
        raise InputError(
            f"the headers do not tell which of {table.labels(var)} belongs to which P&L. {_NAME_BOTH}"
        )
    if not any(owners.values()) or (options.var_columns and options.plausibility == "off" and asked):
        return [(asked or found, var)]
    if not asked and len(names) > 1:
        if orphans := [c for c in var if owners[c] is None]:
            raise InputError(f"{table.labels(orphans)} could belong to {table.labels(found)}. {_NAME_BOTH}")
        return [
            ([c for c in found if whose[c] == name], [c for c in var if owners[c] == name])
            for name in dict.fromkeys(owners.values())
        ]
    pnl = asked or found
    own = [c for c in var if owners[c] == whose[pnl[0]]]
    # A VaR that bears no P&L's name is this one's if it was asked for, or if nothing else is.
    if options.var_columns or not own:
        own = [c for c in var if c in own or not owners[c]]
    if (others := [c for c in var if c not in own]) and (options.var_columns or not own):
        raise InputError(
            f"{table.labels(others)} seems to belong to another P&L than {table.labels(pnl)}. Name a P&L and "
            f"its own VaR, or if these do go together, name both and use {option('plausibility', 'off')}"
        )
    if others:
        table.notes.append(f"Did not test {table.labels(others)}: not named like {table.labels(pnl)}.")
    return [(pnl, own)]


def _pair(table: Table, var: Columns, companions: Columns, wanted: Columns) -> dict[int, int]:
    """Match ES or PIT columns to VaR columns, by the model, level, horizon and currency in their headers."""
    pairs, said = {}, {column: parse(table.names[column]) for column in (*var, *companions)}
    for column in wanted:
        own, fitting = said[column], []
        horizon = own.horizon or table.options.horizon
        rivals = [said[c].rest for c in var if c != column and said[c].horizon in (None, horizon)]
        for companion in companions:
            its = said[companion]
            # A PIT describes the whole forecast, so one serves every level of its model.
            any_level = its.measure is Quantity.PIT or own.rest not in rivals
            model = its.rest == own.rest or (not its.rest and set(rivals) <= {own.rest})
            level = its.level == own.level or (its.level is None and any_level)
            currency = its.currencies & own.currencies or not (its.currencies and own.currencies)
            if model and level and currency and its.horizon in (None, horizon):
                fitting.append(companion)
        if len(fitting) == 1:
            pairs[column] = fitting[0]
    if unused := [c for c in companions if c not in pairs.values()]:
        table.notes.append(f"Did not use {table.labels(unused)}: no VaR read has the same model and level.")
    return pairs
