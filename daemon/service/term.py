"""One term of leadership: from opening the store until it fails or the service stops."""

import json
import math
import os
import queue
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

from daemon.config import Config
from daemon.events import Message
from daemon.ledger import Ledger, system_clocks
from daemon.mqtt import Delivery
from daemon.mqtt.embedded import EmbeddedBroker
from daemon.service._faults import attempt, describe_faults
from daemon.service.clock import Timer
from daemon.service.health import Health, Unavailable
from daemon.service.link import SESSION, Link
from daemon.service.outbox import Outbox
from daemon.service.planner import Plan, Planner
from daemon.service.quarantine import receive_singly
from daemon.service.shared import Shared, Submission
from daemon.service.showing import Showing
from scheduler._right_of_way import right_of_way
from storage import Outgoing, StorageError, Store

LONGEST_SLEEP_S = 0.25
_HEALTH = "health"
_HEALTH_S = 3.0
_PRUNE_ROWS, _PRUNE_GAP_S, _PRUNE_IDLE_S = 500, 0.05, 60.0
_REJECTIONS_LOGGED = 20  # a second
_DISPATCHING, _BY_RULE, _DISCHARGING = "dispatching", "dispatching by rule", "ordering discharges"


class Term:
    """Any call may raise StorageError. Then only `close` is left: the broker redelivers what was not acknowledged."""

    def __init__(
        self, shared: Shared, store: Store, embedded: EmbeddedBroker | None, health: Callable[[], Health]
    ) -> None:
        self._shared, self._store, self._health = shared, store, health
        documents = store.documents()
        crashed = json.loads(documents.get(_HEALTH, b"{}")).get("state") != "offline"
        self._ledger = self._load()
        shared.kernels.waiting = self._ledger.waiting
        self._outbox, self._showing = Outbox(shared, store.pending(), partial(attempt, shared)), Showing(shared, store)
        self._link = Link(shared, embedded, documents.get(SESSION), crashed)
        self._lease, self._second, self._noting, self._pruning = Timer(), Timer(), Timer(), Timer(1.0)
        self._noted: object = None
        self._advanced: int | None = None  # the revision at which no order was due
        self._stuck = False  # a fault keeps it from giving any order
        self._adopted: Plan | None = None  # not yet committed
        self._submissions: list[Submission] = []
        self._rejections = 0  # in this second
        self._showing.refresh(self._ledger)
        self._planner = Planner(shared)

    def turn(self) -> None:
        """Hear, decide, commit, and only then publish and acknowledge."""
        self._sleep()
        with right_of_way():
            self._serve()
            self._plan_and_show()
        self._prune()

    def reconfigure(self, config: Config) -> None:
        filters = self._ledger.filters
        self._ledger.reconfigure(config, self._shared.clock.now_s())
        self._shared.config = config
        if self._ledger.filters != filters:
            self._link.subscribe(self._ledger.filters)
        self._planner.restart_timer()
        self._planner.tick()

    def alarm(self, kind: str, message: str | None) -> None:
        self._ledger.condition(kind, message, self._shared.clock.now_s())

    def finish(self) -> None:
        """Before a clean stop: gives the broker a moment to confirm what is on its way, and records that."""
        self._commit()
        self._show_adopted()
        self._showing.finish(self._ledger, self._link.connection if self._link.hears_floor else None)
        connection, patience = self._link.connection, Timer(1.0)
        while connection and len(self._outbox) and not (connection.lost or patience.due):
            self._outbox.send()
            connection.wait(0.05)
            connection.read()  # not acknowledged, so the broker delivers it again
            self._outbox.settle(connection, self._ledger)
        self._ledger.note(_HEALTH, json.dumps({"at": time.time(), "state": "offline"}).encode())
        self._ledger.commit()

    def close(self, cause: str) -> None:
        for submission in self._submissions:
            submission.answer.set_exception(Unavailable(f"{cause}; the event may not have been stored"))
        self._planner.close()
        self._link.close(cause)
        self._shared.counters.unsent = 0  # they are the next leader's to send

    @property
    def _may_order(self) -> bool:
        """Not while the broker is away: nobody would hear the orders, and the news that changes them is missing."""
        return self._link.hears_floor and self._outbox.is_settled and self._shared.kernels.can_dispatch

    def _load(self) -> Ledger:
        clock = self._shared.clock
        return Ledger(self._shared.config, self._store, clock.now_s(), system_clocks if clock.is_system else None)

    def _sleep(self) -> None:
        if self._adopted:
            return
        shared, connection = self._shared, self._link.connection
        order_s = self._next_order_s() if self._may_order else math.inf
        timeout_s = min(LONGEST_SLEEP_S, order_s, self._link.patience_s, self._showing.patience_s(self._ledger))
        if connection:
            connection.wait(min(timeout_s, self._pruning.left_s), shared.bell.socket)
            shared.bell.clear()
        else:
            shared.bell.wait(timeout_s)

    def _serve(self) -> None:
        shared, link = self._shared, self._link
        # After a freeze it must learn whether it still leads, before it takes the session from one that does.
        if (dialling := link.wants_to_dial) or self._lease.due:
            self._store.ping()
            self._lease.set(min(1.0, shared.config.storage.lease_s / 4))
        if dialling:
            link.dial()
        before, deliveries, connection = link.connection, link.read(self._ledger), link.connection
        if connection is not before:
            self._commit()  # what a new connection puts in doubt must outlast a message that is set aside
        reasons = self._receive(deliveries)
        ledger = self._ledger
        shared.kernels.waiting = ledger.waiting
        if link.review(ledger):
            self._showing.again()
            self._advanced = None
        self._outbox.settle(link.connection, ledger)
        self._advance()
        self._note_faults()
        self._note_health()
        self._commit()
        if connection:
            connection.acknowledge(deliveries)
            for topic, payload in ledger.take_replies():
                connection.publish_once(topic, payload)
        self._answer(reasons)

    def _next_order_s(self) -> float:
        if self._advanced != self._ledger.revision:
            return 0.0
        wake_s, clock = self._ledger.next_wake_s(), self._shared.clock
        return math.inf if wake_s is None or self._stuck else (wake_s - clock.now_s()) / clock.speed

    def _receive(self, deliveries: list[Delivery]) -> list[str | None]:
        """Returns the answers for the operators' submissions."""
        try:
            while len(self._submissions) < self._shared.submissions.maxsize:
                submission = self._shared.submissions.get_nowait()
                if submission.answer.set_running_or_notify_cancel():
                    self._submissions.append(submission)
        except queue.Empty:
            pass
        now_s = self._shared.clock.now_s()
        messages = [self._link.message(delivery, now_s) for delivery in deliveries]
        messages += [Message(submission.topic, submission.payload, now_s) for submission in self._submissions]
        try:
            reasons = self._ledger.receive(messages)
        except StorageError:
            raise
        except Exception:
            self._ledger, reasons, outgoing = receive_singly(self._shared, self._store, self._load, messages)
            self._advanced = self._adopted = None
            self._showing.again()
            self._hand_on(outgoing)
        return reasons[len(deliveries) :]

    def _advance(self) -> None:
        new_second = self._second.every(1.0)  # a step of the clock moves every wake-up
        if new_second and (unlogged := self._rejections - _REJECTIONS_LOGGED) > 0:
            self._shared.log.warning("more rejected", count=unlogged)
        if new_second:
            self._rejections = 0
        if self._may_order and (new_second or self._next_order_s() <= 0):
            self._dispatch()
            self._advanced = self._ledger.revision

    def _dispatch(self) -> None:
        """After a fault, it tries without the plan, and then at least to get the heated ingots out."""
        shared, ledger, now_s = self._shared, self._ledger, self._shared.clock.now_s()

        def by_rule() -> None:
            if shared.config.planning.policy == "ieda":
                ledger.condition("solver", "dispatch failed on the plan, so it follows a rule", now_s)
            ledger.advance(now_s)

        ways = {
            _DISPATCHING: lambda: ledger.advance(now_s),
            _BY_RULE: by_rule,
            _DISCHARGING: lambda: ledger.advance(now_s, charge=False),
        }
        done = False
        for step, way in ways.items():
            if done:
                shared.faults.pop(step, None)
            else:
                attempt(shared, ledger, step, way)
                done = step not in shared.faults
        self._stuck = not done

    def _note_faults(self) -> None:
        cause = describe_faults(self._shared)
        self._shared.report("engine", cause)
        self._ledger.condition("fault", cause, self._shared.clock.now_s())

    def _commit(self) -> None:
        self._hand_on(self._ledger.commit())

    def _hand_on(self, outgoing: list[Outgoing]) -> None:
        counters = self._shared.counters
        self._outbox.add(outgoing)
        self._outbox.send()
        counters.events.update(self._ledger.outcomes)
        self._ledger.outcomes.clear()
        counters.unsent = len(self._outbox)
        self._shared.report("database", None)
        for message in outgoing:
            self._log(message)
            if self._shared.on_outgoing:
                self._shared.on_outgoing(message)

    def _answer(self, reasons: list[str | None]) -> None:
        if self._submissions:
            self._showing.refresh(self._ledger)  # whoever asked then sees the effect
        submissions, self._submissions = self._submissions, []
        for submission, reason in zip(submissions, reasons, strict=True):
            submission.answer.set_result(reason)

    def _plan_and_show(self) -> None:
        """After the orders of this turn have left, as these steps take long on a long queue."""
        self._show_adopted()
        self._showing.update(self._ledger, self._link.connection if self._link.hears_floor else None)
        if self._showing.takes_plan and self._shared.kernels.ready:
            self._planner.begin(self._ledger)
        # Last, so that events which came while a plan was vetted are served before anything else is started.
        self._adopted = self._planner.finish(self._ledger)

    def _show_adopted(self) -> None:
        """Call it after a commit."""
        if self._adopted:
            self._showing.add(self._adopted)
        self._adopted = None

    def _note_health(self) -> None:
        health = self._health()
        if self._noting.every(_HEALTH_S) or self._noted != (health.broker, health.causes):
            self._noted = health.broker, health.causes
            state = "online" if health.broker else "connecting"
            note = {"at": time.time(), "state": state, "pid": os.getpid(), **asdict(health)}
            self._ledger.note(_HEALTH, json.dumps(note).encode())

    def _prune(self) -> None:
        if self._pruning.due:
            now_s, kept = self._shared.clock.now_s(), self._shared.config.storage
            more = self._store.prune(now_s - kept.journal_days * 86_400, now_s - kept.plan_days * 86_400, _PRUNE_ROWS)
            self._pruning.set(_PRUNE_GAP_S if more else _PRUNE_IDLE_S)

    def _log(self, message: Outgoing) -> None:
        log, fields = self._shared.log, json.loads(message.payload)

        def some(*names: str) -> dict[str, object]:
            return {name: fields.get(name) for name in names}

        if message.kind == "order":
            self._shared.counters.orders[fields["action"]] += 1
            log.info(fields["action"], **some("ingot_id", "furnace", "slot", "at", "order_id", "cancels", "reason"))
        elif message.kind == "alarm":
            (log.info if fields["state"] == "cleared" else log.warning)("alarm", **some("kind", "state", "message"))
        else:
            self._rejections += 1
            if self._rejections <= _REJECTIONS_LOGGED:
                log.warning("rejected", **some("topic", "ingot_id", "event_id", "reason"))
