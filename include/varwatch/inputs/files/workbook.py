"""The sheets of a workbook as rows of cells: .xlsx, and .xls in its binary form or as the XML of 2003."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, NamedTuple

from varwatch.config.read_options import option
from varwatch.errors import InputError
from varwatch.inputs.files import grid
from varwatch.inputs.files.grid import Grid, StoredNumber, StoredPercent, check_size, listed, shown
from varwatch.support.lazy import deferred

openpyxl, xlrd, etree = deferred("openpyxl"), deferred("xlrd"), deferred("xml.etree.ElementTree")

MAX_PARTS = 2_000
MAX_STYLE_BYTES = 8_000_000  # styles load far more slowly than cells
XML_2003 = "urn:schemas-microsoft-com:office:spreadsheet"
_LITERALS = re.compile(r'"[^"]*"|\\.')


class Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Iterable[tuple[int, list[str]]]  # each with its number
    epoch: date = Grid.epoch


def read_sheets(sheets: Iterator[Sheet], wanted: str | None) -> list[Grid]:
    """The sheet asked for, or else every visible one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            return list(_grids(_choose(list(sheets), wanted)))
    except InputError:
        raise
    except Exception as error:  # a damaged archive or XML part can raise nearly anything
        raise InputError(
            f"the workbook is damaged, incomplete or locked with a password ({type(error).__name__}). "
            "Save it again as .xlsx or CSV"
        ) from error


def xlsx_sheets(content: bytes) -> Iterator[Sheet]:
    _check_archive(stream := io.BytesIO(content))
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        rows = ([_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())
        yield Sheet(sheet.title, sheet.sheet_state == "visible", enumerate(rows, 1), book.epoch.date())


def binary_sheets(content: bytes) -> Iterator[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):  # both are stored as numbers
            return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else str(bool(cell.value))
        return _text(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    for sheet in book.sheets():
        rows = enumerate(([*map(text, row)] for row in sheet.get_rows()), 1)
        yield Sheet(sheet.name, not sheet.visibility, rows, date(1904, 1, 1) if book.datemode else Grid.epoch)


def xml_sheets(text: str) -> Iterator[Sheet]:
    _count_elements(text.encode(), 0)
    # Programs that write this format by hand often leave ampersands bare.
    book, ss = etree.fromstring(re.sub(r"&(?!#?\w+;)", "&amp;", text.lstrip())), f"{{{XML_2003}}}"
    formats = {
        style.get(ss + "ID"): number.get(ss + "Format", "").replace("Percent", "%")
        for style in book.iter(ss + "Style")
        for number in style.iter(ss + "NumberFormat")
    }

    def placed(elements: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        position = 0
        for element in elements:
            yield (position := int(element.get(ss + "Index", position + 1))), element
            position += int(element.get(ss + "MergeAcross", 0))

    def texts(row: Any) -> list[str]:
        cells = {}
        for column, cell in placed(row.findall(ss + "Cell")):
            if (data := cell.find(ss + "Data")) is not None and (value := "".join(data.itertext())):
                check_size(column, grid.MAX_COLUMNS, "columns")
                kinds: dict[str, Any] = {"Number": float, "DateTime": datetime.fromisoformat}
                with suppress(ValueError):  # a dash may be typed as a number
                    value = kinds.get(data.get(ss + "Type"), str)(value)
                cells[column] = _text(value, formats.get(cell.get(ss + "StyleID"), ""))
        return [cells.get(column + 1, "") for column in range(max(cells, default=0))]

    for sheet in book.iter(ss + "Worksheet"):
        rows = ((line, texts(row)) for line, row in placed(sheet.iter(ss + "Row")))
        yield Sheet(sheet.get(ss + "Name", ""), "Hidden" not in sheet.findtext(".//{*}Visible", ""), rows)


def _check_archive(workbook: io.BytesIO) -> None:
    """Refuse a workbook that would inflate, before parsing any of it."""
    with zipfile.ZipFile(workbook) as archive:
        parts = archive.infolist()
        check_size(len(parts), MAX_PARTS, "parts in a workbook")
        check_size(sum(part.file_size for part in parts), grid.MAX_BYTES, "bytes when unpacked")
        names = archive.namelist()
        if "[Content_Types].xml" not in names or "xl/workbook.bin" in names:
            raise InputError(
                "the file is an archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx"
            )
        elements = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("not a compression that workbooks use")
            if part.filename.endswith("styles.xml"):
                check_size(part.file_size, MAX_STYLE_BYTES, "bytes of cell styles")
            # In pieces, so that a part which understates its size fails its checksum without inflating.
            with archive.open(part) as stream:
                xml = b"".join(iter(lambda: stream.read(1 << 20), b""))
            if part.filename.endswith("workbook.xml"):
                check_size(xml.count(b" sheetId="), MAX_PARTS, "sheets")
            elements = _count_elements(xml, elements)


def _count_elements(xml: bytes, so_far: int) -> int:
    if b"<!ENTITY" in xml.replace(b"\0", b""):
        raise InputError("the workbook defines XML entities, which can inflate without limit")
    check_size(
        total := so_far + xml.count(b"<") - xml.count(b"</"), grid.MAX_CELLS, "cells and other XML elements"
    )
    return total


def _choose(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.visible]
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if not (named or numbered):
        titles = listed(sheet.title for sheet in sheets)
        raise InputError(f"there is no sheet {shown(wanted)}, only {titles}. Check {option('sheet')}")
    return (named or numbered)[:1]


def _grids(sheets: list[Sheet]) -> Iterator[Grid]:
    cells_read = 0
    for title, _, numbered, epoch in sheets:
        rows, lines = [], []
        for line, cells in numbered:
            cells_read += len(cells) or 1
            check_size(cells_read, grid.MAX_CELLS, "cells")
            if filled := [column for column, cell in enumerate(cells, 1) if cell]:
                check_size(filled[-1], grid.MAX_COLUMNS, "columns")
                check_size(line, grid.MAX_ROWS, "rows")
                rows.append(cells[: filled[-1]])
                lines.append(line)
        yield Grid(rows, lines, [f"Read the sheet {shown(title)}."], sheet=title, epoch=epoch)


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime) and value.time() != time():
        return value.isoformat(" ", "seconds")
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        percent = "%" in number_format and "%" in _LITERALS.sub("", number_format)
        return (StoredPercent if percent else StoredNumber)(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
