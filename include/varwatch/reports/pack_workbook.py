"""A pack as a workbook: one sheet a table, with every desk in each."""

import io
import json
from collections.abc import Iterator
from datetime import date
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from varwatch.reports.pack_tables import Pack, Row, case_row, daily_rows, summary, test_rows
from varwatch.supervision.desk import BACKTESTED
from varwatch.supervision.pack import DeskPack

_WIDEST = 60


def pack_workbook(pack: Pack) -> bytes:
    sheets: dict[str, list[Row]] = {"Summary": summary(pack)}
    sheets["Summary"] += [{"name": name, "left_out": why} for name, why in pack.left_out.items()]
    for desk in pack.desks:
        for title, rows in _tables(pack, desk).items():
            sheets.setdefault(title, []).extend({"desk": desk.desk, **row} for row in rows)
    book, buffer = Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        _add_sheet(book, title, rows or [{"none": None}])
    book.save(buffer)
    return buffer.getvalue()


def _tables(pack: Pack, desk: DeskPack) -> dict[str, list[Row]]:
    issue, pla = pack.issues[desk.desk], desk.attribution
    about = {"as_of": pack.as_of, "issue": issue.number or "draft", "issued_at": issue.issued_at}
    about |= {"issued_by": issue.issued_by, "version": pack.version, **pack.settings[desk.desk]}
    about["missing_rows_checked"] = desk.calendar is not None
    return {
        "Counts": list(_counts(desk)),
        "Roll-off": [
            {"model": standing.name, "level": standing.level, **vars(each)}
            for standing in desk.standings
            for each in standing.roll_off
        ],
        "Attribution": [vars(pla) | {"ks": pla.ks}] if pla else [],
        "Tests": list(test_rows(desk)),
        "Register": [case_row(case, desk.timetable) for case in desk.cases],
        "Gaps": [vars(gap) for gap in desk.gaps],
        "Restatements": [vars(restatement) for restatement in desk.restatements],
        "Changes": [{"since": issue.previous_at, "change": change} for change in issue.changes],
        "Daily": list(daily_rows(desk)),
        "Official VaR": [
            {name: value for name, value in vars(term).items() if name != "exceptions"} | term.exceptions
            for term in desk.terms
        ],
        "Parallel runs": [
            {
                "level": run.level,
                "first": run.first,
                "last": run.last,
                "days": run.days,
                "model": column.model,
            }
            | {f"hits_{kind}": count for kind, count in column.hits.items()}
            | {"mean_var": column.mean_var, "quantile_loss": column.quantile_loss}
            for run in desk.parallel_runs
            for column in run.columns
        ],
        "Settings": [{"setting": name, "value": value} for name, value in about.items()],
    }


def _counts(desk: DeskPack) -> Iterator[Row]:
    for standing in desk.standings:
        for counted, tally in (("all", standing.tally), ("after waivers", standing.after_waivers)):
            figures = dict(vars(tally))
            counts, left = figures.pop("counts"), figures.pop("left")
            yield {
                **{"model": standing.name, "level": standing.level, "first": desk.first, "last": desk.last},
                "counted": counted,
                **{kind: counts.get(kind) for kind in BACKTESTED},
                **figures,
                **{f"left_before_{name}": left.get(name) for name in ("amber", "red", "desk_limit")},
                **{f"blanks_{kind}": standing.blanks.get(kind) for kind in BACKTESTED if counted == "all"},
            }


def _add_sheet(book: Workbook, title: str, rows: list[Row]) -> None:
    sheet, names = book.create_sheet(title), list(dict.fromkeys(name for row in rows for name in row))
    sheet.freeze_panes = "A2"
    for number, name in enumerate(names, 1):
        values = [row.get(name) for row in rows[:300]]
        longest = max(12 if isinstance(value, float) else len(str(value or "")) for value in [name, *values])
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 2, _WIDEST)
    header = [_text(sheet, name) for name in names]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in rows:
        sheet.append([_cell(sheet, row.get(name)) for name in names])


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, int | float | date):
        return value
    if isinstance(value, tuple):
        value = ", ".join(value)
    return _text(sheet, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _text(sheet: Any, text: str) -> Any:
    """openpyxl would take text that starts with = for a formula, and #N/A for an error."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
    cell.data_type = "s"
    if text.startswith(tuple("=+-@")):
        cell.quotePrefix = True  # it then stays text when someone edits the cell
    return cell
