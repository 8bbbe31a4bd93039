"""A paho client that makes one system call for a batch of messages, where paho makes four for each.

Every call gives up the GIL, and while a search or the board is computing, getting it back takes far longer than the
call. This leans on two of paho's private methods, so every test that uses a broker also guards it.
"""

import struct
from collections.abc import Iterable
from io import BytesIO

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType

_READ_BYTES = 65_536  # above the size of a TLS record, so that none is left half read where `poll` cannot see it


class BufferedClient(Client):
    _unread, _unread_bytes = BytesIO(), 0

    @property
    def has_unread(self) -> bool:
        return self._unread_bytes > 0

    def ack_all(self, mids: Iterable[int]) -> None:
        """For QoS 1. The short form of PUBACK is the same in MQTT 3.1.1 and 5."""
        if packets := b"".join(struct.pack("!BBH", MessageType.PUBACK, 2, mid) for mid in mids):
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread_bytes:
            received = super()._sock_recv(_READ_BYTES)
            self._unread, self._unread_bytes = BytesIO(received), len(received)
        data = self._unread.read(bufsize)
        self._unread_bytes -= len(data)
        return data
