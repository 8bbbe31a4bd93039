"""A simulated plant that sends events and obeys orders. Its physics differ from the planner's, as a real plant's do."""

import heapq
import itertools
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from daemon.times import iso, parse_time
from scheduler import thermal

HOUR_S = 3600
FURNACES = [{"id": "pit-1", "slots": 3}, {"id": "pit-2", "slots": 3}]

_TRUE_PHYSICS = thermal.Physics(ambient_c=10, cooling_h=16, furnace_c=1270, heating_emissivity=0.56)
_PRODUCTS = (("round", 360, 2400), ("round", 420, 3300), ("slab", 220, 12_000), ("square", 360, 4000))
_READING_GAP_S = 600
_FULL_YARD = 17  # the melt shop then waits
_OUTAGE_EVERY_S, _OUTAGE_S = 16 * HOUR_S, 2400

Report = tuple[str, dict[str, Any]]  # an event's kind and fields


@dataclass(slots=True)
class _Ingot:
    model: thermal.SectionModel
    origin_s: float
    furnace: str | None = None
    heat_s: float = 0.0
    ready_s: float = 0.0


class SimulatedPlant:
    def __init__(self, start_s: float, seed: int) -> None:
        self._random = random.Random(seed)
        self._now_s = start_s
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._turns, self._heats = itertools.count(), itertools.count(101)
        self._ingots: dict[str, _Ingot] = {}
        self._open_orders: set[str] = set()
        self._reports: list[Report] = []
        self._after(0, partial(self._cast, 10))
        self._after(1.2 * HOUR_S, self._outage)

    def run_until(self, time_s: float) -> Iterator[Report]:
        """The events that the plant sends meanwhile."""
        while self._agenda and self._agenda[0][0] <= time_s:
            self._now_s, _, step = heapq.heappop(self._agenda)
            step()
            yield from self._reports
            self._reports.clear()
        self._now_s = time_s

    def obey(self, order: Mapping[str, Any]) -> None:
        if order["action"] == "cancel":
            self._open_orders.discard(order["cancels"])
        elif order["order_id"] not in self._open_orders:
            self._open_orders.add(order["order_id"])
            crane_s = self._random.uniform(30, 120)
            self._after(max(0.0, parse_time(order["at"]) - self._now_s) + crane_s, partial(self._carry_out, order))

    def _after(self, delay_s: float, step: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._now_s + delay_s, next(self._turns), step))

    def _report(self, kind: str, **fields: Any) -> None:
        self._reports.append((kind, {"ts": iso(self._now_s), **fields}))

    def _cast(self, count: int) -> None:
        if len(self._ingots) > _FULL_YARD:
            self._after(HOUR_S / 2, partial(self._cast, count))
            return
        heat, product = next(self._heats), self._random.choice(_PRODUCTS)
        for k in range(count):
            self._after(120 * k, partial(self._arrive, f"H{heat}-{k + 1}", *product))
        self._after(self._random.uniform(0.8, 2.4) * HOUR_S, partial(self._cast, self._random.randint(5, 9)))

    def _arrive(self, name: str, shape: str, thickness_mm: float, mass_kg: float) -> None:
        model = thermal.model(thermal.Section(shape, thickness_mm), _TRUE_PHYSICS)
        origin_s = model.estimate([(self._now_s, self._random.uniform(780, 900))]).origin_s
        self._ingots[name] = _Ingot(model, origin_s)
        self._report(
            "arrival",
            ingot_id=name,
            due=iso(self._now_s + self._random.uniform(2, 9) * HOUR_S),
            priority=self._random.choice((1, 1, 2, 4)),
            temperature_c=round(model.surface_at(origin_s, self._now_s) + self._random.gauss(0, 8)),
            shape=shape,
            thickness_mm=thickness_mm,
            mass_kg=mass_kg,
            grade="S355",
        )
        self._after(_READING_GAP_S, partial(self._measure, name))

    def _measure(self, name: str) -> None:
        ingot = self._ingots.get(name)
        if ingot is None or ingot.furnace:
            return
        reading_c = ingot.model.surface_at(ingot.origin_s, self._now_s) + self._random.gauss(0, 8)
        luck = self._random.random()
        if luck < 0.06:  # steam
            reading_c *= self._random.uniform(0.4, 0.7)
        elif luck < 0.07:  # a broken wire
            reading_c = 3276.7
        self._report("temperature", ingot_id=name, temperature_c=round(reading_c, 1))
        self._after(_READING_GAP_S, partial(self._measure, name))

    def _carry_out(self, order: Mapping[str, Any]) -> None:
        name, ingot = order["ingot_id"], self._ingots.get(order["ingot_id"])
        if order["order_id"] not in self._open_orders:
            return
        if ingot and order["action"] == "discharge" and self._now_s < ingot.ready_s:
            self._after(ingot.ready_s - self._now_s + 1, partial(self._carry_out, order))  # it is not hot enough yet
            return
        self._open_orders.discard(order["order_id"])
        if ingot and order["action"] == "discharge":
            del self._ingots[name]
            self._report("discharged", ingot_id=name, heated_s=round(ingot.heat_s))
        elif ingot and ingot.furnace is None:
            ingot.furnace = order["furnace"]
            ingot.heat_s = ingot.model.curve(ingot.origin_s).heat_at(self._now_s) * self._random.gauss(1, 0.02)
            ingot.ready_s = self._now_s + ingot.heat_s
            self._report("charged", ingot_id=name, furnace=ingot.furnace, slot=order["slot"])

    def _outage(self) -> None:
        furnace = FURNACES[-1]["id"]
        self._report("furnace", furnace=furnace, state="down")
        for ingot in self._ingots.values():
            if ingot.furnace == furnace and ingot.ready_s > self._now_s:
                ingot.ready_s += 1.2 * _OUTAGE_S
        self._after(_OUTAGE_S, partial(self._report, "furnace", furnace=furnace, state="up"))
        self._after(_OUTAGE_EVERY_S, self._outage)
