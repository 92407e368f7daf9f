"""Whole games in Chromium, against the real server."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

import deeptt
from tests.helpers import HEX, KALAH, OTHELLO, random_game, tiny_run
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


def test_a_game_of_tictactoe_by_keyboard_with_undo_and_analysis(page):
    press(page, "Tab", "a")
    assert page.locator(".cell.optimal").count() == 9
    assert page.locator(".cell.best").count() == 1
    choose(page, agent="left")
    press(page, "Enter")
    assert marks(page) == "O...X...."
    press(page, "u")
    assert marks(page) == "........."
    press(page, "Enter", "ArrowLeft", "Enter", "ArrowRight", "ArrowRight", "Enter")
    assert marks(page) == "OO.XXX..."
    expect(page.locator("#status")).to_have_text("You win!")
    assert page.locator("#chart circle").count() == 6
    press(page, "n")
    assert marks(page) == "OO.XXX..."
    press(page, "n")
    assert marks(page) == "........."
    page.go_back()
    expect(page.locator("#status")).to_have_text("You win!")
    assert marks(page) == "OO.XXX..."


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


def test_stepping_back_to_a_mistake_trying_the_better_move_and_reopening_its_link(page, visit):
    choose(page, seat="1")
    click(page, "b1")  # against the centre, only a corner holds
    while page.locator(PLAYABLE).count():
        page.locator(PLAYABLE).last.click()
        settled(page)
    expect(page.locator("#status")).to_have_text("pretrained wins.")
    end, played = marks(page), page.locator("#moves button").count()

    press(page, "a")
    expect(page.locator("#moves .mistake")).to_have_text(["2. b1??"])
    assert page.locator("#chart .mistake").count() == 1
    press(page, *["ArrowLeft"] * (played - 2))
    assert marks(page) == ".O..X...."
    expect(page.locator("#verdict")).to_contain_text("b1 was a blunder by O: even to loss")
    page.get_by_role("button", name="Try ").click()
    better = marks(settled(page))
    assert better in ("O...X....", "..O.X....", "....X.O..", "....X...O")
    assert page.locator("#moves button").count() == played

    reopened = visit(page.url)
    assert marks(reopened) == better
    expect(reopened.locator("#line button").first).to_be_visible()
    press(page, "Escape", "End")
    assert marks(page) == end
    page.locator("#trial-moves button").click()
    assert marks(settled(page)) == better


def test_a_hint_shows_the_winning_move(visit, site):
    page = visit(f"{site[0]}/#game=tictactoe&moves=0,3,1,4&seat=0")
    press(page, "h")
    assert page.locator(".cell.hint").get_attribute("data-name") == "c1"


@pytest.mark.parametrize("link", ["game=tictactoe&moves=4,4", "game=<b>x</b>", "game=a.py:B"])
def test_a_wrong_link_gives_a_message_and_a_new_game(visit, site, link):
    page = visit(f"{site[0]}/#{link}")
    expect(page.locator("#error")).to_contain_text("This link cannot be opened")
    assert (marks(page), page.locator("#error b").count()) == ("." * 9, 0)


def test_a_record_is_opened_and_saved_and_its_markup_stays_text(page):
    name = "<img src=x onerror=alert(1)><b>Zoë</b>"
    text = f"game: connect4\nx: {name}\no: Bo\nresult: unfinished\nmoves: 4 4 5\n"
    Path("games.txt").write_text(f"game: tictactoe\nmoves: b2\n\n{text}", encoding="utf-16")
    page.locator("#share summary").click()
    settled(page).set_input_files("#file", "games.txt")
    expect(page.locator("#moves button")).to_have_text(["1. b2"])
    settled(page).fill("#number", "2")
    press(page, "Enter")
    expect(page.locator("#players")).to_have_text(f"{name} \N{EN DASH} Bo")
    assert (marks(page)[-7:], page.locator("#history :is(img, b)").count()) == ("...XX..", 0)
    with page.expect_download() as saved:
        page.locator("#save").click()
    assert saved.value.path().read_text(encoding="utf-8") == text


def test_watching_two_snapshots_of_a_run(visit, site, monkeypatch):
    monkeypatch.chdir(site[1])
    name = tiny_run(name="a+b @=1").name
    page = visit(site[0])
    choose(page, seat="2", agent=f"{name}@0")
    page.select_option("#seat", "3")
    page.select_option("#other", f"{name}@2")
    expect(settled(page).locator("#status")).to_have_class("over")
    expect(page.locator("#players")).to_have_text(f"{name}@0 \N{EN DASH} {name}@2")


@SIZES
@pytest.mark.parametrize(
    "game",
    [HEX, OTHELLO, "openspiel:breakthrough(rows=6,columns=6)"],
    ids=["hex", "discs", "pieces"],
)
def test_a_users_game_is_played_to_its_end_by_clicking(visit, game, size):
    with serving("left", "--game", game) as address:
        page, clicks = visit(address, size), 0
        assert page.locator("#overlay .goal").count() == 4 * (game == HEX)
        assert page.locator("#board.discs").count() == (game in (HEX, OTHELLO))
        assert_the_board_and_the_controls_fit(page)
        while not page.locator("#status.over").count():
            targets = (".cell.arrival", PLAYABLE, "#extra button")
            next(one for one in map(page.locator, targets) if one.count()).last.click()
            clicks += 1
            settled(page)
        assert clicks == page.locator("#moves .X").count() * (1 + game.startswith("openspiel"))


def test_gomoku_is_in_the_menu_and_a_finger_chooses_before_it_plays(visit, site):
    page = visit(site[0], has_touch=True)
    page.select_option("#game", label="Gomoku")
    choose(settled(page), agent="left")
    for count in (0, 1):
        page.tap('.cell[data-name="h8"]')
        assert marks(settled(page)).count("X") == count
    assert_the_board_and_the_controls_fit(page)


@pytest.mark.parametrize("agent", ["pretrained", "engine"])
@pytest.mark.parametrize("game", ["connect4", "ultimate"])
def test_the_move_that_the_agent_plays_is_marked_and_values_have_one_sign(visit, site, game, agent):
    player = deeptt.load(agent, game=game)
    moves = random_game(player.game, 3)[0][:9]
    [found] = player.analyze([moves])
    link = f"game={game}&agent={agent}&moves={','.join(map(str, moves))}"
    page = visit(f"{site[0]}/#{link}", LAPTOP)
    assert_the_board_and_the_controls_fit(page)
    best, name = page.locator(".cell.best"), player.game.move_name(found.move)
    assert best.get_attribute("data-name").startswith(name if name[1:] else "abcdefg"[found.move])
    shown = [best.locator("b"), page.locator("#bar"), page.locator("#line b").first]
    assert [float(one.inner_text()) for one in shown] == pytest.approx(
        [-found.value] * 3, abs=0.006
    )
    assert page.locator("#line p").count() == 3
    page.click("#more summary")
    assert page.locator("#prior").is_visible() == (agent == "pretrained")
    choose(page, figure="visits")
    assert sum(map(int, page.locator(".figures b").all_inner_texts())) == found.simulations


def test_a_pasted_board_and_the_pages_own_list_of_moves_are_opened(page):
    assert paste(page, "b2 b1 a1") == "XO..X...."
    listed = page.locator("#moves").text_content()
    assert paste(page, "O |   |  \n---+---+---\n  | X |  \n---+---+---\n  |   |  ") == "O...X...."
    click(page, "c3")
    page.reload()
    assert marks(settled(page)) == "O...X...X"
    assert ("??" in listed, paste(page, listed)) == (True, "XO..X....")


def test_an_extra_turn_and_taking_it_back(visit):
    with serving("left", "--game", KALAH) as address:
        click(page := visit(address), "2")  # its last seed is for the store
        expect(page.locator("#status")).to_have_text("Your move again, as X.")
        again = page.locator("#board pre").inner_text()
        click(page, "3")
        expect(page.locator("#status")).to_contain_text("left played")
        press(page, "u")
        expect(page.locator("#board pre")).to_have_text(again)


@SIZES
def test_backgammon_on_a_board_with_dice(visit, size):
    with serving("--game", "backgammon", "--sims", "0", "--seed", "0") as address:
        page = visit(address, size)
        expect(page.locator("#status")).to_contain_text("Your move, as X")
        expect(page.locator(".checker")).to_have_count(30)
        expect(page.locator(".die:not(.played)")).to_have_count(2)
        page.click('.place[data-place="8"]')
        page.locator(".place.arrival").first.click()
        expect(page.locator(".die.played")).to_have_count(1)
        page.locator(PLAYABLE).first.click()
        expect(page.locator("#moves .throw")).to_have_count(3)
        expect(page.locator("#status")).to_contain_text("Your move, as X")
        page.click("#undo")
        expect(page.locator("#moves button")).to_have_count(2)

        page.click("#analyse")
        page.click("#first")
        expect(page.locator("#extra button")).to_have_count(16)
        expect(page.locator("#chart circle")).to_have_count(3)
        page.click("#throw")
        expect(page.locator(".die")).to_have_count(2)
        settled(page)
