"""From a path to the one table in its file: read within the limits, and unpacked if need be."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from varwatch.config.read_options import ReadOptions, option
from varwatch.errors import InputError
from varwatch.inputs.files import headers
from varwatch.inputs.files.grid import HEAD_ROWS, MAX_BYTES, Grid, check_size, listed, shown
from varwatch.inputs.files.layout import find_start, find_undated_start
from varwatch.inputs.files.table import Table
from varwatch.inputs.files.text import decode, split_text
from varwatch.inputs.files.timing import Venue
from varwatch.inputs.files.workbook import XML_2003, binary_sheets, read_sheets, xlsx_sheets, xml_sheets

GZIP, ZIP, XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    GZIP: "an archive inside an archive",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}
_WORKBOOKS = (".xlsx", ".xls")
_TABLES = (".csv", ".tsv", *_WORKBOOKS)
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}  # of workbooks, which are zips too
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


@contextmanager
def open_table(path: Path, options: ReadOptions, venue: Venue, *, undated: bool = False) -> Iterator[Table]:
    """Read a file's table, which needs dates unless `undated`.

    An InputError raised here or in the block gets the file's name in front.
    """
    with open_grids(path, options) as grids:
        yield _load(grids, path, options, venue, undated)


@contextmanager
def open_grids(path: Path, options: ReadOptions) -> Iterator[list[Grid]]:
    """Read the cells of each sheet. An InputError gets the file's name in front, as in `open_table`."""
    try:
        yield [_split_single_column(grid) for grid in _grids(read_bytes(path), options)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _load(grids: list[Grid], path: Path, options: ReadOptions, venue: Venue, undated: bool) -> Table:
    tables = [(grid, start) for grid in grids if (start := find_start(grid, options.date_column))]
    if undated and not tables:
        tables = [(grid, start) for grid in grids if (start := find_undated_start(grid))]
    if len(tables) > 1:  # a cover sheet may hold a date too, but under no header
        tables = [pair for pair in tables if any(map(headers.is_known, pair[1].header))] or tables
    if len(tables) > 1:
        sheets = listed(grid.sheet or "" for grid, _ in tables)
        raise InputError(f"the sheets {sheets} each hold a table. Say which to read with {option('sheet')}")
    if not tables:
        first = next((" ".join(row) for grid in grids for row in grid.rows if "".join(row).strip()), None)
        if first is None:
            raise InputError("the file is empty")
        raise InputError(
            f"no row with a date and a number was found in the first {HEAD_ROWS}. The file starts "
            f"{shown(first)}; it needs a header such as date,close and one row a day. "
            f"If the dates are plain numbers, point to them with {option('date_column', 'N')}"
        )
    return Table(*tables[0], options, path.name, venue)


def _grids(content: bytes, options: ReadOptions) -> list[Grid]:
    if not (unpacked := unpack(content, options.sheet)):
        return _plain_grids(content, options.sheet, options.encoding)
    inner, note = unpacked
    names_the_file = (options.sheet or "").lower().endswith(_WORKBOOKS)
    grids = _plain_grids(inner, None if names_the_file else options.sheet, options.encoding)
    return [replace(grid, notes=[note, *grid.notes]) for grid in grids]


def _plain_grids(content: bytes, sheet: str | None, encoding: str | None) -> list[Grid]:
    if content.startswith((ZIP, XLS)):
        return read_sheets((xlsx_sheets if content.startswith(ZIP) else binary_sheets)(content), sheet)
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"the file is {kind}. Save it as CSV or as a plain .xlsx")
    if content[257:262] == b"ustar":
        raise InputError("the file is a tar archive. Unpack it first")
    text, encoding = decode(content, encoding)
    if text.lstrip().startswith("<") and XML_2003 in text[:2000] and "<html" not in text[:200].lower():
        return read_sheets(xml_sheets(text), sheet)
    if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", '{"', "[{")):
        raise InputError("the file is a web page, XML or JSON, not a table. Save it as CSV or .xlsx")
    return [split_text(text, f"{encoding} text")]


def _split_single_column(grid: Grid) -> Grid:
    """Undo a spreadsheet's opening of a CSV with the wrong separator, which puts each line in one cell."""
    if not grid.rows or any(len(row) > 1 for row in grid.rows):
        return grid
    split = split_text("".join(f"{''.join(row)}\n" for row in grid.rows), "lines held in one column")
    return replace(split, sheet=grid.sheet, epoch=grid.epoch)


def read_bytes(path: Path) -> bytes:
    """The file as it is stored."""
    try:
        size = path.stat().st_size
        check_size(size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = stream.read(size + 1)
            if len(content) > size:  # a pipe has no size to ask for
                content += stream.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    check_size(len(content), MAX_BYTES, "bytes")
    return content


def unpack(content: bytes, wanted: str | None) -> tuple[bytes, str] | None:
    """The file inside an archive and a note on it, or None for no archive. `wanted` picks from several."""
    try:
        if content.startswith(GZIP):
            inner, note = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1), "Unpacked the gzip."
        elif content.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if _OFFICE_PARTS & set(archive.namelist()):
                    return None
                member = _choose(archive.infolist(), wanted)
                with archive.open(member) as stream:
                    inner, note = stream.read(MAX_BYTES + 1), f"Unpacked {shown(member.filename)}."
        else:
            return None
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            "the workbook or archive is damaged or incomplete. Was it still being written?"
        ) from error
    check_size(len(inner), MAX_BYTES, "bytes when unpacked")
    return inner, note


def _choose(members: list[zipfile.ZipInfo], wanted: str | None) -> zipfile.ZipInfo:
    paths = {each: PurePosixPath(each.filename) for each in members if not each.is_dir()}
    files = [each for each, path in paths.items() if not path.name.startswith((".", "~$"))]
    names = {each: (each.filename.casefold(), paths[each].name.casefold()) for each in files}
    named = [
        each for n, each in enumerate(files, 1) if wanted and wanted.casefold() in (str(n), *names[each])
    ]
    chosen = named or [each for each in files if paths[each].suffix.lower() in _TABLES] or files
    if not chosen:
        raise InputError("the zip is empty")
    # Beside a single workbook, the option may name one of its sheets.
    unknown = wanted and not named and paths[chosen[0]].suffix.lower() not in _WORKBOOKS
    if len(chosen) > 1 or unknown:
        held = listed(each.filename for each in files)
        raise InputError(f"the zip holds {held}. Say which to read with {option('sheet')}")
    if chosen[0].flag_bits & 1:
        raise InputError("the zip is locked with a password. Unpack it first")
    # The other methods inflate a whole block at once, however little is asked for.
    if chosen[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the zip is compressed in an unusual way. Unpack it first")
    return chosen[0]
