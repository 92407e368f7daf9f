import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.names import make_game
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve
from deeptt.training.algorithms import NEURAL
from tests.helpers import HEX, KALAH, random_game, states_after, tiny_run

TICTACTOE = """
import random
from pathlib import Path

Path("ran").touch()

class Plain:
    num_actions = max_moves = 9
    max_positions = 3**9
    symmetries = ["mirror", "quarter-turn"]

    def start(self):
        return [[0] * 3 for _ in range(3)]

    def moves(self, board, player):
        return [move for move in range(9) if not board[move // 3][move % 3]]

    def play(self, board, player, move):
        board[move // 3][move % 3] = player
        return board

    def winner(self, board, player):
        diagonals = [[row[i] for i, row in enumerate(rows)] for rows in (board, board[::-1])]
        if any(sum(line) == -3 * player for line in [*board, *zip(*board), *diagonals]):
            return -player
        return None if self.moves(board, player) else 0  # nur übrig: Remis

class Mine(Plain):
"""
NIM = """
class Nim:
    num_actions, max_moves, max_positions = 3, 9, 100
    def start(self): return [9]
    def moves(self, board, player): return range(min(3, board[0]))
    def play(self, board, player, move): return [board[0] - move - 1]
    def winner(self, board, player): return None if board[0] else -player
    def observe(self, board, player): return [board[0] == count for count in range(10)]
"""


def write(change="pass", encoding="utf-8"):
    Path("my game.py").write_bytes(f"{TICTACTOE}    {change}\n".encode(encoding))
    return "my game.py:Mine"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_plain_rules_play_as_the_built_in_game_does(encoding):
    mine, built_in = make_game(write(encoding=encoding)), make_game("tictactoe")
    assert np.array_equal(mine.symmetries, built_in.symmetries)
    for seed in range(10):
        (moves, states), (same_moves, others) = (random_game(g, seed) for g in (mine, built_in))
        assert moves == same_moves
        assert np.array_equal(mine.outcome(states), built_in.outcome(others))
        assert np.array_equal(mine.observe(states)[:, :2], built_in.observe(others))
        assert mine.render(states[-1]) == built_in.render(others[-1])


@pytest.mark.parametrize(
    "board", ["np.zeros((2, 2), int)", "((0, 0), (0, 0))", "([0, 0],)", "(0,)"]
)
def test_boards_come_back_as_the_kind_that_start_gave(board):
    Path("still.py").write_text(f"""
import numpy as np
class Still:
    num_actions, max_moves, draw_at_max_moves = 5, 6, True
    def start(self): return {board}
    def moves(self, board, player): return [4] * (repr(board) == repr(self.start()))
    def play(self, board, player, move): return board
    def winner(self, board, player): return None
""")
    game = make_game("still.py:Still")
    moves, states = random_game(game, seed=0)
    assert (moves, game.outcome(states)[1][-1]) == ([4] * 6, 0)
    assert game.move_name(4) == ("pass" if game.board_shape == (2, 2) else "5")


def test_a_run_resumes_after_max_moves_is_raised():
    tiny_run(game=write("max_moves, draw_at_max_moves, max_positions = 3, True, 10**9"))
    game = write("max_positions = 10**9")
    run = deeptt.train(game=game, resume=True, iterations=5, quiet=True)
    assert run.metrics["selfplay/game_length"] >= 5


@pytest.mark.slow
def test_a_game_that_is_no_grid_is_solved_and_learned():
    Path("nim.py").write_text(NIM)
    solution = solve(make_game("nim.py:Nim"))
    assert solution.optimal[0].tolist() == [True, False, False]  # leave a multiple of four
    run = deeptt.train("alphazero", "nim.py:Nim", iterations=3, quiet=True)
    assert run.metrics["exact/unbeatable_first"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("max_moves = 4", "still None after max_moves, 4"),
        ("def winner(self, board, player): return None", "still None after max_moves"),
        ("max_moves = 99; winner = lambda *_: None", "moves() is empty, but winner() is None"),
        ("def winner(self, board, player): return any(board[0]) or None", "not True"),
        ("def moves(self, board, player): return [9]", "numbers from 0 to 8, not [9]"),
        ("def moves(self, board, player): return [(0, 1)]", "numbers from 0 to 8"),
        ("def play(self, board, player, move): board[0][0] = 1", "play() must return"),
        ("def play(self, board, player, move): return board[1:]", "the same shape"),
        ("def play(self, board, player, move): return board[7]", "line 29, in play: IndexError"),
        ("def play(self, board, move): return board", "define play(self, board, player, move)"),
        ("def play(self, board, move, player): pass", "define play(self, board, player, move)"),
        ("def start(self): return [[random.choice([0, 1]), 0, 0]] * 3", "the same board"),
        ("play = lambda s, b, p, m: Plain.play(s, b, 2 * p, m)", "needs an observe()"),
        (
            "def play(s, b, p, m): return Plain.play(s, b, p, random.choice(s.moves(b, p)))",
            "chance",
        ),
        ("def observe(self, board, player): return [[1] * 3] * 3", "the network sees the same"),
        ("def observe(self, board, player): return [float('nan')]", "of finite numbers"),
        ("def observe(s, b, p): return [[x != 0 for x in row] for row in b]", "different results"),
        ("def moves(s, b, p): return [int(not x) for row in b for x in row]", "a 0 or 1 for each"),
        ("def winner(s, b, p): return (w := Plain.winner(s, b, p)) and w * p", "X never wins"),
        ("def next_players(self, board, player, move): return 1", "Did you mean next_player?"),
        ("def next_player(self, board, player, move): return 0", "1 for X, -1 for O, not 0"),
        ("def winner(s, b, p): return b[0][0] or Plain.winner(s, b, p)", "List only symmetries"),
        ("def move_name(self, move): return 'x'", "needs a name of its own"),
        ("def render(self, board): print(board); return ''", "no text at all"),
        ("symmetries = ['miror']", "Did you mean 'mirror'"),
        ("def start(self): return [[5, 0, 0]] * 3", "needs an observe()"),
        ("def start(self): return ['...'] * 3", "needs an observe()"),
        ("moves = None", "lacks moves()"),
        ("def broken(", "not valid Python"),
        ("import no_such_module", "line 29, in Mine: ModuleNotFoundError"),
    ],
)
def test_check_game_explains_each_mistake(command, change, message):
    status, out, err = command(f"check-game '{write(change)}' --games 60")
    assert (status, err.count("\n")) == (2, 1)
    assert message in " ".join((out + err).split())


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"outcome": lambda states: (np.zeros(len(states), bool),) * 2}, "must end"),
        ({"outcome": lambda states: (np.zeros(len(states), bool),) * 2}, "in place of float32"),
        (
            {
                "legal": lambda states: (
                    np.eye(9, dtype=bool)[[4] * len(states)] & (states[:, 1:2] == 0)
                )
            },
            "illegal action",
        ),
    ],
)
def test_the_checks_that_only_a_batched_game_can_fail(part, message):
    game = make_game("tictactoe")
    vars(game).update(part)
    assert message in str(check_game(game, games=2))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gone.py:Mine", "cannot read the game file gone.py"),
        ("my game.py", "needs the name of a class"),
        ("my game.py:mine", "Did you mean 'Mine'"),
    ],
)
def test_bad_names(name, message):
    write()
    with pytest.raises(UserError, match=message):
        make_game(name)


def test_check_game_takes_floats_and_prints_what_random_play_gives(command):
    floats = "def winner(s, b, p): return None if (w := Plain.winner(s, b, p)) is None else w * 1.0"
    status, out, _ = command(f"check-game '{write(floats)}' --games 400")
    shares = [float(share) for share in re.findall(r"([\d.]+)%", out)]
    assert (status, "last 5 to 9 moves" in out) == (0, True)
    assert shares == pytest.approx([58.5, 28.8, 12.7, 0], abs=5)  # 737, 363 and 160 in 1,260
    assert "after 0.0% of moves" not in command(f"check-game {KALAH} --games 5")[1]


def test_a_game_that_is_only_doubted_trains_with_a_warning(caplog):
    blind = "def observe(s, b, p): return [[x != 0 for x in row] for row in b]"
    assert tiny_run(game=write(blind)).finished
    assert "different results" in caplog.text


def test_a_game_that_fails_the_checks_is_not_trained():
    with pytest.raises(UserError, match="fails deeptt check-game"):
        tiny_run(game=write("def move_name(self, move): return 'x'"))


def test_only_the_user_can_have_a_game_file_run(command):
    run = tiny_run(game=write("max_positions = 10**9"))
    write("max_positions = 10**8")  # so that it would run again
    Path("ran").unlink()
    for line in ("play {}", "eval {}", "tournament {} random", "train --resume --name {}"):
        status, _, err = command(line.format(run.name))
        assert (status, "--game 'my game.py:Mine'" in err) == (2, True)
    assert not Path("ran").exists()

    Path("my game.py").rename("moved.py")
    assert command("train --resume --game moved.py:Mine --iterations 3")[0] == 0
    assert deeptt.load(run.latest, game="moved.py:Mine", sims=2).analyze([[4]])[0].move != 4


def test_a_network_refuses_rules_whose_shape_has_changed():
    run = tiny_run(game=write("max_positions = 10**9"))
    with pytest.raises(UserError, match="does not fit"):
        deeptt.load(run.best, game=write("num_actions = 10"))


def test_hex_on_paper(command):
    game = make_game(HEX)
    down, across = [4, 0, 8, 1, 12, 2, 16, 3, 20], [0, 10, 1, 11, 2, 12, 3, 13, 20, 14]
    over, results = game.outcome(
        states_after(game, down, down[:-1], across, [0, 1, 6, 2, 12, 3, 18, 4, 24])
    )
    assert (over.tolist(), results.tolist()) == ([True, False, True, False], [-1, 0, -1, 0])
    assert command(f"check-game '{HEX}' --games 20")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
def test_hex_trains_and_the_printed_commands_play_and_evaluate_it(command, algo):
    sizes = "--iterations 1 --parallel-games 8 --batch-size 8 --moves-per-iteration 2"
    status, out, _ = command(f"train --algo {algo} --game '{HEX}' {sizes} --eval-games 2")
    assert status == 0
    play, evaluate = (shlex.split(line)[-4:] for line in out.splitlines()[-3:-1])
    assert f"{algo}-hex plays" in command(shlex.join([*play, "--sims", "2"]), "c3\n")[1]
    assert "95% interval" in command(shlex.join([*evaluate, "--sims", "2", "--games", "2"]))[1]
