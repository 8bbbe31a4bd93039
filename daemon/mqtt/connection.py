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
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daemon.errors import InputError
from daemon.mqtt._packets import FIRST_FAILURE, NO_SUBSCRIBERS, TOO_LARGE, reason_text
from daemon.mqtt._sizes import SizeLimits
from daemon.mqtt.buffered import BufferedClient
from daemon.mqtt.endpoint import Endpoint
from scheduler._record import record

TIMEOUT_S = 5.0
_NEVER_EXPIRES = 0xFFFF_FFFF
_WINDOW = 500
_FILTERS_AT_ONCE = 8  # AWS IoT Core takes no more in one SUBSCRIBE
_HEADER_BYTES = 32  # more than a PUBLISH adds to its topic and payload
_NO_QOS_1 = "it does not support QoS 1, without which events and orders can be lost"
_NO_RETAIN = "it does not support retained messages, which the status and the schedule need"
_LACKS = {0x9A: _NO_RETAIN, 0x9B: _NO_QOS_1}  # by a CONNACK's reason code

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class BrokerError(InputError):
    """The broker cannot be reached, or said no. The message holds no secret."""


@record
class Delivery:
    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int


@dataclass(frozen=True, slots=True)
class Receipt:
    """The broker's answer to a publish. Only MQTT 5 can carry a refusal, or say that nobody subscribes."""

    token: object
    topic: str
    refusal: str | None
    unheard: bool = False


class _Sent(NamedTuple):
    token: object
    topic: str
    optional_bytes: int  # 0 for an order, which is tried until it expires


class Connection:
    """For one thread at a time. Once `lost` names a cause, calls do nothing and it is time for a new one."""

    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        *,
        will: tuple[str, bytes] | None = None,
        sizes: SizeLimits | None = None,
    ) -> None:
        """Waits for the broker's answer, or raises BrokerError. With a will, the session outlives the connection."""
        self.lost: str | None = None
        self.session_present = False
        self.refused_filters: list[str] = []
        self.qos_0_filters: list[str] = []  # granted, but with no queue and no redelivery
        self.endpoint = endpoint
        self._sizes = sizes or SizeLimits()
        self._accepted = self._unanswered = False
        self._deliveries: list[Delivery] = []
        self._delivered_bytes = 0
        self._receipts: list[Receipt] = []
        self._in_flight: dict[int, _Sent] = {}
        self._subscribing: dict[int | None, list[str]] = {}
        if self._connect(client_id, will):
            return
        cause = self.lost or "it does not answer"
        if will and self._unanswered:
            cause = self._fault_with_will(client_id, will) or cause
        raise BrokerError(f"cannot connect to the broker at {endpoint}: {cause}")

    @property
    def session_s(self) -> float:
        """How long the broker keeps the session after the connection, as far as it has said."""
        session_s = self._client.offer.session_s
        return math.inf if session_s in (None, _NEVER_EXPIRES) else float(session_s or 0)

    @property
    def subscribed(self) -> bool:
        """Whether the broker has answered every subscription."""
        return not self._subscribing

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def has_room(self) -> bool:
        return not self.lost and len(self._in_flight) < min(_WINDOW, self._client.offer.window)

    def largest_bytes(self, topic: str) -> float:
        """The limit on a payload that the broker has stated or shown."""
        return min(self._stated_bytes(topic), self._sizes.limit_bytes(topic))

    def subscribe(self, filters: list[str]) -> None:
        self.refused_filters = []
        self.qos_0_filters = [topic_filter for topic_filter in self.qos_0_filters if topic_filter not in filters]
        for start in range(0, len(filters), _FILTERS_AT_ONCE):
            some = filters[start : start + _FILTERS_AT_ONCE]
            _, mid = self._client.subscribe([(topic_filter, 1) for topic_filter in some])
            self._subscribing[mid] = some

    def unsubscribe(self, filters: list[str]) -> None:
        for topic_filter in filters:
            self._client.unsubscribe(topic_filter)
        self.qos_0_filters = [topic_filter for topic_filter in self.qos_0_filters if topic_filter not in filters]

    def publish(
        self, topic: str, payload: bytes, token: object = None, *, retain: bool = False, valid_s: float | None = None
    ) -> None:
        """At QoS 1; the receipt carries `token`. On MQTT 5 the broker drops what it still holds after `valid_s`.

        One that does not expire is refused here if others of its size have cost the connection.
        """
        properties, size = None, len(payload)
        if valid_s is not None and self.endpoint.version_5:
            properties = _properties(PacketTypes.PUBLISH, MessageExpiryInterval=max(1, math.ceil(valid_s)))
        try:
            if size > self._stated_bytes(topic):
                raise ValueError(f"{size} bytes are above its limit of {self._client.offer.packet_bytes}")
            if valid_s is None and size > self.largest_bytes(topic):
                raise ValueError(f"{size} bytes seem to be above its limit")
            mid = self._client.publish(topic, payload, 1, retain, properties).mid
            self._in_flight[mid] = _Sent(token, topic, size if valid_s is None else 0)
        except ValueError as error:
            self._receipts.append(Receipt(token, topic, str(error)))

    def publish_once(self, topic: str, payload: bytes) -> None:
        """At QoS 0, as Sparkplug demands of its commands."""
        with suppress(ValueError):  # a topic that cannot exist has nobody listening
            self._client.publish(topic, payload)

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        """Once each and in the order read, or the embedded broker disconnects."""
        self._client.ack_all(delivery.mid for delivery in deliveries if delivery.qos == 1)
        for delivery in deliveries:
            if delivery.qos == 2:  # only if another client subscribed so under this id
                self._client.ack(delivery.mid, 2)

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
        while len(self._deliveries) < most and self._delivered_bytes < most_bytes:
            delivered, answered = len(self._deliveries), len(self._receipts)
            self._client.loop_read()
            if len(self._deliveries) == delivered and len(self._receipts) == answered:
                break
        self._client.loop_misc()
        deliveries, self._deliveries, self._delivered_bytes = self._deliveries, [], 0
        return deliveries

    def take_receipts(self) -> list[Receipt]:
        receipts, self._receipts = self._receipts, []
        return receipts

    def close(self) -> None:
        """Says goodbye, so that the broker does not publish the will."""
        if self.lost and self._in_flight:
            largest = max(self._in_flight.values(), key=lambda sent: sent.optional_bytes)
            self._sizes.broke(largest.topic, largest.optional_bytes)
        self._in_flight.clear()
        self._client.disconnect()
        self._drop()

    def _stated_bytes(self, topic: str) -> int:
        return self._client.offer.packet_bytes - len(topic.encode()) - _HEADER_BYTES

    def _new_client(self, client_id: str, will: tuple[str, bytes] | None, qos: int, retain: bool) -> BufferedClient:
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
        client.on_delivery = self._on_delivery
        if endpoint.username:
            client.username_pw_set(endpoint.username, endpoint.password)
        if endpoint.tls:
            client.tls_set_context(endpoint.tls)
        if will:
            client.will_set(*will, qos=qos, retain=retain)
        return client

    def _connect(self, client_id: str, will: tuple[str, bytes] | None, qos: int = 1, retain: bool = True) -> bool:
        self.lost, self._accepted, self._client = None, False, self._new_client(client_id, will, qos, retain)
        try:
            self._greet(persistent=will is not None)
        except (OSError, UnicodeError) as error:
            self.lost = _explain(error)
        if self._accepted and not self.lost:
            offer = self._client.offer
            self.lost = _NO_QOS_1 if offer.qos < 1 else _NO_RETAIN if will and not offer.retains else None
            if not self.lost:
                return True
            self._client.disconnect()
        self._drop()
        return False

    def _fault_with_will(self, client_id: str, will: tuple[str, bytes]) -> str | None:
        """MQTT 3.1.1 has no way to refuse a will but to hang up, so see whether a lesser one gets an answer.

        The id is another, or this could begin a session and so hide the loss of the service's.
        """
        for qos, lack in ((1, _NO_RETAIN), (0, _NO_QOS_1)):
            if self._connect(f"{client_id}-probe", will, qos, retain=False):
                self.close()
                return lack
        return None

    def _greet(self, *, persistent: bool) -> None:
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

    def _on_connect(self, _c: Client, _u: object, flags: ConnectFlags, reason: ReasonCode, _p: object) -> None:
        if reason.is_failure:
            self.lost = _LACKS.get(reason.value, f"it refused the connection ({str(reason).lower()})")
            return
        self._accepted, self.session_present = True, flags.session_present

    def _on_disconnect(self, _c: Client, _u: object, _flags: object, reason: ReasonCode, _p: object) -> None:
        if self.lost:
            return
        if not self._accepted:
            self._unanswered = True
            hint = "a client certificate" if self.endpoint.tls else "mqtts://"
            self.lost = f"it closed the connection without an answer; it may need {hint} or another mqtt.protocol"
        else:
            self.lost = "the connection broke" if reason == "Unspecified error" else str(reason).lower()

    def _on_message(self, _c: Client, _u: object, message: MQTTMessage) -> None:
        self._on_delivery(message._topic, bytes(message.payload), message.retain, message.mid, message.qos)

    def _on_delivery(self, topic: bytes, payload: bytes, retained: bool, mid: int, qos: int) -> None:
        # Brokers must not pass on a topic that is not UTF-8, but some do.
        self._deliveries.append(Delivery(topic.decode(errors="replace"), payload, retained, mid, qos))
        self._delivered_bytes += len(payload)

    def _on_puback(self, _c: Client, _u: object, mid: int, _reason: ReasonCode, _p: object) -> None:
        if sent := self._in_flight.pop(mid, None):
            code = self._client.puback_code
            refusal = reason_text(code) if code >= FIRST_FAILURE else None
            if sent.optional_bytes and code == TOO_LARGE:
                self._sizes.refused(sent.topic, sent.optional_bytes)
            elif sent.optional_bytes and not refusal:
                self._sizes.passed(sent.topic, sent.optional_bytes)
            self._receipts.append(Receipt(sent.token, sent.topic, refusal, code == NO_SUBSCRIBERS))

    def _on_suback(self, _c: Client, _u: object, mid: int, reasons: list[ReasonCode], _p: object) -> None:
        for topic_filter, reason in zip(self._subscribing.pop(mid, []), reasons, strict=False):
            if reason.is_failure:
                self.refused_filters.append(topic_filter)
            elif reason.value == 0:
                self.qos_0_filters.append(topic_filter)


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
