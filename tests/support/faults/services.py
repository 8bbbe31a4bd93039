"""Two ways to run the real engine: alone, which is quick, or with the ledger, the outbox and SQLite."""

import json
import math
from types import SimpleNamespace

from daemon.config import build_config
from daemon.engine import Engine
from daemon.errors import Refusal
from daemon.events import Message, parse_event
from daemon.ledger import Ledger
from daemon.mqtt import Receipt
from daemon.service.outbox import Outbox
from storage import Store

CRASH_POINTS = ("before commit", "after commit", "before publish", "after publish", "before ack", "searching")


class Crash(Exception):
    pass


class Bare:
    """It crashes only between turns, and starts again from the documents that it would have stored."""

    is_settled = True

    def __init__(self, world):
        self.world, self.documents, self.accepted, self.engine = world, {}, set(), None

    def start(self, settings):
        if self.engine:
            changed = self.documents | self.engine.state.take_documents()
            self.documents = {key: data for key, data in changed.items() if data is not None}
        self.config = build_config(settings)
        self.engine = Engine(self.config, self.documents)
        self.engine.resume(self.world.wall_s)
        self._publish()

    reload = start

    def clock_stepped(self, step_s):
        self.engine.clock_stepped(step_s, self.world.wall_s)
        self._publish()

    def turn(self, events):
        """Returns why each event was rejected, or None."""
        world, engine = self.world, self.engine
        if world.happens("crash", 0.03):
            raise Crash
        reasons = [self._take(kind, fields) for kind, fields in events]
        if world.searches():
            if world.happens("solver", 0.3):
                engine.fail_plan("simulated", world.wall_s)
            else:
                engine.adopt(engine.request_plan(world.wall_s).search(effort=1), world.wall_s)
        engine.advance(world.wall_s)
        self._publish()
        return reasons

    def next_wake_s(self):
        return self.engine.next_wake_s

    def stop(self):
        """Returns the engine's last state."""
        return self.engine.state

    def _publish(self):
        orders, alarms = self.engine.take_outputs()
        for alarm in alarms:
            self.world.hear_alarm(alarm.model_dump())
        for order in orders:
            self.world.hear_order(order.model_dump(exclude_none=True))

    def _take(self, kind, fields):
        if fields.get("event_id") not in self.accepted:
            try:
                self.engine.apply(parse_event(kind, fields, self.config), self.world.wall_s)
            except Refusal as refusal:
                return str(refusal)
            self.accepted |= {fields.get("event_id")} - {None}
        return None


class Stored:
    """It takes its steps in the order of the service's loop, and is also the outbox's connection."""

    has_room, has_stepped = True, False

    def __init__(self, world, url):
        self.world, self.url, self.store, self.acknowledged = world, url, None, []

    @property
    def is_settled(self):
        return not len(self.outbox) or bool(self.receipts)

    def start(self, settings):
        world, self.config = self.world, build_config(settings)
        if self.store:
            self.store.close()
        self.store = Store.open(self.url, "reheat", durable=False)
        self.ledger = Ledger(self.config, self.store, world.wall_s, lambda: (world.wall_s, world.true_s))
        shared = SimpleNamespace(clock=SimpleNamespace(now_s=lambda: world.wall_s, speed=1), report=lambda *_: None)
        self.outbox, self.receipts, self.search = Outbox(shared, self.store.pending()), [], None

    def reload(self, settings):
        self.config = build_config(settings)
        self.ledger.reconfigure(self.config, self.world.wall_s)

    def clock_stepped(self, step_s):
        """The ledger notices it. After a crash before its commit, the step would look like time passing."""
        self.has_stepped = True

    def turn(self, events):
        world, ledger, now_s = self.world, self.ledger, self.world.wall_s
        reasons = ledger.receive([Message(f"reheat/events/{k}", json.dumps(f).encode(), now_s) for k, f in events])
        self.outbox.settle(self, ledger)
        ledger.advance(now_s)
        if self.search:  # it ran while the events above came in
            self._maybe_crash("searching", 0.3)
            if world.happens("solver", 0.3):
                ledger.fail_plan(self.search, "simulated", now_s)
            else:
                ledger.finish_plan(self.search, self.search.search(effort=1), now_s, keep=False)
            ledger.advance(now_s)
        self.search = ledger.begin_plan(now_s) if world.searches() else None
        self._maybe_crash("before commit")
        outgoing, self.has_stepped = ledger.commit(), False
        self._maybe_crash("after commit")
        self.outbox.add(outgoing)
        self.outbox.send()
        self._maybe_crash("before ack")
        self.acknowledged += events
        return reasons

    def next_wake_s(self):
        return self.ledger.next_wake_s() or math.inf

    def stop(self):
        self.outbox.settle(self, self.ledger)
        self.ledger.commit()
        documents = self.store.documents()
        self.store.close()
        return Engine(self.config, documents).state

    def publish(self, topic, payload, token, valid_s):
        self._maybe_crash("before publish")
        if "/dispatch/" in topic:
            self.world.hear_order(json.loads(payload))
        elif topic.endswith("/alarms"):
            self.world.hear_alarm(json.loads(payload))
        self._maybe_crash("after publish")
        self.receipts.append(Receipt(topic=topic, token=token, refusal=None))

    def take_receipts(self):
        receipts, self.receipts = self.receipts, []
        return receipts

    def _maybe_crash(self, point, chance=0.015):
        if self.world.happens("crash", chance) and not self.has_stepped:
            self.world.seen[point] += 1
            raise Crash
