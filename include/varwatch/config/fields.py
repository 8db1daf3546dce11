"""Kinds of value that several tables of the configuration take."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from varwatch.domain.currencies import MINOR_UNITS
from varwatch.domain.subjects import BEGINNING
from varwatch.support.section import Several


def _checked_id(name: str) -> str:
    # Ids become file names and parts of addresses.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ValueError("an id takes letters, digits, '_' and '-' only; put other text in `name`")
    return name


def _checked_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("this takes the name of an environment variable; the secret itself goes in that")
    return name


def _checked_level(level: float) -> float:
    if not 0.5 < round(level, 12) < 1:
        raise ValueError(f"a level lies between 0.5 and 1, such as 0.99, not {level:.16g}")
    return level


def _checked_currency(code: str) -> str:
    if not re.fullmatch("[A-Z]{3}", code) or code in MINOR_UNITS:
        raise ValueError(f"a currency is a code of three capitals, such as USD, not {code!r}")
    return code


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser())


def with_first_days(official: Any) -> dict[str, date]:
    if not isinstance(official, str | dict):
        raise ValueError('give one name, or names with their first days: { "VaR new" = 2020-04-01 }')
    return {official: BEGINNING} if isinstance(official, str) else official


def check_official(official: Mapping[str, date], levels: Mapping[str, object]) -> None:
    """`levels` is the setting `var`."""
    taken: dict[object, str] = {}
    for name, day in official.items():
        if name not in levels:
            known = ", ".join(levels)
            raise ValueError(f"`official` names {name!r}, which `var` does not list. Choose from: {known}")
        if (other := taken.setdefault((levels[name], day), name)) != name:
            raise ValueError(f"`official` gives {other!r} and {name!r} the same first day at one level")


Official = Annotated[dict[str, date], BeforeValidator(with_first_days)]
Id = Annotated[str, AfterValidator(_checked_id)]
VariableName = Annotated[str, AfterValidator(_checked_variable)]
Currency = Annotated[str, AfterValidator(_checked_currency)]
QuotedIn = Annotated[
    str, AfterValidator(lambda code: code if code in MINOR_UNITS else _checked_currency(code))
]
Level = Annotated[float, AfterValidator(_checked_level)]
Levels = Several[Level]
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]
