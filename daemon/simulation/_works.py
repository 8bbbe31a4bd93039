"""The one simulated plant. It sends events, obeys orders, and knows where each ingot really is and how hot."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from daemon.config import PlantConfig
from daemon.simulation._crane import Crane, Hitch, Order
from daemon.simulation._equipment import SLACK_S, Furnace, Mill, Obstacle, Visit
from daemon.simulation._reports import Office, Report, Reporting, report, visit_of
from daemon.simulation.arrivals import Delivery
from daemon.times import iso, parse_time
from scheduler import thermal

MILL = ""  # in place of a furnace's id
_ORDERS_REMEMBERED = 10_000  # to know a repeat


@dataclass(slots=True)
class _Task:
    """An order that the crane has taken on."""

    order: Order
    place: tuple[str, int]
    expires_s: float
    retry_s: float = math.inf
    blocked_s: float | None = None  # since when
    noted: bool = False


class Works:
    """Call `run_until` with rising times, pass on what it returns, and hand every order to `obey`.

    `ingots` are in order of arrival, and may be without end. With `yard_limit`, the melt shop casts nothing while so
    many wait. With `open_loop`, no orders will come, so a later visit arrives at its own time.
    """

    def __init__(
        self,
        config: PlantConfig,
        ingots: Iterable[Delivery],
        reporting: Reporting | None = None,
        crane: Crane | None = None,
        seed: int = 0,
        *,
        yard_limit: float = math.inf,
        open_loop: bool = False,
    ) -> None:
        self.config, self.reporting, self.crane = config, reporting or Reporting(), crane or Crane()
        self.now_s = -math.inf
        self.furnaces = {furnace.id: Furnace(furnace) for furnace in config.furnaces}
        self.mill = Mill(config)
        self.yard: dict[str, Visit] = {}
        self.inside: dict[str, Visit] = {}
        self.done: list[Visit] = []  # in the order drawn
        self.hitches: list[Hitch] = []
        self._ingots, self._yard_limit, self._open_loop = iter(ingots), yard_limit, open_loop
        self._office, self._draw = Office(self.reporting, seed), random.Random(f"crane {seed}")
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._turns = itertools.count()
        self._reports: list[Report] = []
        self._heard: dict[str, None] = {}
        self._tasks: dict[str, _Task] = {}
        self._expect_next()

    @property
    def next_s(self) -> float:
        """When it next does or says something, if no order comes first; infinite if never."""
        return self.now_s if self._reports else self._agenda[0][0] if self._agenda else math.inf

    def run_until(self, time_s: float) -> list[Report]:
        """The events that it sends meanwhile, in order of time."""
        while self._agenda and self._agenda[0][0] <= time_s:
            self.now_s, _, step = heapq.heappop(self._agenda)
            step()
        self.now_s = max(self.now_s, time_s)
        reports, self._reports = self._reports, []
        return reports

    def at(self, time_s: float, step: Callable[[], object]) -> None:
        """Have something done then, or at once if that is past."""
        heapq.heappush(self._agenda, (max(time_s, self.now_s), next(self._turns), step))

    def send(self, kind: str, ingot: Delivery | None = None, **fields: Any) -> None:
        self._reports.append(report(self.now_s, kind, ingot, **fields))

    def obey(self, order: Order, skew_s: float = 0.0) -> None:
        """`skew_s` is how far the clock that dated the order is ahead of the true one."""
        name = order["cancels"] if order["action"] == "cancel" else order["order_id"]
        if order["action"] == "cancel":
            self._tasks.pop(name, None)
        elif name not in self._heard and (delay_s := self.crane.takes_s(order, self._draw)) is not None:
            place = self.crane.place(order, self._draw) if order["action"] == "charge" else ("", 0)
            task = self._tasks[name] = _Task(order, place, parse_time(order["expires_at"]) - skew_s)
            self.at(max(parse_time(order["at"]) - skew_s, self.now_s) + delay_s, partial(self._attempt, task))
        self._heard[name] = None
        if len(self._heard) > _ORDERS_REMEMBERED:
            del self._heard[next(iter(self._heard))]

    def charge(self, ingot_id: str, furnace: str, slot: int) -> bool:
        """Put it in now, whatever the rules say. False if it is not in the yard, or the slot is not free."""
        if ingot_id not in self.yard or furnace not in self.furnaces or not self.furnaces[furnace].is_free(slot):
            return False
        visit = self.inside[ingot_id] = self.yard.pop(ingot_id)
        self.furnaces[furnace].charge(visit, slot, self.now_s)
        if self.crane.reports:
            self.send("charged", visit.ingot, furnace=furnace, slot=slot, **visit_of(visit.ingot))
        self._retry_blocked()
        return True

    def discharge(self, ingot_id: str) -> bool:
        """Draw it now, ready or not. False if it is in no furnace."""
        if (visit := self.inside.pop(ingot_id, None)) is None:
            return False
        ingot = visit.ingot
        self.furnaces[visit.furnace or ""].draw(visit, self.now_s)
        self.mill.take(ingot, self.now_s)
        self.done.append(visit)
        if self.crane.reports:
            timed = {"heated_s": round(visit.heat_s)} if self.crane.times_heating else {}
            self.send("discharged", ingot, **timed, **visit_of(ingot))
        if again := ingot.again:
            late_s = self.now_s - ingot.due_s
            curve = replace(again.curve, origin_s=again.curve.origin_s + late_s)
            self._expect(replace(again, arrived_s=again.arrived_s + late_s, curve=curve))
        self._retry_blocked()
        return True

    def break_down(self, unit: str, from_s: float, until_s: float, *, end_known: bool = False) -> None:
        """A stop of a furnace or of the `MILL` that nobody knows of until it begins."""
        kind, named = ("mill", {}) if unit == MILL else ("furnace", {"furnace": unit})

        def begin() -> None:
            (self.mill if unit == MILL else self.furnaces[unit]).stops.add(self.now_s, until_s)
            self.send(kind, None, **named, state="down", **({"until": iso(until_s)} if end_known else {}))

        self.at(from_s, begin)
        if not end_known and until_s < math.inf:
            self.at(until_s, lambda: self.send(kind, None, **named, state="up"))

    def _expect_next(self) -> None:
        if ingot := next(self._ingots, None):
            self.at(ingot.arrived_s - self.reporting.notice_s, partial(self._cast, ingot))

    def _cast(self, ingot: Delivery) -> None:
        if len(self.yard) < self._yard_limit:
            self._expect(ingot)
        self._expect_next()

    def _expect(self, ingot: Delivery) -> None:
        comes = False
        for each in self._office.reports(ingot):
            arrives = each.kind == "arrival" and "eta" not in each.fields
            self.at(each.at_s, partial(self._tell, ingot, each, arrives))
            comes |= arrives
        if comes and self._open_loop and ingot.again:
            self._expect(ingot.again)

    def _tell(self, ingot: Delivery, news: Report, arrives: bool) -> None:
        if arrives and not self._open_loop:
            self.yard[ingot.id] = Visit(ingot)
            self._retry_blocked()
        waiting = self.yard.get(ingot.id)
        if news.kind != "temperature" or self._open_loop or (waiting and waiting.ingot is ingot):
            self._reports.append(news)

    def _retry_blocked(self) -> None:
        for task in self._tasks.values():
            if task.blocked_s is not None:
                self._retry(task, self.now_s)

    def _retry(self, task: _Task, time_s: float) -> None:
        if time_s < task.retry_s:
            task.retry_s = time_s
            self.at(time_s, lambda: self._attempt(task) if task.retry_s == time_s else None)

    def _attempt(self, task: _Task) -> None:
        order, name, task.retry_s = task.order, task.order["order_id"], math.inf
        if name not in self._tasks or self.now_s > task.expires_s:
            self._tasks.pop(name, None)
            return
        obstacle = self._against_charge(task) if order["action"] == "charge" else self._against_draw(order)
        if obstacle is None:
            del self._tasks[name]
            if order["action"] == "charge":
                self.charge(order["ingot_id"], *task.place)
            else:
                self.discharge(order["ingot_id"])
            return
        task.blocked_s = self.now_s if task.blocked_s is None else task.blocked_s
        note_s = task.blocked_s + self.crane.patience_s + SLACK_S
        if not task.noted and self.now_s >= note_s:
            task.noted = True
            self.hitches.append(Hitch(obstacle.cause, order, task.blocked_s, obstacle.until_s - task.blocked_s))
        if task.noted and (obstacle.cause == "absent" or not self.crane.waits):
            del self._tasks[name]
        else:
            self._retry(task, min(obstacle.until_s, math.inf if task.noted else note_s))

    def _against_charge(self, task: _Task) -> Obstacle | None:
        visit, (furnace, slot) = self.yard.get(task.order["ingot_id"]), task.place
        if visit is None or visit.ingot.visit != task.order.get("visit", 1):
            return Obstacle("absent")
        ingot = visit.ingot
        if ingot.not_before_s is not None and self.now_s < ingot.not_before_s - SLACK_S:
            return Obstacle("not before", ingot.not_before_s)
        if ingot.section and (band_c := self.config.grade(ingot.grade).forbidden_c):
            barred_s = thermal.model(ingot.section, self.reporting.physics).band_s(ingot.curve.origin_s, *band_c)
            if barred_s and barred_s[0] + SLACK_S < self.now_s < barred_s[1] - SLACK_S:
                return Obstacle("band", barred_s[1])
        if furnace not in self.furnaces:
            return Obstacle("misfit")
        return self.furnaces[furnace].against_charge(ingot, slot, self.now_s)

    def _against_draw(self, order: Order) -> Obstacle | None:
        visit = self.inside.get(order["ingot_id"])
        if visit is None or visit.ingot.visit != order.get("visit", 1):
            return Obstacle("absent")
        furnace = self.furnaces[visit.furnace or ""]
        return furnace.against_draw(visit, self.now_s) or self.mill.against_draw(self.now_s, visit.ingot)
