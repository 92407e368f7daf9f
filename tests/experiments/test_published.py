import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from deeptt.cli import main
from deeptt.experiments import PUBLISHED, infallible, virt_changing
from deeptt.experiments.published import TICTACTOE, new_learner


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.slow
def test_each_writes_a_figure_a_csv_and_a_table(name, capsys, monkeypatch):
    monkeypatch.setattr(infallible, "MAX_CYCLES", 3)
    assert main(["experiment", name, "--seeds", "2", "--scale", "0.005"]) == 0
    folder = Path("runs", name)
    table = (folder / "table.md").read_text()
    assert "published" in table or name == "td-gammon"  # whose opponent is not Tesauro's
    assert table in capsys.readouterr().out
    with (folder / "results.csv").open() as file:
        assert {row["seed"] for row in csv.DictReader(file)} == {"0", "1"}
    assert imread(folder / "figure.png").std() > 0


@pytest.mark.slow
@pytest.mark.parametrize("algo", virt_changing.PUBLISHED)
def test_a_change_to_the_same_lines_changes_nothing(algo):
    switched = virt_changing._train(algo, 0, "second", [(TICTACTOE, 1000), (TICTACTOE, 1250)])
    assert np.array_equal(switched, new_learner(algo, 0, seat="second").play(2250)[0])


def test_both_sides_of_a_match_learn():
    one, other = (new_learner(algo, 0, seat="first") for algo in ("mc-egreedy", "q-learning"))
    one.face(other)
    one.play(50)
    assert set(other.plies[other.tables()["values"].any(axis=1)] % 2) == {1}
