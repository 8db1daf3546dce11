"""Which columns are tested against which, at what level and on which day. The figures are simulated."""

import json

import numpy as np
import pytest

from tests.files.simulated import DAYS, PNL, SIGMA, VAR, VAR_95, desk, weekdays
from varwatch.cli import reading
from varwatch.config.read_options import ReadOptions
from varwatch.errors import InputError
from varwatch.inputs.files import read_pnl, read_to_test
from varwatch.inputs.files.statement import parse
from varwatch.inputs.files.timing import move_forward

OTHER_PNL, OTHER_VAR = desk(seed=2)[0], np.round(2.326 * desk(seed=2)[1], 2)


@pytest.fixture
def backtest(site):
    def counts(path, *flags):
        found = json.loads(site.cli("backtest", path, "--json", "--draws", 99, *flags).out)
        return {name: (each["observations"], each["hits"], each["level"]) for name, each in found.items()}

    return counts


def pairs(path, **options):
    found = read_to_test(path, ReadOptions(**options))
    return [(each.pnl, var) for each in found for var in each.var.values()]


def test_zeros_before_the_first_forecast_are_neither_hits_nor_missing(write, backtest):
    late, later = (np.where(np.arange(250) < days, 0, VAR_95) for days in (20, 100))
    assert backtest(write("date|pnl|A VaR 95|B VaR 95", DAYS, PNL, late, later), "--missing", "hit") == {
        "A VaR 95": (230, (PNL < -VAR_95)[20:].sum(), 0.95),
        "B VaR 95": (150, (PNL < -VAR_95)[100:].sum(), 0.95),
    }


@pytest.mark.parametrize(
    ("header", "side"),
    [
        ("under_VaR", (PNL < -VAR).astype(int)),
        ("under_VaR", PNL < -VAR),
        ("VaR test", np.zeros(250)),
        ("VaR model", ["HS"] * 250),
        ("VaR count", np.cumsum(PNL < -VAR)),
        ("garch_var", SIGMA**2 / 1e4),
        ("VaR_exc", np.where(PNL < -VAR, PNL, 0)),
        ("VaR budget", [50_000] * 250),
        ("VaR 99 10d", VAR * 10**0.5),
        ("-VaR", -VAR),
        ("VaR 60d avg", [VAR[max(day - 59, 0) : day + 1].mean() for day in range(250)]),
        ("Component VaR", VAR / 3),
        ("VaR headroom", VAR + PNL),
        ("alpha(99%)", VAR),
    ],
)
def test_side_columns_are_not_tested(write, header, side):
    assert list(read_pnl(write(f"date|pnl|{header}|VaR_99", DAYS, PNL, side, VAR)).var) == ["VaR_99"]


def test_a_model_is_not_left_out_for_a_word_in_its_name(write):
    assert len(read_pnl(write("date|pnl|Average VaR|VaR_99", DAYS, PNL, (VAR + OTHER_VAR) / 2, VAR)).var) == 2
    assert len(read_pnl(write("date|pnl|Capital VaR|HS VaR", DAYS, PNL, OTHER_VAR, VAR)).var) == 2


def test_a_side_column_that_is_not_recognised_names_the_way_out(write):
    with pytest.raises(InputError, match=r"'VaR slack' has both signs.*--var-column"):
        read_pnl(write("date|pnl|VaR slack|VaR_99", DAYS, PNL, VAR + PNL, VAR))


@pytest.mark.parametrize("header", ["date|FX|FX_VaR|Rates|Rates_VaR", "date|PnL|VaR|Rates|VaR 99 (Rates)"])
def test_a_pnl_may_be_headed_by_its_desks_name_alone(write, header):
    path = write(header, DAYS, PNL, VAR, OTHER_PNL, OTHER_VAR)
    np.testing.assert_equal(pairs(path), [(PNL, VAR), (OTHER_PNL, OTHER_VAR)])


def test_a_column_named_like_the_only_model_is_asked_about(write):
    path = write("date|PnL|garch|VaR garch", DAYS, PNL, OTHER_PNL, VAR)
    with pytest.raises(InputError, match=r"could be 'PnL', 'garch'.*--value-column"):
        pairs(path)
    np.testing.assert_equal(pairs(path, value_column="PnL"), [(PNL, VAR)])


def test_a_var_that_may_be_a_variance_is_asked_about(write):
    with pytest.raises(InputError, match="'garch_var' could be a VaR or a variance"):
        read_pnl(write("date|pnl|garch_var|VaR_99", DAYS, PNL, OTHER_VAR, VAR))
    with pytest.raises(InputError, match="'var' looks like a variance"):
        read_pnl(write("date|pnl|sigma|var", DAYS, PNL / 1e4, SIGMA / 1e4, SIGMA**2 / 1e8))
    assert len(read_pnl(write("date|pnl|garch_var|hs_var", DAYS, PNL, OTHER_VAR, VAR)).var) == 2


@pytest.mark.parametrize(
    ("header", "level"),
    [
        *[(name, 0.975) for name in ("VaR_2.5", "VaR025", "VaR 2.5%", "VaR.97.5.", "VaR(.975)", "var_97_5")],
        *[(name, 0.99) for name in ("VaR99", "VaR.99", "var_0.01", "alpha(1%)", "alpha.1..", "1d VaR 99")],
        *[(name, 0.95) for name in ("VaR950", "VaR 1 in 20", "alpha( 5%)", "alpha..5..", "alpha_5_percent")],
        *[("VaR 1-in-200", 0.995), ("alpha(2.5%)", 0.975), ("VaR005", None)],
        *[(name, None) for name in ("VaR", "VaR_2", "VaR 250d", "alpha(2%)", "VaR 99 95")],
    ],
)
def test_levels_in_headers(header, level):
    assert parse(header).level == level


@pytest.mark.parametrize(
    "header",
    [
        "VaR_1|VaR_5",
        "hs_var01|hs_var05",
        "VaR.1|VaR.5",
        "GARCH11_VaR_1|GARCH11_VaR_5",
        "VaR_0_01|VaR_0_05",
        "alpha(1%)|alpha(5%)",
    ],
)
def test_levels_named_by_their_tail(write, header):
    found = read_pnl(write(f"date|realized|{header}", DAYS, PNL, -VAR, -VAR_95))
    assert (list(found.levels.values()), found.doubts) == ([0.99, 0.95], {})


@pytest.mark.parametrize(
    ("header", "var"), [("VaR_5", VAR_95), ("VaR_5", VAR * 5**0.5), ("alpha(2%)", VAR_95)]
)
def test_an_uncertain_level_is_asked_for(write, site, backtest, header, var):
    beside = ("|VaR_1", [VAR]) if var[0] > VAR[0] else ("", [])
    path = write(f"date|pnl|{header}{beside[0]}", DAYS, PNL, var, *beside[1])
    assert f"--level '{header}=LEVEL'" in site.cli("backtest", path, code=2).err
    assert backtest(path, "--level", f"{header}=0.975")[header][2] == 0.975


@pytest.mark.parametrize(
    ("header", "above"),
    [
        ("PnL_A|VaR_A|PnL_B|VaR_B", []),
        ("FX P&L|FX VaR 99%|FX Options P&L|FX Options 1d VaR 97.5", []),
        ("P&L USD|VaR USD|P&L EUR|VaR EUR", []),
        ("PnL|VaR|PnL.1|VaR.1", []),
        ("pnl_1|var_1|pnl_5|var_5", []),
        ("pnl_10|var99_10|pnl_11|var99_11", []),
        ("P&L|VaR|P&L|VaR", [["", "Rates", "", "FX", ""]]),
    ],
)
def test_desks_side_by_side_keep_to_their_own_pnl(write, header, above):
    path = write(f"date|{header}", DAYS, PNL, VAR, OTHER_PNL, OTHER_VAR, above=above)
    np.testing.assert_equal(pairs(path), [(PNL, VAR), (OTHER_PNL, OTHER_VAR)])
    np.testing.assert_equal(pairs(path, value_column="4"), [(OTHER_PNL, OTHER_VAR)])
    np.testing.assert_equal(pairs(path, var_columns=["5"]), [(OTHER_PNL, OTHER_VAR)])
    with pytest.raises(InputError, match="an entry of its own"):
        read_pnl(path)


def test_desks_whose_names_do_not_match_are_asked_about(write):
    path = write("date|PnL Rates|VaR IR|PnL FX|VaR Forex", DAYS, PNL, VAR, OTHER_PNL, OTHER_VAR)
    with pytest.raises(InputError, match="which P&L"):
        pairs(path, value_column="PnL Rates")
    np.testing.assert_equal(pairs(path, value_column="PnL Rates", var_columns=["VaR IR"]), [(PNL, VAR)])


@pytest.mark.parametrize(
    "header", ["Portfolio P&L|Portfolio VaR|GARCH VaR", "P&L (USD)|VaR (USD)|Static VaR"]
)
def test_models_of_one_desk_are_all_tested(write, header):
    assert len(pairs(write(f"date|{header}", DAYS, PNL, VAR, [30_000] * 250))) == 2


def test_one_desks_var_meets_anothers_pnl_only_if_insisted_on(write):
    path = write("date|PnL_A|VaR_A|PnL_B|VaR_B", DAYS, PNL, VAR, OTHER_PNL, OTHER_VAR)
    with pytest.raises(InputError, match="another P&L"):
        pairs(path, value_column="2", var_columns=["5"])
    np.testing.assert_equal(
        pairs(path, value_column="2", var_columns=["5"], plausibility="off"), [(PNL, OTHER_VAR)]
    )


@pytest.mark.parametrize("header", ["Portfolio", "Market", "Fund", "realized"])
def test_returns_headed_by_what_is_held(write, header):
    found = read_pnl(write(f"date|{header}|VaR", DAYS, PNL / 1e6, VAR / 1e6))
    np.testing.assert_equal((found.money, found.pnl), (False, PNL / 1e6))


def test_numbered_portfolios_are_still_told_apart(write):
    with pytest.raises(InputError, match="mixes several series"):
        read_pnl(write("date|Portfolio|P&L|VaR", DAYS, [101, 102] * 125, PNL, VAR))


@pytest.mark.parametrize(
    ("loss", "gain", "zero"),
    [
        (" $ ({:,.2f})", " $ {:,.2f} ", " $ -   "),
        ("-{:.2f} €", "{:.2f} €", "-   €"),
        ("({:,.2f})", "{:,.2f}", "-"),
        ("{:,.2f} DR", "{:,.2f} CR", "0.00"),
        ("Dr {:,.2f}", "Cr {:,.2f}", "0"),
        ("{:,.2f} DR", "{:,.2f} CR", "-"),
        ("({:,.2f})", "{:,.2f}", "Nil"),
        ("CHF -{:.2f}", "CHF {:.2f}", "CHF -.--"),
        ("▲{:,.2f}", "{:,.2f}", "0"),
        ("£{:,.2f}DR", "£{:,.2f}", "£-"),
    ],
)
def test_accountants_amounts(write, loss, gain, zero):
    pnl = np.where(np.arange(250) % 25, PNL, 0)
    cells = [(loss if each < 0 else gain if each else zero).format(abs(each)) for each in pnl]
    np.testing.assert_equal(read_pnl(write("date|P&L|VaR", DAYS, cells, VAR)).pnl, pnl)


def test_a_bare_dash_is_missing_and_unmarked_amounts_among_credits_are_refused(write):
    assert np.isnan(read_pnl(write("date|P&L|VaR", DAYS[:2], ["-5", "-"], [9, 9])).pnl[1])
    with pytest.raises(InputError, match="neither DR nor CR"):
        read_pnl(write("date|P&L|VaR", DAYS[:2], ["5 CR", "7"], [9, 9]))


@pytest.mark.parametrize(
    "header", ["Next-day VaR", "VaR (t+1)", "EOD VaR", "VaR for tomorrow", "VaR at close", "var_tp1"]
)
def test_a_header_that_suggests_a_lag_asks_for_it(write, header):
    path = write(f"date|P&L|{header}", DAYS, PNL, VAR)
    with pytest.raises(InputError, match="--var-lag 1"):
        read_pnl(path)
    np.testing.assert_equal(pairs(path, var_lag=0), [(PNL, VAR)])


@pytest.mark.parametrize("dated", [True, False])
def test_a_lagged_var_meets_the_next_days_pnl(write, backtest, dated):
    evening = np.roll(VAR_95, -1)
    path = write("date|P&L|VaR 95", DAYS, PNL, evening) if dated else write("P&L|VaR 95", PNL, evening)
    assert backtest(path, "--var-lag", 1, "--missing", "hit") == {
        "VaR 95": (249, (PNL < -VAR_95)[1:].sum(), 0.95)
    }


def test_a_lag_follows_the_calendar_over_a_holiday_and_a_missing_row():
    trading = np.array(
        [day for day in weekdays("2024-03-27", 60) if str(day) != "2024-03-29"], "datetime64[D]"
    )
    sent = np.array(["2024-03-28", "2024-04-01", "2024-04-03"], "datetime64[D]")
    pnl, *forecasts = np.arange(1.0, 10).reshape(3, 3)
    dates, pnl, moved = move_forward(sent, pnl, forecasts, 1, lambda first, last: trading)
    assert list(map(str, dates)) == ["2024-03-28", "2024-04-01", "2024-04-02", "2024-04-03", "2024-04-04"]
    np.testing.assert_equal(pnl, [1, 2, np.nan, 3, np.nan])
    np.testing.assert_equal(moved, [[np.nan, 4, 5, np.nan, 6], [np.nan, 7, 8, np.nan, 9]])


def test_an_undated_backtest_invents_no_dates(write, site):
    command = "backtest", write("P&L|VaR 95", PNL, VAR_95), "--draws", 99
    assert "day 1 to day 250" in site.cli(*command, "--html", site.folder / "page.html").out
    assert f"<td>day {np.argmax(PNL < -VAR_95) + 1}</td>" in (site.folder / "page.html").read_text()
    assert (site.folder / "page.html").read_text().count("data:image/png") == 4
    assert "has no dates" in site.cli(*command, "--by-year", code=2).err


def test_every_option_has_a_flag():
    assert {*reading._ANY_FILE, *reading._DESK_FILE} == set(ReadOptions.model_fields) - {"horizon"}
