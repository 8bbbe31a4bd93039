"""Publishing for commands, which come and go beside the service."""

import json
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Self

from daemon.config import Config
from daemon.mqtt.connection import TIMEOUT_S, BrokerError, Connection, Delivery
from daemon.mqtt.endpoint import Endpoint


class Publisher:
    """A context manager that waits for the broker's receipts on leaving. Every failure is an InputError."""

    def __init__(self, config: Config) -> None:
        self._prefix = config.mqtt.prefix
        self._endpoint = Endpoint.of(config.mqtt)
        self._heard: list[Delivery] = []
        # An id of its own: the service's would evict the service.
        self._connection = Connection(self._endpoint, f"reheatd-{secrets.token_hex(7)}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self.flush()
        finally:
            self._connection.close()

    def send(self, kind: str, fields: Mapping[str, object]) -> None:
        self.publish(f"{self._prefix}/events/{kind}", json.dumps(fields).encode())

    def publish(self, topic: str, payload: bytes) -> None:
        self._until(lambda: self._connection.has_room)
        self._connection.publish(topic, payload)

    def flush(self) -> None:
        self._until(lambda: not self._connection.in_flight)

    def subscribe(self, *filters: str) -> None:
        """`wait` then returns what arrives on these."""
        self._connection.subscribe(list(filters))
        self._until(lambda: self._connection.subscribed)

    def wait(self, seconds: float) -> list[Delivery]:
        """Sleeps while keeping the connection alive. Returns early with any message on a subscribed topic."""
        deadline_s = time.monotonic() + seconds
        self._exchange(0)
        while not self._heard and (left_s := deadline_s - time.monotonic()) > 0:
            self._exchange(min(left_s, 0.5))
        heard, self._heard = self._heard, []
        return heard

    def _until(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + 2 * TIMEOUT_S
        self._check()
        while not done():
            if time.monotonic() > deadline_s:
                raise BrokerError(f"the broker at {self._endpoint} stopped answering")
            self._exchange(0.5)

    def _exchange(self, timeout_s: float) -> None:
        self._connection.wait(timeout_s)
        deliveries = self._connection.read()
        self._connection.acknowledge(deliveries)
        self._heard += deliveries
        self._check()

    def _check(self) -> None:
        for receipt in self._connection.take_receipts():
            if receipt.refusal:
                raise BrokerError(f"the broker refused a message on {receipt.topic!r}: {receipt.refusal}")
        if self._connection.lost:
            raise BrokerError(f"lost the broker at {self._endpoint}: {self._connection.lost}")


def send_events(config: Config, events: Iterable[tuple[str, Mapping[str, object]]]) -> None:
    """Publishes each (kind, fields) and returns once the broker has them all."""
    with Publisher(config) as publisher:
        for kind, fields in events:
            publisher.send(kind, fields)
