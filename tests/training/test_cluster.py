"""A budget in games, a folder that starts or resumes a run, and a record of its games."""

from pathlib import Path

import pytest

import deeptt
from deeptt.games.names import make_game
from deeptt.games.notation.records import position_in, read_records_file, result_after
from deeptt.runtime.errors import UserError
from tests.helpers import PIG, same, tiny_run


@pytest.mark.parametrize("algo", ["dqn", "alphazero", "q-learning"])
def test_a_run_ends_with_the_move_that_reaches_its_games(algo):
    long = {} if algo == "q-learning" else {"moves_per_iteration": 1000}
    run = tiny_run(algo=algo, iterations=None, total_games=50, **long)
    assert run.finished
    assert 50 <= run.metrics["selfplay/games"] < 58
    assert "iterations" not in run.settings
    longer = deeptt.train(resume=True, total_games=100, quiet=True)
    assert 100 <= longer.metrics["selfplay/games"] < 108


def test_two_budgets_are_refused():
    with pytest.raises(UserError, match="only total_games"):
        tiny_run(total_games=5)


def test_one_command_starts_a_run_in_a_folder_and_resumes_it(command):
    whole = tiny_run(algo="dqn", out="whole", iterations=4)
    for iterations in (2, 4, 4):
        run = tiny_run(algo="dqn", out="far/away", iterations=iterations)
    assert run.best == Path("far/away/checkpoints/dqn-tictactoe/best.pt")
    assert same(*(deeptt.load(each.latest).model.state_dict() for each in (run, whole)))
    assert sorted(path.name for path in Path().iterdir()) == ["far", "whole"]

    status, out, _ = command("train --out far/away --resume --iterations 5 --quiet")
    assert (status, "--out far/away --resume" in out, f"play {run.best}" in out) == (0, True, True)
    assert command("eval far/away --games 2 --sims 0")[0] == 0
    with pytest.raises(UserError, match="seed cannot change"):
        tiny_run(algo="dqn", out="far/away", seed=1)
    with pytest.raises(UserError, match="is a file"):
        tiny_run(out=run.best / "below")


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [{"branch_share": 0.5}, {"opponent": "random"}, {"game": PIG, "algo": "dqn"}], ids=str
)
def test_the_recorded_games_are_whole_ones(values, command):
    run = tiny_run(record="games.txt", iterations=4, moves_per_iteration=40, **values)
    records, game = read_records_file(Path("games.txt")), make_game(run.game)
    assert 2 <= len(records) <= 20
    assert all(result_after(game, position_in(game, record)) is not None for record in records)
    assert command(f"analyze mcts:2 --record games.txt --game {run.game}")[0] == 0
