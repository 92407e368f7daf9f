import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import deeptt
from deeptt.cli import main
from deeptt.experiments import trials
from deeptt.experiments.output import mean_and_margin, with_margin
from tests.helpers import MONTE_CARLO

pytestmark = pytest.mark.slow

SMALL = {"total_games": 300, "points": 3, "games": 10, "threads": 1}
SMALL |= {"parallel_games": 16, "batch_size": 32, "steps_per_move": 1, "width": 16, "quiet": True}
SMALL |= {"vs": ["random"], "network": "mlp"}
ENTRIES = ["td-lambda", {"algo": "alphazero", "sims": 4}]


def small(entries=ENTRIES, **changes):
    return deeptt.compare(entries, **SMALL | {"game": "connect-4-5-4", "seeds": 2} | changes)


def timeless(rows):
    return [{k: v for k, v in row.items() if not k.startswith(("time/", "speed/"))} for row in rows]


@pytest.fixture
def trained(monkeypatch):
    """The names of the runs that are started or resumed."""
    names, trial = [], trials._trial

    def noted(values, *others):
        names.append(values["name"])
        return trial(values, *others)

    monkeypatch.setattr(trials, "_trial", noted)
    return names


def test_students_interval_against_a_table_of_t():
    mean, margin = mean_and_margin(np.array([1.0, 2.0, 3.0]))
    assert (mean, margin) == (2, pytest.approx(4.303 / 3**0.5, abs=1e-3))
    assert with_margin([0.5]) == "0.500"


def test_seeds_that_agree_by_chance_still_have_the_luck_of_their_games():
    assert with_margin([0.5, 0.5], games=100) == f"0.500 +/- {12.706 * 0.05 / 2**0.5:.3f}"
    assert with_margin([0.5], games=100) == "0.500 +/- 0.098"
    assert with_margin([1.0, 1.0]) == "1.000 on all 2 seeds"


def test_compare_writes_what_its_runs_measured(capsys):
    line = "experiment compare --algos TD0 dqn --seeds 2 --minutes 0.005 --points 2 --threads 1"
    assert main(line.split()) == 0
    folder = Path("runs/compare-tictactoe")
    with (folder / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    last = [row for row in rows if row["eval/point"] == "2"]
    assert [(row["algo"], row["seed"]) for row in last] == [
        (algo, seed) for algo in ("td0", "dqn") for seed in "01"
    ]
    assert all(float(row["time/seconds"]) >= 0.2999 for row in last)

    mean = np.mean([float(row["exact/optimal"]) for row in last[2:]])
    assert f"{mean:.4f} " in capsys.readouterr().out.splitlines()[3]
    assert "<svg" in (folder / "curves.svg").read_text()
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
        ("experiment compare --minutes 1 --total-games 5", "not allowed with"),
        ("experiment compare --algos dqn --sweep widht=8,16", "Did you mean 'width'"),
        ("experiment compare --algos dqn --sweep lambda=0,1", "setting to sweep"),
        ("experiment compare --algos dqn --sweep width=8,-1", "width must be"),
        ("experiment compare --algos dqn --sweep width=8, 16", "KEY=A,B"),
        ("experiment compare --algos dqn --sweep seed=1,2", "cannot be swept"),
        ("experiment compare --algos dqn --vs randon", "Did you mean 'random'"),
        ("experiment compare --algos dqn --only 1/2", "needs a name"),
        ("experiment compare --algos dqn --only 3/2 --name x", "from 1 to N"),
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
    assert [row.split()[1] for row in rows] == ["fast-1", "fast-1-again"]
    config = Path("runs/compare-mnk-2-2-2-fast-1-again-seed1/config.toml").read_text()
    assert "learning_rate = 0.001" in config


def test_a_sweep_gives_tidy_rows_at_equal_games_and_names_every_difference():
    result = small(
        ["td-lambda", "dqn"], sweep={"lambda_": [0, "0.5", 0.5], "depth": [1, 2]}, seeds=1
    )
    last = [row for row in result.rows if row["eval/point"] == 3]
    assert [(row["entry"], row["lambda"], row["depth"]) for row in last] == [
        *(("td-lambda", lam, depth) for lam in (0, 0.5) for depth in (1, 2)),
        *(("dqn", None, depth) for depth in (1, 2)),
    ]
    assert all(300 <= row["selfplay/games"] < 316 for row in last)
    assert len(result.matches) == 15
    listed = [line.split()[1] for line in result.table.splitlines() if line.startswith("|")]
    assert {"lambda", "depth", "double"} <= {*listed}
    assert "width" not in listed
    for name in ("sweep-lambda", "sweep-depth"):
        assert imread(result.folder / f"{name}.png").std() > 0


def test_shares_and_added_seeds_give_the_rows_of_one_go(trained):
    whole = small(name="whole")
    part = small(name="shared", only="2/2")
    assert (len(part.rows), part.matches, "2 runs are still" in part.table) == (6, [], True)
    shared = small(name="shared", only="1/2")
    assert (timeless(shared.rows), shared.matches) == (timeless(whole.rows), whole.matches)

    trained.clear()
    more = small(name="whole", seeds=3)
    assert trained == ["whole-td-lambda-seed2", "whole-alphazero-seed2"]
    assert [row for row in more.rows if row["seed"] < 2] == whole.rows


def test_runs_side_by_side_give_the_same_rows():
    together = small(jobs=2, out="far/away")
    assert (together.failed, timeless(together.rows)) == ({}, timeless(small().rows))


def test_changed_settings_or_code_get_runs_of_their_own(trained):
    source = Path(MONTE_CARLO.rpartition(":")[0]).read_text("utf-8")
    Path("mine.py").write_text(source, "utf-8")
    entries, options = ["dqn", "mine.py:MonteCarlo"], {"name": "x", "seeds": 1, "total_games": 40}
    first = small(entries, **options)
    trained.clear()
    small(entries[:1], learning_rate=0.01, **options)
    assert small(entries, **options).rows == first.rows
    Path("mine.py").write_text(source + "# changed", "utf-8")
    small(entries, **options)
    assert trained == ["x-dqn-v2-seed0", "x-MonteCarlo-v2-seed0"]


def test_a_failed_run_is_reported_beside_the_others_and_tried_again(trained):
    class Fragile(deeptt.DQN):
        def label(self, games):
            if self.settings.seed == 1 and not Path("mended").exists():
                raise KeyError("a | b")
            return super().label(games)

    result = small([Fragile, "dqn"], name="x", total_games=40)
    assert ([*result.failed], len(result.matches)) == (["x-Fragile-seed1"], 1)
    assert r"KeyError: 'a \| b'" in result.table
    trained.clear()
    Path("mended").touch()
    assert not small([Fragile, "dqn"], name="x", total_games=40).failed
    assert trained == ["x-Fragile-seed1"]


@pytest.mark.skipif(sys.platform == "win32", reason="signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_experiment_ends_with_the_same_rows(name):
    options = SMALL | {"game": "connect-4-5-4", "seeds": 1, "total_games": 900, "name": "killed"}
    options["moves_per_iteration"] = 8
    code = (
        "import deeptt.training.loop as loop; loop.SAVING_SHARE = 1e9; import deeptt; "
        f"deeptt.compare({ENTRIES}, **{options})"
    )
    process, log = (
        subprocess.Popen([sys.executable, "-c", code]),
        Path("runs/killed-alphazero-seed0"),
    )
    while process.poll() is None:
        text = (log / "metrics.jsonl").read_text() if (log / "metrics.jsonl").exists() else ""
        if text.partition("eval/point")[2].count("\n") > 3:
            process.send_signal(getattr(signal, name))
            break
        time.sleep(0.005)
    assert process.wait(60) != 0
    again, whole = (deeptt.compare(ENTRIES, **options | {"name": n}) for n in ("killed", "whole"))
    assert timeless(again.rows) == timeless(whole.rows)
    iterations = [json.loads(line)["iteration"] for line in (log / "metrics.jsonl").open()]
    assert iterations == [*range(len(iterations))]


def test_the_folder_of_a_run_is_not_taken_for_an_experiments():
    deeptt.train("dqn", name="mine", iterations=1, moves_per_iteration=1, quiet=True)
    with pytest.raises(ValueError, match="not this experiment's folder"):
        small(name="mine")
