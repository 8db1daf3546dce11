"""`varwatch serve` as a process, with a real browser and a real Prometheus."""

import json
import shutil
import signal
import subprocess

import pytest
import requests
from playwright.sync_api import expect

from deploy.native import free_port
from tests.needs import leave_out
from tests.system.airflow_api import wait_for
from tests.system.conftest import OUTPUT
from tests.web.visiting import troubled_site

pytestmark = pytest.mark.system
expect.set_options(timeout=60_000)

API_TOKEN = "a-token-for-the-scraper"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    made = troubled_site(tmp_path_factory.mktemp("served"))
    made.environment["VARWATCH_API_TOKEN"] = API_TOKEN
    return made


@pytest.fixture
def address(site):
    """The one that the command prints. Afterwards, Ctrl-C must stop it, with no token in its log."""
    with site.start("serve", "--port", 0, "--by", "analyst") as server:
        try:
            printed = server.stdout.readline().strip()
            yield printed
            server.send_signal(signal.SIGINT)
            log = server.communicate(timeout=60)[0]
        finally:
            server.kill()
    assert (server.returncode, "Traceback" in log) == (0, False), log
    assert (printed.partition("token=")[2] in log, API_TOKEN in log) == (False, False)


def test_an_alert_is_acknowledged_in_the_browser(site, address, browser):
    OUTPUT.mkdir(exist_ok=True)
    root, page = address.partition("?")[0], browser.new_page(viewport={"width": 1100, "height": 700})
    assert root.startswith("http://127.0.0.1:")
    page.goto(root)
    expect(page.get_by_role("heading", level=1)).to_contain_text("sign in")
    page.screenshot(path=OUTPUT / "serve-signed-out.png")
    page.goto(address)
    expect(page).to_have_url(root)
    page.get_by_placeholder("Note").first.fill("Seen under serve")
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(page.get_by_role("status")).to_contain_text("Acknowledged")
    page.screenshot(path=OUTPUT / "serve-acknowledged.png")
    entry = site.table("journal").iloc[-1]
    assert (entry["action"], entry["actor"], entry["note"]) == ("acknowledged", "analyst", "Seen under serve")
    page.locator(".board td a").first.click()
    expect(page.locator(".js-plotly-plot").first).to_be_visible()


def test_prometheus_scrapes_the_metrics_with_the_token_and_not_without(address, tmp_path):
    if not (prometheus := shutil.which("prometheus")):
        leave_out("needs Debian's prometheus package")
    (tmp_path / "token").write_text(f"{API_TOKEN}\n")
    target = {"static_configs": [{"targets": [address.split("/")[2]]}]}
    logins = {
        "right": {"authorization": {"credentials_file": str(tmp_path / "token")}},
        "wrong": {"authorization": {"credentials": API_TOKEN[:-1]}},
        "none": {},
    }
    jobs = [{"job_name": job, **target, **login} for job, login in logins.items()]
    (tmp_path / "prometheus.yml").write_text(
        json.dumps({"global": {"scrape_interval": "2s"}, "scrape_configs": jobs})
    )
    own = f"127.0.0.1:{free_port()}"
    command = [
        prometheus,
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address={own}",
    ]

    def by_job(query):
        try:
            found = client.get(f"http://{own}/api/v1/query", params={"query": query}).json()["data"]["result"]
        except requests.RequestException:  # it is still starting
            return {}
        return {sample["metric"]["job"]: sample["value"][1] for sample in found}

    with requests.Session() as client, subprocess.Popen(command, cwd=tmp_path) as server:
        client.trust_env = False
        try:
            wait_for(lambda: by_job("up") == {"right": "1", "wrong": "0", "none": "0"}, "the scrapes", 120)
            assert by_job('varwatch_series{state="act"}') == {"right": "1"}
        finally:
            server.terminate()
