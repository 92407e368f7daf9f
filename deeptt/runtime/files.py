"""Where runs and shipped files live, and how files are read and replaced safely."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

from bs4 import UnicodeDammit

from deeptt.runtime.errors import UserError

PACKAGE = Path(__file__).parents[1]
RUNS = Path("runs")
CHECKPOINTS = Path("checkpoints")
MAX_TYPED_BYTES = 1_000_000
ENCODINGS = ["utf-8", "windows-1252", "latin-1"]  # of a file that has no byte order mark


def shipped(folder: str) -> Path:
    """A folder that comes with deeptt: inside the package in a wheel, beside it in a clone."""
    return PACKAGE / folder if (PACKAGE / folder).is_dir() else PACKAGE.parent / folder


PRESETS = shipped("configs")
PRETRAINED = shipped("checkpoints/pretrained")
# Not checkpoints/engine, where a run of that name would go.
SHIPPED_FOLDERS = {"pretrained": PRETRAINED, "engine": PRETRAINED / "engine"}


def shipped_games(agent: str) -> list[str]:
    return sorted(path.stem for path in SHIPPED_FOLDERS[agent].glob("*.pt"))


def snapshot_files(folder: Path) -> dict[int, Path]:
    """A run's snapshots, by iteration, in order. `folder` holds its checkpoints."""
    paths = (path for path in folder.glob("snapshots/*.pt") if re.fullmatch("[0-9]+", path.stem))
    return dict(sorted((int(path.stem), path) for path in paths))


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    """The data takes the place of `path` only once all of it is on the disk."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        for _ in range(50):
            with suppress(PermissionError):  # Windows, while another program reads the old file
                partial.replace(path)
                return
            time.sleep(0.1)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror}. {path} is left as it was") from error
    finally:
        partial.unlink(missing_ok=True)


def read_text(path: Path, kind: str, limit: int = MAX_TYPED_BYTES) -> str:
    """A file that a person wrote. Errors call it by its `kind`, such as "config file"."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(limit + 1)
        if len(data) > limit:
            raise ValueError("it is too large")
        return decode_text(data)
    except (OSError, RuntimeError, ValueError) as error:  # also an unknown ~user, or a NUL
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"cannot read the {kind} {path}: {cause}") from error


def decode_text(data: bytes) -> str:
    """As editors and Windows save it. Line ends, and the spaces of a web page, become plain."""
    text = UnicodeDammit(data, user_encodings=ENCODINGS).unicode_markup or ""
    return re.sub("\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ")
