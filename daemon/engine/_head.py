"""The few ingots of a long queue that can have the next slots, so that serving one need not lay out all."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import islice

from daemon.engine._area import Area
from daemon.engine.ingot import Ingot
from scheduler.plant import Advice

LONG_QUEUE = 150
_LEAST, _PER_SLOT = 40, 2


def of_the_plan(plant: Area, advice: Advice | None) -> list[Ingot] | None:
    """Its first ingots, and all that may go before them. None if that is not much less than the whole yard."""
    yard, planning = plant.state.yard, plant.config.planning
    if advice is None or planning.policy != "ieda" or len(yard) < LONG_QUEUE:
        return None
    count = max(_LEAST, _PER_SLOT * sum(furnace.slots for furnace in plant.config.furnaces))
    waited_s = plant.now_s + planning.lead_time_s - (math.inf if planning.max_wait_s is None else planning.max_wait_s)
    terms = dict(zip(advice.order, advice.terms, strict=True))
    unplanned = {
        name: ingot
        for name, ingot in yard.items()
        if terms.get(name) != (ingot.spec.due, ingot.spec.weight)
        or ingot.pinned_s is not None
        or ingot.out_of_sequence
        or ingot.arrived_s <= waited_s
    }

    def as_planned(names: Iterable[str]) -> Iterator[Ingot]:
        return (yard[name] for name in names if name in yard and name not in unplanned and not yard[name].held)

    head = list(islice((ingot for ingot in as_planned(advice.order) if ingot.spec.sequence is None), count))
    numbered = list(as_planned(plant.state.numbered))
    # Numbers go in rising order, so none may be left out below one that is taken.
    top = max((ingot.awaited or 0 for ingot in unplanned.values()), default=0)
    top = max([top, *heapq.nsmallest(count, (ingot.awaited or 0 for ingot in numbered))])
    head += (*unplanned.values(), *(ingot for ingot in numbered if (ingot.awaited or 0) <= top))
    return head if 2 * len(head) < len(yard) else None
