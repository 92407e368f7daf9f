import subprocess
import sys
from pathlib import Path

import numba
from numba.core import caching

from deeptt.runtime.jit import kernel
from deeptt.runtime.notices import announcing_compilation
from tests.helpers import ROOT


def test_kernels_run_where_no_cache_folder_is_writable(monkeypatch):
    refusals = []

    def refuse(locator):
        refusals.append(locator)
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda number: number + 1)(1) == 2
    assert refusals


def test_an_edit_to_a_callee_in_another_file_is_noticed():
    def run(number):
        start = "from deeptt.runtime.jit import kernel\n"
        Path("callee.py").write_text(f"{start}@kernel\ndef inner(): return {number}\n")
        if not Path("caller.py").exists():
            body = "from callee import inner\n@kernel\ndef outer(): return inner()\n"
            Path("caller.py").write_text(start + body)
        script = f"import sys; sys.path.append({str(ROOT)!r}); import caller; print(caller.outer())"
        return int(subprocess.check_output([sys.executable, "-c", script]))

    assert [run(1), run(22)] == [1, 22]


def test_compiling_is_announced_once_and_running_is_not(capsys):
    first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for lines in (1, 0):
        with announcing_compilation(True):
            assert first() + second() == 3
        assert capsys.readouterr().err.count("Compiling") == lines
