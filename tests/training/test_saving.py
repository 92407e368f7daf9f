"""What a learner keeps comes back as it was, or is refused by its key."""

import enum
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.algorithms.td0 import TD0
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from tests.helpers import tiny_run

CONTENTS = {"game": "tictactoe", "settings": {}, "progress": {}, "agent": {}}
Pair, Side = namedtuple("Pair", "a b"), enum.IntEnum("Side", "X O")


class Keeping(TD0):
    kept, restored = None, None

    def state_dict(self):
        return super().state_dict() | {"mine": self.kept}

    def load_state_dict(self, state):
        super().load_state_dict(state)
        Keeping.restored = state["mine"]


@pytest.mark.parametrize(
    "value",
    [
        *(np.float32(0.1), np.float64(0.1), np.uint64(2**63), np.True_, np.array(3, np.int8)),
        *(np.arange(6.0).reshape(2, 3).T[::-1], np.broadcast_to(np.float16(1), (2, 2))),
        *(np.zeros((0, 2), bool), {(1, "a"): {2: np.ones(2, np.uint16)}}, torch.ones(2).half()),
        *([1, (2.5, None), {"a": [True]}, {3}], 2**1500, 1j, b"\xff", torch.Size([2])),
        *(Counter("aab"), OrderedDict(b=1, a=2), torch.nn.Parameter(torch.ones(1))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_comes_back_as_it_was(value):
    checkpoint.save(Path("saved.pt"), CONTENTS | {"learner": {"mine": value}})
    back = checkpoint.learner_state(checkpoint.load(Path("saved.pt")))["mine"]
    assert (type(back), repr(back)) == (type(value), repr(value))


@pytest.mark.parametrize(
    "value",
    [
        *(deque([1]), defaultdict(int), Pair(1, 2), Side.X, Path("a"), range(2), frozenset([1])),
        *([np.float64(1)], (np.ones(1),), [{"a": np.ones(1)}], {np.int64(1): 1}, {(Side.X,): 1}),
        *(np.array(["a"]), np.array([None]), np.ma.masked_equal([1, 2], 1), np.datetime64("2020")),
        *(2**3000, np.random.default_rng(0), torch.nn.Linear(1, 1), lambda: 0, torch.__version__),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_that_would_not_is_refused_by_its_key(value):
    with pytest.raises(UserError, match=r"cannot save learner\['mine'\]\[3\]: its "):
        checkpoint.save(Path("saved.pt"), CONTENTS | {"learner": {"mine": {3: value}}})
    assert not list(Path().iterdir())


def test_a_buffer_is_not_copied_to_be_checked():
    column = np.zeros((100, 3))[:50]
    assert np.shares_memory(checkpoint.storable({"learner": {"a": column}})["learner"]["a"], column)


def test_a_resumed_learner_gets_its_array_as_an_array(monkeypatch):
    monkeypatch.setattr(Keeping, "kept", np.array([0.1, 2]))
    tiny_run(algo=Keeping, name="demo")
    tiny_run(algo=Keeping, name="demo", resume=True)
    assert (type(Keeping.restored), Keeping.restored.tolist()) == (np.ndarray, [0.1, 2])


@pytest.mark.parametrize(
    ("member", "value", "message"),
    [
        ("kept", deque(), r"learner\['mine'\]: its collections.deque"),
        ("state_dict", lambda self: {"mine": 1}, r"must return super\(\).state_dict"),
        ("state_dict", lambda self: None, r"must return super\(\).state_dict"),
    ],
)
def test_a_run_that_could_not_resume_does_not_start(member, value, message, monkeypatch):
    monkeypatch.setattr(Keeping, member, value)
    with pytest.raises(UserError, match=message):
        tiny_run(algo=Keeping)
    assert not list(Path().iterdir())


def test_a_state_that_turns_bad_leaves_the_last_good_checkpoint(monkeypatch):
    def spoil(metrics):
        Keeping.kept.append(np.float64(1) if metrics["iteration"] == 3 else 0.5)

    monkeypatch.setattr(Keeping, "kept", [])
    with pytest.raises(UserError, match=r"learner\['mine'\]: its numpy.float64"):
        tiny_run(algo=Keeping, name="demo", iterations=6, callback=spoil)
    Keeping.kept.clear()
    assert deeptt.train(Keeping, name="demo", resume=True, quiet=True).iterations == 6
    assert Keeping.restored == [0.5, 0.5]
