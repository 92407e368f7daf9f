"""Where runs and shipped files live, and how a file is replaced without ever being half written."""

import os
import time
from contextlib import suppress
from pathlib import Path

RUNS = Path("runs")
CHECKPOINTS = Path("checkpoints")


def shipped(folder: str) -> Path:
    """A folder that comes with deeptt: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


PRESETS = shipped("configs")
PRETRAINED = shipped("checkpoints/pretrained")


def pretrained_games() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.pt"))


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
