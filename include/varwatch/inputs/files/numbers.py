"""Numbers as people write them: any decimal and thousands marks, currencies, percent, brackets, DR and CR."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from varwatch.config.read_options import DecimalMark, option
from varwatch.domain.currencies import CURRENCIES
from varwatch.errors import InputError
from varwatch.inputs.files.grid import StoredNumber, StoredPercent, listed, shown
from varwatch.support.arrays import Floats
from varwatch.support.formatting import plural

_MISSING = re.compile(
    r"[-.?\u2012-\u2015\u2212]*|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|\\n|k\.\s?a\.|\(blank\)"
    r"|#(?:n/a|na|nv|n/d|value!|wert!|div/0!|ref!|num!|null!|name\?).*|(?:market )?closed|holiday",
    re.IGNORECASE,
)
CURRENCY_CODES = "|".join(sorted(CURRENCIES | {"GBp", "GBX", "SAR"}))
_CURRENCY = re.compile(
    r"(?:US|AU?|CA?|HK|NT|NZ|R|S|MX|Mex)?\$|[£¥฿₠-₿円元원]"
    rf"|(?<![A-Za-z])(?:{CURRENCY_CODES}|zł|Kč|kr\.?|Fr\.?|Rs\.?|Rp\.?|R)(?![A-Za-z])"
)
# Japanese accounts mark a loss with a triangle.
_LOOKALIKES = str.maketrans("\u2212\u2012\u2013\u2014\u2010\u2011△▲\u2019\u2018\u02bc`", "--------''''")
_LEDGER = re.compile(r"(?<![a-z])([dc])[rb]\.?$|^([dc])r\.?(?![a-z])", re.IGNORECASE)
_DASH = re.compile(r"[-\u2012-\u2015\u2212]{1,2}(?:[.,][-\u2012-\u2015]{1,2})?\?*|nil", re.IGNORECASE)
_SIGNED = re.compile(r"\((?P<bracketed>[^()]+)\)|(?P<sign>[-+]?)(?P<rest>.*?)(?P<trailing>-?)")


def _digits_pattern(point: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last three are Indian lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    exponent = r"(?:[eE][-+]?\d{1,3})?"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+){exponent}", re.ASCII)


_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    ".": _digits_pattern(".", ", '"),
    ",": _digits_pattern(",", ". '"),
}
_PLAIN_CHARACTERS = re.compile(r"[-+.\deE]*", re.ASCII)


class Written(NamedTuple):
    """A number taken apart, before its decimal mark is known."""

    digits: str
    negative: bool
    percent: bool
    currency: str
    marks: tuple[DecimalMark, ...]  # the decimal marks under which the digits make a number
    side: str = ""  # of a ledger: "d" for a debit, which is negative, or "c" for a credit


class Numbers(NamedTuple):
    """A column's values, NaN where missing."""

    values: Floats
    percent: bool  # written with percent signs, and now fractions
    currency: bool
    notes: tuple[str, ...] = ()


def is_missing(cell: str) -> bool:
    """Whether the cell is blank or one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(_CURRENCY.sub("", cell).strip()))


def take_apart(cell: str) -> Written | None:
    """Split a cell into sign, digits and units, or return None if it is not a number."""
    if len(cell) > 100:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    side = ""
    if ledger := _LEDGER.search(text):
        side, text = (ledger[1] or ledger[2]).lower(), text.replace(ledger[0], "", 1)
    currencies = _CURRENCY.findall(text)
    percents = text.count("%")
    signed = _SIGNED.fullmatch(_CURRENCY.sub("", text).replace("%", "").strip())
    if not signed or len(currencies) + percents > 1 or (signed["sign"] and signed["trailing"]):
        return None
    digits = (signed["bracketed"] or signed["rest"]).strip()
    marks = tuple(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    negative = bool(signed["bracketed"] or signed["trailing"]) or signed["sign"] == "-"
    if not marks or (side and (negative or signed["sign"])):
        return None
    return Written(digits, negative or side == "d", bool(percents), "".join(currencies), marks, side)


def marks_proven(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks without which some cell is no number: the point for 1.23, neither for 1.234."""
    return {number.marks[0] for number in _written(cells) if len(number.marks) == 1}


def marks_shown(cells: Sequence[str]) -> set[DecimalMark]:
    """The decimal marks that a column proves, or else that its manner of writing shows."""
    if proven := marks_proven(cells):
        return proven
    written = _written(cells)
    if any(number.currency in ("$", "US$", "£") for number in written):
        return {"."}
    # Whoever keeps the zero in 1.230 would write 998.000, so beside a bare 998 the mark groups thousands.
    if any(number.digits.isdigit() and int(number.digits) for number in written):
        padded = {number.digits[-4:-3] for number in written if number.digits.endswith("0")}
        return {mark for mark in _DIGITS if {".": ",", ",": "."}[mark] in padded}
    return set()


def first_in_doubt(cells: Sequence[str]) -> str | None:
    """The first cell whose value depends on the decimal mark."""
    texts = (cell for cell in cells if not isinstance(cell, StoredNumber) and ("." in cell or "," in cell))
    return next((cell for cell in texts if take_apart(cell)), None)


def read_plain(cells: Sequence[str]) -> Floats | None:
    """The quick way for a column that a program wrote, or None if it needs a closer look."""
    if not _PLAIN_CHARACTERS.fullmatch("".join(cells)) or StoredPercent in set(map(type, cells)):
        return None
    try:
        filled = [cell or "nan" for cell in cells] if "" in cells else cells
        values = np.fromiter(map(float, filled), np.float64, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def read_numbers(
    cells: Sequence[str], lines: Sequence[int], name: str, mark: DecimalMark, *, amounts: bool
) -> Numbers:
    """Read a column under a known decimal mark. Each value is what float() makes of its digits.

    Among `amounts`, a dash or nil is zero beside a currency, or where losses have brackets or DR.
    """
    accounts = amounts and any(
        take_apart(cell) for cell in cells if cell.endswith(")") or _LEDGER.search(cell)
    )
    ledger: dict[str, int] = {}  # the first line of a debit, a credit and an unmarked gain
    dashes = 0
    values = np.full(len(cells), np.nan)
    first_line: dict[bool, int] = {}  # of a value with a percent sign, and of one without
    currencies = set()

    def bad_cell(row: int, problem: str) -> InputError:
        return InputError(f"line {lines[row]}: {shown(cells[row])} in {name} {problem}")

    for row, (cell, line) in enumerate(zip(cells, lines, strict=True)):
        if isinstance(cell, StoredNumber):
            value, percent = float(cell), isinstance(cell, StoredPercent)
        elif (number := take_apart(cell)) and mark in number.marks:
            value, percent = _value(number, mark), number.percent
            currencies.add(number.currency)
            if number.side or value > 0:
                ledger.setdefault(number.side, line)
        elif amounts and _is_accountants_zero(cell, accounts):
            value, percent, dashes = 0.0, False, dashes + 1
        elif is_missing(cell):
            continue
        elif number:
            way_out = f"Correct the cell, or use {option('decimal_mark', 'MARK')}"
            raise bad_cell(row, f"does not fit the decimal mark {mark!r}. {way_out}")
        else:
            raise bad_cell(row, "is not a number. Correct or empty the cell")
        if not np.isfinite(value):
            raise bad_cell(row, "is too large. Correct or empty the cell")
        values[row] = value
        # A stored number is the same fraction however the workbook shows it.
        if percent or (value and not isinstance(cell, StoredNumber)):
            first_line.setdefault(percent, line)
    if len(first_line) > 1:
        raise InputError(
            f"{name} has a percent sign on line {first_line[True]} but none on line {first_line[False]}. "
            "Write the whole column in one unit"
        )
    if len(currencies := currencies - {""}) > 1:
        raise InputError(f"{name} mixes currencies: {listed(sorted(currencies))}. Convert it to one")
    if "c" in ledger and "" in ledger:
        raise InputError(
            f"{name} marks a credit on line {ledger['c']}, but line {ledger['']} has neither DR nor CR. "
            "Mark every amount, or write losses with a minus sign"
        )
    notes = [f"In {name}, a dash was read as zero on {plural(dashes, 'row')}."] if dashes else []
    notes += [f"In {name}, DR was read as a loss and CR as a gain."] if ledger.keys() - {""} else []
    return Numbers(values, True in first_line, bool(currencies), tuple(notes))


def shifted(values: Floats, places: int) -> Floats:
    """Values times a power of ten, by moving the point: dividing can be one bit off and break a tie."""
    return np.array([float(Decimal(repr(value)).scaleb(places)) for value in values.tolist()])


def _is_accountants_zero(cell: str, accounts: bool) -> bool:
    rest, currencies = _CURRENCY.subn("", cell)
    return bool(_DASH.fullmatch(rest.strip()) and (currencies or accounts))


def _value(number: Written, mark: DecimalMark) -> float:
    digits = re.sub("[, ']" if mark == "." else "[. ']", "", number.digits).replace(",", ".")
    value = float(Decimal(digits).scaleb(-2)) if number.percent else float(digits)
    return -value if number.negative else value


def _written(cells: Iterable[str]) -> list[Written]:
    return [number for cell in cells if not isinstance(cell, StoredNumber) and (number := take_apart(cell))]
