"""A paho client that makes one system call for a batch of messages, where paho makes four for each.

Every call gives up the GIL, and while a search or the board is computing, getting it back takes far longer than the
call. It also keeps the broker's MQTT 5 properties from paho: see `_packets`. This leans on paho's private methods, so
every test that uses a broker also guards it.
"""

import struct
import time
from collections.abc import Callable, Iterable

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.properties import MalformedPacket  # type: ignore[attr-defined]

from daemon.mqtt._packets import Offer, read_length, read_offer, read_publish, skip_properties

_READ_BYTES = 65_536  # above the size of a TLS record, so that none is left half read where `poll` cannot see it
_READS_AT_ONCE = 100  # so that a huge message does not hold up the caller


class BufferedClient(Client):
    offer = Offer()
    puback_code = 0  # of the PUBACK for which `on_publish` is called
    on_delivery: Callable[[bytes, bytes, bool, int, int], None] | None = None  # topic, payload, retained, mid and QoS

    _unread, _read_to = bytearray(), 0

    @property
    def has_unread(self) -> bool:
        """Whether a whole packet has left the socket and waits to be handled."""
        try:
            return self._next_body() is not None
        except ValueError:
            return True

    def ack_all(self, mids: Iterable[int]) -> None:
        """For QoS 1. The short form of PUBACK is the same in MQTT 3.1.1 and 5."""
        if packets := b"".join(struct.pack("!BBH", MessageType.PUBACK, 2, mid) for mid in mids):
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _packet_read(self) -> MQTTErrorCode:
        try:
            for _ in range(_READS_AT_ONCE):
                if body := self._next_body():
                    header, self._read_to = self._unread[self._read_to], body.stop
                    return self._take(header, bytes(self._unread[body]))
                self._receive()
        except BlockingIOError:
            pass
        except OSError:
            return MQTTErrorCode.MQTT_ERR_CONN_LOST
        except (IndexError, ValueError, MalformedPacket):
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        return MQTTErrorCode.MQTT_ERR_AGAIN

    def _next_body(self) -> slice | None:
        try:
            length, start = read_length(self._unread, self._read_to + 1)
        except IndexError:
            return None
        return slice(start, start + length) if start + length <= len(self._unread) else None

    def _receive(self) -> None:
        if not (received := self._sock_recv(_READ_BYTES)):
            raise ConnectionResetError
        if self._read_to or not self._unread:
            self._unread, self._read_to = self._unread[self._read_to :], 0
        self._unread += received
        self._last_bytes_received = time.monotonic()

    def _take(self, header: int, body: bytes) -> MQTTErrorCode:
        kind, version_5 = header & 0xF0, self._protocol == MQTTProtocolVersion.MQTTv5
        if kind == MessageType.PUBLISH:
            topic, mid, payload = read_publish(header, body, version_5=version_5)
            if self.on_delivery and (qos := header >> 1 & 3) < 2:  # paho has the handshake of QoS 2
                self.on_delivery(topic, payload, bool(header & 1), mid, qos)
                return MQTTErrorCode.MQTT_ERR_SUCCESS
            body = body[: 2 + len(topic) + (2 if header & 6 else 0)] + b"\0" * version_5 + payload
        elif version_5:
            body = self._without_properties(kind, body)
        self._in_packet["command"], self._in_packet["packet"] = header, bytearray(body)
        return self._packet_handle()

    def _without_properties(self, kind: int, body: bytes) -> bytes:
        if kind == MessageType.CONNACK:
            self.offer = read_offer(body)
            if self.offer.keepalive_s is not None:
                self._keepalive = self.offer.keepalive_s
            return body[:2] + b"\0"
        if kind == MessageType.PUBACK:
            self.puback_code = int.from_bytes(body[2:3])
            return body[:2]
        if kind in (MessageType.SUBACK, MessageType.UNSUBACK):
            return body[:2] + b"\0" + body[skip_properties(body, 2) :]
        return body[:1] if kind == MessageType.DISCONNECT else body[:3]
