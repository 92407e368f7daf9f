import pytest

import deeptt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.builtin.lines import mnk
from deeptt.games.names import make_game
from deeptt.search.best_first.engine import Engine
from deeptt.search.best_first.expanders import CompiledExpander
from tests.helpers import OTHELLO, pattern_network, tiny_learner, tiny_run


def changed_tictactoe(change):
    game = mnk(3, 3, 3)
    rules = game.compiled()
    game.compiled = lambda: rules._replace(**change(rules))
    return game


def not_for_numba(state, actions):
    return len(state)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rules: {"catalogue": rules.catalogue[::-1]}, "patterns"),
        (lambda rules: {"catalogue": rules.catalogue[:5]}, "patterns"),
        (lambda rules: {"catalogue": rules.catalogue[:, 0]}, "[patterns, planes, rows, columns]"),
        (lambda rules: {"planes": (0, 5)}, "[patterns, planes, rows, columns]"),
        (lambda rules: {"moves": mnk(2, 3, 3).compiled().moves}, "compiled moves"),
        (lambda rules: {"moves": not_for_numba}, "Numba cannot compile not_for_numba"),
        (lambda rules: {"patterns": mnk(3, 5, 3).compiled().patterns}, "more than the 3 tiles"),
        (lambda rules: {"play": mnk(3, 3, 2).compiled().play}, "compiled play"),
    ],
)
def test_compiled_rules_that_differ_are_found(change, message):
    [fault] = filter(None, check_game(changed_tictactoe(change), 5).values())
    assert message in fault


def test_a_pattern_beyond_the_catalogue_stops_the_search_before_it_is_read():
    game = changed_tictactoe(lambda rules: {"catalogue": rules.catalogue[:5]})
    with pytest.raises(ValueError, match="not in the catalogue"):
        Engine(game, pattern_network(game)[1], 0.1, 1, 50).search(game.initial(1), 50)


@pytest.mark.slow
def test_a_users_compiled_game_gets_the_compiled_search():
    learner = tiny_learner(algo="td-search", game=make_game(OTHELLO))
    assert isinstance(learner.search.engines[0].expander, CompiledExpander)
    run = tiny_run(algo="td-search", game=OTHELLO)
    assert deeptt.load(run.latest, game=OTHELLO, sims=99).analyze([[]])[0].simulations == 99


@pytest.mark.slow
def test_a_batched_game_with_no_compiled_rules_trains_with_its_preset():
    (game := make_game(OTHELLO)).compiled = lambda: None
    assert tiny_run(algo="td-search", game=game).settings["network"] == "mlp"
