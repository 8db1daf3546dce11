"""A desk's columns as figures in one sign and unit."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from varwatch.config.read_options import ReadOptions, option
from varwatch.errors import InputError
from varwatch.inputs.files import decision, headers, plausibility, timing, units
from varwatch.inputs.files.grid import shown, when
from varwatch.inputs.files.layout import NO_DATES
from varwatch.inputs.files.numbers import Numbers, shifted
from varwatch.inputs.files.roles import Roles
from varwatch.inputs.files.statement import parse, scale_gap
from varwatch.inputs.files.table import Table
from varwatch.support.arrays import Days, Floats
from varwatch.support.formatting import plural


@dataclass(frozen=True)
class PnlFile:
    """A desk's series, and what was understood of its file. Every array has one value a date, or NaN."""

    dates: Days  # ascending and unique
    pnl: Floats  # profits are positive
    money: bool  # amounts, not decimal returns
    var: dict[str, Floats]  # by header; positive losses in the unit of the P&L
    levels: dict[str, float]  # for the VaR columns whose level the file states
    es: dict[str, Floats]  # by the header of the VaR they belong to
    pit: dict[str, Floats]
    notes: list[str]
    conversions: list[str]  # the notes on changes to the VaR that no option or percent mark asked for
    named_pnl: dict[str, Floats] = field(default_factory=dict)  # by kind, in the sign and unit of `pnl`
    doubts: dict[str, str] = field(default_factory=dict)  # why a VaR's level must be asked for
    spans: dict[str, slice] = field(default_factory=dict)  # a VaR's days, if a warm-up or a lag leaves fewer
    pnl_horizon: int | None = None  # the days that the P&L's header says a row covers
    dated: bool = True  # if not, `dates` count days from DAY_ZERO
    absent: frozenset[str] = frozenset()  # the headers that were asked for, and that a submission lacks
    amounts: dict[str, Floats] = field(default_factory=dict)  # such as limits and net assets, by header


def read_desk(table: Table, roles: Roles, *, is_part: bool = False, may_be_empty: bool = False) -> PnlFile:
    """One desk's figures on their own rows. A few days of a longer series (`is_part`) may have any scale."""
    companions = [paired[c] for paired in (roles.es, roles.pit) for c in roles.var if c in paired]
    columns = [*roles.pnl, *roles.var, *companions, *roles.named_pnl.values()]
    read = [table.numbers(column) for column in columns]
    dates, merged = table.by_date([each.values for each in read])
    series = {c: each._replace(values=v) for c, each, v in zip(columns, read, merged, strict=True)}
    fitting, has_choice, is_checked = {}, len(roles.pnl) > 1, table.options.plausibility == "on"
    for column in roles.pnl:  # with both a return and an amount, the VaR's scale tells which it was made for
        try:
            fitting[column] = _assemble(table, roles, column, dates, series, is_part and not has_choice)
        except units.OutOfScale:
            if has_choice:
                continue
            if is_checked:  # a fault of the P&L itself is the likelier cause
                pnl, var = series[column].values, series[roles.var[0]].values
                plausibility.check_pnl(dates, pnl, var, table.label(column))
            raise
    if has_choice and [units.has_enough(each.pnl) for each in fitting.values()] != [True]:
        raise InputError(
            f"the P&L could be {table.labels(roles.pnl)}. Say which with {option('value_column')}"
        )
    ((column, file),) = fitting.items()
    is_holiday = is_part and len(dates) < units.ENOUGH_DAYS
    figures = file.pnl, *file.named_pnl.values(), *file.var.values()
    if not (is_holiday or may_be_empty) and all(np.isnan(values).all() for values in figures):
        raise InputError(
            "the P&L and VaR columns are empty. If they are formulas, open the workbook and save it"
        )
    if is_checked:
        named = {table.label(roles.named_pnl[kind]): values for kind, values in file.named_pnl.items()}
        for name, values in ({table.label(column): file.pnl} | named).items():
            plausibility.check_pnl(dates, values, next(iter(file.var.values())), name)
        for name, values in file.var.items():
            plausibility.check_var(dates, file.pnl, values, shown(name))
    file.notes.extend(_oddities(table.label(column), file))
    # In PnL_5 and VaR_5, the number names a desk.
    numbered = any(map(str.isdigit, (said := parse(table.names[column])).rest))
    unstated = {name: var for name, var in file.var.items() if name not in file.levels and not numbered}
    tails, doubts = decision.bare_tails(unstated)
    doubts |= {name: doubt for name in file.var if name not in file.levels and (doubt := parse(name).doubt)}
    for name, level in tails.items():
        file.notes.append(f"{shown(name)} names its tail, so its level is {100 * level:g}%.")
    return replace(
        file, levels=file.levels | tails, doubts=doubts, dated=table.dated, pnl_horizon=said.horizon
    )


def _oddities(pnl_name: str, file: PnlFile) -> Iterator[str]:
    """What is too little to refuse a file for, but could make its result wrong."""
    if (gains := int((file.pnl > 0).sum())) >= plausibility.FEWEST_DAYS and not (file.pnl < 0).any():
        yield f"{pnl_name} has no loss in {gains:,} days. Check that it has its signs."
    for name, var in file.var.items():
        if hits := int(((var == 0) & (file.pnl < 0))[timing.warm_up(var) :].sum()):
            yield f"{shown(name)} is 0 on {plural(hits, 'day')} with a loss. Empty it if it is no forecast."


def _assemble(
    table: Table, roles: Roles, column: int, dates: Days, series: dict[int, Numbers], is_part: bool
) -> PnlFile:
    options = table.options
    days = f"{'Dates' if table.dated else 'Day numbers'} are in {table.label(table.date_column)}, P&L"
    notes = [
        *table.notes,
        f"{days if table.date_column != NO_DATES else 'P&L is'} in {table.label(column)} "
        f"and VaR in {table.labels(roles.var)}.",
        *(note for each in series.values() for note in each.notes),
    ]
    unit = _pnl_unit(table.names[column], series[column], options)
    pnl, money = _as_profits(table, column, series[column], unit, notes), unit == "money"
    result = PnlFile(dates, pnl, money, {}, {}, {}, {}, notes, [])

    def in_pnl_scale(each: int) -> Numbers:
        if not (places := scale_gap(table.names[each], table.names[column])):
            return series[each]
        notes.append(f"{table.label(each)} was brought to the scale of {table.label(column)}.")
        return series[each]._replace(values=shifted(series[each].values, places))

    def as_losses(each: int) -> Floats:
        name = table.label(each)
        # Desks often sign ES and VaR differently, so the option speaks for the VaR alone.
        sign = options.var_sign if each in roles.var or options.var_sign == "either" else None
        values, changed = units.as_positive_losses(in_pnl_scale(each).values, dates, name, sign)
        notes.extend(changed)
        result.conversions.extend(changed if each in roles.var and not sign else [])
        if _is_percent(table.names[each], series[each], pnl, unit, options):
            values = values if series[each].percent else shifted(values, -2)
            notes.append(f"{name} is in percent; it was turned into decimals.")
            marked = series[each].percent or headers.says_percent(table.names[each])
            result.conversions.extend(notes[-1:] if not (marked or options.var_unit) else [])
            if money and units.typical(pnl) >= units.LARGEST_DECIMAL:
                raise units.OutOfScale(
                    f"{name} is in percent, but {table.label(column)} looks like money. Give both in one "
                    f"unit, or state the P&L's with {option('pnl_unit', 'decimal or percent')}"
                )
        # One day says little about units. To state both switches the check off, unless one alone is scaled.
        scaled = [c for c in (each, column) if parse(table.names[c]).scale]
        lone = table.label(scaled[0]) if len(scaled) == 1 else None
        if (units.has_enough(pnl) or not is_part) and (lone or not (options.pnl_unit and options.var_unit)):
            units.check_scale(dates, pnl, values, money=money, name=name, scaled=lone)
        return values

    for each in roles.var:
        key = table.names[each] or f"column {each + 1}"
        try:
            result.var[key] = as_losses(each)
        except InputError as error:
            if len(roles.var) == 1 or options.var_columns:
                raise
            way_out = f"If it is no VaR, name each that is with {option('var_columns')}"
            raise type(error)(f"{error}. {way_out}") from None
        if each in roles.levels:
            result.levels[key] = roles.levels[each]
        if each in roles.es:
            result.es[key] = as_losses(roles.es[each])
        if (pit := roles.pit.get(each)) is not None:
            result.pit[key] = _probabilities(series[pit].values, dates, table.label(pit))

    for kind, each in roles.named_pnl.items():
        alike = "percent" if series[each].percent else unit
        result.named_pnl[kind] = (
            pnl if each == column else _as_profits(table, each, in_pnl_scale(each), alike, notes)
        )

    # A column called P&L holds returns after all if its VaR is a percentage.
    stated = options.var_unit in ("decimal", "percent") or any(
        series[each].percent or headers.says_percent(table.names[each]) for each in roles.var
    )
    money = money and not (stated and options.pnl_unit is None and units.typical(pnl) < units.LARGEST_DECIMAL)
    kind = "amounts of money" if money else "returns"
    notes.append(f"Found {plural(len(dates), 'day')} of {kind}, from {when(dates[0])} to {when(dates[-1])}.")
    for each, values in zip([column, *roles.var], [pnl, *result.var.values()], strict=True):
        if missing := int(np.isnan(values).sum()):
            notes.append(f"{table.label(each)} is missing on {plural(missing, 'day')}.")
    return replace(result, money=money)


def _as_profits(table: Table, column: int, read: Numbers, unit: str, notes: list[str]) -> Floats:
    """Make a P&L's profits positive, and its percentages decimals."""
    header, name, values, sign = table.names[column], table.label(column), read.values, table.options.pnl_sign
    if unit == "percent":
        values = values if read.percent else shifted(values, -2)
        notes.append(f"{name} is in percent; it was turned into decimals.")
    if sign is None and headers.LOSS.within(header):
        raise InputError(
            f"{name} may count losses as positive. Say what a positive number is with "
            f"{option('pnl_sign', 'loss or profit')}"
        )
    if sign == "loss":
        values = 0 - values
        notes.append(f"{name} counts losses as positive; its sign was changed.")
    return values


def _pnl_unit(header: str, read: Numbers, options: ReadOptions) -> str:
    if read.percent:
        return "percent"
    if options.pnl_unit:
        return options.pnl_unit
    if headers.says_percent(header):
        return "percent"
    size = units.typical(read.values)
    if read.currency or not headers.RETURN.within(header):
        small = not (read.currency or options.value_column) and headers.HOLDING.match(header) and size < 0.15
        return "decimal" if small else "money"
    if size > 25:
        return "money"
    # Nothing moves by 15% on a typical day.
    return "percent" if units.has_enough(read.values) and size > 0.15 else "decimal"


def _is_percent(header: str, read: Numbers, pnl: Floats, pnl_unit: str, options: ReadOptions) -> bool:
    """Whether a column of VaR or ES was written in percent."""
    if read.percent:
        return True
    if options.var_unit:
        return options.var_unit == "percent"
    if headers.says_percent(header):
        return True
    if pnl_unit != "percent":
        return False
    # Beside returns in percent, a bare VaR is in percent or decimals. The two are a factor of 100 apart.
    if units.has_enough(pnl):
        return units.typical(read.values) > units.HIGHEST_RATIO * units.typical(pnl)
    if 0 < units.typical(read.values) < units.LARGEST_DECIMAL:
        raise units.OutOfScale(
            f"the returns are in percent, and too few to tell whether the VaR is too. "
            f"Say so with {option('var_unit', 'percent or decimal')}"
        )
    return True


def _probabilities(values: Floats, dates: Days, name: str) -> Floats:
    if (outside := (values < 0) | (values > 1)).any():
        value, day = values[outside][0], when(dates[outside][0])
        raise InputError(f"{name} is {value:g} on {day}, but a PIT lies between 0 and 1")
    return values
