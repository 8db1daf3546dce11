"""The dashboard as `varwatch serve` guards it."""

import re
import socket

import pytest
from fastapi.testclient import TestClient

from tests.web.visiting import banner, form_on, words
from varwatch.web.registry import FORMS
from varwatch.web.standalone import standalone_app

TOKEN, API_TOKEN = "printed-token", "read-only-token"
ADDRESS = "http://127.0.0.1:8642"


def browser_of(site, api_token=API_TOKEN):
    app = standalone_app(site.workspace, "analyst", TOKEN, api_token)
    return TestClient(app, base_url=ADDRESS, headers={"Accept": "text/html"})


def test_a_link_in_a_mail_leads_to_its_page(loaded):
    client = browser_of(loaded)
    assert client.get("/varwatch/alerts").status_code == 401
    client.get(f"/?token={TOKEN}")
    page = client.get("/varwatch/?state=act")
    assert (str(page.url), "The board on" in words(page)) == (f"{ADDRESS}/?state=act", True)


def test_the_printed_address_signs_in_and_leaves_no_token_in_the_browser(loaded):
    client = browser_of(loaded)
    for refused in (client.get("/"), client.get("/?token=wrong"), client.get("/?token=")):
        assert (refused.status_code, "open the address that" in words(refused)) == (401, True)
    page = client.get(f"/?state=act&token={TOKEN}")
    assert (str(page.url), "The board on" in words(page)) == (f"{ADDRESS}/?state=act", True)
    cookie = page.history[0].headers["Set-Cookie"]
    assert ("HttpOnly" in cookie, TOKEN in cookie + page.text) == (True, False)
    assert client.get("/api/v1/board").status_code == 200


def test_an_answer_is_recorded_under_the_author(own):
    client = browser_of(own)
    address, hidden = form_on(client.get(f"/?token={TOKEN}"), "acknowledge")
    page = client.post(address, data=hidden | {"note": "Seen"}, headers={"Origin": ADDRESS})
    assert "Acknowledged" in banner(page)
    assert own.table("journal").iloc[-1][["actor", "action"]].tolist() == ["analyst", "acknowledged"]


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:9000", 200), ("risk.example.org", 400), ("127.0.0.1.example.org:8642", 400), ("", 400)],
)
def test_it_answers_only_under_the_names_of_this_machine(loaded, host, status):
    headers = {"Host": host, "Authorization": f"Bearer {API_TOKEN}"}
    assert browser_of(loaded).get("/metrics", headers=headers).status_code == status


def test_nobody_changes_anything_without_the_login_or_from_another_site(own):
    signed_in, before = browser_of(own), own.cli("export", "journal").out
    _, hidden = form_on(signed_in.get(f"/?token={TOKEN}"), "acknowledge")
    form = hidden | {"note": "Seen", "numbers": "1", "until": "2099-01-01", "day": "2024-12-23"}
    stranger = TestClient(signed_in.app, base_url=ADDRESS)
    for path in (re.sub(r"\{\w+\}", "1", f"/{path}") for path in FORMS):
        for offered in ("", "wrong", API_TOKEN, TOKEN):
            headers = {"Authorization": f"Bearer {offered}"} if offered else {}
            assert stranger.post(path, data=form, headers=headers).status_code == 401
        for origin in ("http://127.0.0.1:9000", "https://example.org", "null"):
            assert signed_in.post(path, data=form, headers={"Origin": origin}).status_code == 403
    assert stranger.get(f"/?token={API_TOKEN}").status_code == 401
    assert own.cli("export", "journal").out == before


def test_with_no_api_token_set_no_bearer_gets_in(loaded):
    client = browser_of(loaded, api_token="")
    for offered in ("Bearer", "Bearer ", f"Bearer {TOKEN}"):
        for path in ("/api/v1/board", "/metrics"):
            assert client.get(path, headers={"Authorization": offered}).status_code == 401


def test_a_port_that_is_taken_and_an_empty_home_are_named(loaded, site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Cannot listen on port {port}" in loaded.cli("serve", "--port", port, code=2).err
    assert "Nothing is stored" in site.cli("serve", code=2).err
