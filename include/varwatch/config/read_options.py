"""The choices that settle an ambiguous file. Each is both a command-line flag and a setting."""

import re
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError, field_validator

from varwatch.errors import InputError
from varwatch.support.section import Section

MAX_LAG = 10

DateOrder = Literal["dmy", "mdy", "ymd"]
Era = Literal["western", "roc", "buddhist"]
DecimalMark = Literal[".", ","]


class ReadOptions(Section):
    """How to read a file. Whatever is left unset is worked out from the file, or asked for.

    A column is named by its header, in any case, or by its position counted from 1.
    """

    date_column: str | None = None
    value_column: str | None = None  # the close, or the P&L
    var_columns: tuple[str, ...] = ()
    only: tuple[str, ...] = ()  # COLUMN=VALUE, to take one series from a file of several
    date_order: DateOrder | None = None
    era: Era | None = None
    timezone: str | None = None
    decimal_mark: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None  # of a workbook, or the file in a zip
    plausibility: Literal["on", "off"] = "on"
    pnl_sign: Literal["profit", "loss"] | None = None  # what a positive P&L is
    pnl_unit: Literal["money", "decimal", "percent"] | None = None
    var_sign: Literal["positive", "negative", "either"] | None = None  # how a loss is written
    var_unit: Literal["money", "decimal", "percent"] | None = None
    var_lag: int | None = Field(None, ge=0, le=MAX_LAG)  # trading days from a VaR's row to its P&L's
    horizon: int = Field(1, ge=1)  # the trading days that a VaR covers; a header may state no other

    @classmethod
    def from_flags(cls, **flags: object) -> "ReadOptions":
        """Build the options from command-line values, where None means not given."""
        try:
            return cls.model_validate({name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ")
            raise InputError(f"{flag(str(fault['loc'][0]))} {fault['input']!r}: {reason}") from None

    @field_validator("date_column", "value_column", "sheet", mode="before")
    @classmethod
    def _position_as_text(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @field_validator("var_columns", "only", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        items = [value] if isinstance(value, str | int) else value
        if isinstance(items, list | tuple):
            return tuple(cls._position_as_text(item) for item in items)
        return value

    @field_validator("only")
    @classmethod
    def _column_equals_value(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        if not all("=" in condition for condition in conditions):
            raise ValueError("write it as COLUMN=VALUE, such as market=sp500")
        return conditions

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("not a known encoding; try utf-8, utf-16 or cp1252") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("not a known time zone; write it like Australia/Sydney") from None
        return name


UNSET = ReadOptions()


def option(setting: str, values: str = "NAME") -> str:
    """Name an option in a message, for the command line and the configuration alike."""
    if setting not in ReadOptions.model_fields:  # one of a desk's own, which has no flag
        return f"the setting `{setting}`"
    return f"{flag(setting)} {values} (setting: {setting})"


def as_flags(message: str) -> str:
    """A message for `backtest`, which has no settings."""
    return re.sub(r" \(setting: \w+\)", "", message)


def as_desk_settings(message: str) -> str:
    """A message for a desk, which has no flags."""

    def setting(found: re.Match[str]) -> str:
        if found[2] == "horizon":
            return f"`varwatch backtest --horizon {found[1]}`, as a desk is monitored for one day only"
        values = "" if found[1].isupper() or found[2] == "var_columns" else f" ({found[1]})"
        return f"the setting `{'var' if found[2] == 'var_columns' else 'read.' + found[2]}`{values}"

    return re.sub(r"(?<![\w'-])--[a-z-]+ ((?:(?! \(setting: ).)+) \(setting: (\w+)\)", setting, message)


def flag(setting: str) -> str:
    """A setting's flag. That of `var_columns` is repeated once for each column, so it is singular."""
    return "--var-column" if setting == "var_columns" else "--" + setting.replace("_", "-")
