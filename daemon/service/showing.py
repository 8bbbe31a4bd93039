"""Keeps the retained schedule and the board's snapshot fresh, and stores each plan.

Writing out a long schedule takes longer than an order may wait, so it is done beside the loop.
"""

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass

from daemon.engine import Snapshot, schedule_json
from daemon.ledger import Ledger
from daemon.mqtt import Connection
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
    result: Future[tuple[bytes, float]]  # the JSON, and the CPU seconds it took


class Showing:
    def __init__(self, shared: Shared, store: Store) -> None:
        self._shared, self._store = shared, store
        self._revision: int | None = None  # of the last draft
        self._plan: Plan | None = None  # waits for its turn
        self._draft: _Draft | None = None
        self._gap, self._aged = Timer(), Timer()

    @property
    def takes_plan(self) -> bool:
        return self._plan is None

    def patience_s(self, ledger: Ledger) -> float:
        return math.inf if self._draft or ledger.revision == self._revision else self._gap.left_s

    def again(self) -> None:
        """For a broker that may have lost the retained schedule."""
        self._revision = None
        self._gap.set(0)

    def refresh(self, ledger: Ledger) -> Snapshot:
        self._aged.set(_AGEING_S)
        self._shared.snapshot = ledger.snapshot(self._shared.clock.now_s())
        return self._shared.snapshot

    def add(self, plan: Plan) -> None:
        self._plan, self._shared.snapshot = plan, plan.snapshot

    def update(self, ledger: Ledger, connection: Connection | None) -> None:
        """Call it after a commit."""
        if self._draft and self._draft.result.done():
            self._deliver(self._draft, connection)
        if self._draft:
            return
        if plan := self._plan:
            self._plan, self._revision = None, plan.revision
            self._begin(plan.snapshot, plan, 0.0)
        elif ledger.revision != self._revision and self._gap.due:
            started_s, snapshot = time.thread_time(), self.refresh(ledger)
            self._revision = ledger.revision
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
        def write() -> tuple[bytes, float]:
            return schedule_json(snapshot), spent_s + time.thread_time()

        self._draft = _Draft(plan, self._shared.beside("schedule", write))

    def _deliver(self, draft: _Draft, connection: Connection | None) -> None:
        shared, self._draft = self._shared, None
        if error := draft.result.exception():  # the schedule is advice, so orders go on without it
            shared.report("schedule", f"the schedule cannot be written: {error!r}")
            self._gap.set(_LEAST_GAP_S)
            return
        shared.report("schedule", None)
        document, cost_s = draft.result.result()
        self._gap.set(min(_LONGEST_GAP_S, max(_LEAST_GAP_S, _GAP_PER_COST * cost_s)))
        if plan := draft.plan:
            snapshot, queue = plan.snapshot, plan.snapshot.schedule.queue
            stored = StoredPlan(snapshot.plan, snapshot.now_s, plan.seed, plan.effort, document)
            self._store.commit(Batch(plans=[stored]))
            (shared.log.info if queue else shared.log.debug)(
                "plan",
                plan=snapshot.plan,
                waiting=len(queue),
                next=queue[0].ingot_id if queue else None,
                weighted_tardiness_s=round(snapshot.schedule.weighted_tardiness_s),
                search_s=round(plan.search_s, 2),
            )
        if connection and connection.has_room:
            connection.publish(f"{shared.config.mqtt.prefix}/schedule", document, retain=True)
        elif connection:
            self._revision = None
