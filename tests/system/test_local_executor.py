"""One deployment's life: a night, the UI, failures, a stall, a rebuild, a tick in a backfill, and a phone."""

import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import requests
from playwright.sync_api import expect

from deploy.native import PROJECT, SERVICES
from tests.mail_server import body
from tests.portfolios.fund_site import assert_reference_case
from tests.site import ONE_MODEL, assert_same_rows, calm, with_falls
from tests.supervision import desks
from tests.system.airflow_api import wait_for
from tests.system.conftest import OUTPUT, TWO_BATCHES
from tests.system.phone import Phone, links_in
from varwatch.support import clock
from varwatch.support.formatting import day
from varwatch.web.api.app import create_api
from varwatch.web.web import create_app
from varwatch_airflow.policy import MONITOR_DAG, UPDATE_DAG

pytestmark = pytest.mark.system
expect.set_options(timeout=60_000)

STUDY_DAG, PACK_DAG, REBUILD_DAG = "varwatch_monthly_study", "varwatch_quarterly_pack", "varwatch_rebuild"
API_TOKEN = "a-token-for-the-scraper"
PACKAGES = OUTPUT / "packages"  # on the path of Airflow's processes, and not of this one
OVERRIDES = {
    "AIRFLOW__FAB__AUTH_RATE_LIMITED": "false",  # the tests log in more often than a person would
    "PYTHONPATH": str(PACKAGES),
}


def variables(_mail_server):
    install_the_manuals_models()
    return {"VARWATCH_API_TOKEN": API_TOKEN}


def install_the_manuals_models():
    """Lay the manual's function and class out as an installer would."""
    manual = (PROJECT / "docs" / "own-models.md").read_text("utf-8")
    (info := PACKAGES / "house_models-1.0.dist-info").mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: house-models\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[varwatch.models]\nweighted = house_models:Weighted\n")
    for name, code in re.findall(r"(?s)```python\n# (\w+\.py)\n(.*?)```", manual):
        (PACKAGES / name).write_text(code)


def connect_the_mail_server(production):
    if not production.api.call("GET", "connections")["total_entries"]:
        smtp = {"conn_type": "smtp", "host": "127.0.0.1", "port": production.mail.port}
        production.api.call("POST", "connections", connection_id="varwatch_smtp", **smtp)


def run_night(api, day):
    """Returns the update's run id, its state and the state of the monitor that it triggers."""
    before = api.runs(MONITOR_DAG)
    run = api.trigger(UPDATE_DAG, as_of=day)
    state = api.finish(UPDATE_DAG, run)
    return run, state, api.finish(MONITOR_DAG, api.new_runs(MONITOR_DAG, before)[0])


def span(run):
    return [datetime.fromisoformat(run[end]) for end in ("start_date", "end_date")]


def spoil_a_close(site, market, date):
    closes = pd.read_csv(site.prices / f"{market}.csv", index_col="date")["close"]
    closes[date] *= 0.9
    site.offer(market, closes)


def airflow_command(production, *arguments):
    environment = production.deployment.environment("scheduler")
    return subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)


def clear_as_the_mail_says(api, mail):
    """Returns the state in which the run then ends."""
    task, dag = re.search(r"The task (\w+) of (\w+) has failed", body(mail)).groups()
    run = re.search(r"clear the task in the run (\S+), with its downstream tasks", body(mail))[1]
    api.clear(dag, run, task)
    return api.finish(dag, run)


def log_in(browser, production, user, password):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(60_000)
    page.goto(production.deployment.url)
    page.fill("[name=username]", user)
    page.fill("[name=password]", password)
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="Dags", exact=True)).to_be_visible()
    return page


def test_the_health_checks_of_the_compose_file_pass(production):
    for service in SERVICES:
        assert airflow_command(production, *production.deployment.health_check(service)).returncode == 0


def test_a_triggered_night_ends_with_a_digest(production):
    connect_the_mail_server(production)
    run, *states = run_night(production.api, "2020-03-20")
    assert states == ["success", "success"]
    assert sorted(production.mail.kinds) == ["overnight", "summary"]  # New York fell 4.3% that day
    mail = production.mail.messages[production.mail.kinds.index("summary")]
    assert mail["Subject"].endswith("[varwatch, 20 Mar 2020]")
    assert f"{production.deployment.url}/varwatch/series/" in body(mail, "html")
    labels = [task["rendered_map_index"] for task in production.api.tasks(UPDATE_DAG, run)]
    assert "sp500" in labels  # the leader has the first wave to itself
    assert any(label.startswith("ftse100, dax, cac40, nikkei225, hangseng") for label in filter(None, labels))


def test_an_operator_backfills_and_acknowledges_in_the_browser(production, browser):
    api, before = production.api, production.api.runs(UPDATE_DAG)
    mails, monitors = len(production.mail.messages), len(api.runs(MONITOR_DAG))
    page = log_in(browser, production, "admin", production.secrets["ADMIN_PASSWORD"])
    page.goto(f"{production.deployment.url}/dags/{UPDATE_DAG}")
    page.get_by_role("button", name="Trigger").first.click()
    page.get_by_role("dialog").get_by_text("Backfill", exact=True).click()
    for clock_time in ("00:00", "23:00"):
        page.get_by_text("Select date and time").first.click()
        page.get_by_placeholder("YYYY/MM/DD").last.fill("2020/03/23")
        page.get_by_placeholder("HH:mm").last.fill(clock_time)
        page.get_by_text("Date Range").click()
        expect(page.get_by_placeholder("HH:mm")).to_have_count(0)
    expect(page.get_by_role("button", name="Run Backfill")).to_be_enabled()
    page.screenshot(path=OUTPUT / "backfill.png")
    page.get_by_role("button", name="Run Backfill").click()
    assert api.finish(UPDATE_DAG, api.new_runs(UPDATE_DAG, before)[0]) == "success"
    assert (len(production.mail.messages), len(api.runs(MONITOR_DAG))) == (mails, monitors)

    page.get_by_role("link", name="varwatch", exact=True).first.click()
    frame = page.frame_locator("iframe")
    expect(frame.get_by_role("heading", name="The board on 23 Mar 2020")).to_be_visible()
    page.screenshot(path=OUTPUT / "board.png")
    frame.locator(".board td a").first.click()
    expect(frame.get_by_role("heading", name="S&P 500 hs 99%")).to_be_visible()
    expect(frame.locator(".charts").first.locator(".js-plotly-plot")).to_have_count(4)
    page.screenshot(path=OUTPUT / "series.png")
    frame.get_by_placeholder("Note").first.fill("<b>Seen</b>")
    frame.get_by_role("button", name="Acknowledge").first.click()
    expect(frame.get_by_text(re.compile("Acknowledged by admin .*<b>Seen</b>")).first).to_be_visible()
    page.screenshot(path=OUTPUT / "acknowledged.png")


def test_without_a_login_every_route_is_refused(production):
    routes = create_app(lambda: None, lambda: None, "", "").routes
    asked = [(*route.methods, route.path) for route in routes if route.path != "/api/v1"]
    asked += [
        ("GET", f"/api/v1{path}") for path in ("/openapi.json", *create_api(None, []).openapi()["paths"])
    ]
    assert len(asked) >= 40
    with requests.Session() as client:
        client.trust_env = False
        for method, path in asked:
            address = f"{production.deployment.url}/varwatch{re.sub('{.*?}', '1', path)}"
            assert client.request(method, address, allow_redirects=False).status_code == 401


def test_the_api_token_reads_the_metrics_and_nothing_else(production):
    with requests.Session() as client:
        client.trust_env, client.headers["Authorization"] = False, f"Bearer {API_TOKEN}"
        metrics, board = (
            client.get(f"{production.deployment.url}/varwatch/{path}") for path in ("metrics", "")
        )
    assert (metrics.status_code, "varwatch_open_alerts" in metrics.text, board.status_code) == (
        200,
        True,
        403,
    )


def test_one_failed_market_turns_the_run_red_and_the_digest_still_goes_out(production):
    dax = production.site.prices / "dax.csv"
    dax.rename(dax.with_suffix(".away"))
    run, *states = run_night(production.api, "2020-03-24")
    dax.with_suffix(".away").rename(dax)
    assert states == ["failed", "success"]
    assert "dax: " in production.api.log(UPDATE_DAG, run, "name_failed_markets")
    assert "failure" not in production.mail.kinds
    assert "Update failed: DAX" in body(production.mail.messages[-1])
    latest = production.site.table("closes").groupby("market")["date"].max()
    assert (latest["dax"], latest["cac40"]) == ("2020-03-23", "2020-03-24")


def test_the_monitor_alone_reports_a_stalled_update(production):
    api = production.api
    assert api.finish(MONITOR_DAG, api.trigger(MONITOR_DAG, as_of="2020-03-31")) == "success"
    assert production.mail.subjects[-1].startswith("Warning: Data is overdue")
    check = airflow_command(production, "python", "-m", "varwatch_airflow", "check", "--as-of", "2020-03-31")
    assert check.returncode == 1
    assert "sp500: The latest data is of 2020-03-24" in check.stdout


def test_a_rebuild_repairs_a_close_and_the_restated_hit_is_mailed_once(production):
    api, mails = production.api, len(production.mail.messages)
    spoil_a_close(production.site, "smi", "2017-06-15")
    run = api.trigger(REBUILD_DAG, markets=["smi"], models=["hs"], from_date="2017-01-01", fetch=True)
    assert api.finish(REBUILD_DAG, run) == "success"
    assert len(production.mail.messages) == mails
    for _ in range(2):
        assert api.finish(MONITOR_DAG, api.trigger(MONITOR_DAG, as_of="2020-03-31")) == "success"
    (mail,) = production.mail.messages[mails:]
    assert "made 2017-06-15 a hit" in body(mail)


def test_a_study_that_always_fails_leads_to_a_mail_and_is_sent_once_cleared(production):
    """The hardest case: it fails for want of the database, which also holds the outbox."""
    api, mails = production.api, len(production.mail.messages)
    production.deployment.postgres.psql("ALTER ROLE varwatch NOLOGIN")
    run = api.trigger(STUDY_DAG)
    try:
        assert api.finish(STUDY_DAG, run) == "failed"
        (mail,) = wait_for(lambda: production.mail.messages[mails:], "the mail", 60)
    finally:
        production.deployment.postgres.psql("ALTER ROLE varwatch LOGIN")
    assert [task["try_number"] for task in api.tasks(STUDY_DAG, run)] == [3]
    assert mail["X-Varwatch-Kind"] == "failure"
    assert "is not permitted to log in" in body(mail)
    assert f"{production.deployment.url}/dags/{STUDY_DAG}/runs/" in body(mail)

    assert clear_as_the_mail_says(api, mail) == "success"
    study = production.mail.messages[-1]
    assert study["Subject"].startswith("Survival study of 36 series")
    assert [part.get_filename() for part in study.iter_attachments()] == ["study.html"]


def test_the_clock_starts_a_night_while_a_backfill_runs_ten_at_a_time(production, tmp_path):
    api, mails = production.api, len(production.mail.messages)
    before, monitors = api.runs(UPDATE_DAG), api.runs(MONITOR_DAG)
    spoil_a_close(production.site, "cac40", "2020-02-05")  # too old for a night to fetch again
    days = {"from_date": "2020-02-02T00:00:00Z", "to_date": "2020-02-21T23:59:59Z"}
    api.call("POST", "backfills", dag_id=UPDATE_DAG, max_active_runs=10, **days)
    wait_for(lambda: any(run["state"] == "running" for run in api.runs(UPDATE_DAG)), "the backfill to begin")
    tick = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=20)
    production.schedule_one_tick(UPDATE_DAG, tick)

    started = api.new_runs(UPDATE_DAG, before, 21)
    assert [api.finish(UPDATE_DAG, run) for run in started] == ["success"] * 21
    runs = [run for run in api.runs(UPDATE_DAG) if run["dag_run_id"] in started]
    (night,) = [run for run in runs if run["run_type"] == "scheduled"]
    spans = [span(run) for run in runs if run is not night]
    took = max(last for _, last in spans) - min(first for first, _ in spans)
    (OUTPUT / "backfill-seconds.txt").write_text(f"{took.total_seconds():.0f}\n")
    assert datetime.fromisoformat(night["run_after"]) == tick
    assert any(first < span(night)[0] < last for first, last in spans)
    assert max(sum(first <= start < last for first, last in spans) for start, _ in spans) == 10

    (monitor,) = api.new_runs(MONITOR_DAG, monitors)
    assert api.finish(MONITOR_DAG, monitor) == "success"
    today = clock.last_night(tick)
    assert {subject.rpartition(", ")[2] for subject in production.mail.subjects[mails:]} == {f"{day(today)}]"}
    assert_same_rows(production.site.rows(), production.rows_from_the_command_line(tmp_path, today))


def test_each_other_dag_succeeds_once_its_failed_task_is_cleared(production):
    api, site, before = production.api, production.site, len(production.mail.messages)
    dags = UPDATE_DAG, MONITOR_DAG, REBUILD_DAG, PACK_DAG  # the update brings the pack its desk
    site.configure("[markets")
    try:
        runs = {dag: api.trigger(dag, **({"markets": ["smi"]} if dag == REBUILD_DAG else {})) for dag in dags}
        assert [api.finish(dag, run) for dag, run in runs.items()] == ["failed"] * 4
    finally:
        desks.submit(site, desks.figures()).configure(TWO_BATCHES + desks.DESK + desks.KINDS)
    mails = {mail["Subject"].split()[1]: mail for mail in production.mail.messages[before:]}
    assert mails.keys() == set(dags)
    assert [clear_as_the_mail_says(api, mails[dag]) for dag in dags] == ["success"] * 4
    for dag, run in runs.items():
        unfinished = {
            task["task_id"]: task["state"] for task in api.tasks(dag, run) if task["state"] != "success"
        }
        assert all(
            "_wave_" in task and state == "skipped" for task, state in unfinished.items()
        )  # no book here
    assert production.mail.kinds.count("pack") == 1


def test_a_run_with_nothing_to_do_says_why(production):
    api, tomorrow = production.api, clock.today() + timedelta(days=1)
    cases = [
        (UPDATE_DAG, {"as_of": str(tomorrow)}, "plan_batches", "failed", f"{tomorrow} is in the future"),
        (REBUILD_DAG, {"from_date": "2062-01-01"}, "plan_batches", "failed", "nothing to rebuild from 2062"),
        (PACK_DAG, {}, "mail_pack", "skipped", "No pack was issued."),
    ]
    runs = [api.trigger(dag, **form) for dag, form, *_ in cases]
    for run, (dag, _, task, state, reason) in zip(runs, cases, strict=True):
        api.finish(dag, run)
        assert {found["task_id"]: found["state"] for found in api.tasks(dag, run)}[task] == state
        assert reason in api.log(dag, run, task)


def test_a_packages_models_run_through_the_dags_and_are_read_through_the_api(production):
    connect_the_mail_server(production)
    own = '[models.weighted]\n[models.house]\nkind = "house:weighted"\n[models.lost]\nkind = "house:lost"\n'
    production.site.with_markets(ONE_MODEL + own, fresh=calm(300))
    assert run_night(production.api, "2024-12-31")[1:] == ("success", "success")
    api = f"{production.deployment.url}/varwatch/api/v1"
    with requests.Session() as program:
        program.trust_env, program.headers["Authorization"] = False, f"Bearer {API_TOKEN}"
        board = program.get(f"{api}/board?search=fresh").json()["rows"]
        assert program.get(f"{api}/openapi.json").json()["servers"] == [{"url": "/varwatch/api/v1"}]
        following = program.get(f"{api}/exports/closes?market=fresh&limit=299").json()["next"]
        assert [row["date"] for row in program.get(following).json()["rows"]] == ["2024-12-31"]
    var = {row["model"]: row["next_var"] for row in board}
    assert (0.005 < var["weighted"] == var["house"] < 0.01, var["lost"]) == (True, None)
    alerts = production.api.client.get(f"{api}/alerts?market=fresh").json()[
        "rows"
    ]  # with Airflow's own token
    assert [(alert["model"], alert["rule"]) for alert in alerts] == [("lost", "model")]


def test_the_reference_portfolio_reproduces_through_the_dags(production, shared):
    connect_the_mail_server(production)
    case, site = shared / "reference" / "portfolio_case", production.site
    settings = re.sub(r'path = "', f'path = "{case}/', (case / "varwatch.toml").read_text())
    emptied = "DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION varwatch;"
    production.deployment.postgres.psql(f"\\connect varwatch\n{emptied}")
    for market in ("dax", "nikkei225", "ftse100"):  # the deployment reads every market from its own folder
        shutil.copyfile(shared / "data" / "closes" / f"{market}.csv", site.prices / f"{market}.csv")
    site.configure(settings)
    for night in ("2020-03-11", "2020-12-31"):
        assert run_night(production.api, night)[1:] == ("success", "success")
    assert_reference_case(site.table, case)


@pytest.fixture(scope="module")
def mails_of_each_kind(production):
    """The deployment starts afresh on a simulated market and desk, and has a bad week."""
    site, before = production.site, len(production.mail.messages)
    connect_the_mail_server(production)
    emptied = "DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION varwatch;"
    production.deployment.postgres.psql(f"\\connect varwatch\n{emptied}")
    groups = (
        'groups.risk = { to = ["risk@example.org"], escalate_to = "chief", review = "weekly" }\n'
        'groups.chief = { to = ["cro@example.org"], markets = [] }\n'
    )
    closes = with_falls(calm(), "2024-12-02", "2024-12-03", "2024-12-04")
    desks.submit(site, desks.figures(HPL=["2024-12-02"]))
    site.with_markets(ONE_MODEL + groups + desks.DESK + desks.KINDS, simulated=closes)
    address = production.deployment.environment("scheduler")["VARWATCH_DASHBOARD_URL"]
    site.environment |= production.mail.environment | {"VARWATCH_DASHBOARD_URL": address}
    for night in ("2024-11-29", "2024-12-04", "2024-12-06", "2024-12-09"):
        site.run(night)
    production.api.trigger(REBUILD_DAG, from_date="2062-01-01")
    for role in ("User", "Viewer"):
        production.api.add_user(role, f"{role}-pass", role)
    wait_for(lambda: "failure" in production.mail.kinds[before:], "the failure's mail")
    mails = {}
    for mail in production.mail.messages[before:]:
        mails.setdefault(mail["X-Varwatch-Kind"], []).append(mail)
    return mails


def link_to(mails, ending):
    return next((mail, link) for link, mail in links_in(mails).items() if re.search(f"{ending}$", link))


@pytest.mark.parametrize("role", ["Viewer", "User"])
def test_every_link_of_every_mail_leads_through_the_login_to_its_page(mails_of_each_kind, browser, role):
    for kind in ("act", "exception", "review", "escalation", "failure"):
        assert links_in(mails_of_each_kind[kind]), kind
    phone = Phone(browser, role, f"{role}-pass")
    page, links = phone.page, links_in(mail for mails in mails_of_each_kind.values() for mail in mails)
    for link, mail in links.items():
        phone.follow_signed_out(mail, link)
        if "/dags/" in link:  # the failed task's log
            expect(page.get_by_text("nothing to rebuild from 2062").first).to_be_attached()
            continue
        expect(page).to_have_url(link.replace("&amp;", "&"))
        expect(page.get_by_role("navigation", name="Dashboard")).to_be_visible()
        expect(page.get_by_role("heading", level=1)).to_have_text(
            re.compile("board|99%|[Aa]lert|Event|rates")
        )
        expect(page.get_by_text("You may read, but not acknowledge")).to_have_count(int(role == "Viewer"))
        assert role == "User" or not page.locator("form[method=post]").count()
        assert phone.fits(), link

    phone.tap_in(*link_to(mails_of_each_kind["failure"], "/dags/.*"))
    page.get_by_role("link", name="varwatch", exact=True).first.click()
    frame = page.frame_locator("iframe")
    expect(frame.get_by_role("heading", name="The board on 9 Dec 2024")).to_be_visible()
    page.screenshot(path=OUTPUT / f"phone-board-{role}.png")
    frame.get_by_role("link", name="Exceptions", exact=True).click()
    frame.get_by_role("link", name="Quarters and issued packs").click()
    frame.get_by_label("Quarter").select_option(label="Q3 2024")
    frame.get_by_role("button", name="Show the draft").click()
    name, content = phone.download(frame.get_by_role("link", name="Download to print"))
    assert (name, b"As of 30 Sep 2024" in content) == ("pack-all-2024-09-30-draft.html", True)
    page.screenshot(path=OUTPUT / f"phone-pack-{role}.png")
    page.pdf(path=OUTPUT / "pack-in-the-frame.pdf")
    expect(frame.get_by_role("button", name="Issue this pack")).to_have_count(int(role == "User"))


def test_a_user_acknowledges_explains_and_downloads_from_the_mail(production, mails_of_each_kind, browser):
    phone = Phone(browser, "User", "User-pass")
    page = phone.page
    phone.follow_signed_out(*link_to(mails_of_each_kind["act"], r"/series/1"))
    page.get_by_placeholder("Note").first.fill("Seen on the phone")
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(page.get_by_role("status")).to_contain_text("Acknowledged")
    expect(page.get_by_text("✓ Acknowledged by User")).to_be_visible()
    assert phone.download(page.get_by_role("link", name="hits", exact=True))[0] == "hits-simulated.csv"

    phone.tap_in(*link_to(mails_of_each_kind["exception"], "/rates/2024-12-02"))
    page.get_by_label("Category").select_option(label="Market move")
    page.get_by_label("What caused it").fill("Gilts fell;\nso did swaps.")
    page.context.clear_cookies()  # the login ends while they type
    page.get_by_role("button", name="Save the explanation").click()
    page.get_by_role("link", name="Log in, and return").click()
    phone.log_in()
    expect(page.get_by_label("What caused it")).to_have_value("Gilts fell;\nso did swaps.")
    page.screenshot(path=OUTPUT / "phone-after-the-login.png")
    page.get_by_role("button", name="Save the explanation").click()
    expect(page.get_by_role("status")).to_contain_text("Saved your explanation")
    assert set(production.site.table("exceptions")["explained_by"]) == {"User"}

    page.get_by_role("link", name="Draft pack").click()
    page.get_by_role("button", name="Issue this pack").click()
    name, content = phone.download(page.get_by_role("link", name=re.compile(r"rates-2024-12-09\.xlsx")))
    assert content == (production.deployment.folder / "varwatch" / "reports" / name).read_bytes()


def test_an_older_mails_link_and_a_stale_cookie_lead_to_the_board(production, mails_of_each_kind, browser):
    phone, url = Phone(browser, "Viewer", "Viewer-pass"), production.deployment.url
    phone.page.context.add_cookies([{"name": "_token", "value": "from-an-earlier-install", "url": url}])
    phone.page.set_content(f'<a href="{url}/varwatch">dashboard</a>')  # as release 0.1 wrote it
    phone.page.get_by_role("link").click()
    phone.log_in()
    expect(phone.page.get_by_role("heading", level=1)).to_have_text("The board on 9 Dec 2024")


def test_no_password_is_in_any_log(production):
    logs = "".join(path.read_text(errors="replace") for path in production.deployment.folder.rglob("*.log"))
    assert "The database is varwatch" in logs
    secrets = production.secrets | {"VARWATCH_API_TOKEN": API_TOKEN}
    assert [name for name, secret in secrets.items() if secret in logs] == []
