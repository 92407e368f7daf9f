"""An outside program that speaks the Go Text Protocol, version 2 (Farnebäck, 2002)."""

import os
import shlex
import shutil
import subprocess
import sys
import weakref
from collections import deque
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from subprocess import PIPE
from threading import Thread
from time import perf_counter
from typing import IO

from deeptt.runtime import engine_keeper, interruption
from deeptt.runtime.errors import UserError

PATIENCE_VARIABLE, PATIENCE = "DEEPTT_GTP_SECONDS", 30  # for one answer
MAX_LINE, MAX_LINES = 10_000, 1000  # bytes; and lines of one answer, with what comes before it
GAMES_FOLDER = "/usr/games"  # where Debian puts engines. Not every user's PATH has it


class RefusedCommandError(UserError):
    pass


class GtpProcess:
    """It ends, with all that it has started, after a fault, with deeptt, or when it is dropped."""

    def __init__(self, name: str) -> None:
        self.name, self.patience = name, _patience()
        try:
            self.process = subprocess.Popen(
                _words(name),
                bufsize=0,
                stdin=PIPE,
                stdout=PIPE,
                stderr=PIPE,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise UserError(f"cannot start {name}: {error}") from error
        keeper = subprocess.Popen(
            [sys.executable, "-P", engine_keeper.__file__, str(self.process.pid)],
            stdin=PIPE,
            stdout=self.process.stdin,
            start_new_session=True,
        )
        self.close = weakref.finalize(self, _end, self.process, keeper)
        self._lines: SimpleQueue[str | None] = SimpleQueue()
        self._last_words: deque[str] = deque(maxlen=3)
        # Threads, since no other way to read a pipe with a time limit works on every system.
        Thread(target=_pass_on, args=(self.process.stdout, self._lines), daemon=True).start()
        task = (self.process.stderr, self._last_words)
        self._listener = Thread(target=_keep_last, args=task, daemon=True)
        self._listener.start()

    @property
    def is_open(self) -> bool:
        return self.close.alive

    def ask(self, command: str) -> str:
        try:
            with suppress(OSError):  # it has ended, as the answer will show
                self.process.stdin.write(f"{command}\n".encode())  # type: ignore[union-attr]
            answer = self._answer(command)
        except BaseException:  # a late answer would be taken for the next command's
            self.close()
            raise
        if answer.startswith("?"):
            raise RefusedCommandError(f"{self.name} refuses {command!r}: {answer[1:].strip():.200}")
        return answer[1:].strip()

    def _answer(self, command: str) -> str:
        """From a line that begins with = or ? to an empty one. A greeting may come before."""
        deadline, lines = perf_counter() + self.patience, list[str]()
        for _ in range(MAX_LINES):
            line = self._next_line(command, deadline)
            if lines and not line:
                return "\n".join(lines)
            if lines or line.startswith(("=", "?")):
                lines.append(line)
        raise UserError(f"{self.name} writes on and on after {command!r}. Does it speak GTP?")

    def _next_line(self, command: str, deadline: float) -> str:
        while perf_counter() < deadline:
            interruption.check()
            with suppress(Empty):
                if (line := self._lines.get(timeout=0.1)) is not None:
                    return line
                self.close()
                self._listener.join(1)
                status, words = self.process.returncode, " ".join(self._last_words.copy())
                fault = f"{self.name} ended with status {status}, and did not answer {command!r}"
                raise UserError(f"{fault}. It wrote: {words:.300}" if words else fault)
        raise UserError(
            f"{self.name} did not answer {command!r} within {self.patience:g} s. If it speaks GTP "
            f"and needs longer, set the environment variable {PATIENCE_VARIABLE}"
        )


def _words(name: str) -> list[str]:
    """No shell is involved."""
    words = shlex.split(name.partition(":")[2], posix=os.name != "nt")
    if os.name == "nt":
        words = [word.strip('"') for word in words]
    if not words:
        raise ValueError("a command must follow, as in 'gtp:gnugo --mode gtp'")
    program = os.path.expanduser(words[0])  # noqa: PTH111, since Path would drop a leading ./
    if not (path := shutil.which(program) or shutil.which(program, path=GAMES_FOLDER)):
        raise ValueError(f"there is no program {words[0]}")
    return [path, *words[1:]]


def _patience() -> float:
    with suppress(ValueError):
        if (seconds := float(os.environ.get(PATIENCE_VARIABLE, PATIENCE))) > 0:
            return seconds
    raise UserError(f"{PATIENCE_VARIABLE} must be a number of seconds above 0")


def _pass_on(stream: IO[bytes], lines: SimpleQueue[str | None]) -> None:
    with stream:
        for line in iter(partial(stream.readline, MAX_LINE), b""):
            if lines.qsize() <= MAX_LINES:
                lines.put(line.decode(errors="replace").strip())
    lines.put(None)


def _keep_last(stream: IO[bytes], last: deque[str]) -> None:
    with stream:
        for chunk in iter(partial(stream.read, MAX_LINE), b""):
            last.extend(filter(str.strip, chunk.decode(errors="replace").splitlines()))


def _end(process: subprocess.Popen, keeper: subprocess.Popen) -> None:
    with suppress(OSError), process.stdin, keeper.stdin as order:  # type: ignore[union-attr]
        order.write(b"\n")  # a forked copy of deeptt may hold the pipe open
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    process.kill()  # if its keeper was killed
    process.wait()
    keeper.wait()
