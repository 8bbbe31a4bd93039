"""The timer, and the search that it starts beside the loop."""

import math
import time
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler

from daemon.engine import PlanRequest, Snapshot
from daemon.ledger import Ledger
from daemon.service._faults import attempt
from daemon.service.clock import Timer
from daemon.service.shared import Shared
from scheduler.plant import Advice

_GRACE_S = 3.0  # a search has overrun after twice its budget and this
_MOST_OVERRUNS = 2  # a thread cannot be ended, so only this many may be left running
_SHORTEST_INTERVAL_S = 0.01


@dataclass(frozen=True, slots=True)
class Plan:
    snapshot: Snapshot
    revision: int  # of the ledger when it was adopted
    seed: int
    effort: int
    search_s: float


@dataclass(frozen=True, slots=True)
class _Search:
    request: PlanRequest
    result: Future[Advice | None]
    started_s: float
    deadline: Timer


class Planner:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._search: _Search | None = None
        self._overruns: list[Future[Advice | None]] = []
        self._ticked = True  # one plan at the start
        self._overdue = Timer(math.inf)
        self._timer = BackgroundScheduler(timezone=UTC)
        self._timer.start()
        self.restart_timer()

    def restart_timer(self) -> None:
        interval_s = self._shared.config.planning.interval_s / self._shared.clock.speed
        self._interval_s = max(interval_s, _SHORTEST_INTERVAL_S)
        self._timer.add_job(
            self.tick,
            "interval",
            seconds=self._interval_s,
            id="plan",
            replace_existing=True,
            misfire_grace_time=None,  # or a tick that is a second late is skipped
            coalesce=True,
            max_instances=100,  # a tick only sets a flag, so overlap is harmless and deserves no warning
        )

    def tick(self) -> None:
        """A tick during a search is kept for when it ends."""
        self._ticked = True
        self._shared.bell.ring()

    def close(self) -> None:
        self._timer.shutdown(wait=False)

    def begin(self, ledger: Ledger) -> None:
        """Starts a search if one is due."""
        if self._search:
            return
        if self._overdue.due and not self._ticked:  # APScheduler follows the wall clock, and stalls if that is set back
            self.restart_timer()
            self._ticked = True
        if not self._ticked:
            return
        self._overruns = [result for result in self._overruns if not result.done()]
        if len(self._overruns) >= _MOST_OVERRUNS:
            return
        self._ticked, budget_s = False, self._shared.config.planning.budget_s
        self._overdue.set(self._interval_s + 1)
        request = attempt(self._shared, ledger, "planning", lambda: ledger.begin_plan(self._shared.clock.now_s()))
        if request is None:
            return
        result = self._shared.beside("search", lambda: request.search(seconds=budget_s))
        self._search = _Search(request, result, time.monotonic(), Timer(2 * budget_s + _GRACE_S))

    def finish(self, ledger: Ledger) -> Plan | None:
        """The new plan, if a search has just ended well."""
        search, shared = self._search, self._shared
        if search is None or not (search.result.done() or search.deadline.due):
            return None
        self._search, took_s = None, time.monotonic() - search.started_s
        shared.counters.solver_s += took_s
        if not search.result.done():
            self._overruns.append(search.result)
            self._fail(ledger, search, "it overran its time")
        elif error := search.result.exception():
            if "solver" not in shared.problems:
                shared.log.error("search raised", exc_info=error)
            self._fail(ledger, search, f"{type(error).__name__}: {error}"[:200])
        elif snapshot := attempt(shared, ledger, "adopting a plan", lambda: self._adopt(ledger, search)):
            shared.counters.plans += 1
            shared.planned_s, advice = time.monotonic(), search.result.result()
            shared.report("solver", None)
            return Plan(snapshot, ledger.revision, search.request.seed, advice.effort if advice else 0, took_s)
        return None

    def _adopt(self, ledger: Ledger, search: _Search) -> Snapshot | None:
        return ledger.finish_plan(search.request, search.result.result(), self._shared.clock.now_s(), keep=False)

    def _fail(self, ledger: Ledger, search: _Search, cause: str) -> None:
        self._shared.counters.failures["solver"] += 1
        self._shared.report("solver", f"the search failed ({cause}), so dispatch follows a rule")
        ledger.fail_plan(search.request, cause, self._shared.clock.now_s())
