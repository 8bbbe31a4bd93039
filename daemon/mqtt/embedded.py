"""The broker for trials and the demo. It has no passwords and keeps everything in memory."""

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from iotcore import Broker

from daemon.config import split_address
from daemon.errors import InputError

_LARGEST_BYTES = 64 * 2**20  # holds the schedule of the longest queue allowed


class EmbeddedBroker:
    """A child process that ends with this one. Use it as a context manager."""

    def __init__(self, listen: str) -> None:
        self._listen = listen
        self._broker: Broker | None = None

    def __enter__(self) -> Self:
        self.keep_running()
        return self

    def __exit__(self, *_: object) -> None:
        if self._broker:
            self._broker.stop()

    def keep_running(self) -> None:
        """Starts it unless it runs."""
        if self._broker and self._broker.is_running:
            return
        try:
            family, _, _, _, address = socket.getaddrinfo(*split_address(self._listen), type=socket.SOCK_STREAM)[0]
            socket.create_server(address[:2], family=family).close()
            host = f"[{address[0]}]" if family == socket.AF_INET6 else str(address[0])
            self._broker = self._broker or Broker(int(address[1]), host, max_payload_size=_LARGEST_BYTES)
            with _terminal_signals_blocked():
                self._broker.start()
        except (OSError, RuntimeError, ValueError) as error:
            cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0].lower()
            raise InputError(
                f"the embedded broker cannot listen on {self._listen}: {cause}. "
                "Set mqtt.url to use a broker that runs there, or mqtt.embedded_listen to a free port."
            ) from None


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """The child inherits the block, so that Ctrl-C leaves it running until the service has said goodbye."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
