"""Keeps the retained schedule and the board's snapshot fresh, with a bounded share of the loop's time."""

import math
import time

from daemon.engine import Snapshot, schedule_json
from daemon.ledger import Ledger
from daemon.mqtt import Connection
from daemon.service.clock import Timer
from daemon.service.shared import Shared

_LEAST_GAP_S = 0.2
_GAP_PER_COST = 50  # at most a fiftieth of the time, so that fewer than 2% of events wait behind it
_LONGEST_GAP_S = 10.0
_AGEING_S = 5.0  # temperatures and lateness move with time alone


class Showing:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._revision: int | None = None
        self._gap, self._aged = Timer(), Timer()

    def patience_s(self, ledger: Ledger) -> float:
        return math.inf if ledger.revision == self._revision else self._gap.left_s

    def again(self) -> None:
        """For a broker that may have lost the retained schedule."""
        self._revision = None
        self._gap.set(0)

    def refresh(self, ledger: Ledger) -> Snapshot:
        self._aged.set(_AGEING_S)
        self._shared.snapshot = ledger.snapshot(self._shared.clock.now_s())
        return self._shared.snapshot

    def update(self, ledger: Ledger, connection: Connection | None, plan: Snapshot | None) -> None:
        """Call it after a commit. `plan` is a new plan, if nothing has changed since it was made."""
        if plan is None and not (ledger.revision != self._revision and self._gap.due):
            if self._aged.due:
                self.refresh(ledger)
            return
        started_s = time.thread_time()
        self._shared.snapshot = snapshot = plan or self.refresh(ledger)
        published = connection is not None and connection.has_room
        if connection and published:
            connection.publish(f"{self._shared.config.mqtt.prefix}/schedule", schedule_json(snapshot), retain=True)
        self._revision = ledger.revision if published or connection is None else None
        self._gap.set(min(_LONGEST_GAP_S, max(_LEAST_GAP_S, _GAP_PER_COST * (time.thread_time() - started_s))))
