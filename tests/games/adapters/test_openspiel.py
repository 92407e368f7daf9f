import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.names import make_game
from deeptt.games.notation.vertices import board_size
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import position_after
from deeptt.runtime.errors import UserError
from tests.helpers import OTHELLO, ROOT, random_game, states_after, tiny_run

pyspiel = pytest.importorskip("pyspiel")
WITHOUT_MEMORY = pytest.importorskip("deeptt.games.adapters.openspiel").WITHOUT_MEMORY
LISTED = (ROOT / "docs/games.md").read_text("utf-8").partition("These fit:")[2].partition("\n\n")[0]
FITTING = sorted(re.findall(r"`(\w+)`", LISTED))


@pytest.mark.parametrize(
    "spec",
    ["othello", "mancala", "dots_and_boxes(num_rows=3)", "hex(board_size=5)", "chess", OTHELLO],
)
def test_it_agrees_with_openspiel_ply_by_ply(spec, monkeypatch):
    monkeypatch.setattr(
        "deeptt.games.adapters.replayed_game.REMEMBERED", 50
    )  # so that some are replayed
    game = make_game(spec if spec == OTHELLO else f"openspiel:{spec}")
    for seed in range({"chess": 1, OTHELLO: 100}.get(spec, 5)):
        theirs = pyspiel.load_game("othello" if spec == OTHELLO else spec).new_initial_state()
        (moves, states), x = random_game(game, seed), theirs.current_player()
        for move, state, player in zip(moves, states, game.player(states), strict=False):
            names = {action: theirs.action_to_string(action) for action in theirs.legal_actions()}
            assert game.legal_names(state) == {a: " ".join(n.split()) for a, n in names.items()}
            assert (player == 1) == (theirs.current_player() == x)
            if spec not in (OTHELLO, "chess"):
                seen = game.observe(state[None]).ravel()
                assert seen[: len(given := theirs.observation_tensor())].tolist() == given
                assert seen[-1] == (player == 1)
            theirs.apply_action(move)
        assert theirs.is_terminal()
        assert (game.outcome(states)[1] * game.player(states))[-1] == theirs.returns()[x]


def test_one_game_has_one_name():
    name = make_game("openspiel:dots_and_boxes(num_rows=3, utility_margin=False, num_cols=4)").name
    assert name == "openspiel:dots_and_boxes(num_cols=4,num_rows=3)"


def test_a_listed_default_stays_in_the_name_where_it_is_not_the_real_one():
    game = make_game(make_game("openspiel:hex(board_size=5,num_cols=11)").name)
    assert game.num_actions == 55


def test_a_fraction_that_the_first_games_lack_is_not_rounded_away():
    game, theirs = make_game("openspiel:chess"), pyspiel.load_game("chess").new_initial_state()
    game._scales = (np.float32(0), np.float32(1))  # as if they had shown only 0 and 1
    for name in ("Nf3", "Nf6", "Ng1", "Ng8"):  # which repeats the start
        theirs.apply_action(theirs.parse_move_to_action(name))
    seen = game.observe(position_after(game, theirs.history())[None]).ravel()
    assert 0.5 in (given := theirs.observation_tensor())
    assert seen[: len(given)] == pytest.approx(given)


@pytest.mark.parametrize(
    ("name", "is_merged"), [("connect_four", True), ("go(board_size=3)", False)]
)
def test_two_orders_of_moves_meet_unless_the_game_has_a_memory(name, is_merged):
    game = make_game(f"openspiel:{name}")
    one, other = game.position_keys(states_after(game, [0, 1, 2], [2, 1, 0]))
    assert np.array_equal(one, other) == is_merged


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(WITHOUT_MEMORY))
def test_positions_with_one_key_have_one_future(name):
    small = {
        "breakthrough": "rows=4,columns=3",
        "clobber": "rows=3,columns=4",
        "mnk": "m=3,n=4,k=3",
    }
    small |= dict.fromkeys(("havannah", "hex", "y"), "board_size=3") | {
        "gomoku": "size=4,connect=3"
    }
    game, futures, met = make_game(f"openspiel:{name}({small.get(name, '')})"), {}, 0
    for before, actions, after in random_steps(game, 600):
        keys = [[*map(bytes, game.position_keys(states))] for states in (before, after)]
        for state, action, key, later in zip(before, actions, *keys, strict=True):
            first_state, first_later = futures.setdefault((key, action), (bytes(state), later))
            assert later == first_later
            met += first_state != bytes(state)
    assert met or name in ("ultimate_tic_tac_toe", "pentago", "mancala")  # too wide to meet by luck


def test_fractions_in_an_observation_become_whole_numbers():
    game = make_game("openspiel:oware")
    assert game.observe(game.initial(1)).ravel().tolist() == [4] * 12 + [0, 0, 1]


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("stones_and_gems", "without stating their odds"),
        ("kuhn_poker", "hides information"),
        ("phantom_ttt", "hides information"),
        ("oshi_zumo", "do not take turns"),
        ("chinese_checkers(players=3)", "3 players"),
        ("matrix_pd", "not zero-sum"),
        ("efg_game(filename=x)", "reads a file"),
        ("otello", "Did you mean 'othello'"),
        ("hex(size=5)", "Unknown parameter 'size'"),
        ("hex(5)", "need their names. It has: board_size"),
        ("hex(board_size=1)", "no move and no result"),
        ("hex(", "cannot load"),
        ("checkers(rows=6,columns=6)", "is over at its start"),
        ("go(board_size=9,handicap=2)", "OpenSpiel fails on"),
    ],
)
def test_a_game_that_does_not_fit_is_refused_with_the_reason(spec, reason):
    with pytest.raises(UserError, match=reason):
        make_game(f"openspiel:{spec}")


def test_a_run_needs_no_game_flag_and_takes_typed_names(command):
    run = tiny_run(game="openspiel:tic_tac_toe")
    assert deeptt.train(name=run.name, resume=True, iterations=3, quiet=True).finished
    out = command(f"play {run.name} --sims 2", "X(1, 1)\n")[1]
    assert "alphazero-tic_tac_toe plays o(" in out
    assert np.isfinite(deeptt.load(run.best).analyze([[4]])[0].value)


@pytest.mark.slow
def test_the_docs_list_every_game_that_fits():
    def fits(kind):
        try:
            return kind.default_loadable and make_game(f"openspiel:{kind.short_name}")
        except UserError:
            return False

    assert sorted(kind.short_name for kind in pyspiel.registered_games() if fits(kind)) == FITTING


@pytest.mark.slow
@pytest.mark.parametrize("name", FITTING)
def test_each_passes_check_game_and_trains(name, command):
    assert command(f"check-game openspiel:{name} --games 5")[0] == 0
    small = {"sims": 2, "parallel_games": 2, "cache_size": 100, "eval_opponents": []}
    small |= {"eval_games": 2}  # which also sets how many games rate a snapshot
    assert tiny_run(game=f"openspiel:{name}", **small).iterations == 2


def test_an_old_position_is_not_played_again_from_the_start(monkeypatch):
    game = make_game("openspiel:amazons")
    moves, states = random_game(game, 0)
    game._positions.clear()  # as after many other positions
    played, plain = [], game._next
    monkeypatch.setattr(game, "_next", lambda *given: played.append(given) or plain(*given))
    assert np.array_equal(game.step(states[100:101], np.array(moves[100:101])), states[101:102])
    assert len(played) == 100 % 6 + 1


@pytest.mark.parametrize(
    "spec",
    [
        "hex(num_cols=7,num_rows=4)",
        "hex(num_cols=3,num_rows=5)",
        "misere(game=hex(board_size=4,num_cols=7))",
        "mnk(m=7,n=4,k=3)",
    ],
)
def test_cells_that_are_neighbours_on_the_board_are_neighbours_in_the_planes(spec):
    game = make_game(f"openspiel:{spec}")
    rows, columns = (5, 3) if "num_rows=5" in spec else (4, 7)
    before, after = game.observe(states_after(game, [], [columns + 1]))[:, :-1]
    assert game.observation_shape[1:] == (rows, columns)
    assert np.argwhere((before != after).any(axis=0)).tolist() == [[1, 1]]


@pytest.mark.parametrize("size", ["num_cols=4,num_rows=3", "num_cols=3,num_rows=4"])
def test_no_network_learns_planes_in_which_openspiel_merges_cells(size):
    with pytest.raises(UserError, match="needs a square board"):
        tiny_run(game=f"openspiel:hex({size},plain_obs_tensor=True)")


def test_a_swap_that_openspiel_would_write_beyond_the_board_is_refused():
    with pytest.raises(UserError, match="more columns than rows"):
        make_game("openspiel:hex(num_cols=4,num_rows=3,swap=true)")
    assert make_game("openspiel:hex(board_size=3,swap=true)").num_actions == 10


@pytest.mark.parametrize("text", ["standard", "explicit"])
def test_those_planes_are_still_openspiels_for_old_checkpoints(text):
    spec = f"hex(num_cols=5,num_rows=3,plain_obs_tensor=True,string_rep={text})"
    game = make_game(f"openspiel:{spec}")
    for seed in range(20):
        (moves, states), theirs = (
            random_game(game, seed),
            pyspiel.load_game(spec).new_initial_state(),
        )
        for move, planes in zip(moves, game.observe(states), strict=False):
            assert planes[:3].ravel().tolist() == theirs.observation_tensor()
            theirs.apply_action(move)


def test_a_network_keeps_the_planes_that_it_learned_beside_one_that_has_the_true_ones():
    stored = ROOT / "tests/checkpoints/v1-e7bd2cc/alphazero-oblong-hex"
    shutil.copytree(stored, "checkpoints/old")
    old = deeptt.load(deeptt.train(name="old", resume=True, iterations=3, quiet=True).latest)
    new = deeptt.load(tiny_run(game=old.game.name, network="convnet").latest, game=old.game)
    assert [one.observe([[]]).shape[2:] for one in (old, new)] == [(5, 3), (3, 5)]
    assert board_size(old.game) == board_size(new.game) == "5 3"
    assert deeptt.evaluate(old, vs=new, games=2).matches[0].total.games == 2


def test_a_checkpoint_opens_whose_planes_openspiel_wrote_beyond_its_buffer():
    """Of hex(num_cols=3,num_rows=5,plain_obs_tensor=true), which can start no new run."""
    Path("checkpoints/old").mkdir(parents=True)
    shutil.copy(ROOT / "tests/checkpoints/v1-e7bd2cc/plain-hex.pt", "checkpoints/old/latest.pt")
    [analysis] = deeptt.load("checkpoints/old/latest.pt", sims=0).analyze([[1, 4]])
    assert analysis.value == pytest.approx(-0.1157522, abs=1e-6)
    assert deeptt.train(name="old", resume=True, iterations=3, quiet=True).finished
