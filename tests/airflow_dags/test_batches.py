"""How markets are shared among tasks."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.night.desk_site import VAR
from tests.night.test_books import HEADER, book_on
from tests.site import calm
from varwatch.domain.subjects import Kind
from varwatch.night.kinds import KINDS


@pytest.mark.parametrize(
    ("markets", "downloaded", "slots", "sizes"),
    [
        (0, 0, 4, []),
        (18, 18, 32, [6, 6, 6]),
        (4510, 0, 4, [1128, 1128, 1128, 1126]),
        (4510, 0, 2, [1128, 1128, 1128, 1126]),  # two rounds, since one would risk the timeout
        (200, 200, 4, [25] * 8),
        (1050, 50, 4, [18, 18, 189, 825]),
    ],
)
def test_batches_are_as_few_as_fill_the_slots(monkeypatch, tmp_path, markets, downloaded, slots, sizes):
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path))
    monkeypatch.setenv("AIRFLOW__CORE__PARALLELISM", str(slots))
    from varwatch_airflow.batches import in_batches

    ids = [f"m{number}" for number in range(markets)]
    batches = in_batches(ids, dict.fromkeys(ids[:downloaded], 50))
    assert list(map(len, batches)) == sizes
    assert [market for batch in batches for market in batch] == ids


@pytest.mark.parametrize(
    ("task_ids", "expected"),
    [
        (["plan_wave_3"], [[["a", "e"]], [["b"]], [["c", "d"]]]),
        ([], [[["e", "d", "c", "b", "a"]], [], []]),  # a user's own DAG, with one mapped task
    ],
)
def test_every_subject_is_planned_after_those_that_it_needs(monkeypatch, site, task_ids, expected):
    monkeypatch.setenv("AIRFLOW_HOME", str(site.folder / "airflow"))
    from varwatch_airflow import batches

    chain = {"b": ["a"], "c": ["b"], "d": ["c"]}
    market = replace(KINDS[Kind.MARKET], needs=lambda plan: chain.get(plan.id, []))
    monkeypatch.setitem(KINDS, Kind.MARKET, market)
    pushed = {}
    context = {"dag": SimpleNamespace(task_ids=task_ids), "ti": SimpleNamespace(xcom_push=pushed.__setitem__)}
    monkeypatch.setattr(batches, "get_current_context", lambda: context)
    workspace = site.with_markets(**dict.fromkeys("abcde", calm(5))).workspace()
    first = batches.plan_waves(workspace, list("adcbe" if task_ids else "edcba"))
    assert (first, pushed["waves"]) == (expected[0], expected)


def test_a_known_book_is_read_in_the_first_wave_whose_task_also_runs_its_new_desks(monkeypatch, site):
    monkeypatch.setenv("AIRFLOW_HOME", str(site.folder / "airflow"))
    from varwatch_airflow import batches, runs, tasks

    book = book_on(site)
    book.run("2023-06-12")
    book.submit("new.csv", [("2023-06-13", name, 100, VAR) for name in ("Rates", "Credit")], HEADER)
    pushed = {}
    context = {
        "dag": SimpleNamespace(task_ids=["plan_wave_3"]),
        "dag_run": SimpleNamespace(run_type="manual"),
        "params": {"as_of": "2023-06-13"},
        "triggering_asset_events": {},
        "ti": SimpleNamespace(xcom_push=pushed.__setitem__, xcom_pull=lambda _, key: pushed[key]),
    }
    for module in (batches, tasks):
        monkeypatch.setattr(module, "get_current_context", lambda: context)
    monkeypatch.setattr(runs, "connections", site)
    tasks.plan_update.function()
    assert pushed["waves"] == [[["book"]], [["book-fx-spot", "book-rates"]], []]
    for (batch,) in pushed["waves"][:2]:
        tasks.update_markets.function(batch)
    assert set(site.table("forecasts").query("date == '2023-06-13'")["market"]) == {
        "book-rates",
        "book-credit",
    }
