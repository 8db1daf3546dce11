"""CSV that is safe to open in a spreadsheet."""

import csv
import math
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from typing import TextIO

import numpy as np

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # with their full-width forms


def write_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows so that text stays text and numbers read back exactly.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. None and NaN are empty,
    dates are ISO, and booleans are 0 or 1.
    """
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    if isinstance(value, str):
        return _as_text(value)
    if value is None:
        return None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int):
        return int(value)
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else str(value)
    if isinstance(value, np.generic):
        return _cell(value.item())
    return _as_text(str(value))


@lru_cache(maxsize=1024)
def _as_text(text: str) -> str:
    # The csv module quotes only the line ends it writes, so a bare carriage return would start a new row.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith(("\t", "\n")) or text.lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    # Where lists are separated by semicolons or tabs, a spreadsheet starts a new cell after each.
    for separator in ";\t":
        first, *pieces = text.split(separator)
        guarded = ["'" + p if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in pieces]
        text = separator.join([first, *guarded])
    return text
