"""Figures, dates and counts in words, the same in every message, page and error."""

import shlex
from collections.abc import Mapping, Sequence
from datetime import date


def amount(value: float | None, money: bool = False) -> str:
    """A return or VaR in percent, or a desk's amount as it is."""
    if value is None:
        return "missing"
    return f"{value:,.{0 if abs(value) >= 1000 else 2}f}" if money else f"{value:.2%}"


def day(value: date, year: bool = True) -> str:
    return f"{value.day} {value:%b %Y}" if year else f"{value.day} {value:%b}"


def plural(count: int, singular: str, many: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else many or singular + 's'}"


def first_few(items: Sequence[str], separator: str = ", ", rest: str = "") -> str:
    """Up to three, then how many more there are; `rest` makes a sentence of that."""
    more = [f"{len(items) - 3:,} more {rest}".strip()] if len(items) > 3 else []
    return separator.join([*items[:3], *more])


def command(*arguments: object) -> str:
    """A varwatch command to quote in a message, ready to be pasted into a shell."""
    return f"`varwatch {shlex.join(map(str, arguments))}`"


def printable(text: str) -> str:
    """Users' text without the control codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.splitlines()))


def grouped_failures(failures: Mapping[str, str]) -> list[str]:
    """One line for each cause, with all the markets that it hit."""
    markets: dict[str, list[str]] = {}
    for market, cause in failures.items():
        markets.setdefault(cause, []).append(market)
    return [f"{', '.join(names)}: {cause}" for cause, names in markets.items()]


def ratio_text(ratio: float) -> str:
    """Write a loss over its VaR with two decimals, or with enough to show that it is above 1."""
    if 1 < ratio < 1.0051:
        return f"{ratio:.3f}" if ratio >= 1.001 else f"{max(ratio, 1.0001):.4f}"
    return f"{ratio:.2f}"
