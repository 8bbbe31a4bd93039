"""What really happens in the simulated furnaces and at the mill.

It shares no code with the planner or the engine, so that it can show them wrong.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from daemon.config import FurnaceConfig, PlantConfig
from daemon.simulation.arrivals import Delivery

SLACK_S = 0.05  # orders and events give their times to the millisecond


@dataclass(slots=True)
class Visit:
    """One heating of an ingot, as it really goes."""

    ingot: Delivery
    furnace: str | None = None
    slot: int = 0
    charged_s: float = math.inf
    heat_s: float = 0.0  # what it needed at its charge, with no ramp or stop
    ready_s: float = math.inf  # this and `out_s` are set when it is drawn
    out_s: float = math.inf


class Obstacle(NamedTuple):
    cause: str
    until_s: float = math.inf  # infinite if waiting alone does not end it


class Stops:
    def __init__(self, spans: list[tuple[float, float]]) -> None:
        self.spans: list[tuple[float, float]] = []  # sorted and disjoint
        for span in spans:
            self.add(*span)

    def add(self, from_s: float, until_s: float) -> None:
        touching = [(a, b) for a, b in self.spans if a <= until_s and from_s <= b]
        starts_s, ends_s = zip((from_s, until_s), *touching, strict=True)
        self.spans = sorted([*(span for span in self.spans if span not in touching), (min(starts_s), max(ends_s))])

    def end_of(self, now_s: float) -> float | None:
        """Of the stop that is under way."""
        return next((b for a, b in self.spans if a + SLACK_S <= now_s < b - SLACK_S), None)


class Furnace:
    def __init__(self, config: FurnaceConfig) -> None:
        self.config = config
        self.stops = Stops([(stop.from_s, stop.until_s) for stop in config.downtime])
        self.inside: list[Visit] = []  # in charging order
        self._load: list[Visit] = []  # of a batch furnace: all that went in since it was last empty
        self._last_charge_s = -math.inf

    def is_free(self, slot: int) -> bool:
        return 1 <= slot <= self.config.slots and all(each.slot != slot for each in self.inside)

    def against_charge(self, ingot: Delivery, slot: int, now_s: float) -> Obstacle | None:
        config = self.config
        if not self._takes(ingot):
            return Obstacle("misfit")
        if not self.is_free(slot):
            return Obstacle("full slot")
        if len(self._load) > len(self.inside):
            return Obstacle("load being drawn")
        if any(each.ingot.recipe != ingot.recipe for each in self._load):
            return Obstacle("recipe")
        if sum(each.ingot.mass_kg for each in self.inside) + ingot.mass_kg > (config.capacity_kg or math.inf) + 1e-6:
            return Obstacle("capacity")
        if until_s := self.stops.end_of(now_s):
            return Obstacle("furnace down", until_s)
        if now_s < (open_s := self._last_charge_s + config.min_gap_s) - SLACK_S:
            return Obstacle("gap", open_s)
        return None

    def against_draw(self, visit: Visit, now_s: float) -> Obstacle | None:
        if now_s < (ready_s := self.ready_s(visit, now_s)) - SLACK_S:
            return Obstacle("cold", ready_s)
        if self.config.kind == "continuous" and visit is not self.inside[0]:
            return Obstacle("line order")
        return None

    def ready_s(self, visit: Visit, now_s: float) -> float:
        """For one that is still inside now. A stop pauses the heating, and cools even what was ready."""
        config, start_s, heat_s = self.config, visit.charged_s, visit.heat_s
        if self._load:
            tonnes = sum(each.ingot.mass_kg for each in self._load) / 1000
            start_s = self._load[-1].charged_s
            heat_s = config.ramp_s + config.ramp_s_per_t * tonnes + max(each.heat_s for each in self._load)
        ready_s = start_s + heat_s
        for from_s, until_s in self.stops.spans:
            if until_s > start_s + SLACK_S and from_s + SLACK_S < max(ready_s, now_s):
                if until_s == math.inf:
                    return math.inf
                pause_s = until_s - max(from_s, start_s)
                ready_s = max(ready_s, from_s) + pause_s + min(heat_s, config.recovery * pause_s)
        return ready_s

    def charge(self, visit: Visit, slot: int, now_s: float) -> None:
        visit.furnace, visit.slot, visit.charged_s = self.config.id, slot, now_s
        visit.heat_s, self._last_charge_s = visit.ingot.curve.heat_at(now_s), now_s
        self.inside.append(visit)
        if self.config.kind == "batch":
            self._load.append(visit)

    def draw(self, visit: Visit, now_s: float) -> None:
        visit.ready_s, visit.out_s = self.ready_s(visit, now_s), now_s
        self.inside = [each for each in self.inside if each is not visit]
        if not self.inside:
            self._load = []

    def _takes(self, ingot: Delivery) -> bool:
        config, grade = self.config, (ingot.grade or "").casefold()
        return (
            (config.grades is None or grade in map(str.casefold, config.grades))
            and (ingot.section is None or config.covers(ingot.section.thickness_mm))
            and ingot.mass_kg <= (config.max_mass_kg or math.inf)
        )


class Mill:
    def __init__(self, config: PlantConfig) -> None:
        self._config, self._zone = config.mill, config.zone
        self.stops = Stops([(stop.from_s, stop.until_s) for stop in config.mill.downtime])
        self.free_s = -math.inf
        self._family: str | None = None  # that it is set up for

    def against_draw(self, now_s: float, ingot: Delivery | None = None) -> Obstacle | None:
        if until_s := self.stops.end_of(now_s) or self._next_shift_s(now_s):
            return Obstacle("mill standing", until_s)
        free_s = self.free_s + self._config.changeover_s * (ingot is not None and ingot.family != self._family)
        return Obstacle("mill busy", free_s) if now_s < free_s - SLACK_S else None

    def take(self, ingot: Delivery, now_s: float) -> None:
        if (free_s := now_s + (self._config.takt_s if ingot.mill_s is None else ingot.mill_s)) >= self.free_s:
            self.free_s, self._family = free_s, ingot.family

    def _next_shift_s(self, now_s: float) -> float | None:
        """None during a shift."""
        if self._config.shifts is None:
            return None
        first = datetime.fromtimestamp(now_s - 2 * 86_400, self._zone).date()
        spans = (span for shift in self._config.shifts for span in shift.spans(first, 11, self._zone))
        from_s = min(a for a, b in spans if now_s < b + SLACK_S)
        return from_s if now_s < from_s - SLACK_S else None
