"""One game in the forms of other libraries: take one or two of seven, and the last one wins.

A multiple of three is lost, so the first player wins only by taking one. A form that is read with
the wrong side's result would take two, or lose.
"""

from pathlib import Path

import pytest

import deeptt
from deeptt.games.names import make_game
from deeptt.runtime.errors import UserError
from tests.helpers import tiny_run

FUNCTIONS = """
def initial_state(): return 7, "Ann"
def player(state): return state[1]
def actions(state): return {("take", n) for n in (1, 2) if n <= state[0]}
def result(state, action): return state[0] - action[1], {"Ann": "Bob", "Bob": "Ann"}[state[1]]
def terminal(state): return state[0] == 0
def utility(state): return 1 if state[1] == "Bob" else -1
"""
TEXTBOOK = """
from collections import namedtuple
State = namedtuple("State", "to_move left")
class Rules:
    initial = State("MIN", 7)
    def actions(self, state): return [n for n in (1, 2) if n <= state.left]
    def result(self, state, n):
        return State("MAX" if state.to_move == "MIN" else "MIN", state.left - n)
    def terminal_test(self, state): return not state.left
    def utility(self, state, player): return int(player != state.to_move)  # a loss is 0
"""
LAST_ACTION = """
import numpy as np
class Rules:
    def get_initial_state(self): return np.ones(7)
    def get_valid_moves(self, state): return np.arange(2) < state.sum()
    def get_next_state(self, state, action, player):
        state[np.flatnonzero(state)[: action + 1]] = 0
        return state
    def get_value_and_terminated(self, state, action): return int(not state.any()), not state.any()
"""
EASY = """
class Rules:
    def __init__(self, players):
        self.players, self.current_player = players, 2
        players[0].taken = players[1].taken = 0
    def possible_moves(self): return [[n] for n in (1, 2) if n <= self.left()]
    def left(self): return 7 - sum(player.taken for player in self.players)
    def make_move(self, move): self.players[self.current_player - 1].taken += move[0]
    def is_over(self): return not self.left()
    def scoring(self): return -100 * self.is_over()
"""
MUZERO = """
class Rules:
    def __init__(self, seed=None): self.left = None
    def reset(self):
        self.left, self.mover = 7, 0
        return [[[self.left]]]
    def to_play(self): return self.mover
    def legal_actions(self): return [n for n in (0, 1) if n < self.left]
    def step(self, action):
        self.left, self.mover = self.left - action - 1, 1 - self.mover
        return [[[self.left]]], 0 if self.left else 20, not self.left
"""
OPENSPIEL = """
import numpy, pyspiel
T = pyspiel.GameType
KIND = T("seven", "Seven", T.Dynamics.SEQUENTIAL, T.ChanceMode.DETERMINISTIC,
    T.Information.PERFECT_INFORMATION, T.Utility.ZERO_SUM, T.RewardModel.TERMINAL, 2, 2,
    False, False, False, True, {})
class Rules(pyspiel.Game):
    def __init__(self): super().__init__(KIND, pyspiel.GameInfo(2, 0, 2, -1, 1, 0, 7), {})
    def new_initial_state(self): return State(self)
    def make_py_observer(self, kind, params):
        assert not kind.perfect_recall
        return Observer()
class Observer:
    def __init__(self):
        self.tensor = numpy.zeros(1, numpy.float32)
        self.dict = {"left": self.tensor}
    def set_from(self, state, player): self.tensor[0] = state.left
    def string_from(self, state, player): return str(state)
class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.left, self.mover = 7, 0
    def current_player(self): return self.mover if self.left else pyspiel.PlayerId.TERMINAL
    def _legal_actions(self, player): return [n for n in (0, 1) if n < self.left]
    def _apply_action(self, n): self.left, self.mover = self.left - n - 1, 1 - self.mover
    def _action_to_string(self, player, n): return str(n + 1)
    def is_terminal(self): return not self.left
    def returns(self): return [0, 0] if self.left else [2 * self.mover - 1, 1 - 2 * self.mover]
    def __str__(self): return f"{self.left} left"
"""
FORMS = {  # the source, the winning move, and what check-game says
    "functions": (FUNCTIONS, ("take", 1), "the first player's"),
    "textbook": (TEXTBOOK, 1, "whom it is given"),
    "last action": (LAST_ACTION, 0, "who has just moved"),
    "easyAI": (EASY, [1], "scoring() speaks of the player to move"),
    "easyAI with lose": (
        EASY.replace("scoring(self): return -100 *", "lose(self): return"),
        [1],
        "lose()",
    ),
    "muzero": (MUZERO, 0, "muzero-general's"),
    "OpenSpiel": (OPENSPIEL, 0, "OpenSpiel's"),
}


def saved(source):
    if "pyspiel" in source:
        pytest.importorskip("pyspiel")
    Path("seven.py").write_text(source)
    return "seven.py:Rules" if "class Rules" in source else "seven.py"


@pytest.mark.parametrize("form", FORMS)
def test_it_loads_as_it_is_with_the_right_winner(form, command):
    source, move, words = FORMS[form]
    status, out, _ = command(f"check-game {saved(source)} --games 20")
    assert (status, words in " ".join(out.split())) == (0, True)
    [found] = deeptt.load("minimax", game=saved(source)).analyze([[]])
    assert (found.move, found.value) == (move, 1)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_it_trains_resumes_and_plays(form, command):
    game = saved(FORMS[form][0])
    run = tiny_run(game=game, iterations=1)
    assert run.name == ("alphazero-rules" if ":" in game else "alphazero-seven")
    assert tiny_run(game=game, resume=True).iterations == 2
    assert command(f"eval {run.name} --game {game} --games 2")[0] == 0
    assert "--game seven.py" in command(f"eval {run.name}")[2]


def test_openspiels_python_games_load_by_name_and_as_instances():
    pyspiel = pytest.importorskip("pyspiel")
    by_name = make_game("openspiel:python_tic_tac_toe")
    assert make_game(pyspiel.load_game("python_tic_tac_toe")).name == by_name.name
    assert make_game(pyspiel.load_game("hex(board_size=3)")).name == "openspiel:hex(board_size=3)"
    assert deeptt.load("mcts:200", game=by_name).analyze([[0, 3, 1, 4]])[0].move == 2
    with pytest.raises(UserError, match="hides information"):
        make_game("openspiel:python_kuhn_poker")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Rules:\n def legal(self): ...", "lacks start.*docs/other-forms.md"),
        ("class Rules:\n def reset(self): ...\n def step(self, a): ...", "docs/other-forms.md"),
        (FUNCTIONS.replace("def terminal", "def done"), "needs is_terminal or"),
        (TEXTBOOK + "    def chances(self, state): ...", "chance"),
        (TEXTBOOK.replace('else "MIN"', 'else "MID"'), "third player"),
        ("import random\n" + MUZERO.replace("- 1,", "- random.randint(1, 1),"), "random number"),
    ],
)
def test_what_it_cannot_read_is_refused_with_the_way_out(source, message):
    with pytest.raises(UserError, match=message):
        deeptt.load("minimax", game=saved(source))
