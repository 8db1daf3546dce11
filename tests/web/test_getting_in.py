"""The way through the login, with a stand-in that refuses as Airflow does."""

import html
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from fastapi import FastAPI, HTTPException
from fastapi.testclient import TestClient

from tests.web.visiting import application, words
from varwatch.web.refusals import NotAllowed
from varwatch.web.web import create_app
from varwatch_airflow.dashboard import add_closing_slash

BROWSER = {"Accept": "text/html,*/*"}
TOKEN = "a-token-for-the-scraper"


def refused(site, error, api_token=""):
    def identify():
        raise error

    airflow = FastAPI()
    airflow.mount("/varwatch", create_app(site.workspace, identify, "secret", "/auth/login/", api_token))
    return TestClient(airflow, follow_redirects=False)


def after_login(address):
    assert urlsplit(address).path == "/auth/login/"
    return parse_qs(urlsplit(address).query)["next"][0]


@pytest.mark.parametrize("status", [401, 403], ids=["no cookie", "a bad cookie"])
def test_a_browser_is_sent_to_the_login_and_back_but_a_program_is_refused(site, status):
    client, link = refused(site, HTTPException(status)), "/varwatch/pack?desk=rates&as_of=2024-09-30"
    assert after_login(client.get(link, headers=BROWSER).headers["Location"]) == link
    assert client.get(link).status_code == status


def test_someone_who_may_not_read_is_told_so_and_not_sent_round_the_login(site):
    page = refused(site, NotAllowed("It needs a role.")).get("/varwatch/", headers=BROWSER)
    assert (page.status_code, "It needs a role." in words(page)) == (403, True)


@pytest.mark.parametrize(
    ("back", "page"),
    [("/varwatch/?state=act#series-1", "/varwatch/?state=act#series-1"), ("", "/varwatch/alerts/1")],
)
def test_a_form_sent_after_the_login_ended_keeps_its_text_and_leads_back_to_its_page(site, back, page):
    form = {"note": "<b>Gilts</b> fell", "back": back}
    answer = refused(site, HTTPException(401)).post(
        "/varwatch/alerts/1/acknowledge", data=form, headers=BROWSER
    )
    assert (answer.status_code, "Nothing was saved. You wrote:<b>Gilts</b> fell" in words(answer)) == (
        401,
        True,
    )
    assert after_login(html.unescape(re.search(r'href="([^"]+)">Log in', answer.text)[1])) == page


@pytest.mark.parametrize("root", ["", "/risk"])
def test_the_mount_needs_no_closing_slash(loaded, root):
    airflow = FastAPI(root_path=root)
    airflow.mount("/varwatch", application(loaded))
    airflow.get("/{rest:path}")(lambda rest: "Airflow's own page")
    airflow.add_middleware(add_closing_slash)
    assert "The board on" in words(TestClient(airflow).get(f"{root}/varwatch"))
    assert "Airflow's own" in TestClient(airflow).get(f"{root}/varwatchers").text


def test_the_api_token_reads_the_metrics_and_the_api_and_nothing_else(loaded):
    def status(path, offered, api_token=TOKEN):
        client = refused(loaded, HTTPException(403), api_token)
        return client.get(f"/varwatch{path}", headers={"Authorization": f"Bearer {offered}"}).status_code

    for path in ("/metrics", "/api/v1/board", "/api/v1/openapi.json"):
        assert status(path, TOKEN) == 200
        assert {status(path, TOKEN[:-1]), status(path, "", api_token="")} == {403}
    assert {status("/", TOKEN), status("/export/hits.csv", TOKEN)} == {403}
