"""The user's own games, networks, learners and opponents: finding them, and where they fail.

A name is `FILE.py:Thing` or `package.module:Thing`, perhaps with arguments: `Thing(4, seeds=3)`.
Finding one runs code, so only a name that the user gave is looked up, and never a checkpoint's.
"""

import ast
import inspect
import linecache
import os
import re
import shlex
import sys
import traceback
from collections.abc import Callable, Container
from contextlib import suppress
from functools import lru_cache, partial
from io import StringIO
from pathlib import Path
from types import ModuleType
from typing import Any

from deeptt.runtime.errors import UserError, is_lack_of_memory, unknown
from deeptt.runtime.files import PACKAGE, read_text
from deeptt.runtime.neighbours import PREFIX, import_from, run_file

_NAME = re.compile(r"(?is)\s*(.+?\.py|[a-z_][\w.]+):\s*((?!\d)[\w<>]+)\s*(\(.*)?")
_EXAMPLES = {"function": "my_move", "network": "Net", "learner": "MyLearner"}


def is_code(given: Any) -> bool:
    """Whether it is the user's own object, or the name of one."""
    if not isinstance(given, str):
        return callable(given)
    if is_command(given):
        return False
    parts = _NAME.fullmatch(given.strip())
    is_ours = parts and parts[1].lower() in ("mcts", "openspiel")
    return bool((parts and not is_ours) or re.search(r"(?i)\.py(:[^:/\\]*)?\s*$", given))


def is_command(given: Any) -> bool:
    """Whether it names an outside engine. Loading that starts a program."""
    return isinstance(given, str) and given.strip().lower().startswith("gtp:")


def find(given: Any, kind: str) -> Callable:
    """The class or function that `given` is or names. Any arguments are filled in."""
    if not isinstance(given, str):
        return given
    noun = "function" if kind == "function" else "class"
    if kind == "game" and (path := Path(given.strip())).suffix.lower() == ".py":
        module = _run_named(path, kind)
        if any(hasattr(module, function) for function in ("moves", "actions", "get_next_state")):
            return lambda: module  # its functions are the rules
    if not (parts := _NAME.fullmatch(given.strip())):
        example = _EXAMPLES.get(kind, "MyGame")
        raise UserError(f"{given!r} needs the name of a {noun}, as in my_file.py:{example}")
    source, name, arguments = parts.groups()
    positional, keywords = _literals(name, arguments or "()")
    if source.lower().endswith(".py"):
        module = _run_named(Path(source), kind)
    else:
        module = call(import_from, Path.cwd(), source)
    fits = callable if kind == "function" else inspect.isclass
    if not callable(found := getattr(module, name, None)):
        if not (names := [key for key, value in vars(module).items() if fits(value)]):
            raise UserError(f"{source} defines no {noun}")
        raise unknown(f"{noun} in {source}:", name, names)
    return partial(found, *positional, **keywords) if positional or keywords else found


def require_named(
    stored: dict[str, Any], given: Container[str], owner: str, may_name_code: bool = False
) -> None:
    """Stored settings that name code or a program stand only if the user has given them anew."""
    for key, value in stored.items():
        names = value if isinstance(value, list | tuple) else [value]
        starts = any(map(is_command, names))
        if key not in given and (starts or (not may_name_code and any(map(is_code, names)))):
            raise UserError(
                f"{owner} uses {'a program' if starts else 'code'} of your own, which deeptt runs "
                "only if you name it. If you trust it, add "
                f"--{key.replace('_', '-')} {shlex.join(map(str, names))}"
            )


def name_of(given: Any) -> str:
    """As the command line would name it."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(given, partial):
        return name_of(given.func) + spell_arguments(given.args, given.keywords)
    if isinstance(given, ModuleType):
        return getattr(given, "__file__", None) or f"{given.__name__}.py"
    named = given if hasattr(given, "__name__") else type(given)
    source = named.__module__ or "__main__"
    module = sys.modules.get(source)
    is_loose = source.startswith(PREFIX) or not getattr(module, "__package__", None)
    file = getattr(module, "__file__", None)
    if file and is_loose:
        with suppress(ValueError):  # on Windows, another drive
            file = os.path.relpath(file)
        source = Path(file).as_posix() if file.endswith(".py") else source
    return f"{source}:{named.__name__}"


def bare_name(given: Any) -> str:
    """Without its file, which may move, and its arguments."""
    name = name_of(given).strip()
    parts = _NAME.fullmatch(name)
    return parts[2] if parts else Path(name).stem if name.lower().endswith(".py") else name


def is_same_code(code: Any, other: Any) -> bool:
    """The same name and arguments, as far as those are plain values. The file may have moved."""
    names = [name_of(given).strip() for given in (code, other)]
    if not all(map(_NAME.fullmatch, names)) or bare_name(code) != bare_name(other):
        return False
    first, second = map(arguments_in, names)
    return not (first and second) or first == second


def arguments_in(name: str) -> tuple[tuple, dict[str, Any]] | None:
    """The positional ones and the keywords. None unless they are all plain values."""
    with suppress(UserError):
        if parts := _NAME.fullmatch(name.strip()):
            return _literals("", parts[3] or "()")
    return None


def spell_arguments(positional: tuple, keywords: dict[str, Any]) -> str:
    spelt = [*map(repr, positional), *(f"{key}={value!r}" for key, value in keywords.items())]
    return f"({', '.join(spelt)})" if spelt else ""


def call(function: Callable, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except UserError:  # from deeptt's own code, further in
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, RuntimeError) and is_lack_of_memory(error):
            raise
        place = f"{bare_name(function)}()"
        frames = traceback.extract_tb(error.__traceback__)[1:]
        if own := [frame for frame in frames if not is_library(frame.filename)]:
            last = [frame for frame in own if frame.filename == own[0].filename][-1]
            place = f"{last.filename}, line {last.lineno}, in {last.name}"
        raise UserError(f"{place}: {type(error).__name__}: {error}") from error


def is_library(file: str, *packages: ModuleType) -> bool:
    """Whether it is deeptt's, Python's, torch's or one of `packages`'."""
    homes = [PACKAGE, *(Path(str(package.__file__)).parent for package in packages)]
    is_pythons = file.startswith((f"{Path(os.__file__).parent}{os.sep}", "<frozen"))
    return (
        file.startswith(tuple(f"{home}{os.sep}" for home in homes))
        or (is_pythons and "site-packages" not in file)
        or f"{os.sep}torch{os.sep}" in file
    )


def _literals(name: str, arguments: str) -> tuple[tuple, dict[str, Any]]:
    """Nothing in them is run."""
    try:
        node = ast.parse("f" + arguments, mode="eval").body
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            raise ValueError
        keywords = {word.arg: ast.literal_eval(word.value) for word in node.keywords if word.arg}
        if len(keywords) < len(node.keywords):
            raise ValueError
        return tuple(map(ast.literal_eval, node.args)), keywords
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise UserError(
            f"the arguments in {name}{arguments:.80} must be plain values, as in "
            f"{name}(4, seeds=3, mode='fast')"
        ) from None


def _run_named(path: Path, kind: str) -> ModuleType:
    return _run(path, read_text(path, f"{kind} file"), path.expanduser().resolve().parent)


@lru_cache(maxsize=16)
def _run(path: Path, source: str, folder: Path) -> ModuleType:
    """A file runs again only if it has changed."""
    try:
        code = compile(source, path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{path} is not valid Python: {error}") from error
    # Where `inspect` finds the very text that ran, whatever becomes of the file.
    linecache.cache[str(path)] = (len(source), None, StringIO(source, None).readlines(), str(path))
    return call(run_file, path, code, folder)
