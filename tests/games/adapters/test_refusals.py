"""Classes that would be played as another game than their authors meant, and honest ones."""

import functools
import os
import random
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.names import make_game
from deeptt.runtime.errors import UserError
from tests.games.adapters.test_own_forms import Pile
from tests.helpers import random_game, states_after


class Lock:
    """Four digits, whose parity decides. No random game comes to `rare`."""

    num_actions, max_moves, fast = 10, 4, False

    def start(self):
        return [0, 0]

    def moves(self, board, player):
        return range(10)

    def play(self, board, player, move):
        code = board[1] * 10 + move
        return [board[0] + 1, self.rare() if code == 7391 else code]

    def rare(self):
        return 0

    def winner(self, board, player):
        return None if board[0] < 4 else 1 - 2 * (board[1] % 2)

    def observe(self, board, player):
        return board


def lock(base=Lock, **members):
    return type("Mine", (base,), members)


def again(self, board, player, move=None):
    return player


def calling(name, *arguments):
    """A winner() that calls a helper."""
    source = f"lambda self, b, p: (self.{name}({', '.join(arguments)}), Lock.winner(self, b, p))[1]"
    return eval(source)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"next_player": lambda self, board, player: player}, r"next_player\(self, board, player"),
        ({"next_player": lambda self, player: -player}, "underscore"),
        ({"chance": lambda self, board: None}, r"define chance\(self, board, player\)"),
        ({"chance": lambda self, board: None, "winner": calling("chance", "b")}, "define chance"),
        ({"chance": {0: 0.5, 1: 0.5}}, "define chance"),
        ({"outcome_name": lambda self: ""}, "define outcome_name"),
        ({"nextPlayer": again}, "mean next_player"),
        ({"nextPlayer": again, "winner": calling("nextPlayer", "b", "p")}, "mean next_player"),
        ({"get_next_player": again}, "mean next_player"),
        ({"chnace": again}, "mean chance"),
        ({"chance_outcomes": again}, "mean chance"),
        ({"moveName": again}, "mean move_name"),
        ({"DRAW_AT_MAX_MOVES": True}, "mean draw_at_max_moves"),
    ],
)
def test_a_member_that_would_be_missed_is_refused(members, message):
    with pytest.raises(UserError, match=message):
        deeptt.load("random", game=lock(**members))


@pytest.mark.parametrize(
    "members",
    [
        {"next_player": lambda self, player: player, "winner": calling("next_player", "p")},
        {"change": again, "winner": calling("change", "b", "p")},
        {"positions": (), "winner": calling("positions.count", "p")},
        {"_next_player": again},
        {"next_player": None},
        {"next_state": again, "choose": again, "board_size": 4},
    ],
)
def test_a_helper_is_left_alone(members, caplog):
    game = make_game(lock(**members))
    assert game.player(random_game(game, 0).states)[:4].tolist() == [1, -1, 1, -1]
    assert not caplog.text


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"move_name": lambda self: ""}, r"define move_name\(self, action\)"),
        ({"step": lambda self, actions, states: states}, r"define step\(self, states, actions\)"),
        ({"isChance": again}, "mean is_chance"),
        ({"hasChance": True}, "mean has_chance"),
        ({"is_chance": Pile.legal, "chance_outcomes": Pile.legal}, "has_chance = True"),
        ({"has_chance": True}, "define is_chance"),
        ({"player": lambda self, states: states[:, 1] if len(states) < 999 else coin()}, "draws"),
    ],
)
def test_a_batched_class_is_held_to_the_same(members, message):
    with pytest.raises(UserError, match=message):
        make_game(lock(Pile, **members))


SHARED, EFFECTS = np.random.default_rng(0), {"toss": [lambda: coin()]}


def coin():
    return random.randrange(2)  # draws


def imports_a_module(self):
    import numpy.random as other  # draws

    return other.randint(2)  # noqa: NPY002


def imports_a_function(self):
    from random import getrandbits  # draws

    return getrandbits(1)


def pick(rng):
    return rng.choice([0, 1])  # draws


def wrapped(method):
    return lambda *arguments: method(*arguments)


class Die:
    def __init__(self):
        self.face = secrets.randbelow(2)  # draws


class Heir(lock(rare=lambda self: coin())):
    def rare(self):
        return super().rare()


OWN_DICE = {
    "helper": lambda self: coin(),
    "numpy": lambda self: np.random.randint(2),  # draws  # noqa: NPY002
    "new generator": lambda self: np.random.default_rng().integers(2),  # draws
    "system": lambda self: os.urandom(1)[0],  # draws
    "torch": lambda self: int(torch.randint(2, ())),  # draws
    "tensor": lambda self: int(torch.empty(()).bernoulli_()),  # draws
    "global": lambda self: SHARED.integers(2),  # draws
    "self": lambda self: self.rng.randrange(2),  # draws
    "passed on": lambda self: pick(self.rng),
    "property": lambda self: self.toss,
    "comprehension": lambda self: sum(self.rng.random() < 0.5 for _ in range(1)),  # draws
    "table": lambda self: EFFECTS.get("toss")[0](),
    "default": lambda self, draw=random.random: int(draw() < 0.5),  # draws
    "decorated": wrapped(lambda self: self.rng.randrange(2)),  # draws
    "cached": functools.cache(lambda self: coin()),
    "class": lambda self: Die().face,
    "import": imports_a_module,
    "from": imports_a_function,
    "super": None,
}


def line_of(error):
    file, number = re.match(r"(.*?), line (\d+) draws", str(error.value)).groups()
    return Path(file).read_text().splitlines()[int(number) - 1]


@pytest.mark.parametrize("form", OWN_DICE)
def test_a_draw_in_a_rare_position_is_refused_with_its_line(form):
    members = {"rng": random.Random(0), "toss": property(lambda self: coin())}
    with pytest.raises(UserError, match=r"def chance\(") as error:
        make_game(lock(rare=OWN_DICE[form], **members) if OWN_DICE[form] else Heir)
    assert "# draws" in line_of(error)


@dataclass
class Dial:
    digits: int = 0
    code: int = 0
    rng: random.Random = field(default_factory=lambda: random.Random(0))

    def __getitem__(self, index):
        return (self.digits, self.code)[index]

    def turned(self, digit):
        code = self.code * 10 + digit
        return Dial(self.digits + 1, self.rng.randrange(2) if code == 7391 else code)  # draws


def test_so_is_a_generator_in_a_board_that_is_an_object():
    members = {"start": lambda _: Dial(), "observe": lambda _, board, player: [board.code]}
    with pytest.raises(UserError) as error:
        make_game(lock(play=lambda _, board, player, move: board.turned(move), **members))
    assert "# draws" in line_of(error)


@pytest.mark.parametrize("verb", ["check-game", "train --game"])
def test_commands_name_the_line_in_a_neighbour(command, verb):
    Path("tosses.py").write_text("import random\n\ndef toss():\n    return random.getrandbits(1)\n")
    Path("mine.py").write_text(
        f"from {__name__} import Lock\n"
        "class Mine(Lock):\n    def rare(self):\n"
        "        import tosses\n        return tosses.toss()"
    )
    status, _, err = command(f"{verb} mine.py:Mine")
    assert (status, "tosses.py, line 4 draws a random number" in err) == (2, True)


def test_a_start_that_is_rarely_another_is_refused():
    with pytest.raises(UserError, match="for the start"):
        make_game(lock(start=lambda self: [0, int(random.random() < 1e-9)]))


def test_rules_that_differ_each_time_they_are_made_are_refused():
    def __init__(self, rng=random.Random(0)):  # noqa: B008
        self.first = rng.randrange(700)

    with pytest.raises(UserError, match="another game each time"):
        make_game(lock(__init__=__init__, start=lambda self: [3, self.first]))


class Honest(Lock):
    def __init__(self, is_shuffled=False):
        self.rng, self.is_shuffled = random.Random(), is_shuffled
        self.hashes = [self.rng.getrandbits(64) for _ in range(10)]

    def start(self):
        return [0, self.rng.randrange(2) if self.is_shuffled else 0]

    def rare(self):
        return random.Random(7).randrange(1) * self.hashes[0] * isinstance(self, Honest)

    def render(self, board):
        return random.choice(["Good luck", "Have fun"])

    def bot(self, board, player):
        return self.rng.choice(self.moves(board, player))


def test_random_numbers_that_do_not_reach_the_game_are_fine():
    game = make_game(Honest)
    assert game.outcome(states_after(game, [7, 3, 9, 1], [7, 3, 9, 3]))[1].tolist() == [1, -1]
