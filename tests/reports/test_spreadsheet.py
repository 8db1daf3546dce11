import csv
import io

from varwatch.reports.spreadsheet import write_csv


def test_exported_text_stays_text_in_a_spreadsheet():
    stream = io.StringIO()
    write_csv(stream, ["note"], [["=1+1", "@SUM(A1)", " -2", "a;=B1", "a\r=B1", -0.5, float("nan")]])
    cells = list(csv.reader(io.StringIO(stream.getvalue())))[1]
    assert cells == ["'=1+1", "'@SUM(A1)", "' -2", "a;'=B1", "a\n=B1", "-0.5", ""]
