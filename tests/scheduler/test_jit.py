import subprocess
import sys
from collections import namedtuple

from numba.core import dispatcher
from numba.core.caching import CacheImpl

from scheduler.jit import kernel


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])  # what numba is left with in a read-only install

    @kernel
    def double(value):
        return 2 * value

    assert double(21) == 42
    assert double.stats.cache_path is None


def test_the_cache_is_used_until_a_helper_in_a_subfolder_changes(tmp_path):
    (tmp_path / "main.py").write_text(
        "from helpers.middle import value\nfrom scheduler.jit import kernel\n"
        "@kernel\ndef run(): return value()\nprint(run(), len(run.stats.cache_hits))"
    )

    (tmp_path / "helpers/deep").mkdir(parents=True)
    (tmp_path / "helpers/middle.py").write_text(
        "from helpers.deep import (\n    leaf,\n)\nfrom scheduler.jit import inline\n"
        "@inline\ndef value(): return leaf.VALUE"
    )

    def output(value):
        (tmp_path / "helpers/deep/leaf.py").write_text(f"VALUE = {value}")
        return subprocess.run([sys.executable, "-B", tmp_path / "main.py"], capture_output=True, text=True).stdout

    assert [output(1), output(1), output(2)] == ["1 0\n", "1 1\n", "2 0\n"]


def test_a_call_outlasts_another_thread_that_adds_to_numbas_types(monkeypatch):
    faults, typeof = [RuntimeError("dictionary changed size during iteration")] * 3, dispatcher.typeof

    def disturbed(*arguments):
        if faults:
            raise faults.pop()
        return typeof(*arguments)

    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(dispatcher, "typeof", disturbed)
    assert (kernel(lambda pair: pair.low + pair.high)(namedtuple("Pair", "low high")(1, 2)), faults) == (3, [])
