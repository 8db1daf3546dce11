"""Simulated tables in random layouts give the same figures back, or a refusal that names an option."""

import csv
import gzip
import io
import random
import zipfile

import babel.dates
import numpy as np
import pytest

from tests.files.simulated import desk, weekdays
from varwatch.errors import InputError
from varwatch.inputs.files import read_closes, read_to_test

TABLES = 120
DATES = [
    *(
        lambda day, form=form: day.strftime(form)
        for form in (
            "%F",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%y%m%d",
            "%FT10:00Z",
        )
    ),
    lambda day: f"{day.year - 1911}/{day:%m/%d}",
    lambda day: f"{day:%d/%m}/{day.year + 543}",
    lambda day: f"{day:%d/%m}/{(day.year + 543) % 100}",
    lambda day: f"{babel.dates.format_date(day, 'd MMM', 'th')} {day.year + 543}",
    lambda day: babel.dates.format_date(day, "long", "pl"),
    lambda day: str(day.toordinal() - 693_594),
    lambda day: str((day.toordinal() - 719_163) * 86_400_000),
]
SIGNS = [
    ("-{}", "{}"),
    ("({})", "{}"),
    ("{}-", "{}"),
    ("{} DR", "{} CR"),
    ("€ ({})", "€ {}"),
    ("-{} €", "+{} €"),
]
MARKS = [("", "."), (",", "."), (".", ","), (" ", ","), ("", ","), ("'", ".")]


def write_somehow(path, choose, days, columns):
    """Write columns of figures, given by header, in a layout chosen at random."""
    spelling, (loss, gain) = choose.choice(DATES), choose.choice(SIGNS)
    marks = dict(zip(map(ord, ",."), choose.choice(MARKS), strict=True))
    header = choose.sample(list(columns), len(columns))
    rows = [
        [(loss if value < 0 else gain).format(f"{abs(value):,.2f}".translate(marks)) for value in values]
        for values in zip(*(columns[name] for name in header), strict=True)
    ]
    row_names = choose.random() < 0.2
    place = 0 if row_names else choose.randint(0, len(header))
    rows = [[*row[:place], spelling(day), *row[place:]] for day, row in zip(days, rows, strict=True)]
    header[place:place] = [] if row_names else [choose.choice(["Date", "DATE", "Trade date", "Datum"])]
    above = choose.choice([[], [], [["Simulated figures"], []]])
    below = choose.choice([[], [], [[], ["Source: a simulation"]]])
    stream = io.StringIO()
    quoting = choose.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(stream, delimiter=choose.choice(",;\t|"), quoting=quoting)
    writer.writerows([*above, header, *rows[:: choose.choice([1, -1])], *below])
    text = stream.getvalue()
    try:
        content = text.encode(choose.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1250", "cp874"]))
    except UnicodeError:
        content = text.encode()
    if choose.random() < 0.1:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if choose.random() < 0.1 else content)


def closes_come_back(path, choose, days):
    closes = np.round(choose.choice([8, 900, 40_000]) * np.exp(np.cumsum(desk(len(days))[0] / 1e6)), 2)
    sides = {
        name: closes + 1 + k for k, name in enumerate(["Open", "High", "Adj Close"]) if choose.random() < 0.6
    }
    write_somehow(path, choose, days, {choose.choice(["Close", "Schlusskurs", "PX_LAST"]): closes, **sides})
    found = read_closes(path)
    assert (found.dates.tolist(), found.closes.tolist()) == (days, closes.tolist())


def desks_come_back(path, choose, days):
    columns, expected = {}, {}
    for name in choose.choice([[""], [""], [" FX", " Rates"]]):
        pnl, sigma = desk(len(days), choose.randrange(1000))
        var, header = np.round(2.326 * sigma, 2), choose.choice(["VaR 99", "VaR 1%", "var_0.99"]) + name
        columns |= {choose.choice(["P&L", "PnL"]) + name: pnl, header: choose.choice([1, -1]) * var}
        expected[header] = (days, pnl.tolist(), var.tolist(), 0.99)
        if choose.random() < 0.3:
            columns["VaR hit" + name] = (pnl < -var).astype(float)
    write_somehow(path, choose, days, columns)
    assert expected == {
        header: (each.dates.tolist(), each.pnl.tolist(), var.tolist(), each.levels[header])
        for each in read_to_test(path)
        for header, var in each.var.items()
    }


@pytest.mark.parametrize("comes_back", [closes_come_back, desks_come_back])
def test_the_same_figures_or_a_question(tmp_path, comes_back):
    refusals = {}
    for seed in range(TABLES):
        choose = random.Random(seed)
        first = np.datetime64("2011-01-01") + choose.randrange(5000)
        try:
            comes_back(tmp_path / "table", choose, weekdays(first, choose.choice([1, 3, 12, 40, 40])))
        except InputError as error:
            refusals[seed] = str(error)
    assert not {seed: text for seed, text in refusals.items() if " --" not in text}
    assert len(refusals) < TABLES / 5
