"""The few ingots of a long queue that can have the next slots, so that serving one need not lay out all."""

import heapq
import math

from daemon.engine.ingot import Ingot
from daemon.engine.plant import Plant
from scheduler.plant import Advice

LONG_QUEUE = 150
_LEAST, _PER_SLOT = 40, 2


def of_the_plan(plant: Plant, advice: Advice | None) -> list[Ingot] | None:
    """Its first ingots, and all that may go before them. None if that is not much less than the whole yard."""
    yard, planning = plant.state.yard, plant.config.planning
    if advice is None or planning.policy != "ieda" or len(yard) < LONG_QUEUE:
        return None
    count = max(_LEAST, _PER_SLOT * sum(furnace.slots for furnace in plant.config.furnaces))
    waited_s = plant.now_s + planning.lead_time_s - (math.inf if planning.max_wait_s is None else planning.max_wait_s)
    head, numbered, unplanned = list[Ingot](), list[Ingot](), dict(yard)
    for name, (due_s, weight) in zip(advice.order, advice.terms, strict=True):
        if (ingot := yard.get(name)) is None or ingot.spec.due != due_s or ingot.spec.weight != weight:
            continue
        if ingot.pinned_s is None and not ingot.out_of_sequence and ingot.arrived_s > waited_s:
            del unplanned[name]
            if ingot.held:
                continue
            if ingot.spec.sequence is not None:
                numbered.append(ingot)
            elif len(head) < count:
                head.append(ingot)
    # Numbers go in rising order, so none may be left out below one that is taken.
    top = max((ingot.awaited or 0 for ingot in unplanned.values()), default=0)
    top = max([top, *heapq.nsmallest(count, (ingot.awaited or 0 for ingot in numbered))])
    head += (*unplanned.values(), *(ingot for ingot in numbered if (ingot.awaited or 0) <= top))
    return head if 2 * len(head) < len(yard) else None
