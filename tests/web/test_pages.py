"""The pages and forms, with a stand-in for Airflow's login. The system tests use the real one."""

import json
import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import pytest

from tests.web.visiting import token_of, visit, words


@pytest.mark.parametrize(
    "path", ["/", "/timeline", "/series/1", "/alerts", "/alerts/1", "/journal", "/data", "/validation/a"]
)
def test_pages_escape_names_and_load_nothing_from_outside(loaded, path):
    page = visit(loaded).get(path)
    assert "&lt;script&gt;A" in page.text
    assert not re.search(r'<script(?! defer src="/assets/)|https?://', page.text)
    assert "default-src 'none'; script-src 'self';" in page.headers["Content-Security-Policy"]


def test_the_board_of_a_past_day_knows_nothing_of_later_alerts(loaded):
    assert "1 with a critical alert" in visit(loaded).get("/").text
    assert "0 with a critical alert" in visit(loaded).get("/?day=2024-12-20").text
    assert "0 hits" in visit(loaded).get("/series/1?day=2024-12-20").text


def test_a_series_or_a_database_with_nothing_in_it_says_so(loaded, site):
    assert "No day is scored yet" in visit(loaded).get("/series/2").text
    assert "Nothing is stored yet" in visit(site).get("/").text
    assert "No day has been judged yet" in visit(site).get("/timeline").text
    assert "0 entries" in visit(site).get("/journal").text


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/series/99", 404),
        ("/series/x", 400),
        ("/?day=<b>", 400),
        ("/export/all.csv", 400),
        ("/docs", 404),
        ("/?state=<b>", 400),
        ("/?page=0", 400),
        ("/timeline?first=x", 400),
        ("/alerts/99", 404),
        (f"/alerts/{10**30}", 404),
        (f"/series/{10**30}", 404),
        ("/journal?market=<b>", 404),
        ("/assets/web.py", 404),
    ],
)
def test_a_wrong_address_gets_a_page_that_says_so(loaded, path, status):
    page = visit(loaded).get(path)
    assert (page.status_code, "<b>" in page.text.partition("<main")[2]) == (status, False)
    assert '<a href="/alerts">Alerts</a>' in page.text


def test_a_series_links_to_its_subjects_validation_report(loaded):
    (link,) = re.findall(r'href="(/validation/[^"]*)"', visit(loaded).get("/series/1?day=2024-12-20").text)
    (found,) = json.loads(
        loaded.cli("backtest", "--market", "a", "--to", "2024-12-20", "--json").out
    ).values()
    assert found["conclusion"]["evidence"][0] in visit(loaded).get(link).text
    assert visit(loaded).get("/validation/moon").status_code == 400


def test_a_download_is_the_export(loaded):
    assert (
        visit(loaded).get("/export/hits.csv?market=a").text
        == loaded.cli("export", "hits", "--market", "a").out
    )


def test_changes_need_the_role_the_visitors_own_token_and_the_same_site(own):
    editor, address = visit(own), "/alerts/1/acknowledge"
    form = {"token": token_of(editor), "note": "forged"}
    assert visit(own, may_edit=False).post(address, data=form).status_code == 403
    assert visit(own, "other").post(address, data=form).status_code == 403
    assert editor.post(address, data={"note": "forged"}).status_code == 403
    assert editor.post(address, data=form, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert "forged" not in editor.get("/alerts").text
    assert "Acknowledged by editor" in words(editor.post(address, data=form | {"note": "seen"}))


def test_snoozing_and_explaining(own):
    editor = visit(own)
    form = {"token": token_of(editor), "note": "<i>Rates</i>", "until": "2199-01-01", "day": "2024-12-24"}
    assert "Snoozed until 2199-01-01 by editor" in words(editor.post("/alerts/1/snooze", data=form))
    assert "&lt;i&gt;Rates" in editor.post("/series/1/explain", data=form).text
    assert own.table("hits")["explanation"][1] == "<i>Rates</i>"


def test_every_link_of_the_static_report_leads_to_a_file(loaded):
    folder = Path(loaded.cli("report").out.strip()).parent
    pages = "".join(path.read_text() for path in folder.glob("*.html"))
    links = set(re.findall(r'(?:href|src)="([^"#?]+)', pages))
    assert {"series-1.html", "csv/hits-a.csv", "day.html", "assets/plotly.min.js"} <= links
    assert [link for link in links if not (folder / link).is_file()] == []
    assert "<form" not in pages


def test_plotly_is_served_from_its_package_and_may_be_kept(loaded):
    client = visit(loaded)
    page = client.get("/timeline")
    script = client.get(re.search(r'src="([^"]*plotly[^"]*)"', page.text)[1])
    assert (
        script.content == distribution("plotly").locate_file("plotly/package_data/plotly.min.js").read_bytes()
    )
    assert ("immutable" in script.headers["Cache-Control"], page.headers["Cache-Control"]) == (
        True,
        "no-store",
    )


def test_the_static_report_needs_neither_a_web_framework_nor_plotlys_python():
    code = "import sys, varwatch.cli.report; print({'fastapi', 'plotly'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
