"""Playing and judging games with chance or a score."""

import re

import numpy as np
import pytest

import deeptt
from deeptt.evaluation.exact import exact_scores
from deeptt.evaluation.matches import draw_openings, seeded_games
from deeptt.evaluation.review import review
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import states_along
from deeptt.pettingzoo import act, env
from deeptt.runtime.errors import UserError
from deeptt.training.config import new_settings
from deeptt.training.judge import Judge
from tests.games.adapters import dice
from tests.helpers import DICE, PIG, tiny_values


def throws_of(game, moves):
    return np.array(moves)[game.is_chance(states_along(game, moves)[:-1])].tolist()


@pytest.mark.parametrize("remembers", [False, True])
def test_both_games_of_a_pair_have_the_same_dice(remembers):
    agent, opponent = (deeptt.load(name, game="backgammon") for name in ("left", "random"))
    agent.remembers = remembers
    a, b, c, d = (
        throws_of(agent.game, one.moves)[:30] for one in seeded_games(agent, opponent, 4, 0, None)
    )
    assert a == c != b == d


@pytest.mark.slow
def test_sampled_games_agree_with_the_exact_figures():
    report = deeptt.evaluate("minimax", game=dice.Heap, games=8000)
    for tally, odds in (
        (report.matches[0].first, report.exact.first),
        (report.matches[0].second, report.exact.second),
    ):
        assert (tally.score, tally.mean_result) == pytest.approx((odds.win, odds.gain), abs=0.03)
    assert "mean result" in str(report)


def test_only_a_game_with_no_later_dice_gets_random_openings():
    rng = np.random.default_rng(0)
    assert draw_openings(make_game("backgammon"), 2, rng) == [[], []]
    alone = type("Alone", (dice.Ends,), {"next_player": lambda _, board, player, move: 1})
    assert draw_openings(make_game(alone), 1, rng) == [[]]
    assert {*map(len, draw_openings(make_game(dice.Drops), 9, rng))} == {3}


def test_an_opening_does_not_throw_again_when_a_throw_ends_the_game():
    report = deeptt.evaluate("minimax", game=dice.Gamble, games=4000, opening_moves=1)
    assert report.matches[0].first.score == pytest.approx(0.95, abs=0.02)


def test_the_best_agent_of_a_run_is_not_the_most_timid():
    judge = Judge(make_game(dice.Gamble), new_settings(tiny_values(game=make_game(dice.Gamble))))
    timid, best = (exact_scores(deeptt.load(one, game=dice.Gamble)) for one in ("left", "minimax"))
    assert (timid.unbeatable, best.unbeatable) == (True, False)
    assert judge._rank(best) > judge._rank(timid)


def test_a_puzzle_has_no_second_seat(command):
    report = str(deeptt.evaluate("minimax", game=dice.Dawdle, vs="left", games=20))
    assert "mean result of +0.5000" in report
    assert re.search(r"left +alone +10 +1 +0 +10 +0", report)
    checked = command(f"check-game {DICE}:Dawdle")[1]
    assert "X plays alone" in checked
    assert not re.search("(?<!a )second|O wins", report + checked)


def test_a_position_before_a_throw_has_no_move():
    with pytest.raises(UserError, match=r"a throw is due, so add its outcome.*2-1 \(6\)"):
        deeptt.load("random", game="backgammon").analyze([[]])


def test_a_review_blames_choices_and_not_luck():
    agent = deeptt.load("minimax", game=dice.Dawdle)
    toss, throw = review(agent, Position((1, 2)))
    assert (toss.value_before, toss.value_after, toss.mistake) == (0.5, 0.5, False)
    assert (throw.value_before, throw.value_after, throw.mistake) == (0.5, -1, False)
    [_, blunder] = review(deeptt.load("minimax", game=dice.Heap), Position((3, 1)))
    assert blunder.value_after == pytest.approx(dice.expectimax(dice.Heap(), [3, 1, 1], -1))


def test_the_environment_throws_the_dice_from_its_seed_and_pays_the_score():
    def play(seed):
        agent = deeptt.load("random", game=dice.Heap, seed=0)
        (environment := env(dice.Heap)).reset(seed=seed)
        for _ in environment.agent_iter():
            reward = environment.last()[1]
            environment.step(act(agent, environment))
        return tuple(environment.unwrapped.moves), round(abs(reward), 5)

    games = [play(seed) for seed in range(12)]
    assert games == [play(seed) for seed in range(12)]
    assert len({*games}) > 2
    assert {reward for _, reward in games} - {1}


def test_a_game_in_the_terminal_and_its_review(command):
    line = f"play minimax --game '{PIG}(6)' --seed 1 --record game.txt"
    status, out, _ = command(line, typed="throw\n" * 30)
    assert status == 0
    assert re.search(r"The throw is \d\.", out)
    assert re.search("You win!|You lose", out)
    assert "throw " in command(f"analyze minimax --game '{PIG}(6)' --record game.txt")[1]


@pytest.mark.slow
def test_the_engine_searches_once_for_a_whole_turn():
    agent = deeptt.load("engine", game="backgammon", movetime_ms=50)
    [first] = agent.analyze([[12]])  # 3-1, which every book plays as 8/5 6/5
    [second] = agent.analyze([[12, first.move]])
    assert {*map(agent.game.move_name, (first.move, second.move))} == {"8/5", "6/5"}
    assert first.line == [first.move, second.move]
    assert first.simulations > second.simulations == 0
