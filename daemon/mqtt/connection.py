"""One connection to the broker, driven by the thread that uses it.

Each has a paho client of its own that never reconnects. So an acknowledgement cannot reach a later connection, where
it would mean another message, and paho never resends an order that has since expired. With no network thread, a
callback cannot die unnoticed, and what has not been read waits at the broker instead of in memory.
"""

import math
import selectors
import socket
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daemon.errors import InputError
from daemon.mqtt.buffered import BufferedClient
from daemon.mqtt.endpoint import Endpoint

TIMEOUT_S = 5.0
_NEVER_EXPIRES = 0xFFFF_FFFF
_WINDOW = 500
_HEADER_BYTES = 32  # more than a PUBLISH adds to its topic and payload

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class BrokerError(InputError):
    """The broker cannot be reached, or said no. The message holds no secret."""


@dataclass(frozen=True, slots=True)
class Delivery:
    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int


@dataclass(frozen=True, slots=True)
class Receipt:
    """The broker's answer to a publish. Only MQTT 5 can carry a refusal."""

    token: object
    topic: str
    refusal: str | None


class Connection:
    """For one thread at a time. Once `lost` names a cause, calls do nothing and it is time for a new one."""

    def __init__(self, endpoint: Endpoint, client_id: str, *, will: tuple[str, bytes] | None = None) -> None:
        """Waits for the broker's answer, or raises BrokerError. With a will, the session outlives the connection."""
        self.lost: str | None = None
        self.session_present = False
        self.refused_filters: list[str] = []
        self.endpoint = endpoint
        self._accepted = False
        self._window, self._largest_bytes = _WINDOW, 268_435_455
        self._deliveries: list[Delivery] = []
        self._receipts: list[Receipt] = []
        self._in_flight: dict[int, tuple[object, str]] = {}
        self._subscribing: dict[int | None, list[str]] = {}
        self._client = self._new_client(client_id, will)
        try:
            self._connect(persistent=will is not None)
        except (OSError, UnicodeError) as error:
            self.lost = _explain(error)
        if self.lost or not self._accepted:
            self._drop()
            raise BrokerError(f"cannot connect to the broker at {endpoint}: {self.lost or 'it does not answer'}")

    @property
    def subscribed(self) -> bool:
        """Whether the broker has answered every subscription."""
        return not self._subscribing

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def has_room(self) -> bool:
        return not self.lost and len(self._in_flight) < self._window

    def subscribe(self, filters: list[str]) -> None:
        self.refused_filters = []
        _, mid = self._client.subscribe([(topic_filter, 1) for topic_filter in filters])
        self._subscribing[mid] = filters

    def unsubscribe(self, filters: list[str]) -> None:
        for topic_filter in filters:
            self._client.unsubscribe(topic_filter)

    def publish(
        self, topic: str, payload: bytes, token: object = None, *, retain: bool = False, valid_s: float | None = None
    ) -> None:
        """At QoS 1; the receipt carries `token`. On MQTT 5 the broker drops what it still holds after `valid_s`."""
        properties = None
        if valid_s is not None and self.endpoint.version_5:
            properties = _properties(PacketTypes.PUBLISH, MessageExpiryInterval=max(1, math.ceil(valid_s)))
        try:
            if len(payload) + len(topic.encode()) + _HEADER_BYTES > self._largest_bytes:
                raise ValueError(f"{len(payload)} bytes are above its limit of {self._largest_bytes}")
            self._in_flight[self._client.publish(topic, payload, 1, retain, properties).mid] = token, topic
        except ValueError as error:
            self._receipts.append(Receipt(token, topic, str(error)))

    def publish_once(self, topic: str, payload: bytes) -> None:
        """At QoS 0, as Sparkplug demands of its commands."""
        with suppress(ValueError):  # a topic that cannot exist has nobody listening
            self._client.publish(topic, payload)

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        """Once each and in the order read, or the embedded broker disconnects."""
        self._client.ack_all(delivery.mid for delivery in deliveries if delivery.qos)

    def wait(self, timeout_s: float, also: socket.socket | None = None) -> None:
        """Until there is something to read here or on `also`."""
        ours: Any = self._client.socket()
        if ours is None or self._deliveries or self._receipts or self._client.has_unread:
            return
        with _Selector() as selector:
            selector.register(ours, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._client.want_write() else 0))
            if also:
                selector.register(also, selectors.EVENT_READ)
            selector.select(max(0.0, timeout_s))

    def read(self, most: int = 500, most_bytes: int = 4_000_000) -> list[Delivery]:
        """What has arrived, without waiting. It also sends what is buffered and keeps the connection alive."""
        if self._client.want_write():
            self._client.loop_write()
        while len(self._deliveries) < most and most_bytes > 0:
            delivered, answered = len(self._deliveries), len(self._receipts)
            self._client.loop_read()
            if len(self._deliveries) == delivered and len(self._receipts) == answered:
                break
            most_bytes -= sum(len(delivery.payload) for delivery in self._deliveries[delivered:])
        self._client.loop_misc()
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def take_receipts(self) -> list[Receipt]:
        receipts, self._receipts = self._receipts, []
        return receipts

    def close(self) -> None:
        """Says goodbye, so that the broker does not publish the will."""
        self._client.disconnect()
        self._drop()

    def _new_client(self, client_id: str, will: tuple[str, bytes] | None) -> BufferedClient:
        endpoint = self.endpoint
        client = BufferedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if endpoint.version_5 else will is None,
            protocol=MQTTProtocolVersion.MQTTv5 if endpoint.version_5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = TIMEOUT_S
        client.max_inflight_messages = 0  # the window is kept here, so that nothing waits in paho while it expires
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_publish, client.on_subscribe = self._on_message, self._on_puback, self._on_suback
        if endpoint.username:
            client.username_pw_set(endpoint.username, endpoint.password)
        if endpoint.tls:
            client.tls_set_context(endpoint.tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        return client

    def _connect(self, *, persistent: bool) -> None:
        endpoint, options = self.endpoint, dict[str, Any]()
        if endpoint.version_5:
            expiry_s = _NEVER_EXPIRES if persistent else 0
            properties = _properties(PacketTypes.CONNECT, SessionExpiryInterval=expiry_s, ReceiveMaximum=_WINDOW)
            options = {"clean_start": not persistent, "properties": properties}
        self._client.connect(endpoint.host, endpoint.port, endpoint.keepalive_s, **options)
        if isinstance(ours := self._client.socket(), socket.socket):
            ours.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or an order waits 40 ms behind an ack
        deadline_s = time.monotonic() + TIMEOUT_S
        while not (self._accepted or self.lost) and (left_s := deadline_s - time.monotonic()) > 0:
            self.wait(left_s)
            self._client.loop_write()
            self._client.loop_read()

    def _drop(self) -> None:
        self.lost = self.lost or ("closed" if self._accepted else None)
        if ours := self._client.socket():
            with suppress(OSError):
                ours.close()

    def _on_connect(self, _c: Client, _u: object, flags: ConnectFlags, reason: ReasonCode, limits: Any) -> None:
        if reason.is_failure:
            self.lost = f"it refused the connection ({str(reason).lower()})"
            return
        self._accepted, self.session_present = True, flags.session_present
        self._window = min(self._window, getattr(limits, "ReceiveMaximum", self._window))
        self._largest_bytes = getattr(limits, "MaximumPacketSize", self._largest_bytes)

    def _on_disconnect(self, _c: Client, _u: object, _flags: object, reason: ReasonCode, _p: object) -> None:
        if self.lost:
            return
        if not self._accepted:
            hint = "a client certificate" if self.endpoint.tls else "mqtts://"
            self.lost = f"it closed the connection without an answer; it may need {hint} or another mqtt.protocol"
        else:
            self.lost = "the connection broke" if reason == "Unspecified error" else str(reason).lower()

    def _on_message(self, _c: Client, _u: object, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError as error:  # brokers must not pass such a topic on, but some do
            topic = error.object.decode(errors="replace")
        self._deliveries.append(Delivery(topic, bytes(message.payload), message.retain, message.mid, message.qos))

    def _on_puback(self, _c: Client, _u: object, mid: int, reason: ReasonCode, _p: object) -> None:
        if sent := self._in_flight.pop(mid, None):
            self._receipts.append(Receipt(*sent, str(reason).lower() if reason.is_failure else None))

    def _on_suback(self, _c: Client, _u: object, mid: int, reasons: list[ReasonCode], _p: object) -> None:
        asked = zip(self._subscribing.pop(mid, []), reasons, strict=False)
        self.refused_filters += [topic_filter for topic_filter, reason in asked if reason.is_failure]


def _properties(packet: int, **values: int) -> Properties:
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); check mqtt.ca_file and the host"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({(error.reason or 'no handshake').replace('_', ' ').lower()}); is that its TLS port?"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    return "that is not a host name" if isinstance(error, UnicodeError) else (error.strerror or str(error)).lower()
