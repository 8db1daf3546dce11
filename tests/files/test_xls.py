"""Workbooks named .xls: the binary kind, and the XML of 2003. The figures are simulated."""

import numpy as np
import pytest
import xlwt

from tests.files.simulated import DAYS, PNL, VAR
from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_pnl


def binary(path, *, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    day_style, percent = (xlwt.easyxf(num_format_str=each) for each in ("DD/MM/YY", "0.00%"))
    for name in ("Old", "Desk"):
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "Old")
        for column, header in ((0, "Date"), (2, "P&L"), (3, "VaR")):
            sheet.write(0, column, header)
        for row, day in enumerate(DAYS):
            sheet.write(row + 1, 0, day, day_style)
            sheet.write(row + 1, 2, PNL[row] / 1e6, percent)
            sheet.write(row + 1, 3, VAR[row] / 1e6, percent) if row else sheet.row(1).set_cell_error(
                3, "#N/A!"
            )
    book.save(path)


def binary_of_1904(path):
    binary(path, from_1904=True)


def xml(path, doctype=""):
    def cell(value, kind="Number", attributes='ss:StyleID="p"'):
        return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = [cell("Date", "String", 'ss:MergeAcross="1"') + cell("P&L", "String") + cell("VaR", "String")]
    for row, day in enumerate(DAYS):
        figures = cell(PNL[row] / 1e6, attributes='ss:Index="3" ss:StyleID="p"') + cell(
            VAR[row] / 1e6 if row else "--"
        )
        rows.append(cell(f"{day}T00:00:00.000", "DateTime", "") + figures)
    table = f"<Table><Row>{'</Row><Row>'.join(rows)}</Row></Table>"
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    path.write_text(
        f'<?xml version="1.0"?>{doctype}<Workbook xmlns="{space}" xmlns:ss="{space}">'
        '<Styles><Style ss:ID="p"><NumberFormat ss:Format="Percent"/></Style></Styles>'
        f'<Worksheet ss:Name="Old">{table}<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>'
        f'</Worksheet><Worksheet ss:Name="Desk">{table}</Worksheet></Workbook>',
        "utf-8-sig",
    )


@pytest.mark.parametrize("save", [binary, binary_of_1904, xml])
def test_dates_percentages_gaps_and_hidden_sheets(tmp_path, save):
    save(path := tmp_path / "desk.xls")
    found = read_pnl(path)
    assert (found.dates.tolist(), found.money, found.notes[0]) == (DAYS, False, "Read the sheet 'Desk'.")
    np.testing.assert_equal([found.pnl, found.var["VaR"]], [PNL / 1e6, [np.nan, *VAR[1:] / 1e6]])
    assert read_pnl(path, ReadOptions(sheet="old")).notes[0] == "Read the sheet 'Old'."


@pytest.mark.parametrize("save", [binary, xml])
def test_half_a_workbook_is_called_incomplete(tmp_path, save):
    save(path := tmp_path / "desk.xls")
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="incomplete"):
        read_pnl(path)


def test_entities_are_not_expanded(tmp_path):
    xml(path := tmp_path / "desk.xls", '<!DOCTYPE Workbook [<!ENTITY a "b">]>')
    with pytest.raises(InputError, match="XML entities"):
        read_pnl(path)
