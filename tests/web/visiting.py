"""The dashboard with a stand-in for Airflow's login, and the simulated site that its tests look at."""

import html
import json
import re
import shutil
import socket
import threading
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI
from fastapi.testclient import TestClient

from tests.site import ONE_MODEL, Site, calm, with_falls
from varwatch.web.web import Visitor, create_app

NAME = "<script>A</script><a href='//x'>%{x}&lt;"
FALLS = "2024-12-23", "2024-12-24", "2024-12-26"


def troubled_site(folder, night="2024-12-31"):
    """Series 1 has three hits in four days, series 2 is too young to judge, and series 3 is never hit."""
    settings = f"{ONE_MODEL}[markets.a]\nname = {json.dumps(NAME)}\n"
    site = Site(folder).with_markets(settings, a=with_falls(calm(), *FALLS), young=calm(20), quiet=calm(300))
    site.run(night)
    return site


def crisis_site(folder):
    """Six series in `act`."""
    site = Site(folder).with_markets(**dict.fromkeys("abcdef", with_falls(calm(300), *FALLS)))
    site.run("2024-12-31")
    return site


def copy_of(site, folder):
    copy = Site(folder)
    shutil.copytree(site.folder, folder, dirs_exist_ok=True)
    copy.environment = {
        name: text.replace(str(site.folder), str(folder)) for name, text in site.environment.items()
    }
    return copy


def application(site, name="editor", may_edit=True):
    return create_app(site.workspace, lambda: Visitor(name, may_edit), "secret", "/login")


@contextmanager
def serving(site):
    """Below a path, as in Airflow."""
    outer = FastAPI()
    outer.mount("/varwatch", application(site))
    server = uvicorn.Server(uvicorn.Config(outer, log_level="error", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listening:
        thread = threading.Thread(target=server.run, args=([listening],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listening.getsockname()[1]}/varwatch"
        finally:
            server.should_exit = True
            thread.join()


def visit(site, name="editor", may_edit=True):
    return TestClient(application(site, name, may_edit))


def token_of(client):
    return re.search(r'name="token" value="(\w+)"', client.get("/alerts").text)[1]


def words(page):
    """What a reader sees of the page's main part."""
    main = page.text.partition("<main")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", main)).split())


def series_on(page):
    return [int(number) for number in re.findall(r'<tbody id="series-(\d+)"', page.text)]


def form_on(page, name):
    """The address and the hidden fields of the form with this id."""
    address, inside = re.search(rf'(?s)action="([^"]+)" id="{name}">(.*?)</form>', page.text).groups()
    hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', inside)
    return address, {key: html.unescape(value) for key, value in hidden}


def send(client, page, name, **typed):
    address, hidden = form_on(page, name)
    return client.post(address, data=hidden | typed)


def banner(page):
    found = re.search(r'(?s)<div id="banner"[^>]*>(.*?)</div>', page.text)
    return found and " ".join(html.unescape(re.sub(r"<[^>]*>", "", found[1])).split())


def every_row(client, address):
    """Follow a list of the API through its pages."""
    rows = []
    while address:
        page = client.get(address).raise_for_status().json()
        rows, address = rows + page["rows"], page["next"]
    return rows
