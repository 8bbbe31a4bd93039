"""The checker's rules for loads and for a furnace's capacity."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from scheduler.plant.problem import Furnace, Handling

SLACK_S = 1e-3  # far above rounding at epoch times, far below anything a crane notices


@dataclass(frozen=True, slots=True)
class Visit:
    """A time in a furnace, planned or under way."""

    id: str
    start_s: float
    heat_s: float
    out_s: float
    mass_kg: float
    handling: Handling
    load: str | None
    planned: bool  # its charge is part of the plan that is checked
    ordered_out: bool = False  # and if so, its draw is not


def load_faults(furnace: Furnace, visits: list[Visit]) -> Iterator[str]:
    loads: dict[str | None, list[Visit]] = defaultdict(list)
    for visit in sorted(visits, key=lambda visit: visit.start_s):
        loads[visit.load].append(visit)
    for ahead, behind in pairwise(loads.values()):
        if behind[0].planned and behind[0].start_s < max(visit.out_s for visit in ahead) - SLACK_S:
            yield f"{behind[0].id} starts a load in {furnace.id} before it is empty"
    for load in loads.values():
        last, tonnes = load[-1], sum(visit.mass_kg for visit in load) / 1000
        ready_s = last.start_s + furnace.ramp_s + furnace.ramp_s_per_t * tonnes + max(visit.heat_s for visit in load)
        if last.planned and len({visit.handling.recipe for visit in load}) > 1:
            yield f"the load of {last.id} in {furnace.id} mixes recipes"
        if last.planned and any(
            since < ready_s - SLACK_S and last.start_s < until for since, until in furnace.downtime_s
        ):
            yield f"the load of {last.id} is fired while {furnace.id} is down"
        for visit in load:
            if visit.out_s < ready_s - SLACK_S and (last.planned or not visit.ordered_out):
                yield f"{visit.id} leaves before its load is ready"


def capacity_faults(furnace: Furnace, visits: list[Visit]) -> Iterator[str]:
    inside: list[Visit] = []
    for visit in sorted(visits, key=lambda visit: visit.start_s) if furnace.capacity_kg < math.inf else ():
        inside = [*(other for other in inside if other.out_s > visit.start_s + SLACK_S), visit]
        if visit.planned and sum(other.mass_kg for other in inside) > furnace.capacity_kg + 1e-6:
            yield f"{visit.id} takes {furnace.id} beyond its capacity"
