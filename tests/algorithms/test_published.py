"""The flags that the manual gives for each algorithm as it was published."""

import re

import pytest

import deeptt
from tests.helpers import ROOT

PAGE = (ROOT / "docs/algorithms.md").read_text(encoding="utf-8").partition("## As published")[2]
ROWS = re.findall(r"(?m)^\| (All five|[^|]*`[^|]*) \| `(--[^`]*)` \|", PAGE)


@pytest.mark.parametrize("algo", ["td0", "td-lambda", "dqn", "dqn-lambda", "alphazero"])
@pytest.mark.slow
def test_each_learns_tictactoe(algo, command):
    flags = [one for names, one in ROWS if names == "All five" or f"`{algo}`" in names]
    assert len(flags) >= 2
    assert command(f"train --algo {algo} {' '.join(flags)} --name run --eval-baselines")[0] == 0
    exact = deeptt.evaluate("run", sims=0, vs=[]).exact
    assert exact.optimal_share > 0.9  # untrained: 0.6, or 0.8 by afterstates
    assert exact.first.win > 0.93  # a random player has 0.58


@pytest.mark.slow
def test_plain_dqn_becomes_unbeatable():
    run = deeptt.train("dqn", dueling=False, double=False, eval_baselines=[], quiet=True)
    assert deeptt.evaluate(run.best, sims=0, vs=[]).exact.unbeatable
