"""The deeptt in another folder, in a process of its own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Self

ANSWERING = """
import json, sys, torch, deeptt
torch.set_num_threads(1)
agent = deeptt.load(sys.argv[1], device="cpu", **json.loads(sys.argv[2]))
print("loaded", flush=True)
for line in sys.stdin:
    print(agent.analyze([json.loads(line)])[0].move, flush=True)
"""


def _start(folder: Path, *arguments: str) -> subprocess.Popen:
    if not (folder / "deeptt/__init__.py").is_file():  # or Python would take this one
        raise FileNotFoundError(f"{folder} is not a checkout of deeptt")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", *arguments]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(folder)}, **pipes)


class Checkout:
    """It does the work of workloads.py, with networks that cost nothing if it `is_free`."""

    def __init__(self, folder: Path, is_free: bool = False) -> None:
        script = Path(__file__).with_name("workloads.py")
        self.folder, self.process = folder, _start(folder, str(script), *["--free"] * is_free)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.process.kill()
        self.process.communicate()

    def ask(self, name: str, *arguments: object) -> tuple[int, float]:
        """What it counted, and in how many seconds."""
        print(json.dumps([name, arguments]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise RuntimeError(f"the deeptt in {self.folder} fails at {name}{arguments}")
        return tuple(json.loads(answer))

    def rate(self, name: str, *arguments: object) -> float:
        count, seconds = self.ask(name, *arguments)
        return count / seconds


def player_in(folder: Path, agent: str, **options: object) -> Callable:
    """`options` are those of `deeptt.load`."""
    process = _start(folder, "-c", ANSWERING, agent, json.dumps(options))
    if not process.stdout.readline():
        raise RuntimeError(f"the deeptt in {folder} cannot load {agent}")

    def play(moves: list[int], legal: list[int]) -> int:
        print(moves, file=process.stdin, flush=True)
        return int(process.stdout.readline())

    return play
