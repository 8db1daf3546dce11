import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from varwatch import backtests as bt
from varwatch.backtests.basel import ZONES
from varwatch.backtests.rolling import rolling_statistics

HITS = np.random.default_rng(5).random(1400) < np.repeat([0.02, 0, 0.005, 0.06], 350)


@pytest.fixture(scope="module")
def history():
    return rolling_statistics([(HITS, 0.01, 0)], draws=199)[0]


@settings(max_examples=25)
@given(st.integers(0, 1400), st.integers(0, 3) | st.integers(0, 1400))
def test_any_stretch_equals_the_full_history_to_the_last_bit(history, start, length):
    neighbours = (HITS[:length], 0.025, max(length - 2, 0)), (HITS[::-1], 0.01, len(HITS) - 3)
    together = [neighbours[0], (HITS[: start + length], 1 - 0.99, start), neighbours[1]]
    stretch = rolling_statistics(together, draws=199)[1]
    for name, values in history.items():
        np.testing.assert_array_equal(stretch[name], values[start : start + length])


@pytest.mark.parametrize(
    ("days", "window"), [(250, 250), (499, 250), (500, 500), (690, 500), (1000, 1000), (1400, 1000)]
)
def test_a_day_equals_the_single_tests_on_its_windows(history, days, window):
    year, long = HITS[days - 250 : days], HITS[days - window : days]
    clustering = bt.clustering(long, draws=199)
    expected = {
        "hits_250": year.sum(),
        "zone": ZONES.index(bt.traffic_light(year).details["zone"]),
        "kupiec_p": bt.pof(year).p_value,
        "cc_p": bt.cc(year).p_value,
        "tbf_p": bt.tbf(year, draws=199).p_value,
        "weibull_k": clustering.details["k"],
        "weibull_low": clustering.details["k_low"],
        "weibull_high": clustering.details["k_high"],
        "weibull_p": clustering.p_value,
        "weibull_window": window,
        "weibull_hits": long.sum(),
    }
    day = {name: values[days - 1] for name, values in history.items()}
    assert {name: None if np.isnan(value) else value for name, value in day.items()} == expected


def test_a_young_series_has_only_its_count(history):
    np.testing.assert_array_equal(history["hits_250"][:249], HITS[:249].cumsum())
    assert all(np.isnan(values[:249]).all() for name, values in history.items() if name != "hits_250")


def test_the_nightly_path_loads_no_heavy_library():
    script = (
        "import sys, numpy; from varwatch.backtests.rolling import rolling_statistics;"
        "rolling_statistics([(numpy.arange(300) % 70 == 0, 0.01, 299)]);"
        "print(sorted({'scipy', 'pandas', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
