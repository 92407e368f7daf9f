"""Games with only the four methods: their moves are numbered, and their positions encoded."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import deeptt
from deeptt.games.adapters.any_values import spelt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.adapters.identity import describe_rules
from deeptt.games.adapters.numbering import Numbering
from deeptt.games.names import make_game
from deeptt.games.notation.moves import (
    own_along,
    parse_move,
    read_move_text,
    read_own_moves,
    write_move_text,
)
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import position_after
from deeptt.runtime.errors import UserError
from deeptt.search.solver import solve
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import preset
from deeptt.web.board import describe
from tests.games.adapters import drafts
from tests.helpers import ROOT, random_game, same, tiny_run

FILE = Path(drafts.__file__).as_posix()
GAMES = ["Hoppers", "Vault", "Twins", "Relay", "Toss", "Nim(2, 3, 4)"]
FIRST = ("hare", (0, 1), (1, 1))
PRINTS = [1079461737, 2608004136, 382995642, 2819502436, 2109274502, 1181834748]


@pytest.fixture(scope="module")
def games():
    return {name: make_game(f"{FILE}:{name}") for name in GAMES}


def after(game, *moves):
    return position_after(game, read_own_moves(game, moves))


@pytest.mark.parametrize("name", GAMES)
def test_it_passes_the_checks_and_its_records_are_read_back(name, games):
    game = games[name]
    assert not any(check_game(game, 10).values())
    for seed in range(20):
        moves, _ = random_game(game, seed)
        assert read_move_text(game, write_move_text(game, moves)) == moves


@pytest.mark.parametrize("name", ["Hoppers", "Twins", "Nim(2, 3, 4)"])
def test_a_game_goes_as_the_class_itself_plays_it(name, games):
    game = games[name]
    for seed in range(10):
        actions, states = random_game(game, seed)
        rules, position, player = game.rules, game.rules.start(), 1
        for move, state in zip(own_along(game, actions), states, strict=False):
            listed = sorted(map(repr, rules.moves(position, player)))
            assert listed == sorted(map(repr, game.own_moves(state).values()))
            position, player = rules.play(position, player, move), -player
        assert rules.winner(position, player) == game.outcome(states)[1][-1] * player


VALUES = st.recursive(
    st.integers(0, 3) | st.text("a1", max_size=2), lambda part: st.tuples(part, part)
)


@given(st.lists(VALUES, unique=True, max_size=40), st.lists(VALUES, unique=True, max_size=40))
def test_the_moves_of_a_position_get_numbers_of_their_own_in_any_order(seen, moves):
    numbering = Numbering([{spelt(move): move for move in seen}])
    numbered = numbering(moves)
    assert sorted(map(repr, numbered.values())) == sorted(map(repr, moves))
    assert numbered == numbering(moves[::-1])
    assert all(0 <= number < numbering.size for number in numbered)


def test_moves_and_values_that_come_late_have_room(games):
    game, way = games["Vault"], ["on"] * 30
    ends = np.stack([after(game, *way, ("door", number)) for number in range(100)])
    assert np.flatnonzero(game.outcome(ends)[1] < 0).tolist() == [77]
    assert len(np.unique(game.observe(ends), axis=0)) > 95  # by two of the spare inputs
    [found] = deeptt.load("mcts:300", game=game).analyze([way])
    assert (found.move, len(found.moves), len(found.policy)) == (("door", 77), 100, 100)


def test_too_many_late_moves_are_refused_with_the_way_out():
    wide = type("Wide", (drafts.Vault,), {"doors": 200})
    with pytest.raises(UserError, match="num_actions = 514"):
        after(make_game(wide), *["on"] * 30)
    wide.num_actions = 514
    assert len((game := make_game(wide)).own_moves(after(game, *["on"] * 30))) == 200


def test_a_move_may_hold_its_piece(games):
    game = games["Relay"]
    assert solve(game).values[solve(game).find(game.initial(1))] == 1  # by 2, 2 and 1
    assert game.legal(game.initial(1)).sum() == 4


def test_o_sees_its_pieces_as_x_does():
    game = make_game(f"{ROOT}/benchmarks/first_drafts/connect_four.py:ConnectFour")
    as_o, as_x = game.observe(np.stack([after(game, 3), after(game, 0, 3)]))[:, 1:]
    assert as_o.shape == (3, 6, 7)  # a plane for each colour, and a spare one
    assert (as_o.sum(), as_x.sum(), (as_o * as_x).sum()) == (1, 2, 1)  # the other's disc in 3


def test_a_board_with_moves_on_its_cells_gets_the_window_network():
    game = make_game(f"{ROOT}/benchmarks/first_drafts/pentago.py:Pentago")
    assert preset(game=game)["network"] == "windows"
    moves = game.own_moves(game.initial(1)[0])
    assert all(action % 36 == 6 * row + column for action, (row, column, *_) in moves.items())


def test_numbers_and_inputs_never_change(games):
    """Stored networks have learned them."""
    prints = [describe_rules(game)["fingerprint"] for game in games.values()]
    assert prints == PRINTS


@pytest.mark.slow
def test_they_are_the_same_in_every_process(games):
    code = (
        "from deeptt.games.names import *\n"
        f"print([recorded_rules(make_game('{FILE}:' + n))['fingerprint'] for n in {GAMES}])"
    )
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)}
        assert (
            json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))
            == PRINTS
        )


def test_positions_and_moves_are_shown_as_people_would_write_them(games):
    game = games["Hoppers"]
    state = after(game, FIRST)
    rows = [line.split() for line in game.render(state).splitlines()]
    assert rows[1:4] == [["0", "RED", ".", "RED"], ["1", ".", "RED", "."], ["2", *["BLUE"] * 3]]
    assert rows[-1] == ["resting:", "flea", "toad"]
    page = describe(game, Position(tuple(read_own_moves(game, [FIRST]))))
    assert page["move_names"] == ["hare (0,1) (1,1)"]
    for typed in ("hare (0,1) (1,1)", "Hare 0 1 1 1", repr(FIRST)):
        assert own_along(game, [parse_move(game, typed, game.initial(1)[0])]) == [FIRST]


def test_python_speaks_in_the_games_own_moves(games):
    game = games["Nim(2, 3, 4)"]
    agent = deeptt.load("minimax", game=game)
    first, second = agent.analyze([[], [(0, 2), "1 2"]])
    assert (first.move, second.move, second.line) == ((2, 3), (2, 3), [(2, 3)])
    assert dict(zip(first.moves, first.policy, strict=True))[2, 3] == 1
    with pytest.raises(UserError, match=r"position 0: move 2, \(0, 1\), is illegal.*\(1, 1\)"):
        agent.analyze([[(0, 2), (0, 1)]])

    def greedy(moves, legal):
        assert all(isinstance(move, tuple) for move in moves + legal)
        return max(legal)

    assert deeptt.evaluate(agent, vs=greedy, games=2, opening_moves=0).matches[0].first.wins == 1
    [found] = deeptt.load("mcts:50", game=games["Toss"]).analyze([[("heads", "heads")]])
    assert found.move == "claim"


def test_the_commands_take_its_moves(command):
    game = f"--game {FILE}:Hoppers"
    status, out, _ = command(f"play left {game} --record games.txt", "hare 0 1 1 1\nhint\nquit\n")
    assert (status, "left plays flea (2," in out) == (0, True)
    assert "moves: hare (0,1) (1,1), flea (2," in Path("games.txt").read_text()
    status, out, _ = command(f"analyze minimax --record games.txt {game} --json")
    assert json.loads(out)["moves"][0]["name"] == "hare (0,1) (1,1)"
    status, out, _ = command(f"analyze minimax {game} --moves 'hare (0,1) (1,1)' --json")
    assert json.loads(out)["move"].endswith("(1,1)")


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("name", ["Hoppers", "Toss"])
def test_every_learner_trains_and_resumes_exactly(algo, name):
    values = {"algo": algo, "game": f"{FILE}:{name}"}
    whole = tiny_run(name="whole", **values)
    tiny_run(name="parts", iterations=1, **values)
    parts = tiny_run(name="parts", resume=True, **values)
    agents = [deeptt.load(run.latest, game=values["game"]) for run in (whole, parts)]
    assert same(*(agent.model.state_dict() for agent in agents))


def test_a_limit_is_asked_for_only_if_random_games_reach_the_default():
    endless = type("Endless", (drafts.Twins,), {"winner": lambda self, played, player: None})
    endless.play = lambda self, played, player, move: played
    with pytest.raises(UserError, match="Give it max_moves"):
        make_game(endless)
    endless.draw_at_max_moves = True
    assert len(random_game(make_game(endless), 0).moves) == 1000


class Cards:
    """Each is dealt a card, and sees its own."""

    def start(self):
        return ()

    def chance(self, cards, player):
        return {"high": 0.5, "low": 0.5} if len(cards) < 2 else None

    def moves(self, cards, player):
        return ["bet", "check"]

    def play(self, cards, player, move):
        return (*cards, move)

    def winner(self, cards, player):
        return None if len(cards) < 4 else int(cards[0] < cards[1]) - int(cards[0] > cards[1])

    def observe(self, cards, player):
        return [len(cards), cards[player < 0 :][:1] == ("high",)]


@pytest.mark.parametrize(
    ("base", "members", "reason"),
    [
        (drafts.Twins, {"num_players": 3}, "3 players"),
        (drafts.Twins, {"PLAYERS": ["red", "green", "blue", "black"]}, "4 players"),
        (drafts.Twins, {"next_player": lambda self, board, player, move: 2}, "two players"),
        (drafts.Twins, {"information_state": lambda self, board, player: ""}, "hides"),
        (Cards, {}, "hides"),
        (drafts.Twins, {"symmetries": ["mirror"]}, "symmetries need numbered moves"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_reason(base, members, reason):
    with pytest.raises(UserError, match=reason):
        deeptt.train(game=type("Unfit", (base,), members), iterations=1, quiet=True)
    assert not list(Path().iterdir())
