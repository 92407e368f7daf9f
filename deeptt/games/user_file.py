"""Running the code in a user's game file, and saying in one line where it failed."""

import sys
import traceback
from collections.abc import Callable
from functools import lru_cache
from inspect import isclass
from pathlib import Path
from types import ModuleType
from typing import Any

from deeptt.errors import UserError, unknown
from deeptt.files import read_typed_text


def load_rules(path: Path, class_name: str) -> Any:
    """An instance of the class. The file runs again only if it has changed."""
    module = _run(path, read_typed_text(path, "game file")[0])
    classes = [name for name, value in vars(module).items() if isclass(value)]
    if class_name not in classes:
        if not classes:
            raise UserError(f"{path} defines no class")
        raise unknown(f"class in {path}:", class_name, classes)
    return call(getattr(module, class_name))


def call(function: Callable, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        place = f"{getattr(function, '__name__', function)}()"
        if frames := traceback.extract_tb(error.__traceback__)[1:]:
            last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
            place = f"{last.filename}, line {last.lineno}, in {last.name}"
        raise UserError(f"{place}: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=16)
def _run(path: Path, source: str) -> ModuleType:
    try:
        code = compile(source, path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{path} is not valid Python: {error}") from error
    module = ModuleType(f"deeptt_game_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look there
    folder = str(path.expanduser().resolve().parent)
    sys.path.insert(0, folder)  # so that it can import its neighbours, as a script can
    try:
        call(exec, code, vars(module))
    finally:
        sys.path.remove(folder)
    return module
