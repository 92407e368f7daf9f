"""Plain rules in machine code, held to the same rules in Python."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.compiling import fast_game, replay
from deeptt.games.compiling.fast_game import FastGame
from deeptt.games.names import make_game, recorded_rules
from deeptt.games.playouts import example_states, random_steps
from deeptt.networks.outputs import Afterstate
from deeptt.networks.predictor import Predictor
from deeptt.networks.sparse import SparseNetwork
from deeptt.runtime.errors import UserError
from deeptt.search.best_first.engine import Engine
from tests.helpers import HEX, KALAH, OTHELLO, ROOT, states_after, tiny_learner, tiny_run

PLAIN_OTHELLO = f"{ROOT}/examples/plain_othello.py:Othello"
COUNTING = """import numpy as np

class Counting:
    num_actions, max_moves = 20, 9
    def start(self): return [0, 0]
    def moves(self, board, player): return range(20)
    def winner(self, board, player): return None if board[0] < 9 else 1 if board[1] % 2 else -1
    def observe(self, board, player): return [board[0] / 9, board[1] % 2, player]
    def play(self, board, player, move):
        board[0], board[1] = board[0] + 1, board[1] + move
        {}
        return board
"""
ONLY_BEST = "if board[1] == 19 * 7: "  # which no random game meets


def counting(line, rest=""):
    Path("counting.py").write_text(COUNTING.format(line) + rest)
    return "counting.py:Counting"


def test_compiled_rules_are_the_same_game_and_are_checked_only_once(monkeypatch):
    fast = make_game(KALAH)
    monkeypatch.setattr(fast_game, "_try_out", None)
    assert isinstance(make_game(KALAH), FastGame)
    monkeypatch.setattr(fast.rules, "fast", False, raising=False)
    slow = make_game(fast.rules)
    assert (isinstance(slow, FastGame), slow.why_in_python) == (False, ())
    assert recorded_rules(fast)["fingerprint"] == recorded_rules(slow)["fingerprint"] == 178139825
    assert not any(check_game(fast, 20).values())


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("self.last = move", "self.last is changed. Keep what changes in the board"),
        ("first, *rest = board", "Use an index and a slice"),
        ("if not move: self.play([0, 0], player, 1)", "self.play calls itself. Use a loop"),
        ("board[1] += int(np.linalg.multi_dot([[0], [1]]))", "multi_dot is not compiled"),
        ("board[1] += move.bit_length()", ".bit_length is not compiled. Write it with"),
    ],
)
def test_what_cannot_be_compiled_is_named_and_runs_in_python(line, advice, command):
    status, out, _ = command(f"check-game {counting(line)} --games 5")
    [said] = [one for one in out.splitlines() if one.startswith("- ")]
    assert (status, "counting.py, line 11: " in said, advice in said) == (0, True, True), said


@pytest.mark.slow
def test_a_run_says_why_its_rules_are_not_compiled(command):
    game = counting("self.last = move")
    status, _, err = command(f"train --game {game} --iterations 1 --parallel-games 4 --sims 2")
    assert (status, err.count("counting.py, line 11: self.last")) == (0, 1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("board[move] = 0", "counting.py, line 11, in play: IndexError"),
        pytest.param(
            "np.zeros(3)[move] = 0", "line 11, in play: IndexError", marks=pytest.mark.slow
        ),
        pytest.param("board[1] = 40_000", "from -32768 to 32767", marks=pytest.mark.slow),
        *(
            pytest.param(fault, "counting.py, line 11: overflow", marks=pytest.mark.slow)
            for fault in (
                "board[1] = (1 << 62) * move % 7",
                "board[1] = (1 << 4 * move) % 7",
                "board[1] = 20**move % 7",
            )
        ),
        pytest.param("board[0] = move / 19 * 7.5", "whole numbers", marks=pytest.mark.slow),
        pytest.param("np.zeros(3, np.int8)[0] = 9 * move", "OverflowError", marks=pytest.mark.slow),
    ],
)
def test_a_rare_fault_is_a_message_in_batches_and_in_the_search(fault, message):
    game = make_game(counting(ONLY_BEST + fault))
    assert isinstance(game, FastGame)
    before = states_after(game, [19] * 6)
    with pytest.raises(UserError, match=message):
        game.step(before, np.array([19]))
    with pytest.raises(UserError, match=message):
        tiny_learner(algo="td-search", game=game).search.engines[0].search(before, 5)


class Climb:
    """X gets the prize for 22 of 24 points, as in 1 random game of 1,456."""

    num_actions, max_moves, prize = 4, 16, 1

    def start(self):
        return [0, 0]

    def moves(self, board, player):
        return range(4)

    def play(self, board, player, move):
        return [board[0] + 1, board[1] + move * (player == 1)]

    def winner(self, board, player):
        if board[0] < 16:
            return None
        return self.prize if board[1] >= 22 else board[1] / 13 - 1

    def observe(self, board, player):
        return [board[0] / 16, board[1] / 24]


def with_a_planted_fault():
    """Compiled code keeps the prize that it saw."""
    game = make_game(Climb())
    assert isinstance(game, FastGame)
    game.rules.prize = 0.9
    return game


def test_a_replay_names_the_moves_and_the_method_and_takes_its_share_of_the_time(monkeypatch):
    game, clock, replayed = with_a_planted_fault(), [100.0], []

    def games(moves):
        while True:
            clock[0] += 1  # for each replay
            replayed.append(moves)
            yield game.start, moves

    monkeypatch.setattr(replay, "perf_counter", lambda: clock[0])
    for _ in range(100):
        game.recheck(games([3, 0] * 7 + [0, 0]))
        clock[0] += 10
    assert len(replayed) == 20
    clock[0] += 100
    with pytest.raises(UserError, match=r"after( 4 2){8}, winner\(\) gives another answer"):
        game.recheck(games([3, 1] * 8))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"algo": "td-search"}, {"algo": "dqn", "opponent": "random"}], ids=str
)
def test_a_run_stops_at_a_fault_that_only_good_play_reaches(options):
    game = with_a_planted_fault()
    assert not any(check_game(game, 20).values())
    with pytest.raises(UserError, match=r"another game than in Python: after .*winner\(\) gives"):
        deeptt.train(game=game, quiet=True, **options)


@pytest.mark.slow
def test_an_edit_to_a_constant_is_noticed():
    for extra in (1, 2):
        text = f"import enum\nclass K(enum.IntEnum):\n ONE = {extra}\n __repr__ = lambda _: ''\n"
        game = make_game(counting("board[1] += EXTRA[0]", text + "EXTRA = [K.ONE]"))
        assert (type(game), game.boards(states_after(game, [0])).tolist()) == (
            FastGame,
            [[1, extra]],
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "board[1] += sum(STEPS[key][-1] for key in STEPS if key != move) + len(STEPS.get(5, []))",
        "board[1] += next((i for i, x in enumerate(reversed(board), start=1) if x > 3), 7)",
        "board[1] += len({x % 3 for x in [*board, move]}) + max(filter(None, [1, move]))",
        "board[1] += sum(sum([[move], board], [])) % 5",
        "board[1] += (board == [1, 0]) + (tuple(board) != (2, 2)) + ({1: 2}.get(move) == 2)",
        "board[1] += max(board, key=lambda x: x % 3) % 4 + min(range(move), default=3)",
        "def near(x): return x + move\n        board[1] += sum(near(x) for x in range(2))",
    ],
)
def test_common_python_compiles(line):
    game = make_game(counting(line, "STEPS = {1: [2, 3], 5: [4]}"))
    assert isinstance(game, FastGame), game.why_in_python


@pytest.mark.slow
def test_rules_compile_in_a_program_that_used_numba_first():
    name = counting("board[1] += (move in STEPS) + len(STEPS)", "STEPS = {1, 5}")
    script = f"""import numba; numba.njit(lambda: 0)()
from deeptt.games.names import make_game
print(type(make_game({name!r})).__name__)"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "FastGame\n"


@pytest.mark.slow
def test_plain_othello_is_the_bitboards_game():
    plain, bitboards = make_game(PLAIN_OTHELLO), make_game(OTHELLO)
    assert isinstance(plain, FastGame)
    for (_, _, ours), (_, _, theirs) in zip(
        *(random_steps(one, 300) for one in (plain, bitboards)), strict=True
    ):
        assert np.array_equal(plain.legal(ours), bitboards.legal(theirs))
        assert np.array_equal(plain.outcome(ours), bitboards.outcome(theirs))
        assert np.array_equal(plain.observe(ours)[:, :2], bitboards.observe(theirs)[:, :2])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "planes"), [(PLAIN_OTHELLO, 2), (HEX, 3)], ids=["othello", "hex"])
def test_td_search_gets_patterns_that_show_the_turn_only_where_it_matters(name, planes):
    game = make_game(name)
    assert len(game.compiled().planes) == planes
    assert not any(check_game(game, 5).values())
    run = tiny_run(algo="td-search", game=game)
    agent = deeptt.load(run.latest, game=game, sims=99)
    assert (run.settings["network"], agent.analyze([[]])[0].simulations) == ("patterns", 99)
    seen = torch.from_numpy(game.observe(example_states(game))).float()
    for symmetry in game.symmetries:  # the weights are tied
        image = seen.flatten(2)[:, :, symmetry.cells].view(seen.shape)
        assert torch.allclose(agent.model(image), agent.model(seen), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 14), (2, 3), (7, 4), (9, 11)])
def test_derived_patterns_fit_any_grid(shape):
    class Filling:
        num_actions = max_moves = shape[0] * shape[1]

        def start(self):
            return np.zeros(shape, int)

        def moves(self, board, player):
            return np.flatnonzero(board == 0)

        def play(self, board, player, move):
            board.flat[move] = player
            return board

        def winner(self, board, player):
            return None if (board == 0).any() else 1 if board[0, 0] == board[0, 1] else -1

    game = make_game(Filling)
    assert not any(check_game(game, 30).values())
    assert tiny_learner(algo="td-search", game=game, network="patterns", depth=1).search.in_kernel


@pytest.mark.parametrize(("name", "network"), [(KALAH, "funnel"), ("connect4", "mlp")], ids=[*"ab"])
@pytest.mark.slow
def test_the_updated_first_layer_gives_the_networks_own_values(name, network):
    learner = tiny_learner(
        algo="td-search", game=(game := make_game(name)), network=network, width=40, depth=3
    )
    model, states = learner.trainer.model, example_states(game, 50)
    model.load_state_dict({key: 3 * one for key, one in model.named_parameters()}, strict=False)
    in_kernel = SparseNetwork(learner.network.architecture)
    in_kernel.load_state_dict(model.state_dict())
    ours, theirs = (
        Engine(game, one, 0.3, 50, 1).search(states, 0)
        for one in (
            in_kernel,
            Afterstate(game, Predictor(model, torch.device("cpu"), torch.float32)),
        )
    )
    is_open = (theirs.proofs <= 0).all(axis=1)  # the kernel stops at a move that wins
    assert np.ptp(theirs.values) > 0.2
    assert ours.q[is_open] == pytest.approx(theirs.q[is_open], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", sorted((ROOT / "benchmarks/plain_games").glob("[a-z]*.py")), ids=lambda f: f.stem
)
def test_classes_in_many_styles_compile(file):
    game = make_game(f"{file}:{file.stem.title().replace('_', '')}")
    assert isinstance(game, FastGame), game.why_in_python


MANY_FAULTS = """import math
class Rules:
    num_actions, max_moves = 2, 4
    def start(self): return [0, 0, 0, 0]
    def moves(self, board, player):
        size = math.hypot(3, 4)  # fault
        try:  # fault
            first, *rest = board  # fault
        except ValueError:
            return [0]
        for cell in {1, board[0]}:  # fault
            size += cell
        return [0, 1] if first < size else [0]
    def play(self, board, player, move):
        if (place := board.index(0)) > 9:  # fault
            print(place)  # fault
        spare = {1, move}.pop()  # fault
        board[place] = player
        return board
    def winner(self, board, player):
        seen = [None] * 2
        seen[0] = 1  # fault
        return board[0] if all(board) else None
"""


@pytest.mark.slow
def test_check_game_lists_every_line_that_does_not_compile(command):
    Path("many.py").write_text(MANY_FAULTS)
    marked = [n for n, line in enumerate(MANY_FAULTS.split("\n"), 1) if line.endswith("# fault")]
    for _ in range(2):  # the second time from the stored verdict
        status, out, _ = command("check-game many.py:Rules --games 2")
        assert (status, [*map(int, re.findall(r"(?m)^- many.py, line (\d+)", out))]) == (0, marked)
        assert not re.search("Numba|int64|UniTuple", out)
