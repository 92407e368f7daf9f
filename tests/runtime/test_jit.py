import subprocess
import sys
from pathlib import Path

import numba
import pytest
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


def run_script(script):
    line = f"import sys; sys.path.append({str(ROOT)!r}); {script}"
    return subprocess.check_output([sys.executable, "-B", "-c", line], text=True).strip()


@pytest.mark.slow
def test_an_imported_constant_and_a_damaged_cache_lead_to_compiling_anew():
    body = "from limits import LEAK\n@kernel\ndef leak(): return LEAK\n"
    Path("caller.py").write_text("from deeptt.runtime.jit import kernel\n" + body)
    for leak in ("0.5", "0.25"):
        Path("limits.py").write_text(f"LEAK = {leak}")
        assert run_script("import caller; print(caller.leak())") == leak
    for ending, kept in ((".nbi", 0), (".nbc", 100)):
        for file in (files := [*Path("__pycache__").glob(f"*{ending}")]):
            file.write_bytes(file.read_bytes()[:kept])
        assert (len(files), run_script("import caller; print(caller.leak())")) == (2, "0.25")


@pytest.mark.slow
def test_a_users_own_cache_survives_being_loaded_by_deeptt_and_being_moved():
    Path("a").mkdir()
    Path("a/own.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef twice(x): return x * 2\n"
    )
    loading = "from deeptt.runtime.user_code import find; print(find('{}/own.py:twice', '')({}))"
    ones = "__import__('numpy').ones(1)"
    assert run_script(loading.format("a", ones)) == "[2.]"
    assert run_script(f"sys.path.append('a'); import own; print(own.twice({ones}))") == "[2.]"
    Path("a").rename("b")
    assert run_script(loading.format("b", ones)) == "[2.]"
