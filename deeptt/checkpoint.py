"""The checkpoint file. docs/checkpoints.md describes its contents."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from deeptt.errors import UserError
from deeptt.files import write_atomically

FORMAT = "deeptt"
VERSION = 1
REQUIRED = {"game", "settings", "progress", "agent"}


def save(path: Path, contents: dict[str, Any]) -> None:
    # In memory first, because torch.save hides a full disk behind an error of its own.
    archive = io.BytesIO()
    torch.save({"format": FORMAT, "version": VERSION} | _storable(contents), archive)
    write_atomically(path, archive.getbuffer())


def load(path: Path) -> dict[str, Any]:
    """The saved contents, on the CPU, with tensors in the place of NumPy arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():  # torch.load does not look at the checksums
                raise zipfile.BadZipFile
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
    except Exception as error:  # a damaged archive can fail in a dozen ways
        raise UserError(f"{path} is damaged, or is not a deeptt checkpoint") from error

    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise UserError(f"{path} is not a deeptt checkpoint")
    if contents.get("version") != VERSION:
        raise UserError(
            f"{path} has format version {contents.get('version')}, and this deeptt reads "
            f"version {VERSION}: upgrade deeptt"
        )
    if missing := REQUIRED - contents.keys():
        raise UserError(f"{path} is incomplete: it lacks {', '.join(sorted(missing))}")
    return contents


def _storable(value: Any) -> Any:
    """`value` in the types that `weights_only=True` accepts."""
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value)
    if isinstance(value, np.generic):
        return value.item()
    return value
