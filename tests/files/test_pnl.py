import numpy as np
import pytest

from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_pnl

RETURNS = [0.004, -0.012, 0.007, -0.031, 0.002, 0.009, -0.006, 0.011, -0.003, 0.005]


@pytest.fixture
def read(tmp_path):
    def from_cells(header, cells, **options):
        lines = [f"2024-01-{10 + row};{cells(value)}" for row, value in enumerate(RETURNS)]
        (tmp_path / "desk.csv").write_text("\n".join([f"date;{header}", *lines, ""]), "utf-8")
        return read_pnl(tmp_path / "desk.csv", ReadOptions(**options))

    return from_cells


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("return;VaR", lambda value: f"{value:.4f};0.025", {}),
        ("return;VaR", lambda value: f"{value:.2%};2.5%", {}),
        ("Return (%);VaR (%)", lambda value: f"{100 * value:.1f};2.5".replace(".", ","), {}),
        ("return;VaR", lambda value: f"{value:.4f};2.5", {"var_unit": "percent"}),
        ("return;VaR", lambda value: f"{value:.4f};-0.025", {"var_sign": "negative"}),
        ("loss;VaR", lambda value: f"{-value:.4f};0.025", {"pnl_sign": "loss"}),
    ],
)
def test_units_and_signs_end_as_decimals_and_positive_losses(read, header, cells, options):
    found = read(header, cells, **options)
    assert found.pnl.tolist() == RETURNS
    assert [set(var) for var in found.var.values()] == [{0.025}]
    assert not found.conversions


def test_money_in_brackets_with_levels_and_es(read):
    def cells(value):
        amount = f"${abs(value) * 1e6:,.2f}"
        return f"{f'({amount})' if value < 0 else amount};$25,000.00;$20,000.00;$26,000.00"

    found = read("P&L;VaR 99%;VaR_97.5;ES 97.5%", cells)
    assert found.money
    np.testing.assert_allclose(found.pnl, np.array(RETURNS) * 1e6)
    assert found.levels == {"VaR 99%": 0.99, "VaR_97.5": 0.975}
    assert {name: set(es) for name, es in found.es.items()} == {"VaR_97.5": {26000}}


def test_a_negative_var_is_turned_round_and_reported(read):
    found = read("return;VaR", lambda value: f"{value:.4f};-0.025")
    assert set(found.var["VaR"]) == {0.025}
    assert "negative numbers" in found.conversions[0]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("return;VaR", lambda value: f"{value:.4f};2.5", "may be in percent.*--var-unit"),
        ("pnl;VaR", lambda value: f"{value * 1e6:.0f};0.025", "another unit"),
        ("return;VaR", lambda value: f"{value:.4f};{np.sign(value) * 0.025}", "both signs.*--var-sign"),
        ("loss;VaR", lambda value: f"{value:.4f};0.025", "--pnl-sign"),
        ("return;risk", lambda value: f"{value:.4f};0.025", "--var-column"),
        ("actual pnl;hypothetical pnl;VaR", lambda value: f"{value:.4f};0.01;0.025", "--value-column"),
    ],
)
def test_what_cannot_be_scored_as_it_is_gets_refused(read, header, cells, message):
    with pytest.raises(InputError, match=message):
        read(header, cells)
