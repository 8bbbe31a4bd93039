"""What outlives a term of leadership, and the only way from other threads into the loop."""

import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from daemon.config import Config
from daemon.engine import Snapshot
from daemon.service._faults import Fault
from daemon.service._kernels import Kernels
from daemon.service.clock import Clock
from daemon.service.health import Counters, Role
from daemon.service.logs import Logger
from storage import Outgoing

T = TypeVar("T")


class Bell:
    """Wakes the loop. Safe in any thread and in a signal handler."""

    def __init__(self) -> None:
        self.socket, self._pull = socket.socketpair()
        self.socket.setblocking(False)
        self._pull.setblocking(False)

    def ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or the service has stopped
            self._pull.send(b"!")

    def clear(self) -> None:
        with suppress(BlockingIOError):
            self.socket.recv(4096)

    def wait(self, timeout_s: float) -> None:
        self.socket.settimeout(max(timeout_s, 1e-4))
        with suppress(TimeoutError):
            self.socket.recv(4096)
        self.socket.setblocking(False)

    def close(self) -> None:
        self.socket.close()
        self._pull.close()


@dataclass(frozen=True, slots=True)
class Submission:
    topic: str
    payload: bytes
    answer: Future[str | None]


@dataclass
class Shared:
    config: Config
    clock: Clock
    log: Logger
    on_outgoing: Callable[[Outgoing], None] | None
    bell: Bell = field(default_factory=Bell)
    submissions: queue.Queue[Submission] = field(default_factory=lambda: queue.Queue(100))
    counters: Counters = field(default_factory=Counters)
    role: Role = "starting"
    online: bool = False
    problems: dict[str, str] = field(default_factory=dict)  # replaced whole, so that any thread can read it
    snapshot: Snapshot | None = None
    looped_s: float = field(default_factory=time.monotonic)
    planned_s: float | None = None  # monotonic
    faults: dict[str, Fault] = field(default_factory=dict)  # by step; for the loop alone
    kernels: Kernels = field(default_factory=Kernels)

    def report(self, part: str, cause: str | None) -> None:
        """Sets or clears what is wrong with a part. A cause that lasts is logged once."""
        if self.problems.get(part) == cause:
            return
        others = {name: text for name, text in self.problems.items() if name != part}
        self.problems = others | ({part: cause} if cause else {})
        if cause:
            self.log.error("problem", part=part, cause=cause)
        else:
            self.log.info("recovered", part=part)

    def beside(self, name: str, work: Callable[[], T]) -> Future[T]:
        """Runs `work` on a thread that rings the bell at its end. Unlike an executor's, it cannot delay an exit."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
            self.bell.ring()

        threading.Thread(target=run, name=f"reheatd-{name}", daemon=True).start()
        return future
