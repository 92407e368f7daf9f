"""What the tests in Chromium share. They run against the real server."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

NAMES = ["chromium", "chromium-browser", "google-chrome", "chrome"]
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PHONE, LAPTOP = {"width": 375, "height": 740}, {"width": 1366, "height": 650}  # 768 with toolbars
SIZES = pytest.mark.parametrize("size", [PHONE, LAPTOP], ids=["phone", "laptop"])
PLAYABLE = '.cell[aria-disabled="false"]'

IN_A_BROWSER = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason=f"no browser on the PATH: none of {', '.join(NAMES)}"),
]


@contextmanager
def serving(*arguments, folder=None):
    command = [sys.executable, "-m", "deeptt", "play", *arguments, "--web", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()


def settled(page):
    expect(page.locator("#board")).to_have_attribute("aria-busy", "false", timeout=60_000)
    return page


def choose(page, **choices):
    for name, value in choices.items():
        page.select_option(f"#{name}", value)
        settled(page)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settled(page)


def click(page, *cells):
    for name in cells:
        page.locator(f'.cell[data-name="{name}"]').click()
        settled(page)


def marks(page):
    cells = page.locator(".cell").evaluate_all("cells => cells.map(cell => cell.dataset.mark)")
    return "".join(mark or "." for mark in cells)


def paste(page, text):
    page.evaluate(
        """text => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", text);
            const event = new ClipboardEvent("paste", { clipboardData, bubbles: true });
            document.body.dispatchEvent(event);
        }""",
        text,
    )
    return marks(settled(page))


def assert_the_board_and_the_controls_fit(page):
    for name in ("#board", "#steps", "#actions"):
        expect(page.locator(name)).to_be_in_viewport(ratio=0.99)
