"""One file as what it offers each desk."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from varwatch.config.desks import Desk
from varwatch.config.read_options import as_desk_settings
from varwatch.domain.subjects import PnlKind
from varwatch.errors import InputError
from varwatch.inputs import calendars
from varwatch.inputs.files import PnlFile, read_book, read_pnl
from varwatch.inputs.files.parts import UNNAMED_PNL
from varwatch.inputs.submissions.rows import AMOUNT, ES, PIT, VAR, Rows
from varwatch.support.arrays import Floats

WHOLE = ""  # in place of a desk's name: the file of a single desk, or a fault of the whole file
_LONGEST_ID = 64


@dataclass(frozen=True)
class SubmittedRows:
    rows: Rows  # as dated in the file
    money: bool
    conversions: str  # what the reader changed without being asked
    open_ended: bool = False  # the file stops in one of these rows, with no line end
    parent: str | None = None  # what the column `parent_by` says in the last of them


@dataclass(frozen=True)
class Reading:
    offers: dict[str, SubmittedRows]  # by the desk's name, later by its id
    problems: dict[str, str]


def read(path: Path, desk: Desk, open_line: str, amounts: Sequence[str] = ()) -> Reading:
    pnl = desk.pnl_columns.get(desk.scored_pnl, desk.read.value_column)
    options = desk.read.model_copy(update={"var_columns": tuple(desk.var), "value_column": pnl})
    arguments = options, calendars.venue(desk.calendar), desk.pnl_columns, amounts
    try:
        if desk.split_by:
            files, problems, parents = read_book(path, desk.split_by, *arguments, parent_by=desk.parent_by)
        else:
            files, problems, parents = {WHOLE: read_pnl(path, *arguments)}, {}, {}
        offers = {
            name: replace(_offer(path, file, desk, _is_in(name, open_line)), parent=parents.get(name))
            for name, file in files.items()
        }
    except InputError as error:
        offers, problems = {}, {WHOLE: str(error)}
    return Reading(
        offers, {name: f"{as_desk_settings(problem).rstrip('.')}." for name, problem in problems.items()}
    )


def reading_key(desk: Desk, taken_ids: Iterable[str], amounts: Sequence[str] = ()) -> str:
    """Changes with anything that could make a file read differently."""
    # Defaults are left out, so that a release which adds an option reads nothing again.
    settings = desk.model_dump(
        mode="json", include={"read", "var", "pnl", "split_by", "parent_by"}, exclude_defaults=True
    )
    text = json.dumps(
        [settings, calendars.code_of(desk.calendar), sorted(taken_ids), *amounts], sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def desk_id(book: str, name: str) -> str:
    """As book-fx-spot for "FX Spot". A name that an id cannot spell out ends in a few digits of its hash."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    words = re.findall("[a-z0-9]+", "".join(each for each in letters if not unicodedata.combining(each)))
    spelt = "-".join([book, *words])
    if words and len(spelt) <= _LONGEST_ID and all(each.isascii() for each in letters if each.isalnum()):
        return spelt
    start = spelt[: max(_LONGEST_ID - 7, len(book))].rstrip("-")
    return f"{start}-{hashlib.sha256(letters.encode()).hexdigest()[:6]}"


def _is_in(name: str, line: str) -> bool:
    """Whether the line could be one of this desk's."""
    if not line or not name.isascii() or name == WHOLE:
        return bool(line)
    return bool(re.search(rf"(^|[,;|\t\"]|  ) *{re.escape(name)} *($|[,;|\t\"]|  )", line))


def _offer(path: Path, file: PnlFile, desk: Desk, open_ended: bool) -> SubmittedRows:
    if len(file.var) < len(desk.var):
        raise InputError(f"{path}: two names in the setting `var` mean the same column")
    is_actual = desk.scored_pnl == PnlKind.ACTUAL and not desk.pnl.actual
    has_actual = is_actual and (desk.read.value_column or UNNAMED_PNL) not in file.absent
    figures: dict[str, Floats] = {PnlKind.ACTUAL: file.pnl} if has_actual else {}
    figures |= {
        kind: pnl for kind, pnl in file.named_pnl.items() if desk.pnl_columns[kind] not in file.absent
    }
    for header, (column, level) in zip(file.var, desk.var.items(), strict=True):
        if (stated := file.levels.get(header, level)) != level:
            raise InputError(
                f"{path}: the file puts {header!r} at {stated:g}, the setting `var` at {level:g}"
            )
        for prefix, columns in ((VAR, file.var), (ES, file.es), (PIT, file.pit)):
            if header in columns and column not in file.absent:
                figures[prefix + column] = columns[header]
    figures |= {AMOUNT + header: values for header, values in file.amounts.items()}
    return SubmittedRows(Rows(file.dates, figures), file.money, " ".join(file.conversions), open_ended)
