"""Every way of reading an export gives the same rows."""

import json

import pandas as pd
import pytest

from tests.programs.agreement import assert_view_agrees, comparable, read_csv
from tests.programs.reference import PAGE, write_reference
from tests.web.visiting import every_row, visit
from varwatch import data
from varwatch.errors import InputError
from varwatch.queries.columns import columns_of, summary_of
from varwatch.queries.exports import EXPORTS


@pytest.fixture(scope="module")
def client(busy):
    return visit(busy)


@pytest.fixture
def notebook(busy, monkeypatch):
    for name, value in busy.environment.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize("what", EXPORTS)
def test_the_csv_the_view_the_dataframe_and_the_api_agree(busy, client, notebook, what):
    csv = read_csv(busy, what)
    assert len(csv), "Give this export some rows in conftest.py"
    from_api = pd.DataFrame(every_row(client, f"/api/v1/exports/{what}?limit={len(csv) // 2 + 1}"))
    for table in (from_api, data.read(what)):
        assert list(table) == list(EXPORTS[what].columns)
        pd.testing.assert_frame_equal(comparable(table, what), csv, check_exact=True)
    assert_view_agrees(busy, what, csv)


def test_a_dataframe_has_its_types_even_when_it_is_empty(notebook):
    days = data.read("forecasts", market="a", model="hs")
    types = days.dtypes[["market", "date", "var", "hit", "version"]].map(str).tolist()
    assert types == ["string", "datetime64[ns]", "float64", "boolean", "Int64"]
    assert (set(days["market"]), days["hit"].iloc[-1]) == ({"a"}, pd.NA)
    none = data.read("deliveries", market=["a", "b"])
    assert (len(none), str(none["received_at"].dtype)) == (0, "datetime64[ns, UTC]")


def test_a_mistyped_home_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match="Nothing is stored in"):
        data.read("hits", home=str(tmp_path / "mistyped"))
    assert not (tmp_path / "mistyped").exists()


def test_limits_breakdowns_and_exceptions_are_what_the_commands_print(busy, client):
    (use,) = every_row(client, "/api/v1/limits?market=book")
    assert (use["date"], use["use"], use["state"], use["days_over"]) == (
        "2024-12-12",
        pytest.approx(10 / 9),
        "over",
        3,
    )
    assert [use["state"] for use in every_row(client, "/api/v1/limits?day=2024-12-09")] == ["near"]
    printed = json.loads(busy.cli("breakdown", "book-firm", "--date", "2024-12-03", "--json").out)
    printed["parts"][0] |= {"unexplained": None, "parts": []}
    assert client.get("/api/v1/breakdowns/book-firm?day=2024-12-03").json() == printed
    printed = json.loads(busy.cli("breakdown", "fund", "--by", "currency", "--json").out)
    assert client.get("/api/v1/breakdowns/fund?by=currency").json() == printed
    assert every_row(client, "/api/v1/exceptions") == every_row(client, "/api/v1/exports/exceptions")


def test_an_event_names_the_critical_alerts_of_the_bad_week(client):
    (event,) = every_row(client, "/api/v1/events")
    alerts = {alert["id"]: alert for alert in every_row(client, "/api/v1/alerts?past=true")}
    assert {alerts[number]["severity"] for number in event["waiting"]} == {"critical"}
    assert "2024-12-03" <= event["opened_on"] <= "2024-12-05"


def test_every_column_is_described_and_the_reference_is_current(site):
    unsaid = [(what, column.name) for what in EXPORTS for column in columns_of(what) if not column.meaning]
    assert unsaid + [what for what in EXPORTS if not summary_of(what)] == [], "See queries/columns.toml"
    assert PAGE.read_text("utf-8") == write_reference(site.folder), "Run python -m tests.programs.reference"
