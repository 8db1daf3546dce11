"""The type and meaning of each export's columns, as columns.toml gives them."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from varwatch.queries.exports import EXPORTS


class ColumnType(StrEnum):
    TEXT = "text"
    INTEGER = "integer"
    NUMBER = "number"
    FLAG = "flag"  # 0 or 1
    DATE = "date"
    TIME = "time"  # UTC


_CONVERSIONS: dict[ColumnType, Callable[[Any], object]] = {
    ColumnType.TEXT: lambda text: str(text) or None,
    ColumnType.INTEGER: int,
    ColumnType.NUMBER: float,
    ColumnType.FLAG: int,
    ColumnType.DATE: lambda day: day.item() if isinstance(day, np.datetime64) else day,
    ColumnType.TIME: lambda time: time.replace(tzinfo=UTC),
}


@dataclass(frozen=True)
class ExportColumn:
    name: str
    type: ColumnType
    meaning: str

    def plain(self, value: object) -> object:
        """Give a value as Python's own type, or None where the CSV's cell is empty."""
        return None if value is None or value != value else _CONVERSIONS[self.type](value)


def summary_of(what: str) -> str:
    """Say what one row of an export is."""
    return _glossary()["exports"].get(what, "")


def columns_of(what: str) -> list[ExportColumn]:
    described = _glossary()["shared"] | _glossary().get(what, {})
    found = [(name, *described.get(name, "text: ").split(": ", 1)) for name in EXPORTS[what].columns]
    return [ExportColumn(name, ColumnType(kind), meaning) for name, kind, meaning in found]


@cache
def _glossary() -> dict[str, dict[str, str]]:
    return tomllib.loads(files("varwatch.queries").joinpath("columns.toml").read_text("utf-8"))
