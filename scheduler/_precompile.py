"""Fills the cache of compiled kernels in a child process, as numba's compiler would hold up all threads here."""

import gc
import os
import subprocess
import sys
import threading
from contextlib import suppress
from subprocess import DEVNULL, PIPE

from scheduler import plant
from scheduler.thermal import Physics, Section, tabulation


def warm_up_kernels() -> None:
    """Compiles or loads all that planning a plant can reach."""
    tabulation.simulate.__wrapped__(Section("round", 600), Physics())  # a stand-in may have filled its cache
    plant.warm_up()


def compile_in_child() -> None:
    """Waits for it. A failure is passed over: the caller then compiles for itself, and meets the same fault."""
    command, variables = [sys.executable, "-P", "-m", __name__], os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        suppress(OSError),
        subprocess.Popen(command, env=variables, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL) as child,
    ):
        child.wait()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # the compiler makes many objects that live long
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up_kernels()
    os._exit(0)
