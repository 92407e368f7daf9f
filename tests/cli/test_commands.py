import json
import shlex
import subprocess
import sys

import pytest
import torch

import deeptt
from deeptt.cli import main
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import CHECKPOINTS
from deeptt.training.config import preset
from tests.helpers import ROOT, tiny_run

TINY_RUN = (
    "train --iterations 1 --sims 2 --parallel_games=8 --batch-size 8 --no-augment --eval-baselines"
)


@pytest.mark.parametrize("start", [[ROOT / "train.py"], ["-m", "deeptt"]])
def test_the_first_help_does_not_wait_for_torch(start):
    arguments = [sys.executable, "-X", "importtime", *start, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "deeptt.settings" in imported
    assert "torch" not in imported


@pytest.mark.parametrize(
    ("flags", "game"), [("", "tictactoe"), ("--algo alphazero --game ultimate", "ultimate")]
)
def test_help_shows_the_games_defaults(flags, game, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["train", *flags.split(), "--help"])
    text, width = " ".join(capsys.readouterr().out.split()), preset("alphazero", game)["width"]
    assert f"a resnet's channels (default: {width})" in text
    assert ("--gumbel-moves" if flags else "Add --algo") in text


def test_training_ends_with_commands_that_work(command):
    status, out, err = command(f"{TINY_RUN} --name 'first try'")
    assert status == 0
    assert "iteration 1" in err
    assert "\r" not in err  # no bar outside a terminal
    settings = checkpoint.load(CHECKPOINTS / "first try/latest.pt")["settings"]
    assert (settings["parallel_games"], settings["augment"]) == (8, False)

    play, evaluate, plot = (shlex.split(line) for line in out.splitlines()[-3:])
    assert plot[-2:] == ["--logdir", "runs/first try"]
    assert "Your move" in command(shlex.join(play[-2:]))[1]
    assert "95% interval" in command(shlex.join([*evaluate[-2:], "--sims", "2"]))[1]
    assert "--name 'first try' --resume --minutes 1" in out.splitlines()[-4]
    assert "such as --iterations 2 or --minutes 1" in command("train --resume")[2]


def test_training_names_a_best_agent_that_is_not_the_last(command, monkeypatch):
    assert "best agent" not in command(f"{TINY_RUN} --opponent random")[1]
    ranks = iter([0, 1])  # of the new agent, and of the untrained one
    monkeypatch.setattr("deeptt.training.judge.Judge._rank", lambda *_: next(ranks))
    assert "Its best agent, which plays, is from iteration 0: beatable" in command(TINY_RUN)[1]


def test_a_run_that_failed_at_once_is_not_taken_for_a_trained_one(monkeypatch, caplog):
    tiny_run(name="trained", opponent="random")
    monkeypatch.setattr("deeptt.learning.learner.Learner.iterate", lambda self: 1 / 0)
    with pytest.raises(UserError, match="ZeroDivisionError"):
        tiny_run(name="failed")
    for name in ("trained", "failed", CHECKPOINTS / "failed/best.pt"):
        deeptt.load(name)
    assert caplog.messages == ["failed has finished no iteration"]


def test_eval_as_a_table_and_as_json(command):
    line = "eval minimax --vs random left --games 20"
    report = json.loads(command(f"{line} --json")[1])
    assert [match["opponent"] for match in report["matches"]] == ["random", "left"]
    assert report["exact"]["unbeatable"]

    table, total = command(line)[1], report["matches"][1]["total"]
    counts = [str(total[key]) for key in ("games", "distinct_games", "wins", "draws", "losses")]
    assert ["left", "both", *counts] in [row.split()[:7] for row in table.splitlines()]
    assert "100.00% of 4,520 positions" in table


@pytest.mark.parametrize(
    ("options", "typed", "ending"),
    [
        ("", "a2\nB2\n c2 \n", "You win!"),
        ("--seat second", "a3\nb3\n", "You lose."),
        ("", "b1\nb2\nc2\na3\nc3\n", "Draw."),
        ("", "b2\n", "Bye."),
        ("--game ultimate", "e5\nquit\nd1\n", "Bye."),
        ("--game connect4", "4\n4\n4\n4\n", "You win!"),
    ],
)
def test_play(command, options, typed, ending):
    status, out, err = command(f"play left {options}", typed)
    assert (status, out.splitlines()[-1], err) == (0, ending, "")


def test_a_wrong_move_is_asked_for_again(command):
    _, out, _ = command("play left", "z9\n\na2\na1\nb2\nc2\n")
    assert "'z9' is not a move" in out
    assert "a1 is not legal here" in out
    assert out.endswith("You win!\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("trian", "Did you mean 'train'"),
        ("train --algo alpha", "Did you mean 'alphazero'"),
        ("train --bach-size 3", "Did you mean '--batch-size'"),
        ("train --sims -1", "sims must be at least 1"),
        ("train --minutes 1 --iterations 1", "not both"),
        ("train --device cuda:99", "--device cpu"),
        ("train --resume", "cannot resume"),
        ("train ultimate", "unexpected argument 'ultimate'"),
        ("eval", "AGENT"),
        ("eval random --games many", "--games"),
        ("play minimax --game ultimate", "too large"),
        ("play --port 80", "needs --web"),
        ("play --web --sims 999999", "at most 20,000"),
        ("check-game", "name the game"),
        ("play --seat third", "--seat"),
    ],
)
def test_a_mistake_is_one_line_and_status_two(command, line, message):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_lack_of_memory_is_one_line(command, monkeypatch):
    monkeypatch.setattr(deeptt, "train", lambda: torch.empty(2**58), raising=False)
    status, _, err = command("train")
    assert (status, err.count("\n")) == (1, 1)
    assert "out of memory" in err


@pytest.mark.slow
def test_a_resumed_run_offers_its_own_algorithms_flags(command):
    command("train --algo mc-egreedy --name demo --iterations 1 --games-per-iteration 9")
    assert command("train --name demo --resume --iterations 2 --epsilon 0.5")[0] == 0
    assert checkpoint.load(CHECKPOINTS / "demo/latest.pt")["settings"]["epsilon"] == 0.5


def test_play_meets_the_shipped_agent_where_there_is_one(command):
    assert "pretrained plays" in command("play --game ultimate --seat second --movetime 5")[1]
    assert "against mcts:1000" in command("play --game mnk-4-4-3")[1]


def test_eval_with_a_movetime_says_so_and_claims_no_exact_figures(command):
    out = command("eval pretrained --movetime 1 --games 2")[1]
    assert out.startswith("pretrained on tictactoe, 1 ms per move, seed 0")
    assert "Exact" not in out
