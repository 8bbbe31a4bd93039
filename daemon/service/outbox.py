"""Hands committed messages to the broker until it has confirmed each, and never one that has expired."""

import json
from collections import deque
from collections.abc import Callable

from daemon.ledger import Ledger
from daemon.mqtt import Connection, Receipt
from daemon.service.clock import Timer
from daemon.service.shared import Shared
from storage import Outgoing

_MOST_NOTICES = 10_000
_RETRY_S = 2.0

Guard = Callable[[Ledger, str, Callable[[], None]], object]  # runs a named step of the engine


class Outbox:
    def __init__(self, shared: Shared, pending: list[Outgoing], guard: Guard | None = None) -> None:
        self._shared = shared
        self._guard: Guard = guard or (lambda _ledger, _step, work: work())
        self._orders: deque[Outgoing] = deque()
        self._notices: deque[Outgoing] = deque()  # rejections and alarms: a flood of them must not delay an order
        self._in_flight: dict[int, Outgoing] = {}
        self._refused: list[Outgoing] = []
        self._stale: list[Outgoing] = []  # expired, and the engine does not know yet
        self._unheard: dict[str, str] = {}  # by topic, the first order of a run that had no subscriber
        self._refusals: dict[str, str] = {}  # by topic
        self._connection: Connection | None = None
        self._retry = Timer()
        self.add(pending)

    def __len__(self) -> int:
        return len(self._orders) + len(self._notices) + len(self._in_flight) + len(self._refused)

    @property
    def is_settled(self) -> bool:
        """False while the engine takes an order for given that was never sent."""
        return not self._stale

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
            if connection and self._orders:
                self._guard(ledger, "noting a delayed order", lambda: self._note_delays(ledger, now_s))
        if self._refused and self._retry.due:
            refused, self._refused = self._refused, []
            self._requeue(refused)
        if stale := [order for order in self._orders if _expired(order, now_s)]:
            self._orders = deque(order for order in self._orders if not _expired(order, now_s))
            self._stale += stale
        if self._stale:
            self._guard(ledger, "cancelling an expired order", lambda: self._cancel_stale(ledger, now_s))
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

    def _note_delays(self, ledger: Ledger, now_s: float) -> None:
        for order in self._orders:
            if not _expired(order, now_s):
                ledger.resending(order, now_s)

    def _cancel_stale(self, ledger: Ledger, now_s: float) -> None:
        for order in self._stale:
            ledger.expired(order, now_s)
        self._stale = []

    def _note_hearing(self, order: Outgoing, unheard: bool, ledger: Ledger, now_s: float) -> None:
        """It is not sent again: whoever subscribes later could not tell how long ago it was due."""
        if unheard:
            fields = json.loads(order.payload)
            self._shared.log.warning("unheard", topic=order.topic, order_id=fields["order_id"])
            self._unheard.setdefault(order.topic, f"{order.topic}, from the {fields['action']} of {order.ingot_id} on")
        else:
            self._unheard.pop(order.topic, None)
        message = f"nobody subscribes to the orders on {'; '.join(self._unheard.values())}; check them on the board"
        ledger.restate("unheard", message if self._unheard else None, now_s)

    def _take(self, receipt: Receipt, ledger: Ledger, now_s: float) -> None:
        if isinstance(message := receipt.token, Outgoing):
            del self._in_flight[message.position]
            if not receipt.refusal:
                ledger.sent(message.position)
                if message.kind == "order":
                    self._note_hearing(message, receipt.unheard, ledger, now_s)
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
