"""The page says only what is so, keeps its state, and shows what a player needs."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from deeptt.games.names import make_game
from tests.helpers import OTHELLO, PIG, random_game
from tests.web.browsing import (
    IN_A_BROWSER,
    LAPTOP,
    PLAYABLE,
    SIZES,
    assert_the_board_and_the_controls_fit,
    choose,
    click,
    marks,
    paste,
    press,
    serving,
    settled,
)

pytestmark = IN_A_BROWSER


def status(page):
    return expect(page.locator("#status"))


def at(site, link):
    return f"{site[0]}/#{link}"


@SIZES
def test_a_line_that_is_not_understood_is_refused_and_the_game_goes_on(visit, site, size):
    page = visit(at(site, "game=tictactoe&moves=4&seat=1&agent=left"), size)
    assert paste(page, "x.o\n.x.\n..o\nCurrent player: O") == "....X...."
    expect(page.locator("#error")).to_contain_text("X is to move")
    assert paste(page, "Current board:\nx.o\n.x.\n..o") == "X.O.X...O"

    held = []
    page.route("**/api/analyze", lambda route: route.continue_() if held else held.append(route))
    page.select_option("#seat", "1")
    status(page).to_contain_text("is thinking")
    assert paste(page, "hello") == "XXO.X...O"  # from the pasted board, too
    status(page).to_contain_text("Your move")
    link = page.url
    assert (paste(page, "[]"), paste(page, "b2"), paste(page, link)) == (
        "XXO.X...O",
        "....X....",
        "XXO.X...O",
    )


@SIZES
def test_every_move_has_a_value_and_the_lines_are_the_best_three(visit, site, size):
    page = visit(at(site, "game=connect4&agent=pretrained"), size)
    values = [*map(float, page.locator(".figures b").all_inner_texts())]
    lines = [*map(int, page.locator("#line b + button").all_inner_texts())]
    assert (len(values), lines[0]) == (7, 4)
    assert sorted(values[column - 1] for column in lines) == sorted(values)[-3:]
    assert not {1, 7} & {*lines}


@SIZES
def test_a_reload_and_back_keep_the_opponent_the_view_and_the_variations(visit, site, size):
    page = visit(at(site, "game=connect4&moves=3,3,2,4&seat=0"), size)
    page.select_option("#agent", "engine")
    page.click("#undo")
    settled(page).click("#analyse")

    def seen():
        form = [settled(page).input_value(f"#{name}") for name in ("agent", "seat")]
        texts = [page.text_content(f"#{name}") for name in ("sims", "trial-moves")]
        return [*form, *texts, page.is_visible("#analysis"), marks(page)]

    before = seen()
    assert (before[0], before[2], "3. 3" in before[3]) == ("engine", "20,000 simulations", True)
    page.reload()
    assert seen() == before
    page.click("#analyse")
    before = seen()
    choose(page, game="tictactoe")
    page.go_back()
    expect(page.locator(".cell")).to_have_count(42)
    assert seen() == before

    watching = visit(at(site, "game=tictactoe&seat=3&agent=left&other=minimax"), size)
    watching.reload()
    status(settled(watching)).to_have_text("minimax wins as O.")


@SIZES
def test_the_past_keeps_its_names_its_result_and_its_variations(visit, site, size):
    page = visit(at(site, "game=tictactoe&moves=3,0,8,1&seat=0&agent=minimax"), size)
    click(page, "c2")  # two threats, so minimax, which is in no hurry, has to win at once
    choose(page, agent="random")
    status(page).to_have_text("minimax wins.")

    text = "game: connect4\nx: you\no: engine\nresult: O wins\nsims: 1000\n"
    text += "moves: 4 4\nvariation: 4 5 3\n"
    Path("games.txt").write_text(f"{text}\n{text}")
    settled(page).set_input_files("#file", "games.txt")
    status(page).to_have_text("O wins, by the record.")
    settled(page).locator("#share summary").click()
    expect(page.locator("#which")).to_be_visible()
    settled(page).reload()
    assert (settled(page).input_value("#agent"), page.inner_text("#sims")) == (
        "engine",
        "1,000 simulations",
    )
    page.locator("#share summary").click()
    with page.expect_download() as saved:
        settled(page).locator("#save").click()
    assert saved.value.path().read_text() == text
    page.set_input_files("#file", "games.txt")
    expect(page.locator("#which")).to_be_visible()
    settled(page).click("#new")
    expect(page.locator("#which")).to_be_hidden()


def test_no_key_in_the_menus_loses_a_game(visit, site):
    page = visit(at(site, "game=connect4&moves=3,3&seat=0&agent=left"), LAPTOP)
    for menu in ("#game", "#seat"):
        page.focus(menu)
        press(page, "b", "t", "o", "ArrowDown", "Escape")
    page.focus("#game")
    press(page, "u")
    assert (page.input_value("#game"), page.input_value("#seat")) == ("connect4", "0")
    expect(page.locator("#trial-moves button")).to_have_count(2)


@SIZES
def test_othello_shows_moves_passes_and_the_count_and_its_controls_stay(visit, size):
    game = make_game(OTHELLO)
    moves, _ = next(p for p in (random_game(game, s) for s in range(50)) if 64 in p.moves)
    ply = moves.index(64)
    with serving("left", "--game", OTHELLO) as address:
        page = visit(address, size)
        expect(page.locator(".cell.open")).to_have_count(4)
        expect(page.locator("#game option:checked")).to_have_text("Othello")
        controls = page.locator("#controls").bounding_box()
        link = f"{address}/#game={OTHELLO}&analysis=off&moves="
        page = visit(f"{link}{','.join(map(str, moves[:ply]))}", size)
        status(page).to_contain_text("must pass")
        assert page.locator("#controls").bounding_box() == controls
        page.dblclick("#extra button")
        expect(settled(page).locator("#moves button")).to_have_count(ply + 1)
        assert page.locator("#controls").bounding_box() == controls
        page = visit(f"{link}{','.join(map(str, moves))}", size)
        status(page).to_contain_text(
            f"X has {marks(page).count('X')}, and O {marks(page).count('O')}."
        )


@SIZES
def test_a_throw_says_whose_it_was_and_the_keyboard_keeps_its_place(visit, size):
    with serving("left", "--game", PIG, "--seed", "0") as address:
        page = visit(f"{address}/#game={PIG}&seat=0&moves=", size)
        page.locator(PLAYABLE).first.focus()
        for _ in range(60):
            press(page, "Enter")
            assert page.evaluate("document.activeElement.closest('#table') !== null")
            if re.search(r"left .*threw .*1\. ", page.inner_text("#status")):
                break
        status(page).to_contain_text(re.compile(r"left .*threw .*1\. .*Your move"))


@SIZES
def test_backgammon_shows_the_last_turn_and_grades_whole_ones(visit, site, size):
    game = make_game("backgammon")
    moves, states = random_game(game, 0)
    is_chance = game.is_chance(states)
    stuck = next(ply for ply in range(len(moves)) if is_chance[ply] and is_chance[ply + 1])
    link = f"game=backgammon&agent=engine&sims=200&moves={','.join(map(str, moves[: stuck + 1]))}"
    page = visit(at(site, f"{link}&analysis=off"), size)
    assert page.locator(".die.played").count() in (2, 4)
    numbers = page.locator("svg text:not(.count)").evaluate_all("all => all.map(x => x.outerHTML)")
    page.click("#first")
    for _ in range(4):
        settled(page).click("#forward")
    assert settled(page).locator(".trace").count() == 2
    assert (
        page.locator("svg text:not(.count)").evaluate_all("all => all.map(x => x.outerHTML)")
        == numbers
    )
    assert page.locator(".place.movable").count() >= page.locator(".place.direct").count()

    page = visit(
        at(site, f"game=backgammon&agent=engine&sims=200&moves={','.join(map(str, moves[:30]))}"),
        size,
    )
    assert page.locator("#moves .mistake").count() >= 3


@pytest.mark.parametrize(
    "size", [{"width": 320, "height": 568}, {"width": 740, "height": 360}], ids=str
)
def test_small_screens_show_the_whole_board(visit, site, size):
    page = visit(at(site, "game=connect4&seat=0&moves="), size, has_touch=True)
    assert_the_board_and_the_controls_fit(page)
    choose(page, game="mnk-15-15-5")
    page.tap('.cell[data-name="h8"]')
    expect(page.locator("#tip")).to_have_text("Tap h8 again to play it.")


def test_advice_names_only_agents_that_the_page_offers_and_o_can_be_read(visit, site):
    page = visit(at(site, "game=mnk-15-15-5&agent=mcts:100&moves=112"), LAPTOP)
    expect(page.locator("#verdict")).to_contain_text("Try an agent with a network")

    def luminance(name):
        colour = page.evaluate(f"getComputedStyle(document.body).getPropertyValue('{name}')")
        linear = (((byte / 255 + 0.055) / 1.055) ** 2.4 for byte in bytes.fromhex(colour[1:]))
        return sum(a * b for a, b in zip(linear, (0.2126, 0.7152, 0.0722), strict=True)) + 0.05

    assert luminance("--page") / luminance("--o") >= 4.5
