import pytest
from playwright.sync_api import sync_playwright

from tests.web.browsing import BROWSER, OFFLINE, PHONE, serving, settled


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with serving(folder=(folder := tmp_path_factory.mktemp("site"))) as address:
        yield address, folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens pages, by default as wide as a phone. None may overflow, or have a script fail."""
    pages, errors = [], []

    def note(message):
        if message.type == "error" and "status of 400" not in message.text:
            errors.append(message.text)

    def open_page(address, size=PHONE, **options):
        page = browser.new_page(viewport=size, reduced_motion="reduce", **options)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", note)
        page.goto(address)
        pages.append(page)
        return settled(page)

    yield open_page
    for page in pages:
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        page.close()
    assert not errors


@pytest.fixture
def page(visit, site):
    return visit(site[0])
