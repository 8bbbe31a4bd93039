"""Lets one thread have the interpreter to itself for a moment.

Python shares it evenly among threads, so beside a search or a schedule that is being written, an order would take three
times as long. Long work in Python calls `give_way` every millisecond or so. It changes no result.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_WAIT_S = 0.05


class _Thread(threading.local):
    own_until_s = 0.0


_claims: dict[int, threading.Event] = {}  # by thread; set when it is done
_thread = _Thread()


@contextmanager
def right_of_way() -> Iterator[None]:
    done = _claims[threading.get_ident()] = threading.Event()
    try:
        yield
    finally:
        del _claims[threading.get_ident()]
        done.set()


def give_way() -> None:
    """A thread then runs for as long as it has waited, so that one that never rests cannot starve it."""
    if _claims and threading.get_ident() not in _claims and (from_s := time.monotonic()) > _thread.own_until_s:
        for done in list(_claims.values()):
            done.wait(_LONGEST_WAIT_S)
        _thread.own_until_s = 2 * time.monotonic() - from_s
