"""What each release offered still works. Its folder has a program, and the flags of its --help."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from deeptt.cli import main

REMOVED = {"--compile", "--no-compile"}  # each has its upgrade step in CHANGELOG.md

each_release = pytest.mark.parametrize(
    "folder",
    [path.parent for path in Path(__file__).parent.glob("*/program.py")],
    ids=lambda path: path.name,
)


@each_release
@pytest.mark.slow
def test_its_program_runs(folder):
    subprocess.run([sys.executable, folder / "program.py"], check=True)


@each_release
def test_its_flags_are_offered(folder, capsys):
    for line in (folder / "flags.txt").read_text().splitlines():
        command, flags = map(str.split, line.split(":"))
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--help"])
        assert set(flags) - REMOVED <= set(re.findall(r"--[\w-]+", capsys.readouterr().out)), (
            command
        )
