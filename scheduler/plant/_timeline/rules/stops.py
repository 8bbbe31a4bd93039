"""No heating is planned across a furnace's stop, and what is inside during one has to heat again."""

import math

from scheduler.jit import formula, inline
from scheduler.plant._timeline.records import FurnaceRow, Rows, Stop


@formula
def resumed(ready_s: float, heat_s: float, from_s: float, until_s: float, recovery: float) -> float:
    """The ready time after a stop. Making up the heat lost takes at most the whole heating again."""
    if until_s == math.inf:
        return math.inf
    return max(ready_s, from_s) + (until_s - from_s) + min(heat_s, recovery * (until_s - from_s))


@inline
def earliest_charge(stops: Rows[Stop], furnace: FurnaceRow, at_s: float, ready_s: float) -> float:
    for k in range(furnace.first_stop, furnace.end_stop):
        if stops[k].until_s > at_s:
            return stops[k].until_s if ready_s > stops[k].from_s else at_s
    return at_s


@inline
def ready_for(stops: Rows[Stop], furnace: FurnaceRow, ready_s: float, heat_s: float, draw_s: float) -> float:
    """When a piece that was ready at `ready_s` is ready again, if it is still inside at `draw_s`."""
    first_s = ready_s
    for k in range(furnace.first_stop, furnace.end_stop):
        if stops[k].from_s >= max(ready_s, draw_s):
            break
        if stops[k].until_s > first_s:
            ready_s = resumed(ready_s, heat_s, stops[k].from_s, stops[k].until_s, furnace.recovery)
    return ready_s


@inline
def stops_for_good(stops: Rows[Stop], furnace: FurnaceRow) -> bool:
    return furnace.end_stop > furnace.first_stop and stops[furnace.end_stop - 1].until_s == math.inf
