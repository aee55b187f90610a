import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.web.scenes import Scene

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH; Debian has it in chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A tablet, far from the site's time zone."""
    page = browser.new_page(viewport={"width": 820, "height": 1180}, timezone_id="America/Lima")
    page.set_default_timeout(60_000)
    page.complaints = []
    page.on("console", lambda message: page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    yield page
    page.close()


@pytest.fixture(scope="session")
def afternoon(ein_ziv, noon_s):
    """Ein Ziv in control, at 13:57:30."""
    return Scene(ein_ziv, noon_s).run(2).snapshot
