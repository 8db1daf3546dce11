"""Turn the rows of a JSON answer into CSV, so that the file reader decides what their columns mean."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

from varwatch.errors import InputError

Row = dict[str, Any]

_DAY = re.compile(r"\d{4}-?\d\d-?\d\d")
_NUMBERING = re.compile(r"^\d+[a-z]?\. ")  # as in "4. close"
_INITIALS = {"t": "date", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
_DEEPEST = 4  # levels at which rows are looked for


def parse(content: bytes) -> Any:
    """The object or list that the content holds; None if it is not JSON."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict | list) else None


def places_of_rows(node: Any, depth: int = _DEEPEST) -> Iterator[tuple[str, ...]]:
    """The keys that lead to each table in a document."""
    inner = []
    if depth and (isinstance(node, dict) or (isinstance(node, list) and len(node) == 1)):
        children = node.items() if isinstance(node, dict) else [("0", node[0])]
        inner = [(key, *rest) for key, child in children for rest in places_of_rows(child, depth - 1)]
    yield from inner or ([()] if _rows(node) else [])


def as_csv(document: Any, place: str | None, setting: str) -> bytes:
    """The rows at `place`, which is keys joined by dots. Without it, the document must hold one table."""
    places = {".".join(keys): keys for keys in places_of_rows(document)}
    keys = places.get(place, place.split(".") if place else []) if place is not None else None
    if keys is None and len(places) == 1:
        (keys,) = places.values()
    rows = [] if keys is None else _rows(_follow(document, *keys))
    if not rows:
        fault = "it has no single list of rows" if place is None else f'it has no rows at "{place}"'
        choice = " or ".join(f'"{name}"' for name in list(places)[:5])
        raise InputError(f"{fault}. Set {setting} to where they are{f': {choice}' if places else ''}")
    names = list(dict.fromkeys(name for row in rows for name in row))
    initials = _INITIALS if {"t", "c"} <= set(names) else {}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(initials.get(name, _NUMBERING.sub("", name)) for name in names)
    writer.writerows([row.get(name) for name in names] for row in rows)
    return text.getvalue().encode(errors="replace")


def has_bare_decimals(content: bytes) -> bool:
    """Whether figures come as JSON's own numbers, whose decimal mark is always a point."""
    return bool(re.search(rb'(?:":|\[)\s*-?\d+\.\d', content))


def _follow(node: Any, *keys: str) -> Any:
    for key in keys:
        children = {str(index): child for index, child in enumerate(node)} if isinstance(node, list) else node
        node = children.get(key) if isinstance(children, dict) else None
    return node


def _rows(node: Any) -> list[Row]:
    """Read a list of records or of lists, records keyed by their dates, or a list for each column."""
    rows: list[Row] = []
    if isinstance(node, list) and all(isinstance(row, dict) for row in node):
        rows = node
    elif isinstance(node, list) and all(isinstance(row, list) for row in node):
        rows = [{f"column {number}": cell for number, cell in enumerate(row, 1)} for row in node]
    elif isinstance(node, dict) and all(map(_DAY.match, node)):
        rows = [
            {"date": day} | (row if isinstance(row, dict) else {"close": row}) for day, row in node.items()
        ]
    elif isinstance(node, dict):
        columns = {name: cells for name, cells in node.items() if isinstance(cells, list)}
        if len({len(cells) for cells in columns.values()}) == 1:
            rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    plain = [{name: cell for name, cell in row.items() if not isinstance(cell, dict | list)} for row in rows]
    return plain if any(len(row) > 1 for row in plain) else []
