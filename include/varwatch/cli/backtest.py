"""`varwatch backtest`."""

import json
from dataclasses import replace
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from varwatch.backtests.result import Judge, Options
from varwatch.cli import common, flags, reading, tested
from varwatch.config.read_options import UNSET
from varwatch.errors import InputError
from varwatch.outlook.summary import desk_summary
from varwatch.queries.validation import series_to_validate
from varwatch.reports import backtest_terminal as terminal
from varwatch.reports.backtest import VarSeries, examine, select
from varwatch.support.lazy import deferred

if TYPE_CHECKING:
    from varwatch.reports import backtest_page
else:
    backtest_page = deferred("varwatch.reports.backtest_page")

_LONGEST_HORIZON = 260


class MissingPolicy(StrEnum):
    DROP = "drop"
    HIT = "hit"


def _inference_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="P-values")


def backtest(
    period: flags.Period,
    file: tested.File = None,
    level: tested.LevelFlags = None,
    market: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Test a stored market, desk or portfolio, in place of a file."),
    ] = None,
    model: flags.Model = None,
    by_year: Annotated[bool, typer.Option("--by-year", help="Also test each calendar year.")] = False,
    missing: Annotated[
        MissingPolicy | None,
        typer.Option(
            help="Drop a day without a return or a VaR (the default), or count it as a hit (MAR32)."
        ),
    ] = None,
    horizon: Annotated[
        int,
        typer.Option(
            min=1,
            max=_LONGEST_HORIZON,
            metavar="DAYS",
            help="The days that a row's VaR covers. A stored VaR is scaled by the root of time.",
        ),
    ] = 1,
    overlapping: Annotated[
        bool, typer.Option("--overlapping", help="Each row's P&L is already the sum over the horizon.")
    ] = False,
    official: tested.OfficialFlags = None,
    as_json: tested.AsJson = False,
    html: tested.Html = None,
    significance: Annotated[float, _inference_option("P", "Reject at or below this p-value.")] = 0.05,
    draws: Annotated[int, _inference_option("N", "The size of each simulated null distribution.")] = 9999,
    tie_seed: Annotated[
        int | None, _inference_option("N", "Break ties at random with this seed (Dufour).")
    ] = None,
    read_options: reading.PnlOptions = UNSET,
    home: flags.Home = None,
    config: flags.ConfigFile = None,
) -> None:
    """Run every backtest on a file of P&L and VaR, or on a stored subject, and conclude."""
    options = Options(significance=significance, draws=draws, tie_seed=tie_seed)
    Judge(**options)
    tested.check_flags(file, html, official)
    if overlapping and not (file and horizon > 1):
        raise InputError("--overlapping needs a FILE, and --horizon with the days that its P&L covers")
    if file and not (market or model):
        read_options = read_options.model_copy(update={"horizon": horizon})
        all_series, notes = tested.from_file(
            file, read_options, level or [], official or [], summed=overlapping
        )
        all_series = [_with_outlook(series, *period) if horizon == 1 else series for series in all_series]
    elif market and not file:
        workspace, levels = common.open_stored(home, config), tested.parse_levels(level)
        all_series, notes = series_to_validate(workspace, market, model, levels, period), []
        if horizon > 1:
            all_series = [replace(series, var=series.var * horizon**0.5, es=None) for series in all_series]
            notes.append(f"Each one-day VaR is scaled by the root of {horizon}.")
    else:
        raise InputError("Give either a FILE, or --market ID with or without --model ID")
    if (period != (date.min, date.max) or by_year) and not all_series[0].dated:
        raise InputError(f"{file} has no dates, so --from, --to and --by-year cannot apply")

    all_series, omissions = select(all_series, *period)
    notes = [*notes, *omissions]
    if horizon > 1:
        all_series = [_over(series, horizon, overlapping=overlapping) for series in all_series]
    for note in notes:
        common.tell(note)
    # A stored series has days with a figure missing only if its desk counts them as hits.
    missing = missing or (MissingPolicy.HIT if market else MissingPolicy.DROP)
    reports = [examine(series, missing.value, options, by_year=by_year) for series in all_series]
    if html:
        source = file.name if file else all_series[0].subject
        stresses = common.open_configured(home, config).config.stress
        common.write_file(html, backtest_page.backtest_page(source, reports, notes, stresses))
        common.tell(f"Wrote {html}")
    if as_json:
        by_label = {each.series.json_key or each.series.label: each.to_dict() for each in reports}
        typer.echo(json.dumps(by_label, indent=2, allow_nan=False))
    else:
        terminal.print_reports(common.console(), reports, significance)


def _over(series: VarSeries, horizon: int, *, overlapping: bool) -> VarSeries:
    if series.dated and len(series.dates) > 2 and np.median(np.diff(series.dates).astype(int)) > 4:
        raise InputError(
            f"--horizon needs a row for each trading day, but those of {series.label} are further apart. "
            "Periods that do not overlap are tested without it"
        )
    if not (longer := series.over(horizon, overlapping=overlapping)).known.any():
        raise InputError(f"{series.label} has no window of {horizon} days with a VaR and every day's P&L")
    return longer


def _with_outlook(series: VarSeries, first: date, last: date) -> VarSeries:
    """A file's series is taken as a desk's, whose positions may change in size."""
    found = desk_summary(series.dates, series.returns, series.var, round(1 - series.level, 12), first, last)
    return replace(series, outlook=replace(found, after=None) if found and not series.dated else found)
