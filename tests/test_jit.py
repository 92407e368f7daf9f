from numba.core import caching

from deeptt.jit import kernel


def test_kernels_run_where_no_cache_folder_is_writable(monkeypatch):
    refusals = []

    def refuse(locator):
        refusals.append(locator)
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda number: number + 1)(1) == 2
    assert refusals
