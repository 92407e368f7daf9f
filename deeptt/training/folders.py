"""A run's name and the files that go with it."""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from deeptt.agents.names import is_built_in
from deeptt.games.names import is_same_game, short_name
from deeptt.runtime.errors import UserError, check_type, unknown
from deeptt.runtime.files import CHECKPOINTS, RUNS
from deeptt.runtime.user_code import bare_name, name_of
from deeptt.training.config import Values, read_toml

HERE = Path()


@dataclass(frozen=True)
class RunFolders:
    name: str
    root: Path = HERE  # what holds runs/ and checkpoints/

    def __post_init__(self) -> None:
        # macOS types an accent apart from its letter.
        object.__setattr__(self, "name", unicodedata.normalize("NFC", self.name))
        if not re.fullmatch(r"\w([\w .,+=@()-]{0,98}[\w)])?", self.name):
            raise UserError(
                f"{self.name!r} cannot name a run: use up to 100 letters, digits, spaces and "
                "_.,+=@()- with a letter or digit at each end"
            )
        if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", self.name):
            raise UserError(f"{self.name!r} cannot name a run: on Windows it names a device")
        if is_built_in(self.name):
            raise UserError(f"{self.name!r} cannot name a run: it is reserved for a built-in agent")

    @property
    def logs(self) -> Path:
        return self.root / RUNS / self.name

    @property
    def latest(self) -> Path:
        return self.root / CHECKPOINTS / self.name / "latest.pt"

    @property
    def best(self) -> Path:
        return self.latest.with_name("best.pt")

    def snapshot(self, iteration: int) -> Path:
        return self.latest.parent / "snapshots" / f"{iteration}.pt"

    @property
    def config(self) -> Path:
        return self.logs / "config.toml"

    @property
    def metrics(self) -> Path:
        return self.logs / "metrics.jsonl"

    @property
    def can_resume(self) -> bool:
        """From latest.pt, or from the start if the run was killed before it had learned a thing."""
        if self.latest.is_file():
            return True
        if self.metrics.is_file():
            return self.config.is_file() and self.metrics.read_bytes().count(b"\n") <= 1
        return self.config.is_file() and not self.best.exists()

    @property
    def is_empty(self) -> bool:
        """Whether its folders hold nothing of value, as after a kill during start-up."""
        paths = [*self.logs.glob("*"), *self.latest.parent.glob("*")]
        return all(path.name in (".lock", "config.toml.partial") for path in paths)

    def claim(self) -> bool:
        """Create the folders, unless the name is taken. Of two processes, only one succeeds."""
        self.logs.parent.mkdir(parents=True, exist_ok=True)
        if self.latest.parent.exists():
            return False
        try:
            self.logs.mkdir()
        except FileExistsError:
            return False
        self.latest.parent.mkdir(parents=True)
        return True

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the run's only writer. The system frees the lock if the process is killed."""
        self.latest.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.latest.with_name(".lock"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise UserError(f"the run {self.name!r} is in use by another process") from None
        try:
            yield
        finally:
            lock.release()


def as_root(out: str | os.PathLike[str] | None) -> Path:
    check_type("out", out, str | os.PathLike | None, "the path of a folder")
    root = Path(os.path.expanduser(out or HERE))  # noqa: PTH111, which leaves an unknown ~user
    if file := next(filter(Path.is_file, (root, *root.parents)), None):
        raise UserError(f"out must be a folder, and {file} is a file")
    return root


def default_name(algo: Any, game: Any) -> str:
    return f"{bare_name(algo).strip('_').lower()}-{short_name(game)}"


def create_run(name: str | None, default: str, root: Path = HERE) -> RunFolders:
    """Folders for a new run. Without a name it is `default`, numbered if that is taken."""
    if name is None:
        names = (default if number == 1 else f"{default}-{number}" for number in count(1))
        return next(run for run in (RunFolders(each, root) for each in names) if run.claim())
    run = RunFolders(name, root)
    if not (run.claim() or run.is_empty):
        advice = "Add --resume to go on" if run.can_resume else "Delete its folders"
        raise UserError(f"the run {name!r} exists. {advice}, or choose another --name")
    return run


def find_run(values: Values, root: Path = HERE, may_be_new: bool = False) -> RunFolders | None:
    """The run to resume: the one named, or else the only one that fits the algo and game.

    None if there is none and it `may_be_new`, as one that torchrun names may be: there a first
    start and its restarts are the same command.
    """
    folders = {path.name for parent in (RUNS, CHECKPOINTS) for path in (root / parent).glob("*/")}
    runs = []
    for name in sorted(folders):
        with suppress(UserError):  # not a run's name, as pretrained is not
            if RunFolders(name, root).can_resume:
                runs.append(RunFolders(name, root))
    if "name" in values:
        run = RunFolders(str(values["name"]), root)
        if run.can_resume:
            return run
        if may_be_new or "TORCHELASTIC_RUN_ID" in os.environ:
            return None
        hint = f" ({unknown('run', run.name, [other.name for other in runs])})" if runs else ""
        raise UserError(f"cannot resume: there is no {run.latest}{hint}")

    wanted: Values = {key: values[key] for key in ("algo", "game") if key in values}
    fitting = [run for run in runs if run.config.is_file() and _fits(read_toml(run.config), wanted)]
    if not fitting and may_be_new:
        return None
    if not fitting:
        words = [name_of(getattr(value, "name", value)) for value in wanted.values()]
        raise UserError(f"cannot resume: found no {' '.join([*words, 'run'])} in {RUNS}/")
    if len(fitting) > 1:
        names = ", ".join(run.name for run in fitting)
        raise UserError(f"say which run to resume with --name: {names}")
    return fitting[0]


def _fits(config: Values, wanted: Values) -> bool:
    algo, game = config.get("algo"), str(config.get("game"))
    same_algo = bare_name(wanted.get("algo", str(algo))) == bare_name(str(algo))
    return same_algo and is_same_game(wanted.get("game", game), game)
