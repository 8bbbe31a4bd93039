"""A seeded world of faults around the real engine, ledger, outbox and SQLite store.

The broker, the plant and the clock are simulated. `promise.py` judges what comes out.
"""

import heapq
import itertools
import json
import random
from collections import Counter
from datetime import datetime
from types import SimpleNamespace

from daemon.config import build_config
from daemon.events import Message
from daemon.ledger import Ledger
from daemon.mqtt import Receipt
from daemon.service.outbox import Outbox
from storage import Store

START_S = 1_772_431_200.0
INGOTS = 8
CRASH_POINTS = ("before commit", "after commit", "before publish", "after publish", "before ack", "searching")


class Crash(Exception):
    pass


class World:
    """`true_s` is physical time. The service's wall clock differs from it by `skew_s`, which steps."""

    has_room = True  # it is also the outbox's connection

    def __init__(self, seed, url):
        rng = self.rng = random.Random(seed)
        self.url, self.true_s, self.skew_s = url, START_S, 0.0
        furnaces = [
            {
                "id": name,
                "slots": rng.randint(1, 2),
                "kind": rng.choice(["pit", "pit", "continuous"]),
                "min_gap_s": rng.choice([0, 0, 120]),
            }
            for name in "ab"[: rng.randint(1, 2)]
        ]
        planning = {"feedback": rng.choice(["assume", "confirm"]), "lead_time_s": rng.choice([0, 0, 200])}
        self.config = build_config(
            {"furnaces": furnaces, "planning": planning, "grades": {"N": {"forbidden_c": [550, 700]}}}
        )
        self.reports = planning["feedback"] == "confirm" or rng.random() < 0.5
        self.agenda, self.turns = [], itertools.count()
        self.unacknowledged, self.acknowledged = [], []  # (kind, fields)
        self.published, self.receipts = [], []  # (wall time, order)
        self.obeyed, self.cancelled, self.inside = set(), set(), {}
        self.faults, self.calm = Counter(), False
        self.ledger = self.store = None
        self._script()

    def run(self):
        self._start()
        for _ in range(3000):
            self.calm = self.true_s > START_S + 12 * 3600
            try:
                self._turn()
            except Crash:
                self.true_s += self.rng.choice([1, 1, 60, 2500])  # long enough, at times, for an order to expire
                self._start()
                continue
            wake_s = self.ledger.next_wake_s()
            times = [] if wake_s is None else [max(wake_s - self.skew_s, self.true_s + 1e-3)]
            times += [self.agenda[0][0]] if self.agenda else []
            if not times and not self.receipts:
                self.store.close()
                return
            self.true_s = max(self.true_s, min(times, default=0))
        self.store.close()
        raise AssertionError("the plant never came to rest")

    def now_s(self):
        return self.true_s + self.skew_s

    def publish(self, topic, payload, token, valid_s, optional=False):
        self._maybe_crash("before publish")
        if "/dispatch/" in topic:
            self.published.append((self.now_s(), json.loads(payload)))
            self._hear(json.loads(payload))
        self._maybe_crash("after publish")
        self.receipts.append(Receipt(topic=topic, token=token, refusal=None))

    def take_receipts(self):
        receipts, self.receipts = self.receipts, []
        return receipts

    def _start(self):
        if self.store:
            self.store.close()
        self.store = Store.open(self.url, "reheat", durable=False)
        self.ledger = Ledger(self.config, self.store, self.now_s(), lambda: (self.now_s(), self.true_s))
        shared = SimpleNamespace(clock=SimpleNamespace(now_s=self.now_s, speed=1), report=lambda *_: None, faults={})
        self.outbox, self.receipts, self.search = Outbox(shared, self.store.pending()), [], None

    def _turn(self):
        """In the order of the service's loop."""
        while self.agenda and self.agenda[0][0] <= self.true_s:
            heapq.heappop(self.agenda)[2]()
        batch, ledger = list(self.unacknowledged), self.ledger
        ledger.receive([Message(f"reheat/events/{k}", json.dumps(f).encode(), self.now_s()) for k, f in batch])
        self.outbox.settle(self, ledger)
        ledger.advance(self.now_s())
        if self.search:  # it ran while the events above came in
            self._maybe_crash("searching")
            if self._fault("solver", 0.1):
                ledger.fail_plan(self.search, "simulated", self.now_s())
            else:
                ledger.finish_plan(self.search, self.search.search(effort=2), self.now_s())
            ledger.advance(self.now_s())
        self.search = ledger.begin_plan(self.now_s()) if self.rng.random() < 0.08 else None
        self._maybe_crash("before commit")
        outgoing = ledger.commit()
        self._maybe_crash("after commit")
        self.outbox.add(outgoing)
        self.outbox.send()
        self._maybe_crash("before ack")
        self.acknowledged += batch
        del self.unacknowledged[: len(batch)]

    def _fault(self, name, chance):
        happens = not self.calm and self.rng.random() < chance
        self.faults[name] += happens
        return happens

    def _maybe_crash(self, point):
        if self._fault(point, 0.08 if point == "searching" else 0.015):
            raise Crash

    def _at(self, time_s, step):
        heapq.heappush(self.agenda, (time_s, next(self.turns), step))

    def _send(self, kind, **fields):
        fields["event_id"] = f"e{next(self.turns)}"
        if self.rng.random() < 0.7:
            fields["ts"] = self.now_s()
        delays = [self.rng.uniform(0, 1500) if self._fault("late", 0.15) else 0]
        delays += [self.rng.uniform(0, 3000)] if self._fault("repeat", 0.15) else []
        for delay in delays:
            self._at(self.true_s + delay, lambda: self.unacknowledged.append((kind, fields)))

    def _later(self, time_s, kind, **fields):
        self._at(time_s, lambda: self._send(kind, **fields))

    def _script(self):
        rng = self.rng
        for name in (f"I{k}" for k in range(INGOTS)):
            time_s = START_S + rng.uniform(0, 7200)
            own = {"heat_s": rng.uniform(900, 3000), "rate": rng.random() / 2, "cold_heat_s": 4000}
            spec = own if rng.random() < 0.6 else {"thickness_mm": 200, "temperature_c": 800, "grade": rng.choice("NS")}
            spec |= {"ingot_id": name, "due": time_s + rng.uniform(0, 9000), "priority": rng.choice([1, 2, 4])}
            if rng.random() < 0.2:
                self._later(max(START_S, time_s - 900), "arrival", eta=time_s, **spec)
            self._later(time_s, "arrival", **spec)
            self._later(time_s + rng.uniform(0, 900), "temperature", ingot_id=name, temperature_c=rng.uniform(300, 900))
            kind = rng.choice(["hold", "pin", "cancel", "update", "rogue", None, None, None])
            time_s += rng.uniform(0, 3000)
            if kind == "rogue":
                self._at(time_s, lambda name=name: self._charge_without_order(name))
            elif kind:
                self._later(time_s, kind, ingot_id=name, **({"priority": 9} if kind == "update" else {}))
        for furnace in self.config.furnaces:
            if rng.random() < 0.4:
                time_s = START_S + rng.uniform(0, 9000)
                self._later(time_s, "furnace", furnace=furnace.id, state="down")
                self._later(time_s + rng.uniform(60, 3000), "furnace", furnace=furnace.id, state="up")
        for _ in range(rng.choice([0, 0, 1, 2])):
            self._at(START_S + rng.uniform(0, 12_000), self._step_clock)
        self._at(START_S + 20 * 3600, self._tidy_up)

    def _step_clock(self):
        step_s = self.rng.choice([-1, 1]) * self.rng.choice([30, 900, 7200])
        self.skew_s += step_s
        self.faults["clock back" if step_s < 0 else "clock forward"] += 1

    def _tidy_up(self):
        """The operators end every hold and stop, so that each ingot can finish."""
        for furnace in self.config.furnaces:
            self._send("furnace", furnace=furnace.id, state="up")
        for k in range(INGOTS):
            self._send("release", ingot_id=f"I{k}")
            if self.inside.get(f"I{k}") == "gone":
                self._send("discharged", ingot_id=f"I{k}")

    def _hear(self, order):
        if order["action"] == "cancel":
            self.cancelled.add(order["cancels"])
        elif self.reports and order["order_id"] not in self.obeyed:
            self.obeyed.add(order["order_id"])
            if not (order["action"] == "charge" and self._fault("ignored order", 0.1)):
                wait_s = max(0, datetime.fromisoformat(order["at"]).timestamp() - self.now_s())
                wait_s += 1200 if self._fault("slow crane", 0.1) else 20
                self._at(self.true_s + wait_s, lambda: self._carry_out(order))

    def _carry_out(self, order):
        name = order["ingot_id"]
        if order["order_id"] in self.cancelled:
            return
        if order["action"] == "discharge" or self.inside.get(name) == "gone":
            self.inside[name] = "gone"
            self._send("discharged", ingot_id=name)
        elif self._fault("wrong slot", 0.08):
            self._charge_without_order(name)
        else:
            self._charge(name, order["furnace"], order["slot"])

    def _charge_without_order(self, name):
        if self.reports and name not in self.inside:
            furnace = self.rng.choice(self.config.furnaces)
            self._charge(name, furnace.id, self.rng.randint(1, furnace.slots))

    def _charge(self, name, furnace, slot):
        self.inside[name] = furnace, slot
        self._send("charged", ingot_id=name, furnace=furnace, slot=slot)
