"""The released deeptt, beside today's, for benchmarks that compare the two. It needs a clone."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

RELEASE = "65c407c"
ROOT = Path(__file__).parents[1]


def versions(commit: str = RELEASE) -> dict[str, dict[str, str]]:
    """For each of the two, the environment in which a new Python process imports it."""
    folder = ROOT / ".released" / commit
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    # Importing deeptt sets GOMP_SPINCOUNT, which the release must not inherit.
    plain = {key: value for key, value in os.environ.items() if key != "GOMP_SPINCOUNT"}
    return {
        name: plain | {"PYTHONPATH": str(path), "PYTHONSAFEPATH": "1"}
        for name, path in ((commit, folder), ("today", ROOT))
    }
