"""A value of the wrong type is a ValueError that names the argument."""

import inspect
from pathlib import Path

import pytest

import deeptt
from deeptt.pettingzoo import act, env
from deeptt.runtime.errors import unknown
from deeptt.training.algorithms import settings_class
from tests.helpers import tiny_values

CALLS = {
    "load": (deeptt.load, {"agent": "left"}),
    "evaluate": (deeptt.evaluate, {"agent": "left", "games": 2}),
    "tournament": (deeptt.tournament, {"agents": ["left", "random"], "games": 2}),
    "train": (deeptt.train, tiny_values()),
    "analyze": (lambda positions: deeptt.load("left").analyze(positions), {}),
    "observe": (lambda positions: deeptt.load("left").observe(positions), {}),
    "env": (env, {}),
    "act": (act, {"agent": "left", "environment": env()}),
}
CASES = [
    (name, argument)
    for name, (function, _) in CALLS.items()
    for argument in inspect.signature(function).parameters
    if argument != "settings"
] + [("train", name) for name in settings_class("alphazero").model_fields]


@pytest.mark.parametrize("name", CALLS)
def test_every_argument(name):
    function, usual = CALLS[name]
    for argument in (argument for call, argument in CASES if call == name):
        for wrong in (object(), 1j, [object()], b"\xff"):
            word = argument.removesuffix("_ms").rstrip("s_").replace("_", ".")
            with pytest.raises(ValueError, match=word):
                function(**usual | {argument: wrong})
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("typed", "choices", "meant"),
    [
        ("--bach-size", ["--batch-size", "--seed"], "--batch-size"),
        ("--epochs", ["--device", "--depth", "--eval-sims", "--prove"], None),
        ("--lr", ["--prove", "--algo"], None),
        ("--opponent", ["--opening-moves", "--seed"], None),
        ("chess", ["connect4", "check-game"], None),
        ("ppo", ["td0", "dqn"], None),
        ("gpu", ["auto", "cuda"], None),
        ("alpha", ["alphazero", "dqn"], "alphazero"),
        ("tdo", ["td0", "dqn"], "td0"),
        ("search_games", ["eval_games", "seed"], None),
    ],
)
def test_a_suggestion_is_made_only_if_it_is_close(typed, choices, meant):
    message = str(unknown("name", typed, choices))
    assert (f"Did you mean {meant!r}?" if meant else "Choose from") in message
