"""The Go Text Protocol, both ways."""

import gc
import shlex
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

import deeptt
from deeptt.games.notation.records import read_records_file
from deeptt.runtime.errors import UserError
from tests.helpers import HEX, KALAH, OTHELLO, ROOT, tiny_run
from tests.web.test_app import ASK, Client

FAKE = "gtp:" + shlex.join([sys.executable, str(Path(__file__).with_name("fake_engine.py"))])
PLAIN_OTHELLO = f"{ROOT.as_posix()}/examples/plain_othello.py:Othello"
SMALL_GO, HANDICAP = "openspiel:go(board_size=5)", "openspiel:go(handicap=2)"
WALL = ["B c1", "W a1", "B c2", "W e5", "B c3", "W pass", "B c4", "W pass", "B c5", "W pass"]
with_openspiel = pytest.mark.skipif(not find_spec("pyspiel"), reason="OpenSpiel is not installed")


def installed(name):
    has_it = shutil.which(name) or shutil.which(name, path="/usr/games")
    return pytest.mark.skipif(not has_it, reason=f"{name} is not installed")


def assert_all_have_ended():
    processes = [psutil.Process(n) for n in map(int, pids()) if psutil.pid_exists(n)]
    for _ in range(100):
        processes = psutil.wait_procs(processes, timeout=0.1)[1]
        if all(one.as_dict(["status"])["status"] == psutil.STATUS_ZOMBIE for one in processes):
            return
    pytest.fail(f"{processes} still run")


def heard():
    return Path("heard.txt").read_text().splitlines()


def pids():
    return Path("pids.txt").read_text().split()


def answers(command, line, *typed):
    status, out, _ = command(f"gtp {line}", "".join(f"{one}\r\n" for one in typed))
    assert (status, out[-2:]) == (0, "\n\n")
    return [one.strip() for one in out.split("\n\n")[:-1]]


def test_an_engine_is_told_only_the_new_moves_in_gos_coordinates():
    agent = deeptt.load(f"{FAKE} J1 A9", game="mnk-9-9-5")
    assert agent.analyze([["i1"]])[0].move == 80
    assert agent.analyze([["i1", "i9", "b2"]])[0].move == 0
    del agent
    gc.collect()
    assert heard() == [
        *("boardsize 9", "clear_board", "play b j9", "genmove w", "play b b8", "genmove w", "quit")
    ]
    assert_all_have_ended()


@with_openspiel
def test_hex_keeps_its_letter_i_counts_from_the_top_and_gives_its_columns_first():
    agent = deeptt.load(f"{FAKE} I2", game="openspiel:hex(num_cols=10,num_rows=4)")
    assert agent.analyze([[]])[0].move == 18
    assert heard()[0] == "boardsize 10 4"


@pytest.mark.slow
@with_openspiel
def test_an_engine_gets_the_handicap_and_white_moves_first():
    agent = deeptt.load(f"{FAKE} A1 B1", game=HANDICAP)
    assert [one.move for one in agent.analyze([[], [0]])] == [0, 1]
    assert heard()[2:] == ["clear_board", "set_free_handicap q16 d4", "genmove w", "genmove b"]


@with_openspiel
def test_an_engine_that_passes_is_asked_to_capture_dead_stones_first():
    agent = deeptt.load(f"{FAKE} pass A2 list_commands=kgs-genmove_cleanup", game=SMALL_GO)
    assert agent.analyze([WALL])[0].move == 5
    assert heard()[-4:] == ["genmove b", "list_commands", "undo", "kgs-genmove_cleanup b"]


@with_openspiel
def test_dead_stones_that_an_engine_cannot_capture_are_refused_if_they_cost_it_the_game():
    def reply(dead, moves):
        agent = deeptt.load(f"{FAKE} pass final_status_list={dead}", game=SMALL_GO)
        return agent.analyze([moves])[0].move

    with pytest.raises(UserError, match="passes and calls a1 dead"):
        reply("A1", WALL)
    assert reply("C1", WALL) == 25  # its own
    assert reply("C1", WALL[:3]) == 25  # White wins by the komi all the same


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("die", "ended with status 1.*out of cheese"),
        ("hang", "did not answer 'genmove b' within 2 s"),
        ("babble", "writes on and on"),
        ("refuse", "refuses 'genmove b': no"),
        ("z9", "plays 'z9', which is illegal"),
        ("pass", "plays 'pass', which is illegal"),
    ],
)
def test_a_fault_gets_a_message_and_leaves_no_process(reply, cause, monkeypatch):
    monkeypatch.setenv("DEEPTT_GTP_SECONDS", "2")
    with pytest.raises(UserError, match=cause):
        deeptt.evaluate(f"{FAKE} {reply}", games=2, opening_moves=0)
    gc.collect()
    assert_all_have_ended()


def test_to_resign_is_to_lose(command):
    report = deeptt.evaluate("left", vs=f"{FAKE} resign resign", games=2, record="games.txt")
    assert report.matches[0].total.wins == 2
    assert [one.result for one in read_records_file(Path("games.txt"))] == ["X wins", "O wins"]
    assert "resigns. You win!" in command(f"play {shlex.quote(f'{FAKE} resign')}", "b2\n")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_killed_command_takes_its_engine_and_the_engines_children_with_it(name):
    number = getattr(signal, name, signal.SIGTERM)  # Windows has no others
    line = [sys.executable, "-m", "deeptt", "analyze", f"{FAKE} hang"]
    with subprocess.Popen(line) as process:
        while not (Path("heard.txt").exists() and "genmove" in Path("heard.txt").read_text()):
            assert process.poll() is None
            time.sleep(0.1)
        keepers = [one.pid for one in psutil.Process(process.pid).children()]
        process.send_signal(number)
    Path("pids.txt").write_text(" ".join([*pids(), *map(str, keepers)]))
    assert_all_have_ended()


@pytest.mark.parametrize(
    ("agent", "game", "cause"),
    [
        ("gtp:", "tictactoe", "a command must follow"),
        ("gtp:no-such-engine", "tictactoe", "there is no program no-such-engine"),
        ("gtp:'open", "tictactoe", "No closing quotation"),
        (FAKE, "connect4", "games whose moves are cells"),
        (FAKE, KALAH, "games whose moves are cells"),
        (FAKE, "backgammon", "dice"),
    ],
    ids=range(6),
)
def test_what_cannot_work_is_refused_before_anything_starts(agent, game, cause):
    with pytest.raises(UserError, match=cause):
        deeptt.load(agent, game=game)
    assert not Path("pids.txt").exists()


def test_no_file_and_no_request_starts_a_program(command):
    engine = FAKE + " resign" * 20
    run = tiny_run(name="old", eval_opponents=[engine])
    gc.collect()
    Path("pids.txt").unlink()
    Path("mine.toml").write_text(f"opponent = {engine.upper()[:4] + engine[4:]!r}")
    for line in ("--config mine.toml", f"--config {run.logs}/config.toml", "--resume --name old"):
        status, _, err = command(f"train {line}")
        assert (status, "uses a program of your own" in err) == (2, True)
    assert Client().post("/api/analyze", json=ASK | {"agent": engine}).status_code == 400
    deeptt.load("old")
    assert not Path("pids.txt").exists()


def test_the_required_commands_of_the_specification(command):
    dialogue = {
        "1 protocol_version": "=1 2",
        "# a comment\n\nname # another": "= deeptt",
        "known_command\tgenmove": "= true",
        "known_command fly": "= false",
        "7 fly": "?7 unknown command",
        "boardsize 19": "? unacceptable size",
        "boardsize three": "? syntax error",
        "boardsize 3": "=",
        "komi 6.5": "=",
        "undo": "? cannot undo",
        "play black A1": "=",
        "play w a1": "? illegal move",
        "play b c3": "? illegal move",
        "play green b2": "? syntax error",
        "play w": "? syntax error",
        "play WHITE B1": "=",
        "play b a2": "=",
        "final_score": "? cannot score",
        "play w b2": "=",
        "genmove b": "= a3",
        "2 final_score": "=2 B+",
        "genmove w": "= pass",
        "clear_board": "=",
        "play b b2": "=",
        "quit": "=",
    }
    assert answers(command, "minimax", *dialogue, "name") == [*dialogue.values()]


def test_hexgui_and_sabaki_get_what_they_need(command):
    typed = ("hexgui-analyze_commands", "rectangular_boardsize 3 4", "rectangular_boardsize 4 3")
    assert answers(command, "left --game mnk-3-4-3", *typed) == ["=", "? unacceptable size", "="]


@with_openspiel
def test_gogui_gets_no_column_i_once_it_has_made_itself_known(command):
    typed = ("play b i1", "undo", "gogui-interrupt", "play b i1", "play b L11", "play w J1")
    *said, board = answers(command, "left --game openspiel:hex", *typed, "gogui-rules_board")
    assert said == ["=", "=", "=", "? illegal move", "=", "="]
    assert board[2:].split() == ["..........X", *["." * 11] * 9, "........O.."]


def test_gogui_is_told_the_rules(command):
    dialogue = {
        "gogui-rules_game_id": "= tictactoe",
        "gogui-rules_board_size": "= 3",
        **{f"play {move}": "=" for move in ("b a1", "w b1", "b a2", "w b2")},
        "gogui-rules_legal_moves": "= A3 B3 C3 C2 C1",
        "gogui-rules_side_to_move": "= black",
        "play b a3": "=",
        "gogui-rules_board": "= X..\nXO.\nXO.",
        "1 gogui-rules_legal_moves": "=1",
        "gogui-rules_final_result": "= B+",
    }
    assert answers(command, "left", *dialogue) == [*dialogue.values()]


@with_openspiel
def test_the_score_counts_the_komi_that_was_given(command):
    moves = ("play b c3", "play w c2", "play b a1", "play w pass", "play b pass", "final_score")
    typed = (*moves, "komi 0.5", "final_score", "komi 1", "final_score")
    assert answers(command, f"left --game {SMALL_GO}", *typed)[5::2] == ["= W+", "= B+", "= 0"]


@pytest.mark.slow
@with_openspiel
def test_a_gui_must_agree_on_the_handicap(command):
    other = f"? {HANDICAP} starts with the handicap q16 d4"
    dialogue = {
        "genmove b": other,
        "set_free_handicap D4 D16": other,
        "set_free_handicap D4 Q16": "=",
        "genmove w": "= a1",
        "clear_board": "=",
        "fixed_handicap 3": other,
        "fixed_handicap 2": "= q16 d4",
        "play w pass": "=",
        "play b pass": "=",
        "final_score": "= B+",
    }
    assert answers(command, f"left --game {HANDICAP}", *dialogue) == [*dialogue.values()]


def test_undo_takes_back_one_move(command):
    typed = ("genmove b", "genmove w", "undo", "genmove w", "showboard")
    *_, again, board = answers(command, f"left --game {HEX}", *typed)
    assert (again, "1 X O . . ." in board) == ("= b1", True)


@pytest.mark.slow
def test_deeptt_drives_deeptt():
    engine = "gtp:" + shlex.join([sys.executable, "-m", "deeptt", "gtp", "left", "--game", OTHELLO])
    own, outside = (deeptt.load(name, game=OTHELLO) for name in ("left", engine))
    moves = []
    for _ in range(60):
        moves.append(own.analyze([moves])[0].move)
        assert outside.analyze([moves[:-1]])[0].move == moves[-1]


@pytest.mark.slow
@installed("gtp-rhino")
@pytest.mark.parametrize("game", [OTHELLO, PLAIN_OTHELLO], ids=["bitboards", "plain"])
def test_rhino_beats_random_at_othello_through_passes(game):
    engine = "gtp:gtp-rhino -b 0 -m 3 -e 8 -w 8"
    report = deeptt.evaluate(engine, game=game, games=6, record="games.txt")
    assert report.matches[0].total.wins == 6
    assert "pass" in Path("games.txt").read_text()


@pytest.mark.slow
@installed("gnugo")
@with_openspiel
def test_gnu_go_with_its_default_rules_beats_random_at_go():
    engine = "gtp:gnugo --mode gtp --level 0 --seed 1"
    report = deeptt.evaluate(engine, game="openspiel:go(board_size=9)", games=2, record="games.txt")
    assert report.matches[0].total.wins == 2
    assert " j" in Path("games.txt").read_text()


@pytest.mark.slow
@installed("gnugo")
@with_openspiel
def test_gnu_go_loses_no_game_by_the_dead_stones_that_it_would_leave():
    engine = "gtp:gnugo --mode gtp --level 0 --seed 1"
    report = deeptt.evaluate(engine, game=SMALL_GO, games=10, opening_moves=0)
    assert report.matches[0].total.wins == 10
