"""`reheatd run`."""

import ctypes
import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from daemon.cli.options import ConfigFile

if TYPE_CHECKING:
    from daemon.service import Service

_LONGEST_STOP_S = 4.0
_YOUNG_OBJECTS = 20_000  # a plan's many objects then die young, instead of bringing on a full collection
_MALLOC_SETTINGS = {-8: 1, -3: 262_144}  # M_ARENA_MAX, M_MMAP_THRESHOLD
_SWITCH_S = 0.0002  # while another thread computes, the loop waits this long for the GIL after every system call


def run(config: ConfigFile = None) -> None:
    """Run the service.

    With no config it starts its own broker on 127.0.0.1:1883, stores in reheatd.db and plans one furnace of one slot.
    SIGTERM or Ctrl-C stops it, and SIGHUP reloads the config.
    """
    # Loading takes a second or two, in which there is nothing to save and nothing to reload.
    _handle(signal.SIG_IGN, "SIGHUP")
    _handle(lambda *_: os._exit(0), "SIGTERM", "SIGINT")
    _spare_memory()
    gc.disable()  # modules make no garbage, only work for the collector
    from daemon.config import load_config

    settings = load_config(config)
    from daemon.service import Service
    from daemon.web import serve

    gc.freeze()  # a full collection that walked the modules would stop the loop for longer than an order may wait
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.enable()
    sys.setswitchinterval(_SWITCH_S)
    service = Service(settings, config_path=config)
    _handle(lambda *_: service.reload(), "SIGHUP")
    with serve(service):
        run_until_stopped(service)
    if any(thread.name.startswith("reheatd-") for thread in threading.enumerate()):
        sys.stderr.flush()
        os._exit(0)  # the interpreter must not be taken down under a search or the compiler


def _spare_memory() -> None:
    """glibc would keep a heap for each thread, and what a long schedule has once taken."""
    with suppress(AttributeError, OSError, TypeError):  # another C library
        for setting in _MALLOC_SETTINGS.items():
            ctypes.CDLL(None).mallopt(*setting)


def run_until_stopped(service: "Service") -> None:
    """Runs it on this, the main thread, with SIGTERM and SIGINT as its stop."""

    def stop(*_: object) -> None:
        service.stop()
        # All that was acknowledged is stored, so a database that hangs is not worth waiting for.
        deadline = threading.Timer(_LONGEST_STOP_S, os._exit, [0])
        deadline.daemon = True
        deadline.start()

    _handle(stop, "SIGTERM", "SIGINT")
    service.run()


def _handle(handler: "signal._HANDLER", *names: str) -> None:
    for name in names:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), handler)
