"""Every benchmark still runs, and a figure that cannot be right stops it."""

import json
import os
import re
import shlex
import sys
from functools import partial
from pathlib import Path

import pytest

from benchmarks.__main__ import NAMES, main
from benchmarks.measuring import MiscountError, check_ceiling, counted
from benchmarks.on_gpu.tasks import side_by_side
from tests.helpers import ROOT

NEEDS = {"connect4_errors": "bitbully", "grades": "bitbully", "backgammon": "gnubg_nn"}
NEEDS |= {"search_speed": "mctx", "match": "pyspiel", "one_position": "pyspiel", "gpu": "mctx"}
NEEDS |= {"speedup": "mctx"}
FLAGS = {"gpu": ["--device", "cpu"]}


def table(capsys, *words):
    pytest.importorskip(NEEDS.get(words[0], "deeptt"))
    main([*words, *FLAGS.get(words[0], []), "--quick"])
    machine, *lines = capsys.readouterr().out.splitlines()
    assert "torch 2." in machine
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_command_knows_every_file():
    files = {file.stem for file in (ROOT / "benchmarks").glob("[a-z]*.py")}
    assert files == {*NAMES, "measuring"}


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_benchmark_runs_and_takes_the_manuals_flags(name, capsys, monkeypatch):
    rows = table(capsys, name)
    assert rows
    assert not re.search("failed|missing: (?!Pons)", str(rows))
    assert all(re.search(r"\d", str(row.values())) and "nan" not in str(row) for row in rows)

    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    commands = re.findall(rf"python -m benchmarks ({name}\b[^`\n]*)", manual.replace("\\\n", ""))
    assert commands
    monkeypatch.setattr(f"benchmarks.{name}.run", lambda options: [{"seed": options.seed}])
    for command in commands:
        main(shlex.split(command, comments=True))


@pytest.mark.slow
def test_an_agent_draws_level_with_itself_in_another_checkout(capsys):
    [row] = table(capsys, "match", "--vs", "engine", "--vs-checkout", str(ROOT))
    assert row["score"].startswith("0.500")
    with pytest.raises(FileNotFoundError, match="not a checkout"):
        table(capsys, "match", "--vs", "engine", "--vs-checkout", ".")


@pytest.fixture
def sets(tmp_path):
    for name in ("L3_R1", "L2_R1", "L1_R1", "L2_R2", "L1_R2", "L1_R3"):
        # `left` plays column 1. That completes the first line, and lets O complete the second.
        (tmp_path / f"Test_{name}").write_text("121212 18\r\n767676 18\r\n")
    return str(tmp_path)


@pytest.mark.slow
def test_pons_sets_are_read_and_a_missed_win_is_an_error(capsys, sets):
    rows = table(capsys, "connect4_errors", "--sets", sets, "--agent", "left")
    assert [row["0 simulations"][:6] for row in rows] == ["50.0 %"] * 6


@pytest.mark.slow
def test_the_gpus_table_names_what_fails_or_is_missing_and_goes_on(capsys, monkeypatch, sets):
    pytest.importorskip("bitbully")
    monkeypatch.setitem(sys.modules, "benchmarks.peers.mctx_search", None)
    monkeypatch.setattr("benchmarks.on_gpu.rates.search_on_cores", lambda *given: 1 // 0)
    rows = table(capsys, "gpu", "--rows", "mctx", "cores", "mistakes", "--sets", sets)
    assert [row["measured"].split()[0] for row in rows] == ["missing:"] * 2 + ["failed:", "0.0"]
    assert [row["met"] for row in rows] == ["unknown"] * 3 + ["yes"]
    report = json.loads(Path("runs/gpu.json").read_text())
    assert [row["measured"] for row in report["rows"]] == [row["measured"] for row in rows]


@pytest.mark.slow
def test_the_gpus_table_needs_its_card():
    with pytest.raises(SystemExit, match="cuda:99 is not available"):
        main(["gpu", "--device", "cuda:99"])


@pytest.mark.slow
def test_a_timed_task_has_its_own_cores_and_may_die_alone():
    ours = os.sched_getaffinity(0)
    tasks = [partial(os.sched_getaffinity, 0), partial(os._exit, 1)]
    share, death = side_by_side(tasks, jobs=2, timed=True)
    assert len(share) == max(len(ours) // 2, 1)
    assert str(death).startswith("failed: BrokenProcessPool")
    assert os.sched_getaffinity(0) == ours


def test_figures_that_cannot_be_right_are_refused():
    assert counted("search", 64, most=64) == 64
    check_ceiling("search", [90, 110, 900], ceilings=[80, 100])
    for count in (0, 65):
        with pytest.raises(MiscountError, match=f"search counts {count}"):
            counted("search", count, most=64)
    with pytest.raises(MiscountError, match="its ceiling is 100"):
        check_ceiling("search", [90, 800, 900], ceilings=[80, 100])
