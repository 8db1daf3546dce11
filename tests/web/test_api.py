"""The JSON API, on the site whose series 1 has three hits in four days."""

import pytest

from tests.web.visiting import FALLS, NAME, every_row, series_on, visit


@pytest.fixture(scope="module")
def client(loaded):
    return visit(loaded)


def test_the_board_has_the_pages_order_and_the_exports_figures(client, loaded):
    rows = every_row(client, "/api/v1/board")
    assert [row["id"] for row in rows] == series_on(client.get("/"))
    worst, last = rows[0], loaded.table("forecasts", "--market", "a").iloc[-1]
    assert (worst["name"], worst["state"], worst["awaits_answer"]) == (NAME, "act", True)
    assert (worst["hits_250"], worst["date"], worst["next_var"]) == (len(FALLS), "2024-12-31", last["var"])
    assert every_row(client, "/api/v1/board?state=act&day=2024-12-20") == []


def test_a_series_leads_to_its_alerts_and_their_histories(client):
    (series,) = every_row(client, "/api/v1/series?market=a")
    record = client.get(f"/api/v1/series/{series['id']}").json()
    still_open = [alert for alert in record["alerts"] if alert["state"] == "open"]
    assert still_open == every_row(client, "/api/v1/alerts?market=a")
    assert {alert["id"] for alert in still_open} == set(record["series"]["alerts"])
    burst = next(alert for alert in still_open if alert["rule"] == "burst")
    assert client.get(f"/api/v1/alerts/{burst['id']}").json() == burst
    assert (burst["history"][0]["action"], burst["history"][0]["time"][-1]) == ("raised", "Z")


@pytest.mark.parametrize(
    ("address", "limit"),
    [
        ("board?", 2),
        ("series?", 1),
        ("alerts?past=true&", 1),
        ("exports/journal?", 2),
        ("exports/closes?", 300),
    ],
)
def test_pages_hold_each_row_once(client, address, limit):
    whole = client.get(f"/api/v1/{address}").json()
    assert (len(whole["rows"]) > limit, whole["next"]) == (True, None)
    assert every_row(client, f"/api/v1/{address}limit={limit}") == whole["rows"]


def test_a_page_past_the_last_is_empty(client):
    assert client.get("/api/v1/board?page=2").json() == {"rows": [], "next": None}


def test_an_export_is_narrowed_by_subject_and_day(client):
    rows = every_row(client, "/api/v1/exports/closes?market=quiet&market=a&since=2024-12-30&limit=3")
    assert [(row["market"], row["date"]) for row in rows] == [
        (market, day) for market in ("quiet", "a") for day in ("2024-12-30", "2024-12-31")
    ]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("exports/hits?market=b", 400, "Choose from: a, young, quiet"),
        ("exports/hits?cursor=x", 400, "Follow the address in `next`"),
        ("exports/hits?cursor=3:gone", 400, "Start again"),
        ("exports/hits?markets=a", 400, "no parameter 'markets'"),
        ("series/1?date=2024-12-30", 400, "This route takes day."),
        ("exports/all", 404, "Not Found"),
        ("board?day=soon", 400, "day: "),
        ("alerts/99999999999", 404, "There is no alert"),
    ],
)
def test_a_wrong_request_gets_its_cause_as_json(client, address, status, cause):
    answer = client.get(f"/api/v1/{address}", headers={"Accept": "text/html"})
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True)


def test_the_description_has_nothing_but_reading(client):
    description = client.get("/api/v1/openapi.json").json()
    assert {method for path in description["paths"].values() for method in path} == {"get"}
    assert description["servers"] == [{"url": "/api/v1"}]
    assert client.post("/api/v1/board").status_code == 405
