import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from deeptt.cli import main
from deeptt.experiments.output import mean_and_margin, with_margin

pytestmark = pytest.mark.slow


def test_students_interval_against_a_table_of_t():
    mean, margin = mean_and_margin(np.array([1.0, 2.0, 3.0]))
    assert (mean, margin) == (2, pytest.approx(4.303 / 3**0.5, abs=1e-3))
    assert with_margin([0.5]) == "0.500"


def test_compare_writes_what_its_runs_measured(capsys):
    line = "experiment compare --algos TD0 dqn --seeds 2 --minutes 0.005 --points 2 --threads 1"
    assert main(line.split()) == 0
    folder = Path("runs/compare-tictactoe")
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["algo"], row["seed"]) for row in rows[::2]] == [
        (algo, seed) for algo in ("td0", "dqn") for seed in "01"
    ]
    assert all(float(row["time/seconds"]) >= 0.3 for row in rows[1::2])

    mean = np.mean([float(row["exact/optimal"]) for row in rows[5::2]])
    assert f"{mean:.4f} +/-" in capsys.readouterr().out.splitlines()[3]
    assert imread(folder / "curves.png").std() > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("experiment", "NAME"),
        ("experiment compar", "Did you mean 'compare'"),
        ("experiment compare --algos dqn tdo", "Did you mean 'td0'"),
        ("experiment compare --algos dqn count-td --game connect4", "lists every position"),
        ("experiment compare --seeds 0", "seeds must be"),
        ("experiment compare --minutes 0", "minutes must be"),
    ],
)
def test_a_mistake_stops_it_before_any_training(line, message, capsys):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_config_files_are_compared_under_safe_names(capsys):
    Path("other").mkdir()
    for path, rate in (("=fast|1.toml", 0.01), ("other/=fast|1.toml", 0.001)):
        Path(path).write_text(f'algo = "dqn"\ngame = "mnk-2-2-2"\nlearning_rate = {rate}')
    flags = "--seeds 2 --minutes 0.001 --points 1 --threads 1"
    assert (
        main(f"experiment compare --configs =fast|1.toml other/=fast|1.toml {flags}".split()) == 0
    )
    rows = capsys.readouterr().out.splitlines()[2:4]
    assert [row.split()[1] for row in rows if "+/-" in row] == ["fast-1", "fast-1-again"]
    config = Path("runs/compare-mnk-2-2-2-fast-1-again-seed1/config.toml").read_text()
    assert "learning_rate = 0.001" in config
