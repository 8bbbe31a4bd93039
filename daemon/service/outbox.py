"""Hands committed messages to the broker until it has confirmed each, and never one that has expired."""

from collections import deque

from daemon.ledger import Ledger
from daemon.mqtt import Connection, Receipt
from daemon.service.clock import Timer
from daemon.service.shared import Shared
from storage import Outgoing

_MOST_NOTICES = 10_000
_RETRY_S = 2.0


class Outbox:
    def __init__(self, shared: Shared, pending: list[Outgoing]) -> None:
        self._shared = shared
        self._orders: deque[Outgoing] = deque()
        self._notices: deque[Outgoing] = deque()  # rejections and alarms: a flood of them must not delay an order
        self._in_flight: dict[int, Outgoing] = {}
        self._refused: list[Outgoing] = []
        self._refusals: dict[str, str] = {}  # by topic
        self._connection: Connection | None = None
        self._retry = Timer()
        self.add(pending)

    def __len__(self) -> int:
        return len(self._orders) + len(self._notices) + len(self._in_flight) + len(self._refused)

    def add(self, messages: list[Outgoing]) -> None:
        for message in messages:
            (self._orders if message.kind == "order" else self._notices).append(message)

    def settle(self, connection: Connection | None, ledger: Ledger) -> None:
        """Tells the ledger what became of the messages. Call it before new orders are decided."""
        now_s = self._shared.clock.now_s()
        for receipt in self._connection.take_receipts() if self._connection else []:
            self._take(receipt, ledger, now_s)
        if connection is not self._connection:
            self._connection, unconfirmed, self._in_flight = connection, list(self._in_flight.values()), {}
            self._requeue(unconfirmed)
        if self._refused and self._retry.due:
            refused, self._refused = self._refused, []
            self._requeue(refused)
        if stale := [order for order in self._orders if _expired(order, now_s)]:
            self._orders = deque(order for order in self._orders if not _expired(order, now_s))
            for order in stale:
                ledger.expired(order, now_s)
        while len(self._notices) > _MOST_NOTICES:
            ledger.expired(self._notices.popleft(), now_s)  # it stays in the database

    def send(self) -> None:
        connection, clock = self._connection, self._shared.clock
        while connection and connection.has_room and (waiting := self._orders or self._notices):
            now_s = clock.now_s()
            if _expired(waiting[0], now_s):
                return  # the next `settle` takes it out
            message = waiting.popleft()
            self._in_flight[message.position] = message
            valid_s = None if message.expires_s is None else (message.expires_s - now_s) / clock.speed
            connection.publish(message.topic, message.payload, message, valid_s=valid_s)

    def _take(self, receipt: Receipt, ledger: Ledger, now_s: float) -> None:
        if isinstance(message := receipt.token, Outgoing):
            del self._in_flight[message.position]
            if not receipt.refusal:
                ledger.sent(message.position)
            elif message.kind == "order":
                self._refused.append(message)
                self._retry.set(_RETRY_S)
            else:
                ledger.expired(message, now_s)
        if receipt.refusal:
            self._shared.counters.failures["publish"] += 1
            self._refusals[receipt.topic] = receipt.refusal
        else:
            self._refusals.pop(receipt.topic, None)
        causes = (f"the broker refuses messages on {topic}: {why}" for topic, why in self._refusals.items())
        cause = next(causes, None)
        self._shared.report("publish", cause)
        ledger.condition("publish_refused", cause, now_s)

    def _requeue(self, messages: list[Outgoing]) -> None:
        waiting = [*messages, *self._orders, *self._notices]
        self._orders, self._notices = deque(), deque()
        self.add(sorted(waiting, key=lambda message: message.position))


def _expired(message: Outgoing, now_s: float) -> bool:
    return message.expires_s is not None and message.expires_s <= now_s
