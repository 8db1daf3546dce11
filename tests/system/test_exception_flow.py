"""One exception in Chromium: from its mail's link, through explanation and waiver, to the printed pack."""

import re

import pytest
from playwright.sync_api import expect

from tests.mail_server import body
from tests.supervision.desks import DESK, KINDS, LAST, SETTINGS, figures, mails_of, submit
from tests.web.visiting import serving

pytestmark = pytest.mark.system
HIT = "2024-12-02"


@pytest.fixture
def dashboard(site):
    """With a stand-in for Airflow's login, which test_local_executor tests."""
    with serving(site) as address:
        yield address


def test_from_the_mail_to_the_pack(site, dashboard, browser):
    settings = re.sub(r"https://[^\"]+", dashboard, SETTINGS)
    table = figures(APL=["2024-03-01", "2024-04-01", "2024-05-01", "2024-06-03", HIT])
    submit(site, table).configure(settings + DESK + KINDS).run(LAST)
    site.run(HIT)
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.set_content(body(mails_of(site, "exception")[0], "html"))
    page.goto(page.locator("a[href*='/exceptions']").first.get_attribute("href"))

    page.get_by_label("Category").select_option(label="Missing risk factor")
    page.get_by_label("What caused it").fill("<b>Repo basis</b> is not modelled.")
    page.get_by_role("button", name="Save the explanation").click()
    page.get_by_label("Who agreed").fill("The supervisor")
    page.get_by_label("Agreed on").fill("2024-12-04")
    page.get_by_label("Why").fill("Its capital exceeds the loss.")
    page.locator("#waive select").select_option(label="VaR 99 on actual")
    page.get_by_role("button", name="Record the waiver").click()
    expect(page.get_by_text("editor: waived")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("link", name="Draft pack").click()
    expect(page.get_by_text("Draft, not recorded")).to_be_visible()
    issued = site.cli("pack", "--desk", "rates", "--by", "officer").out.splitlines()[0]
    page.goto(f"file://{issued}")
    expect(page.get_by_role("row", name=re.compile(r"^VaR 99% 5 0 5 amber"))).to_be_visible()
    expect(page.get_by_role("row", name=re.compile("^after waivers 4 0 4 green"))).to_be_visible()
    expect(page.get_by_text("<b>Repo basis</b> is not modelled. (editor)")).to_be_visible()
    expect(page.get_by_text("Agreed by The supervisor on 4 Dec 2024")).to_be_visible()
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 4
