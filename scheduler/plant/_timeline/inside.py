"""When what is in a furnace is ready, after the stops that it is known to sit through."""

from collections import defaultdict
from collections.abc import Iterable
from typing import cast

from scheduler.plant._timeline.records import FurnaceRow
from scheduler.plant._timeline.rules import load, stops
from scheduler.plant.problem import Furnace, Inside, Span


def heated_through(start_s: float, heat_s: float, spans: Iterable[Span], recovery: float, until_s: float) -> float:
    """The ready time of a piece that stays inside at least until `until_s`."""
    ready_s = start_s + heat_s
    for from_s, end_s in spans:
        if from_s < max(ready_s, until_s) and end_s > start_s:
            ready_s = stops.resumed(ready_s, heat_s, max(from_s, start_s), end_s, recovery)
    return ready_s


def ready_times(furnace: Furnace) -> list[float]:
    """For each of `furnace.inside`."""
    loads: dict[str | None, list[Inside]] = defaultdict(list)
    for each in furnace.inside if furnace.batch else ():
        loads[each.load].append(each)
    firings = {name: _firing(furnace, mates) for name, mates in loads.items()}
    return [
        heated_through(
            *firings.get(each.load, (each.start_s, each.heat_s)),
            furnace.downtime_s,
            furnace.recovery,
            max(each.stays_until_s, each.drawn_s or each.start_s),
        )
        for each in furnace.inside
    ]


def _firing(furnace: Furnace, mates: list[Inside]) -> tuple[float, float]:
    """Its start and its length."""
    ramp_s = load.ramp_s(cast(FurnaceRow, furnace), sum(each.mass_kg for each in mates))
    return max(each.start_s for each in mates), ramp_s + max(each.heat_s for each in mates)
