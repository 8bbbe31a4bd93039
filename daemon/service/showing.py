"""Keeps the retained schedule and the board's snapshot fresh, and stores each plan.

Writing out a long schedule takes longer than an order may wait, so it is done beside the loop.
"""

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass

from daemon.engine import Snapshot, schedule_json
from daemon.engine.outputs import Schedule
from daemon.ledger import Ledger
from daemon.mqtt import Connection
from daemon.service._faults import attempt
from daemon.service.clock import Timer
from daemon.service.planner import Plan
from daemon.service.shared import Shared
from storage import Batch, Store, StoredPlan

_LEAST_GAP_S, _LONGEST_GAP_S = 0.2, 10.0
_GAP_PER_COST = 20  # so that a plant that never rests spends a twentieth of a core on this
_AGEING_S = 5.0  # temperatures and lateness move with time alone


@dataclass(frozen=True, slots=True)
class _Draft:
    plan: Plan | None
    result: Future[tuple[bytes, bytes | None, float]]  # the JSON, what fits of it, and the CPU seconds it took


class Showing:
    def __init__(self, shared: Shared, store: Store) -> None:
        self._shared, self._store = shared, store
        self._revision: int | None = None  # of the last draft
        self._plan: Plan | None = None  # waits for its turn
        self._draft: _Draft | None = None
        self._gap, self._aged = Timer(), Timer()
        self._topic = f"{shared.config.mqtt.prefix}/schedule"
        self._room_bytes = math.inf  # at the broker

    @property
    def takes_plan(self) -> bool:
        """Not until the last is stored. Plans would pile up, and two threads in Python would make the loop crawl."""
        return self._plan is None and not (self._draft and self._draft.plan)

    def patience_s(self, ledger: Ledger) -> float:
        return math.inf if self._draft or ledger.revision == self._revision else self._gap.left_s

    def again(self) -> None:
        """For a broker that may have lost the retained schedule."""
        self._revision = None
        self._gap.set(0)

    def refresh(self, ledger: Ledger) -> Snapshot | None:
        """None after a fault in the engine."""
        shared = self._shared
        self._aged.set(_AGEING_S)
        snapshot = attempt(shared, ledger, "showing the plant", lambda: ledger.snapshot(shared.clock.now_s()))
        shared.snapshot = snapshot or shared.snapshot
        return snapshot

    def add(self, plan: Plan) -> None:
        self._plan, self._shared.snapshot = plan, plan.snapshot

    def update(self, ledger: Ledger, connection: Connection | None) -> None:
        """Call it after a commit."""
        if self._draft and self._draft.result.done():
            self._deliver(self._draft, ledger, connection)
        if connection and (room_bytes := connection.largest_bytes(self._topic)) != self._room_bytes:
            self._room_bytes, self._revision = room_bytes, None
        if self._draft:
            return
        if plan := self._plan:
            self._plan, self._revision = None, plan.revision
            self._begin(plan.snapshot, plan, 0.0)
        elif ledger.revision != self._revision and self._gap.due:
            started_s, snapshot = time.thread_time(), self.refresh(ledger)
            self._revision = ledger.revision
            if snapshot:
                self._begin(snapshot, None, time.thread_time() - started_s)
        elif self._aged.due:
            self.refresh(ledger)

    def finish(self, ledger: Ledger, connection: Connection | None) -> None:
        """Before a stop, leaves the last plan stored and the retained schedule true."""
        patience = Timer(1.0)
        while not patience.due and (self._draft or self._plan or ledger.revision != self._revision):
            if self._draft:
                wait([self._draft.result], patience.left_s)
            self._gap.set(0)
            self.update(ledger, connection)

    def _begin(self, snapshot: Snapshot, plan: Plan | None, spent_s: float) -> None:
        def write() -> tuple[bytes, bytes | None, float]:
            whole = schedule_json(snapshot)
            fitting = whole if len(whole) <= room_bytes else _shortened(snapshot.schedule, room_bytes)
            return whole, fitting, spent_s + time.thread_time()

        room_bytes = self._room_bytes

        self._draft = _Draft(plan, self._shared.beside("schedule", write))

    def _deliver(self, draft: _Draft, ledger: Ledger, connection: Connection | None) -> None:
        shared, self._draft = self._shared, None
        if error := draft.result.exception():  # the schedule is advice, so orders go on without it
            shared.report("schedule", f"the schedule cannot be written: {type(error).__name__}: {error}")
            self._gap.set(_LEAST_GAP_S)
            return
        shared.report("schedule", None)
        document, fitting, cost_s = draft.result.result()
        self._gap.set(min(_LONGEST_GAP_S, max(_LEAST_GAP_S, _GAP_PER_COST * cost_s)))
        if plan := draft.plan:
            snapshot, queue, advice = plan.snapshot, plan.snapshot.schedule.queue, plan.snapshot.advice
            stored = StoredPlan(snapshot.plan, snapshot.now_s, plan.seed, plan.effort, document)
            self._store.commit(Batch(plans=[stored]))
            (shared.log.info if queue else shared.log.debug)(
                "plan",
                plan=snapshot.plan,
                waiting=len(queue),
                next=queue[0].ingot_id if queue else None,
                weighted_tardiness_s=round(snapshot.schedule.weighted_tardiness_s),
                search_s=round(plan.search_s, 2),
                generations=advice and advice.generations,
                carried_cost_s=advice and _whole(advice.carried_cost_s),
                cost_s=advice and _whole(advice.cost_s),
            )
        if connection is None:
            return
        if not connection.has_room or len(fitting or b"") > connection.largest_bytes(self._topic):
            self._revision = None
            return
        if fitting:
            connection.publish(self._topic, fitting, retain=True)
        if fitting is not document:
            effect = "lists only the first ingots" if fitting else "is not kept up to date"
            remedy = "the board has it whole; raise the broker's packet limit"
            message = f"the schedule is too large for the broker, so the published one {effect}; {remedy}"
            ledger.restate("schedule_size", message, shared.clock.now_s())
        else:
            ledger.condition("schedule_size", None, shared.clock.now_s())


def _whole(seconds: float | None) -> int | None:
    return round(seconds) if seconds is not None and math.isfinite(seconds) else None


def _shortened(schedule: Schedule, room_bytes: float) -> bytes | None:
    """Alarms come first, then what is in the furnaces, then the head of the queue. None if nothing fits."""
    lists = {name: getattr(schedule, name) for name in ("in_furnace", "queue", "unplanned")}
    lists = {"alarms": sorted(schedule.alarms, key=lambda alarm: alarm.kind != "schedule_size"), **lists}
    kept: dict[str, list[object]] = {name: [] for name in lists}
    room_bytes -= len(schedule.model_copy(update=kept).model_dump_json().encode())
    if room_bytes < 0:
        return None
    for name, row in ((name, row) for name, rows in lists.items() for row in rows):
        if (room_bytes := room_bytes - len(row.model_dump_json().encode()) - 1) < 0:
            break
        kept[name].append(row)
    return schedule.model_copy(update=kept).model_dump_json().encode()
