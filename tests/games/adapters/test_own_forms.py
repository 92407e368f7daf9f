"""Games as objects, with arguments, in other projects' forms, and with their own symmetries."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.adapters.cache import Cache
from deeptt.games.adapters.conformance import check_game
from deeptt.games.names import make_game, recorded_rules
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.web import answers
from deeptt.web.catalogue import Catalogue
from examples.othello import Othello
from tests.games.adapters.sowing import Kalah
from tests.helpers import KALAH, OTHELLO, ROOT, random_game, same, tiny_run

AZG_LOGIC = """
def has_line(board, side):
    lines = [*board, *board.T, board.diagonal(), board[::-1].diagonal()]
    return any((line == side).all() for line in lines)
"""
AZG_GAME = """
import numpy as np
from Game import Game
from .logic import has_line

class Noughts(Game):
    def __init__(self, n=3): self.n = n
    def getInitBoard(self): return np.zeros((self.n, self.n))
    def getBoardSize(self): return self.n, self.n
    def getActionSize(self): return self.n**2 + 1
    def getNextState(self, board, player, action):
        board = board.copy()
        board.flat[action] = player
        return board, -player
    def getValidMoves(self, board, player): return np.append(board.ravel() == 0, False).astype(int)
    def getGameEnded(self, board, player):
        for side in (1, -1):
            if has_line(board, side): return side * player
        return 0 if (board == 0).any() else 1e-4
    def getCanonicalForm(self, board, player): return player * board
    def getSymmetries(self, board, pi):
        grid = np.reshape(pi[:-1], board.shape)
        turns = [lambda x, k=k: np.rot90(x, k) for k in range(1, 5)]
        turns += [lambda x, turn=turn: np.fliplr(turn(x)) for turn in turns]
        return [(turn(board), [*turn(grid).ravel(), pi[-1]]) for turn in turns]
"""


class Hop:
    """Each side has a pawn that steps left or right, or down. X starts off the middle."""

    num_actions, max_moves, draw_at_max_moves = 3, 8, True
    symmetries = {"mirror": lambda move: 2 - move}  # noqa: RUF012

    def start(self):
        return np.array([[1, 0, 0, -1], [0] * 4, [0] * 4])

    def moves(self, board, player):
        [[row, column]] = np.argwhere(board == player)
        return [
            m
            for m in range(3)
            if 0 <= column + m - 1 < 4 and board[row + (m == 1), column + m - 1] == 0
        ] or [1]

    def play(self, board, player, move):
        [[row, column]] = np.argwhere(board == player)
        board[row, column], board[row + (move == 1), column + move - 1] = 0, player
        return board

    def winner(self, board, player):
        return -player if board[2].any() or player not in board else None


def failures(game, games=20):
    return " ".join(filter(None, check_game(make_game(game), games).values()))


def test_a_class_an_instance_a_file_and_a_module_are_one_game():
    forms = [Kalah(4, seeds=2), f"{KALAH}(4)", "tests.games.adapters.sowing:Kalah(seeds=2, pits=4)"]
    first, *others = (recorded_rules(make_game(form)) for form in forms)
    assert first["arguments"] == {"pits": "4", "seeds": "2"}
    assert others == [first, first]
    assert recorded_rules(make_game(Kalah)) == recorded_rules(make_game(Kalah(3, 2))) != first


def test_the_fingerprint_never_changes():
    assert recorded_rules(make_game(Kalah))["fingerprint"] == 178139825


@pytest.mark.slow
def test_a_changed_game_is_told_apart_from_a_rewritten_one(command):
    source = (ROOT / "tests/games/adapters/sowing.py").read_text()
    run = tiny_run(game=Kalah(pits=2), name="run")
    assert run.game == "tests.games.adapters.sowing:Kalah(pits=2, seeds=2)"
    Path("k.py").write_text(source.replace("hand", "picked_up"))
    assert command("eval run --games 2 --sims 0 --game k.py:Kalah(2)")[0] == 0
    assert "learned with seeds=2, not seeds=3" in command("play run --game k.py:Kalah(2,3)")[2]
    Path("k.py").write_text(source.replace("place == self.pits", "False"))
    for line in ("play run", "train --resume"):
        status, _, err = command(f"{line} --game k.py:Kalah(2)")
        assert (status, "the rules or observations have changed" in err) == (2, True)
    assert tiny_run(game="k.py:Kalah(2)", init="run").finished
    with pytest.raises(UserError, match="learned with pits=2, not pits=3"):
        deeptt.evaluate("random", vs=deeptt.load("run", game=Kalah(2)), game=Kalah)


@pytest.mark.parametrize(
    "arguments", ["(open('ran', 'w'))", "(2+2)", "(pits)", "(4", "(4)(5)", "(**{})", "(4).x"]
)
def test_arguments_are_literals_only(arguments):
    with pytest.raises(UserError, match="plain values"):
        make_game(KALAH + arguments)
    assert not Path("ran").exists()


def test_a_class_for_alpha_zero_general_loads_unchanged():
    Path("azg/noughts").mkdir(parents=True)
    Path("azg/Game.py").write_text("class Game: pass")
    Path("azg/noughts/logic.py").write_text(AZG_LOGIC)
    Path("azg/noughts/NoughtsGame.py").write_text(AZG_GAME)
    theirs, ours = make_game("azg/noughts/NoughtsGame.py:Noughts(3)"), make_game("tictactoe")
    assert same(*([one.cells for one in game.symmetries] for game in (theirs, ours)))
    results = set()
    for seed in range(30):
        (moves, states), (same_moves, others) = (random_game(g, seed) for g in (theirs, ours))
        assert moves == same_moves
        assert np.array_equal(theirs.outcome(states), ours.outcome(others))
        assert np.array_equal(theirs.observe(states), ours.observe(others))
        results.add(theirs.outcome(states)[1][-1])
    assert results == {0, -1}
    Path("azg/noughts/Faulty.py").write_text(AZG_GAME.replace("*turn(grid).ravel()", "*pi[:-1]"))
    assert len(make_game("azg/noughts/Faulty.py:Noughts").symmetries) == 1
    assert checkpoint.load(tiny_run(game=theirs).best)["rules"]["arguments"] == {"n": "3"}


def test_a_symmetry_may_bring_its_moves_and_need_not_keep_the_start():
    assert not failures(Hop)
    assert [one.actions.tolist() for one in make_game(Hop).symmetries] == [[0, 1, 2], [2, 1, 0]]
    assert "should be the image" in failures(
        type("Hop", (Hop,), {"symmetries": {"mirror": [0, 1, 2]}})
    )
    for declared, message in ((["mirror"], "give a function"), ({"mirror": [0, 0, 1]}, "no two")):
        with pytest.raises(UserError, match=message):
            make_game(type("Hop", (Hop,), {"symmetries": declared}))


def test_a_batched_game_runs_as_it_is_and_need_not_inherit():
    game = make_game(OTHELLO)
    assert (type(game).__name__, len(game.symmetries)) == ("Othello", 8)
    members = {key: value for key, value in vars(Othello).items() if not key.startswith("_")}
    del members["render"]
    run = tiny_run(game=type("Plain", (), members), network="convnet", iterations=1, sims=1)
    assert (run.settings["cache_size"], game.is_batched) == (100_000, True)
    del members["turned"]
    assert "define turned()" in failures(type("Plain", (), members), 1)
    del members["player"]
    for bases in ((), (deeptt.Game,)):
        with pytest.raises(UserError, match="lacks player"):
            make_game(type("Plain", bases, members))


@dataclass(frozen=True)
class Pile:
    """A batched Nim, whose states can arise at several move numbers."""

    sticks: int = 9
    num_actions, max_moves, max_positions, observation_shape = 2, 9, 100, (1, 1, 1)

    def initial(self, count):
        return np.tile(np.int8([self.sticks, 1]), (count, 1))

    def step(self, states, actions):
        if ((actions < 0) | (actions > 1) | (actions >= states[:, 0])).any():
            raise ValueError("illegal move")
        return np.column_stack([states[:, 0] - actions - 1, -states[:, 1]]).astype(np.int8)

    def legal(self, states):
        return states[:, :1] > np.arange(2)

    def player(self, states):
        return states[:, 1]

    def outcome(self, states):
        return states[:, 0] == 0, -(states[:, 0] == 0).astype(np.float32)

    def observe(self, states):
        return states[:, :1, None, None].astype(np.uint8)


def test_a_table_learns_a_dataclass_whose_states_recur():
    options = {"games_per_iteration": 3000, "opponent": "self", "until_unbeatable": False}
    run = tiny_run(algo="q-learning", game=Pile(8), **options)
    found = deeptt.load(run.latest, game=Pile(8)).analyze([[], [0], [1, 1], [0, 0, 0, 0]])
    assert [one.move for one in found] == [1, 0, 0, 0]  # leave a multiple of three


def test_an_attribute_that_is_not_the_argument_is_not_recorded_as_it():
    class Doubled(Kalah):
        def __init__(self, seeds):
            super().__init__(2, 2 * seeds)

    assert recorded_rules(make_game(Doubled(1)))["arguments"] == {}


class Bonus(Kalah):
    """Its own argument matters in no game that a fingerprint plays."""

    def __init__(self, pits=2, bonus=0, layout=None):
        super().__init__(pits)
        self.bonus, self.layout = bonus, layout


def test_a_checkpoint_with_other_arguments_is_refused_though_its_games_are_the_same():
    run = tiny_run(game=Bonus(bonus=1), name="run")
    assert deeptt.load("run", game=partial(Bonus, 2, 1.0)).game.arguments["bonus"] == "1.0"
    with pytest.raises(UserError, match=r"learned with bonus=1, not bonus=0\. --init"):
        deeptt.load("run", game=Bonus)
    with pytest.raises(UserError, match="learned with bonus=1, not bonus=2"):
        deeptt.train(name=run.name, resume=True, game=Bonus(bonus=2))
    with pytest.raises(UserError, match=r"layout=None, not layout=\[0, 0"):
        deeptt.load("run", game=partial(Bonus, bonus=1, layout=[0] * 100))
    assert tiny_run(game=Bonus, init="run").finished


def test_so_is_a_record(command):
    name = f"{__name__}:Bonus"
    deeptt.evaluate("random", vs=["random"], game=f"{name}(2, 1)", games=2, record="games.txt")
    review = "analyze mcts:5 --record games.txt --game"
    assert command(f"{review} {name}(bonus=1)")[0] == 0
    status, _, err = command(f"{review} {name}")
    assert (status, "played with bonus=1, not bonus=0" in err) == (2, True)
    with pytest.raises(UserError, match="played with bonus=1, not bonus=3"):
        tiny_run(game=Bonus(bonus=3), records="games.txt")
    page = Catalogue("random", 0, game=Bonus)
    asked = answers.OfRecord(game=name, text=Path("games.txt").read_text(), number=1)
    with pytest.raises(UserError, match="played with bonus=1, not bonus=0"):
        answers.from_record(page, asked)


def test_remembered_answers_are_the_rules_own():
    cache, asked, rng = Cache(10), [], np.random.default_rng(0)

    def reversed_keys(places):
        asked.extend(places)
        return [keys[place][::-1] for place in places]

    for _ in range(50):
        keys = [row.tobytes() for row in rng.integers(5, size=(10, 2), dtype=np.uint8)]
        assert cache.answers(keys, reversed_keys) == [key[::-1] for key in keys]
    assert 25 < len(asked) < 400
