"""Running a user's file so that it imports the modules beside it, whatever else has their names.

A neighbour keeps its plain name, as in a script, unless that is taken. Then it is loaded into a
package that stands for its folder. Import statements find it there, even later inside a function,
since each of these modules has an `__import__` of its own.
"""

import builtins
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from deeptt.runtime.files import PACKAGE
from deeptt.runtime.jit import caching_in

PREFIX = "deeptt_user_"
_LIBRARIES = (f"{PACKAGE}{os.sep}", f"{Path(os.__file__).parent}{os.sep}", "<frozen")
_folders: dict[str, Path] = {}  # of each top-level module that was loaded here


def run_file(path: Path, code: CodeType, folder: Path) -> ModuleType:
    name = _private_name(folder / path.name)
    module = ModuleType(name)
    # As a package in its folder, so that `from .logic import Board` works too.
    module.__file__, module.__package__, module.__path__ = str(path), name, [str(folder)]
    sys.modules[name] = module  # dataclasses look there
    _claim(name, folder)
    _prefix.cache_clear()  # there may be new files
    with _running(module):
        exec(code, vars(module))
    return module


def import_from(folder: Path, name: str) -> ModuleType:
    _prefix.cache_clear()
    return _import(folder, name, fromlist=["__name__"])


def is_installed(file: str) -> bool:
    return file.startswith(_LIBRARIES) or f"-packages{os.sep}" in file


def _import(
    folder: Path,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> ModuleType:
    top = name.partition(".")[0]
    prefix = "" if level else _prefix(folder, top)
    module = __import__(prefix + name, globals, locals, fromlist, level)
    return sys.modules[prefix + top] if prefix and not fromlist else module


@cache
def _prefix(folder: Path, name: str) -> str:
    """What goes before a top-level name that code in `folder` imports. Mostly nothing."""
    if name in _folders:
        is_plain = _folders[name] == folder or name.startswith(PREFIX)
    else:
        own = PathFinder.find_spec(name, _search_path(folder))
        if not own or is_installed(_place(own)) or not _place(own).startswith(str(folder.parent)):
            return ""
        is_loaded = name in sys.modules
        other = sys.modules[name].__spec__ if is_loaded else find_spec(name)
        if not is_loaded and (not other or _place(other) == _place(own)):
            _claim(name, folder)
            return ""
        is_plain = (
            not other
            or _place(other) == _place(own)
            or (is_loaded and (is_installed(_place(other)) or name in sys.stdlib_module_names))
            or bool(other.origin and not own.origin)  # a mere folder hides no module
        )
    if is_plain:
        return ""
    package = _private_name(folder)
    sys.modules.setdefault(package, ModuleType(package)).__path__ = _search_path(folder)
    _claim(package, folder)
    return f"{package}."


def _private_name(path: Path) -> str:
    return f"{PREFIX}{zlib.crc32(bytes(path)):x}"


def _search_path(folder: Path) -> list[str]:
    """As a script has it, and then the folder above."""
    return [str(folder), *sys.path, str(folder.parent)]


def _place(spec: ModuleSpec) -> str:
    return os.path.realpath(spec.origin or next(iter(spec.submodule_search_locations or [""])))


def _claim(name: str, folder: Path) -> None:
    _folders[name] = folder
    if _Loader not in sys.meta_path:
        sys.meta_path.insert(0, _Loader)


@contextmanager
def _running(module: ModuleType) -> Iterator[None]:
    folder = _folders[module.__name__.partition(".")[0]]
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": partial(_import, folder)}
    # For importlib and pickle, which look there. At its end they hide no library.
    ours = [str(folder), str(folder.parent)]
    sys.path += ours
    try:
        # A cache of Numba's names its module, and so must not be shared with a plain import.
        with caching_in(str(folder / "__pycache__" / module.__name__)):
            yield
    finally:
        sys.path[:] = [entry for entry in sys.path if id(entry) not in map(id, ours)]


class _Loader(SourceFileLoader):
    """Finds and runs the modules whose names are claimed."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        folder = _folders.get(name.partition(".")[0])
        spec = PathFinder.find_spec(name, path or _search_path(folder)) if folder else None
        if spec is None:
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        if spec.submodule_search_locations:  # or a package with no __init__.py follows sys.path
            spec.submodule_search_locations = [*spec.submodule_search_locations]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        with _running(module):
            super().exec_module(module)
