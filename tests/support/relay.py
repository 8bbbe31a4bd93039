"""Stands between the service and Mosquitto and edits packets, to behave as other brokers do."""

import socket
import threading
from contextlib import suppress

from tests.support.sparkplug import varint

CONNACK, PUBACK, SUBSCRIBE, SUBACK = 2, 4, 8, 9


def text(value):
    return len(value.encode()).to_bytes(2) + value.encode()


class Relay:
    """A context manager. `edit(kind, body)` gives the body to pass on, or None to hang up."""

    def __init__(self, broker, edit):
        self._broker, self._edit = broker, edit
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._server.accept()[0], socket.create_connection(("127.0.0.1", self._broker.port))
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, origin, target):
        with suppress(OSError, IndexError), origin.makefile("rb") as stream:
            while head := stream.read(1):
                digits = [stream.read(1)[0]]
                while digits[-1] > 127:
                    digits.append(stream.read(1)[0])
                size = sum((digit & 127) << 7 * place for place, digit in enumerate(digits))
                if (body := self._edit(head[0] >> 4, stream.read(size))) is None:
                    break
                target.sendall(head + varint(len(body)) + body)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
        origin.close()
