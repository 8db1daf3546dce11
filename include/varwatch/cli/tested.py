"""The flags by which `backtest` and `compare` choose their series, and the series of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_to_test
from varwatch.reports.backtest import VarSeries
from varwatch.reports.contests import rivals
from varwatch.support.formatting import plural

_DEFAULT_LEVEL = 0.99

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


def check_flags(file: Path | None, html: Path | None, official: list[str] | None) -> None:
    """Refuse flags that do not go together."""
    if html and file and html.exists() and file.exists() and html.samefile(file):
        raise InputError(f"--html {html} would overwrite the file being tested")
    if official and not file:
        raise InputError("--official is for a FILE. A stored subject's official VaR is in its settings")


def from_file(
    path: Path, options: ReadOptions, flags: Sequence[str], official: Sequence[str], *, summed: bool = False
) -> tuple[list[VarSeries], list[str]]:
    """Read a file's VaR columns as series, with notes on what was assumed. `flags` are those of --level."""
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


def parse_levels(flags: Sequence[str] | None) -> set[float]:
    return set(map(_parse_level, flags or ()))
