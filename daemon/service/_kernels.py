"""Lets the service give orders while its kernels are being compiled, as they are at the first start after an install.

Until a child process has compiled them they run as plain Python, which gives the same orders, and no search is started.
"""

import threading
from collections.abc import Callable
from typing import Any

from numba.core.dispatcher import Dispatcher

from scheduler import jit
from scheduler._precompile import compile_in_child
from scheduler._uncompiled import uncompiled

_MOST_TO_DISPATCH = 1000  # ingots in the yard; with more, one uncompiled order would hold up the loop for seconds
_MOST_TO_SHOW = 150  # a whole schedule takes time by the square of this


class _NotCached(Exception):
    pass


class Kernels:
    def __init__(self) -> None:
        self.waiting = 0  # ingots in the yard
        self._ready = threading.Event()
        self._ready.set()
        self._loop = self._loader = threading.current_thread()
        self._compiling = False

    @property
    def ready(self) -> bool:
        return self._ready.is_set()

    @property
    def can_dispatch(self) -> bool:
        return self.ready or self.waiting <= _MOST_TO_DISPATCH

    def stand_in(self) -> None:
        """Call it on the loop's thread, and then `load` on another."""
        self._loop = threading.current_thread()
        self._ready.clear()
        jit.stand_ins.append(self._choose)

    def load(self, warm_up: Callable[[], None], say: Callable[[str], object]) -> None:
        self._loader = threading.current_thread()
        try:
            warm_up()
        except _NotCached as missing:
            self._compiling = True
            say("compiling")
            if missing.args[0].stats.cache_path:
                compile_in_child()
            warm_up()  # compiles here what the child did not
            say("compiled")
        finally:
            jit.stand_ins.remove(self._choose)
            self._ready.set()

    def _choose(self, kernel: Dispatcher) -> Callable[..., Any] | None:
        """None has numba load or compile the kernel."""
        module, thread = kernel.py_func.__module__, threading.current_thread()
        if thread is self._loader:
            if not (self._compiling or jit.is_cached(kernel)):
                raise _NotCached(kernel)
            return None
        # Loading takes the compiler's lock, which a compile in this process would hold.
        if not module.startswith(("scheduler.plant.", "scheduler.thermal.")) or (
            not self._compiling and jit.is_cached(kernel)
        ):
            return None
        if thread is self._loop or self.waiting <= _MOST_TO_SHOW:
            return uncompiled(kernel)
        self._ready.wait()
        return None
