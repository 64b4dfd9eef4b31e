import os
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from tests.installed import UNDER_WINE
from tests.reports.hostile import HOSTILE

pytestmark = pytest.mark.skipif(UNDER_WINE, reason="Playwright's Node.js does not start under Wine")


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=next(filter(None, found), None))
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no browser: put chromium on PATH, or run `playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.mark.parametrize("name", ["good", "confounded", "inconclusive", "hostile", "comparison"])
def test_a_report_is_quiet_self_contained_and_fits_a_phone(browser, results, name):
    address = (results / name / "report.html").as_uri()
    # Without the page's own policy, so that anything it would block is seen to be tried.
    page = browser.new_page(viewport={"width": 375, "height": 700}, bypass_csp=True, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("pageerror", "console"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.goto(address)
    page.evaluate("document.querySelectorAll('details').forEach(own => own.open = true)")
    assert requests == [address]
    assert complaints == []
    assert page.locator("script, img, iframe, object").count() == 0
    assert page.locator(".panel svg:visible").first.bounding_box()["height"] > 50
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert (HOSTILE in page.inner_text("body")) == (name in ("hostile", "comparison"))
    page.close()
