"""What a header states is used, or asked about. The figures are simulated."""

import numpy as np
import pytest

from tests.files.simulated import DAYS, PNL, SIGMA, VAR, VAR_95, desk
from varwatch.config.desks import Desk
from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_to_test
from varwatch.inputs.submissions import reading

OTHER_VAR = np.round(2.326 * desk(seed=2)[1], 2)


@pytest.fixture
def read(write):
    def only_desk(header, *columns, days=DAYS, **options):
        filled = [[each] * len(days) if np.isscalar(each) else each for each in columns]
        (found,) = read_to_test(write(f"date|{header}", days, *filled), ReadOptions(**options))
        return found

    return only_desk


@pytest.mark.parametrize(
    ("header", "level"),
    [
        *[(name, 0.99) for name in ("VaR (99%, 1d)", "VaR(99,1)", "HS VaR 500d 99", "VaR_99_ewma_0.94")],
        *[(name, 0.99) for name in ("VaR 99 1Y", "VaR_ewma_99", "VaR_t5_99", "Monthly refit VaR 99")],
        *[(name, 0.95) for name in ("EWMA(0.94) VaR 95%", "GARCH(1,1) VaR 95", "VaR vol-weighted 95")],
        *[(name, None) for name in ("VaR 60d", "rolling 20d VaR", "VaR 1d (20d vol)", "VaR lambda=0.95")],
        *[(name, None) for name in ("Long/Short VaR", "Bottom-up VaR", "EOD VaR (t-1)", "VaR (USD m)")],
        ("VaR_HS_98", 0.98),
    ],
)
def test_a_plain_header_needs_no_option(read, header, level):
    found = read(f"pnl|{header}", PNL, VAR)
    np.testing.assert_equal((found.var, found.levels.get(header), found.doubts), ({header: VAR}, level, {}))


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("VaR 20d", 20),
        ("ten-day VaR", 10),
        ("Weekly VaR", 5),
        ("VaR h=10", 10),
        ("VaR_99_10", 10),
        ("VaR 3m", 63),
    ],
)
def test_a_longer_horizon_is_tested_only_if_asked_for(read, header, days):
    with pytest.raises(InputError, match=f"horizon of {days} trading days.*--horizon {days}"):
        read(f"pnl|{header}", PNL, VAR * days**0.5)
    both = f"pnl|1d VaR|{header}", PNL, VAR, VAR * days**0.5
    assert (list(read(*both).var), list(read(*both, horizon=days).var)) == (["1d VaR"], [header])


def test_a_horizon_may_be_that_of_the_rows_or_stand_in_a_column(read):
    assert read("Weekly P&L|Weekly VaR", PNL[::5], VAR[::5], days=DAYS[::5]).var
    with pytest.raises(InputError, match="'Weekly P&L', which is for 5 days"):
        read("Weekly P&L|VaR", PNL, VAR)
    with pytest.raises(InputError, match="--horizon 10"):
        read("pnl|VaR|holding period", PNL, VAR, 10)


@pytest.mark.parametrize(("pnl", "flags"), [("10d P&L", []), ("Daily P&L", ["--overlapping"])])
def test_a_pnl_is_summed_over_the_horizon_exactly_once(write, site, pnl, flags):
    path = write(f"date|{pnl}|10d VaR", DAYS, PNL, VAR)
    assert "--overlapping" in site.cli("backtest", path, "--horizon", 10, *flags, code=2).err


def test_windows_of_several_lengths_are_no_horizons(read):
    assert len(read("pnl|VaR 20d|VaR 250d", PNL, VAR, OTHER_VAR).var) == 2


@pytest.mark.parametrize(
    ("header", "flag", "answer"),
    [
        *[
            (f"pnl|{name}", "--var-lag", {"var_lag": 0})
            for name in ("VaR_fwd", "Overnight VaR", "VaR 1d ahead")
        ],
        *[(f"pnl|{name}", "--pnl-sign", {"pnl_sign": "loss"}) for name in ("VaR upper", "short_VaR_99")],
        *[(f"pnl|{name}", "--var-column", {"var_columns": 3}) for name in ("VaR x3", "3*VaR", "VaR sigma")],
        *[
            (names, "another currency", {"plausibility": "off"})
            for names in ("PnL CHF|VaR EUR", "P&L €|VaR $")
        ],
    ],
)
def test_a_question_names_the_option_that_answers_it(read, header, flag, answer):
    with pytest.raises(InputError, match=flag):
        read(header, PNL, VAR)
    np.testing.assert_equal([*read(header, PNL, VAR, **answer).var.values()], [VAR])


@pytest.mark.parametrize("header", ["FX Forward P&L|FX Forward VaR", "PnL short|VaR short", "P&L USD|VaR $"])
def test_what_both_headers_state_is_no_conflict(read, header):
    assert read(header, PNL, VAR).var


@pytest.mark.parametrize(
    "header", ["P&L (CHF m)|VaR (CHF k)|ES (CHF k)", "PnL Mio EUR|VaR TEUR|ES kEUR", "P&L $m|VaR $'000|ES $k"]
)
def test_stated_scales_are_brought_to_the_pnls(read, header):
    found = read(header, PNL / 1e4, VAR / 10, VAR / 5)
    np.testing.assert_allclose([*found.var.values(), *found.es.values()], [VAR / 1e4, VAR / 5e3])


def test_stating_the_units_does_not_hide_a_scale_that_one_header_has(read):
    with pytest.raises(InputError, match=r"Only 'VaR \(000s\)' states a scale"):
        read("P&L|VaR (000s)", PNL, VAR / 1000, pnl_unit="money", var_unit="money")


@pytest.mark.parametrize(
    ("header", "side"),
    [
        ("VaR reg", 3.4 * VAR),
        ("VaR base", SIGMA),
        ("VaR input", OTHER_VAR / 2.5),
        ("VaR_0.99", -OTHER_VAR),
        ("VaR right tail", OTHER_VAR),
        ("VaR (GBP)", 0.8 * VAR),
    ],
)
def test_a_side_figure_of_any_name_is_left_out_with_a_note(read, header, side):
    found = read(f"P&L (USD)|{header}|VaR_0.01", PNL, side, VAR)
    assert list(found.var) == ["VaR_0.01"]
    assert any(note.startswith(f"Did not test '{header}'") for note in found.notes)


def test_a_copy_from_the_day_before_leaves_open_which_is_the_forecast(read):
    with pytest.raises(InputError, match=r"a row apart.*--var-column"):
        read("pnl|VaR|VaR old", PNL, VAR, np.roll(VAR, 1))


@pytest.mark.parametrize("header", ["VaR_ewma_94", "RiskMetrics VaR 0.97", "VaR 99 95"])
def test_a_number_that_may_not_be_the_level_is_doubted(read, header):
    found = read(f"pnl|{header}", PNL, VAR)
    assert (found.levels, list(found.doubts)) == ({}, [header])


@pytest.mark.parametrize(
    ("name", "cell"), [("alpha", 0.05), ("alpha", 5), ("Quantile", 0.95), ("Conf", "95%")]
)
def test_a_column_may_give_the_level(read, name, cell):
    assert read(f"pnl|VaR|{name}", PNL, VAR_95, cell).levels == {"VaR": 0.95}
    with pytest.raises(InputError, match=r"level as 0\.95, but the header"):
        read(f"pnl|VaR 99|{name}", PNL, VAR, cell)


def test_a_models_daily_alpha_is_no_level(read):
    assert read("pnl|VaR|alpha", PNL, VAR, SIGMA / 2e5).levels == {}


def test_versions_of_a_model_are_one_series_unless_dates_repeat(read):
    versions = ["v1"] * 125 + ["v2"] * 125
    np.testing.assert_equal(read("pnl|VaR|Model", PNL, VAR, versions).var, {"VaR": VAR})
    with pytest.raises(InputError, match="--only Model=v1"):
        read("pnl|VaR|Model", PNL, VAR, versions, days=DAYS[:125] * 2)


@pytest.mark.parametrize(
    ("header", "named", "cause"),
    [
        ("VaR", "VaR 99", "Check the setting `var`."),
        ("VaR fwd", "VaR fwd", "the setting `read.var_lag` (1), or with 0"),
        ("VaR 10d", "VaR 10d", "a desk is monitored for one day only"),
    ],
)
def test_a_desk_is_told_of_its_settings_not_of_flags(write, header, named, cause):
    path = write(f"date|pnl|{header}", DAYS, PNL, VAR)
    (problem,) = reading.read(path, Desk(path=path, var={named: 0.99}), "").problems.values()
    assert cause in problem
    assert "--var" not in problem
