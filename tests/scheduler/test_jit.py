from numba.core.caching import CacheImpl

from scheduler.jit import kernel


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])  # what numba is left with in a read-only install

    @kernel
    def double(value):
        return 2 * value

    assert double(21) == 42
    assert double.stats.cache_path is None
