"""Whole games in Chromium, against the real server."""

import re
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import KALAH

NAMES = ["chromium", "chromium-browser", "google-chrome", "chrome"]
BROWSER = next(filter(None, map(shutil.which, NAMES)), None)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PLAYABLE = '.cell[aria-disabled="false"]'

pytestmark = [
    pytest.mark.skipif(not BROWSER, reason=f"no browser on the PATH: none of {', '.join(NAMES)}"),
    pytest.mark.xdist_group("browser"),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    command = [sys.executable, "-m", "deeptt", "play", "--web", "--port", "0"]
    options = {"cwd": tmp_path_factory.mktemp("site"), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as server, sync_playwright() as playwright:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            yield playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE), address
        finally:
            server.terminate()


@pytest.fixture
def page(site):
    browser, address = site
    page, errors = (
        browser.new_page(viewport={"width": 375, "height": 740}, reduced_motion="reduce"),
        [],
    )
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(address)
    yield settled(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.close()
    assert not errors


def settled(page):
    expect(page.locator("#board")).to_have_attribute("aria-busy", "false", timeout=60_000)
    return page


def choose(page, **choices):
    for name, value in choices.items():
        page.select_option(f"#{name}", value)
        settled(page)


def marks(page):
    cells = page.locator(".cell").evaluate_all("cells => cells.map(cell => cell.dataset.mark)")
    return "".join(mark or "." for mark in cells)


def test_a_game_of_tictactoe_by_keyboard_with_undo_and_analysis(page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
            settled(page)

    press("Tab", "a")
    assert page.locator(".cell.optimal").count() == 9
    assert sum(map(int, page.locator(".figures b").all_inner_texts())) == 200
    choose(page, agent="left")
    press("Enter")
    assert marks(page) == "O...X...."
    press("u")
    assert marks(page) == "........."
    press("Enter", "ArrowLeft", "Enter", "ArrowRight", "ArrowRight", "Enter")
    assert marks(page) == "OO.XXX..."
    expect(page.locator("#status")).to_have_text("You win!")
    assert page.locator("#chart circle").count() == 6
    press("n")
    assert marks(page) == "........."


def test_a_game_of_ultimate_from_the_second_seat(page):
    choose(page, game="ultimate", seat="1")
    assert page.locator(".small.playable").count() == 1
    while page.locator(PLAYABLE).count():
        assert page.locator(PLAYABLE).count() == page.locator(f".playable {PLAYABLE}").count()
        assert page.locator(".cell.last").get_attribute("data-mark") == "X"
        page.locator(PLAYABLE).first.click()
        settled(page)
    expect(page.locator("#status")).to_have_text("pretrained wins.")
    assert page.locator(".small.X").count() >= 3


def test_choosing_the_engine_raises_the_strength_and_it_wins(page):
    choose(page, game="connect4")
    choose(page, agent="engine")
    expect(page.locator("#sims")).to_have_text("20,000 simulations")
    while page.locator(PLAYABLE).count():
        page.locator(PLAYABLE).first.click()
        settled(page)
    expect(page.locator("#status")).to_have_text("engine wins.")


def test_connect_four_and_a_board_of_any_size(page):
    choose(page, game="connect4", agent="left")
    page.locator(".cell").nth(3).click()  # anywhere in a column will do
    assert marks(settled(page))[-7:] == "O..X..."
    choose(page, game="mnk")
    assert marks(page) == "." * 25


def test_an_extra_turn_and_taking_it_back(site):
    command = [sys.executable, "-m", "deeptt", "play", "left", "--web", "--port", "0"]
    with subprocess.Popen([*command, "--game", KALAH], stdout=subprocess.PIPE, text=True) as server:
        try:
            page = site[0].new_page(reduced_motion="reduce")
            page.goto(re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0])
            settled(page).locator('.cell[data-name="2"]').click()  # its last seed is for the store
            expect(page.locator("#status")).to_have_text("Your move again, as X.")
            again = settled(page).locator("#board pre").inner_text()
            page.locator('.cell[data-name="3"]').click()
            expect(page.locator("#status")).to_contain_text("left played")
            settled(page).keyboard.press("u")
            expect(page.locator("#board pre")).to_have_text(again)
        finally:
            server.terminate()
