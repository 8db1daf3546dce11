"""The arguments and options that commands share."""

import getpass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from varwatch.cli.commands import Gathered
from varwatch.errors import InputError


def _or_given_before_the_command(context: typer.Context, option: typer.CallbackParam, value: Any) -> Any:
    given = value or context.find_root().params.get(str(option.name))
    return given and Path(given)


def _state_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=text, callback=_or_given_before_the_command, rich_help_panel="State"
    )


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2024-12-31") from None


def date_option(flag: str, text: str) -> Any:
    return typer.Option(flag, parser=parse_date, metavar="YYYY-MM-DD", help=text)


Home = Annotated[
    Path | None,
    _state_option("--home", "DIR", "Where state is kept. Default: $VARWATCH_HOME, else ./varwatch-data."),
]
ConfigFile = Annotated[
    Path | None, _state_option("--config", "FILE", "TOML laid over the defaults. Default: $VARWATCH_CONFIG.")
]
Markets = Annotated[
    list[str] | None, typer.Option("--market", metavar="ID", help="Only this market. Repeatable.")
]
Model = Annotated[str | None, typer.Option("--model", metavar="ID", help="Only this model.")]
Market = Annotated[str | None, typer.Option("--market", metavar="ID", help="Only this market.")]
Day = Annotated[date, typer.Argument(parser=parse_date, metavar="YYYY-MM-DD")]


def _period(
    first: Annotated[date | None, date_option("--from", "The first day.")] = None,
    last: Annotated[date | None, date_option("--to", "The last day.")] = None,
) -> tuple[date, date]:
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    return first or date.min, last or date.max


Period = Annotated[tuple[date, date], Gathered(_period)]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why; kept in the journal.")]
By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Default: your login.")]


def author(by: By = None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        raise InputError("Say who you are with --by NAME.") from None


Author = Annotated[str, Gathered(author)]
Note = Annotated[str, typer.Option(metavar="TEXT", help="Kept with your name and the time.")]
Reference = Annotated[str, typer.Option(metavar="TEXT", help="Such as a letter's reference.")]
DoneOn = Annotated[date | None, date_option("--on", "When it was done. Default: today.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
