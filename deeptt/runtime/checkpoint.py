"""The checkpoint file. docs/checkpoints.md describes its contents."""

import io
import warnings
import zipfile
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch

from deeptt.runtime.errors import UserError, is_lack_of_memory
from deeptt.runtime.files import write_atomically
from deeptt.runtime.upgrade import upgrade

FORMAT = "deeptt"
VERSION = 3
REQUIRED = {"game": str, "settings": dict, "progress": dict, "agent": dict}
ZIP_START, ZIP_END = b"PK\3\4", b"PK\5\6"  # the end mark is followed by 18 bytes
FOLDER = 0x10
DICTS = (dict, OrderedDict, Counter)  # another kind would come back as a plain one, or not at all
PLAIN = (type(None), bool, float, str, torch.Tensor)


def save(path: Path, contents: dict[str, Any]) -> None:
    # In memory first, because torch.save hides a full disk behind an error of its own.
    archive = io.BytesIO()
    torch.save({"format": FORMAT, "version": VERSION} | storable(contents), archive)
    write_atomically(path, archive.getbuffer())


def storable(contents: dict[str, Any]) -> dict[str, Any]:
    """`contents` in the types that `weights_only=True` accepts. No buffer is read or copied."""
    dtypes = {}

    def convert(value: Any, keys: tuple) -> Any:
        if type(value) in DICTS:
            _require_loadable(list(value), keys)
            return type(value)({key: convert(item, (*keys, key)) for key, item in value.items()})
        if keys[0] == "learner" and isinstance(value, np.ndarray | np.generic):
            dtypes[keys[1:]] = value.dtype.str
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        elif type(value) is np.ndarray:
            with suppress(TypeError, ValueError):  # one that torch cannot hold is refused below
                value = torch.from_numpy(np.require(value, requirements=["C", "W"]))
        _require_loadable(value, keys)
        return value

    converted = convert(contents, ())
    return converted | {"numpy": dtypes} if dtypes else converted


def learner_state(saved: dict[str, Any]) -> dict[str, Any]:
    """That of a loaded checkpoint, with NumPy's arrays and numbers wherever the learner had one."""
    for (*keys, last), dtype in saved.pop("numpy", {}).items():
        holder = reduce(getitem, keys, saved["learner"])
        array = np.asarray(holder[last], dtype)
        holder[last] = array if torch.is_tensor(holder[last]) else array[()]
    return saved["learner"]


def load(path: Path) -> dict[str, Any]:
    """The contents in today's format, on the CPU, with tensors in the place of NumPy arrays."""
    try:
        with path.open("rb") as file:  # once, since a run may replace it at any moment
            _check_archive(path, file)
            contents = _unpickle(path, file)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error

    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise UserError(f"{path} is not a deeptt checkpoint")
    version = contents.get("version")
    if type(version) is not int or version < 1:
        raise UserError(f"{path} is not a deeptt checkpoint: it has no format version")
    if version > VERSION:
        raise UserError(
            f"{path} is newer than this deeptt: it has format version {version}, not {VERSION}. "
            "Please upgrade deeptt"
        )
    if missing := [key for key, kind in REQUIRED.items() if type(contents.get(key)) is not kind]:
        raise UserError(f"{path} is incomplete: it lacks {', '.join(sorted(missing))}")
    with unpacking(path, "contents"):
        return upgrade(contents)


@contextmanager
def unpacking(path: Path, part: str) -> Iterator[None]:
    """For code that rebuilds objects from a loaded checkpoint, and so finds what is amiss in it."""
    try:
        yield
    except UserError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as e:
        if is_lack_of_memory(e):
            raise
        raise UserError(f"{path} holds {part} that this deeptt cannot rebuild") from e


def _check_archive(path: Path, file: BinaryIO) -> None:
    """torch.load looks at no checksum, and has one error for many causes."""
    start, size = file.read(len(ZIP_START)), file.seek(0, io.SEEK_END)
    if not ZIP_START.startswith(start):
        raise UserError(f"{path} is not a deeptt checkpoint")
    try:
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            if sum(entry.file_size for entry in entries) > size:
                raise UserError(f"{path} is compressed or corrupted. If it is a zip, unpack it")
            # torch would leave a tensor unread, with no error, if its entry is marked as a folder.
            if archive.testzip() or any(entry.external_attr & FOLDER for entry in entries):
                raise zipfile.BadZipFile
    except UserError:
        raise
    except Exception as error:  # a damaged archive can fail in a dozen ways
        file.seek(max(0, size - 100))
        cause = "corrupted" if ZIP_END in file.read()[:-18] else "truncated"
        raise UserError(f"{path} is damaged: the file is {cause if size else 'empty'}") from error


def _unpickle(path: Path, file: BinaryIO) -> Any:
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):  # about other programs' files
            return torch.load(file, map_location="cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception as error:
        raise UserError(
            f"{path} is not a deeptt checkpoint, or is corrupted: it holds something other than "
            "tensors and plain values"
        ) from error


def _require_loadable(value: Any, keys: tuple) -> None:
    kind = type(value)
    if kind in (list, tuple, set, *DICTS):
        for item in value.items() if kind in DICTS else value:
            _require_loadable(item, keys)
    elif not (kind in PLAIN or (kind is int and value.bit_length() < 1000) or _comes_back(value)):
        place = "".join(f"[{key!r}]" if i else str(key) for i, key in enumerate(keys))
        raise UserError(
            f"cannot save {place}: its {kind.__module__}.{kind.__name__} could not be loaded "
            "again. Use Python's numbers, text, tensors, lists and plain dicts. NumPy's numbers, "
            "and arrays of them, can be a dict's values, but not its keys or in a list"
        )


def _comes_back(value: Any) -> bool:
    try:
        torch.save(value, trial := io.BytesIO())
        trial.seek(0)
        return type(torch.load(trial, weights_only=True)) is type(value)
    except Exception:  # a user's object may do anything
        return False
