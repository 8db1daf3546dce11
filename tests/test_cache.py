import os
import subprocess
import sys

import pytest

from varwatch.support.cache import Cache


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")


def test_a_result_is_made_once_for_each_name_and_version():
    assert Cache("kind", "1").fetch("a/b", lambda: b"first") == b"first"
    assert Cache("kind", "1").fetch("a/b", lambda: b"second") == b"first"
    assert Cache("kind", "1").fetch("a", lambda: b"other name") == b"other name"
    assert Cache("kind", "2").fetch("a/b", lambda: b"new version") == b"new version"


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?", lambda b: b[1:]]
)
def test_a_damaged_file_is_made_again(damage):
    cache = Cache("kind", "1")
    cache.fetch("a", lambda: b"first")
    cache.path("a").write_bytes(damage(cache.path("a").read_bytes()))
    assert [cache.fetch("a", lambda made=made: made) for made in (b"again", b"not needed")] == [b"again"] * 2


def test_a_folder_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "cache").touch()
    assert Cache("kind", "1").fetch("a", lambda: b"made") == b"made"


def test_a_later_process_reads_the_nulls_and_gives_the_same_statistics(tmp_path):
    code = """
import sys, numpy as np
from varwatch.backtests import nulls, rolling
from varwatch.night.stages.evidence import keep_nulls
if sys.argv[1] != "alone":
    keep_nulls()
if sys.argv[1] == "reads":
    nulls.place_hits = None
(columns,) = rolling.rolling_statistics([(np.random.default_rng(0).random(300) < 0.03, 0.01, 270)], draws=499)
print([columns[name].tolist() for name in ("tbf_p", "weibull_p")])
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    printed = {
        subprocess.check_output([sys.executable, "-c", code, role], env=environment, text=True)
        for role in ("alone", "writes", "reads")
    }
    assert len(printed) == 1 and "nan" not in printed.pop()
