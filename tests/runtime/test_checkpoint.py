import errno
import os
from pathlib import Path

import numpy as np
import pytest
import torch

from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError

PATH = Path("saved.pt")
CONTENTS = {
    "game": "tictactoe",
    "settings": {"seed": np.int64(3)},
    "progress": {},
    "agent": {"weights": np.arange(5000, dtype=np.float32)},
}


def test_numpy_values_survive_a_weights_only_load():
    checkpoint.save(PATH, CONTENTS)
    loaded = torch.load(PATH, weights_only=True)
    assert (loaded["format"], loaded["version"], loaded["settings"]) == ("deeptt", 3, {"seed": 3})
    assert np.array_equal(loaded["agent"]["weights"], CONTENTS["agent"]["weights"])


def flip_a_bit(data):
    return data[:10_000] + bytes([data[10_000] ^ 1]) + data[10_001:]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (flip_a_bit, "damaged: the file is corrupted"),
        (lambda data: data[:-100], "damaged: the file is truncated"),
        (lambda data: data[:-1], "damaged: the file is truncated"),
        (lambda data: b"", "damaged: the file is empty"),
        (lambda data: b"<html>Not found</html>", "not a deeptt checkpoint"),
    ],
)
def test_damage_is_named(damage, cause):
    checkpoint.save(PATH, CONTENTS)
    PATH.write_bytes(damage(PATH.read_bytes()))
    with pytest.raises(UserError, match=f"saved.pt is {cause}"):
        checkpoint.load(PATH)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"weight": torch.ones(1)}, "not a deeptt checkpoint"),
        (torch.nn.Linear(1, 1), "not a deeptt checkpoint"),
        ({"format": "deeptt", "version": 99}, "version 99.*upgrade"),
        ({"format": "deeptt", "version": 1, "game": "tictactoe"}, "lacks agent"),
    ],
)
def test_other_files_are_refused(contents, message):
    torch.save(contents, PATH)
    with pytest.raises(UserError, match=message):
        checkpoint.load(PATH)


def test_loading_runs_no_code():
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, ("made",)

    torch.save({"format": "deeptt", "version": 1, "agent": MakesFolder()}, PATH)
    with pytest.raises(UserError, match="other than tensors and plain values"):
        checkpoint.load(PATH)
    assert not Path("made").exists()


def test_a_checkpoint_written_on_cuda_loads_on_a_cpu(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(torch.serialization, "location_tag", lambda storage: "cuda:0")
        checkpoint.save(PATH, CONTENTS)
    assert b"cuda:0" in PATH.read_bytes()
    assert checkpoint.load(PATH)["agent"]["weights"].device.type == "cpu"


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(error, monkeypatch):
    def fail(descriptor):
        raise error

    checkpoint.save(PATH, CONTENTS)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error)):
        checkpoint.save(PATH, CONTENTS | {"game": "ultimate"})
    assert checkpoint.load(PATH)["game"] == "tictactoe"
    assert list(Path().iterdir()) == [PATH]


def test_a_save_waits_for_a_reader_that_holds_the_old_file(monkeypatch):
    replace, refusals = Path.replace, [PermissionError(), PermissionError()]

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    checkpoint.save(PATH, CONTENTS)
    assert checkpoint.load(PATH)["game"] == "tictactoe"
