"""`varwatch backtest` and `varwatch compare`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from varwatch.backtests.result import Judge, Options
from varwatch.cli import common, flags, reading
from varwatch.config.read_options import UNSET, ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_to_test
from varwatch.outlook.summary import desk_summary
from varwatch.queries.validation import series_to_compare, series_to_validate
from varwatch.reports import backtest_terminal as terminal
from varwatch.reports.backtest import VarSeries, examine, select
from varwatch.reports.contests import KEY, NEEDS, across_subjects, hold_contest, rivals
from varwatch.support.formatting import plural
from varwatch.support.lazy import deferred

if TYPE_CHECKING:
    from varwatch.reports import backtest_page
else:
    backtest_page = deferred("varwatch.reports.backtest_page")

_DEFAULT_LEVEL, _LONGEST_HORIZON = 0.99, 260


class MissingPolicy(StrEnum):
    DROP = "drop"
    HIT = "hit"


def _inference_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="P-values")


File = Annotated[
    Path | None, typer.Argument(metavar="[FILE]", help="CSV or .xlsx with returns or P&L, and VaR columns.")
]
LevelFlags = Annotated[
    list[str] | None,
    typer.Option(
        "--level",
        metavar="[COLUMN=]LEVEL",
        help="The level of the columns whose header states none (0.99), or of the one named. Repeatable.",
    ),
]
OfficialFlags = Annotated[
    list[str] | None,
    typer.Option(
        "--official", metavar="COLUMN", help="A file's official VaR. Default: the first at each level."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="PATH", help="Also write a report to print.")]


def backtest(
    period: flags.Period,
    file: File = None,
    level: LevelFlags = None,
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
    official: OfficialFlags = None,
    as_json: AsJson = False,
    html: Html = None,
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
    _check_flags(file, html, official)
    if overlapping and not (file and horizon > 1):
        raise InputError("--overlapping needs a FILE, and --horizon with the days that its P&L covers")
    if file and not (market or model):
        read_options = read_options.model_copy(update={"horizon": horizon})
        all_series, notes = _from_file(file, read_options, level or [], official or [], summed=overlapping)
        all_series = [_with_outlook(series, *period) if horizon == 1 else series for series in all_series]
    elif market and not file:
        workspace, levels = common.open_stored(home, config), set(map(_parse_level, level or []))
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


def _check_flags(file: Path | None, html: Path | None, official: list[str] | None) -> None:
    if html and file and html.exists() and file.exists() and html.samefile(file):
        raise InputError(f"--html {html} would overwrite the file being tested")
    if official and not file:
        raise InputError("--official is for a FILE. A stored subject's official VaR is in its settings")


def _over(series: VarSeries, horizon: int, *, overlapping: bool) -> VarSeries:
    if series.dated and len(series.dates) > 2 and np.median(np.diff(series.dates).astype(int)) > 4:
        raise InputError(
            f"--horizon needs a row for each trading day, but those of {series.label} are further apart. "
            "Periods that do not overlap are tested without it"
        )
    if not (longer := series.over(horizon, overlapping=overlapping)).known.any():
        raise InputError(f"{series.label} has no window of {horizon} days with a VaR and every day's P&L")
    return longer


def _from_file(
    path: Path, options: ReadOptions, flags: Sequence[str], official: Sequence[str], *, summed: bool = False
) -> tuple[list[VarSeries], list[str]]:
    desks = read_to_test(path, options)
    for days in filter(None, (desk.pnl_horizon for desk in desks)):
        if options.horizon > 1 and (days > 1) != summed and options.plausibility == "on":
            way_out = "Leave out" if summed else "It is summed already, so add"
            raise InputError(f"{path}: the P&L's header says {plural(days, 'day')}. {way_out} --overlapping")
    stated = {name: level for desk in desks for name, level in desk.levels.items()}
    columns = [name for desk in desks for name in desk.var]
    levels = _column_levels(columns, stated, flags)
    all_series, notes = [], list(dict.fromkeys(note for desk in desks for note in desk.notes))
    for number, desk in enumerate(desks, 1):
        subject = path.name if len(desks) == 1 else f"{path.name}, P&L {number}"
        for name, var in desk.var.items():
            if name not in levels and name in desk.doubts:
                raise InputError(
                    f"{path}: the level of {name!r} is not certain: {desk.doubts[name]}. "
                    f"Give it with --level '{name}=LEVEL'"
                )
            if name not in levels:
                notes.append(f"{name} is taken as a 99% VaR; --level changes that.")
            level, es, pit = levels.get(name, _DEFAULT_LEVEL), desk.es.get(name), desk.pit.get(name)
            whole = VarSeries(name, level, desk.dates, desk.pnl, var, es, pit, desk.money, desk.dated)
            whole = replace(whole, subject=subject, pnl_id=subject)
            all_series.append(whole.on(desk.spans.get(name, slice(None))))
    return _with_official(all_series, [_column(name, columns, "--official") for name in official]), notes


def _with_official(all_series: Sequence[VarSeries], named: Sequence[str]) -> list[VarSeries]:
    chosen = set()
    for members in rivals(all_series):
        labels = [series.label for series in members]
        if len(wanted := [label for label in labels if label in named]) > 1:
            raise InputError(f"--official names both {wanted[0]!r} and {wanted[1]!r}, at one level")
        chosen.add((wanted or labels)[0])
    return [
        replace(series, official=np.full(len(series.dates), series.label in chosen)) for series in all_series
    ]


def _with_outlook(series: VarSeries, first: date, last: date) -> VarSeries:
    """A file's series is taken as a desk's, whose positions may change in size."""
    found = desk_summary(series.dates, series.returns, series.var, round(1 - series.level, 12), first, last)
    return replace(series, outlook=replace(found, after=None) if found and not series.dated else found)


def _column_levels(
    columns: Sequence[str], stated: Mapping[str, float], flags: Sequence[str]
) -> dict[str, float]:
    """A level given by name comes first, then the file's own, then one given for all."""
    bare = [_parse_level(flag) for flag in flags if "=" not in flag]
    if len(bare) > 1:
        raise InputError(f"Name the column of each level, as in --level '{columns[0]}={bare[0]:g}'")
    levels = dict.fromkeys(columns, bare[0]) | dict(stated) if bare else dict(stated)
    if bare and bare[0] not in levels.values():
        name = columns[0]
        raise InputError(
            f"--level {bare[0]:g} fits no column: the file says that {name!r} is at {stated[name]:g}. "
            f"To overrule it, use --level '{name}={bare[0]:g}'"
        )
    for name, _, text in (flag.rpartition("=") for flag in flags if "=" in flag):
        levels[_column(name, columns, "--level")] = _parse_level(text)
    return levels


def _column(name: str, columns: Sequence[str], flag: str) -> str:
    alike = [column for column in columns if column.casefold() == name.strip().casefold()]
    if len(matches := [name] if name in columns else alike) != 1:
        raise InputError(f"{flag} names {name!r}, but the VaR columns are {', '.join(map(repr, columns))}")
    return matches[0]


def _parse_level(text: str) -> float:
    """0.99, 99 or 99%."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        number = 0
    level = round(number / 100, 12) if number > 1 or "%" in text else number
    if not 0.5 <= level < 1:
        raise InputError(f"--level must be a confidence level such as 0.99 or 97.5%; got {text!r}")
    return level


def compare(
    period: flags.Period,
    file: File = None,
    market: flags.Market = None,
    level: LevelFlags = None,
    official: OfficialFlags = None,
    as_json: AsJson = False,
    html: Html = None,
    read_options: reading.PnlOptions = UNSET,
    home: flags.Home = None,
    config: flags.ConfigFile = None,
) -> None:
    """Rank the VaRs of a file or of each stored subject, and test challengers against the official one."""
    _check_flags(file, html, official)
    if file and market:
        raise InputError("Give either a FILE or --market ID, not both")
    if file:
        all_series, notes = _from_file(file, read_options, level or [], official or [])
        if period != (date.min, date.max) and not all_series[0].dated:
            raise InputError(f"{file} has no dates, so --from and --to cannot apply")
        all_series = [series.between(*period) for series in all_series]
    else:
        workspace, levels = common.open_stored(home, config), set(map(_parse_level, level or []))
        all_series, notes = series_to_compare(workspace, market, levels, period), []
    contests = list(map(hold_contest, rivals(all_series)))
    notes += [
        f"Not ranked: {contest.title}. That needs {NEEDS}." for contest in contests if not contest.comparison
    ]
    for note in notes:
        common.tell(note)
    if not (contests := [contest for contest in contests if contest.is_held]):
        raise InputError(f"Nothing to compare: that needs {NEEDS}.")
    ranks = across_subjects(contests)
    if html:
        common.write_file(html, backtest_page.comparison_page(contests, ranks))
        common.tell(f"Wrote {html}")
    if as_json:
        overall = {title: list(map(asdict, ranked)) for title, ranked in ranks.items()}
        found = {"comparisons": [contest.to_dict() for contest in contests], "overall": overall}
        typer.echo(json.dumps(found, indent=2, allow_nan=False))
        return
    console = common.console()
    for contest in contests:
        terminal.print_contest(console, contest)
    for title, ranked in ranks.items():
        terminal.print_overall(console, title, ranked)
    console.print(KEY, style="dim")
