import json
from math import log, log10, sqrt

import numpy as np
import pytest

from deeptt.cli import main
from deeptt.evaluation.ratings import elo_ratings
from deeptt.evaluation.tournament import tournament
from deeptt.runtime.errors import UserError
from tests.helpers import tiny_run


def test_two_players_on_paper():
    ratings, margins = elo_ratings(
        np.array([[0, 24.5], [74.5, 0]]), anchor=0
    )  # 25:75 with the draw
    assert ratings == pytest.approx([0, 400 * log10(3)], abs=0.01)
    assert margins == pytest.approx([0, 1.96 * 400 / log(10) / sqrt(100 * 0.75 * 0.25)], abs=0.01)


def test_ratings_are_finite_when_one_player_wins_everything():
    ratings, margins = elo_ratings(np.array([[0, 0], [1000, 0]]), anchor=0)
    assert ratings[1] == pytest.approx(400 * log10(2001), abs=0.5)
    assert np.isfinite(margins).all()


def test_known_ratings_are_recovered_in_any_order():
    true = np.array([-150, 0, 80, 400])
    points = 1e6 / (1 + 10 ** ((true - true[:, None]) / 400))
    assert elo_ratings(points, anchor=1)[0] == pytest.approx(true, abs=0.01)
    assert elo_ratings(points[::-1, ::-1], anchor=2)[0] == pytest.approx(true[::-1], abs=0.01)


def test_a_round_robin_does_not_depend_on_the_order_of_its_agents():
    agents = ["left", "minimax", "random", "mcts:5"]
    result = tournament(agents, games=60)
    assert result == tournament(agents[::-1], games=60)
    standings = {one.agent: one for one in result.standings}
    assert (result.standings[0].agent, standings["random"].elo) == ("minimax", 0)
    assert standings["left"].scores["minimax"] == pytest.approx(
        1 - standings["minimax"].scores["left"]
    )


def test_the_command_takes_its_game_from_a_checkpoint(capsys):
    run = tiny_run(algo="linear-sarsa", game="ultimate")
    assert main(["tournament", "left", run.name, "--games", "4", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["game"], result["anchor"]) == ("ultimate", "left")
    main(["tournament", "left", "random", "--games", "4"])
    assert "anchor" in next(
        line for line in capsys.readouterr().out.splitlines() if "random" in line
    )


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        (["left"], {}, "two or more"),
        (["left", "Left", "random"], {}, "only once"),
        (["left", "random"], {"anchor": "lef"}, "Did you mean 'left'"),
    ],
)
def test_bad_tournaments(agents, options, message):
    with pytest.raises(UserError, match=message):
        tournament(agents, **options)


def test_a_wide_field_is_not_pulled_together():
    true = np.arange(12) * 150.0
    expected_points = 200 / (1 + 10 ** ((true - true[:, None]) / 400)) * ~np.eye(12, dtype=bool)
    assert elo_ratings(expected_points, 0)[0] == pytest.approx(true, rel=0.02)


def test_a_circle_of_wins_gets_wider_intervals_than_even_results():
    even, circle = 50 * (1 - np.eye(3)), np.array([[0, 90, 10], [10, 0, 90], [90, 10, 0]])
    (_, narrow), (ratings, wide) = elo_ratings(even, 0), elo_ratings(circle, 0)
    assert ratings == pytest.approx(0, abs=1e-6)
    assert wide[1] / narrow[1] == pytest.approx((6 * 40**2 / 50) ** 0.5, rel=0.01)


def test_games_that_the_opening_decides_do_not_pull_it_together_either():
    true = np.arange(12) * 150.0
    scores = 0.02 + 0.96 / (1 + 10 ** ((true - true[:, None]) / 400))
    assert elo_ratings(200 * scores * ~np.eye(12, dtype=bool), 0)[0] == pytest.approx(
        true, rel=0.03
    )
