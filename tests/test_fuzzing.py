"""Whatever is typed or stored, the result is either right or one clean line of error."""

from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.games.notation.moves import parse_move
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.config import new_settings, user_values
from deeptt.training.folders import RunFolders
from deeptt.training.loop import Run
from tests.helpers import same, tiny_run

pytestmark = pytest.mark.slow

PIECES = "mnk - _ 0 3 9 99999999999 : mcts pretrained tic ultimate .pt .py / \\ .. ~ a1 ² ٣ e5 1e5"
pieces = st.sampled_from([*PIECES.split(), " ", "\n", "\0", "\udc80"]) | st.characters()
texts = st.lists(pieces, max_size=7).map("".join)
junk = st.sampled_from([None, -1, 10**12, 0.5, float("nan"), "x", [], {}, True, torch.zeros(3)])
many = settings(max_examples=300)


@contextmanager
def clean_errors():
    message = "fine"
    try:
        yield
    except UserError as error:
        message = str(error)
    assert len(message.splitlines()) == 1


@many
@given(text=texts, game=st.sampled_from([*map(make_game, GAMES)]))
def test_moves(text, game):
    with clean_errors():
        assert game.move_name(parse_move(game, text)) == "".join(text.lower().split())


@many
@given(text=texts | texts.map("mnk-3-3-{}".format))
def test_games(text):
    with clean_errors():
        game = make_game(text)
        assert make_game(game.name).name == game.name


@many
@given(text=texts | texts.map("mcts:{}".format))
def test_agents(text):
    with clean_errors():
        assert deeptt.load(text).game.name == "tictactoe"


@many
@given(text=texts)
def test_a_runs_name_stays_inside_its_folders(text):
    with clean_errors():
        assert RunFolders(text).logs.resolve().parent == Path("runs").resolve()


@many
@given(
    key=st.sampled_from(["algo", "game", "width", "minutes", "eval_opponents", "int8"]) | texts,
    value=texts | junk.filter(lambda value: not torch.is_tensor(value)),
)
def test_settings(key, value):
    with clean_errors():
        assert new_settings(user_values(None, {key: value})).width >= 1


def test_damaged_bytes_are_noticed_or_harmless():
    path = tiny_run().best
    data, contents, damaged = path.read_bytes(), checkpoint.load(path), Path("damaged.pt")
    places = st.integers(0, len(data) - 1) | st.integers(len(data) - 900, len(data) - 1)

    @many
    @given(place=places, patch=st.binary(max_size=4), cut=st.booleans())
    def check(place, patch, cut):
        damaged.write_bytes(data[:place] + patch + (b"" if cut else data[place + len(patch) :]))
        with clean_errors():
            assert same(checkpoint.load(damaged), contents)

    check()


def paths_in(nest, path=()):
    for key, value in nest.items() if isinstance(nest, dict) else ():
        yield (*path, key)
        yield from paths_in(value, (*path, key))


@pytest.mark.parametrize(
    ("algo", "game"),
    [("alphazero", "mnk-2-2-2"), ("dqn", "mnk-2-2-2"), ("q-learning", "ultimate")],
)
def test_a_checkpoint_with_a_part_changed_or_missing(algo, game):
    run = tiny_run(algo=algo, game=game, eval_opponents=[], iterations=1)
    contents = checkpoint.load(run.latest)

    @settings(max_examples=60)
    @given(path=st.sampled_from(list(paths_in(contents))), value=junk, remove=st.booleans())
    def check(path, value, remove):
        parent = changed = deepcopy(contents)
        for key in path[:-1]:
            parent = parent[key]
        parent.pop(path[-1]) if remove else parent.update({path[-1]: value})
        torch.save(changed, run.latest)
        with clean_errors():
            deeptt.load(run.latest, sims=2).analyze([[]])
        with clean_errors():
            Run.resume(RunFolders(run.name), {})

    check()
