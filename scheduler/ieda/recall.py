"""Fit a memory to today's jobs."""

from collections.abc import Sequence

import numpy as np

from scheduler.ieda.memory import Memory
from scheduler.ieda.model import Model, Order, positions


def recall(memory: Memory, ids: Sequence[str], guide: Order) -> tuple[list[Order], Model]:
    """The remembered elites and model, less the jobs that left. New jobs stand where `guide` has them.

    The best elite also comes with the new jobs at its end, which leaves the rest of that plan untouched.
    """
    model = Model.prior(guide)
    index = {job: number for number, job in enumerate(ids)}
    today = np.array([index.get(job, -1) for job in memory.ids], dtype=np.int64)
    stays = today >= 0
    if not memory.elites or not stays.any():
        return [], model
    is_new = np.ones(len(ids), dtype=np.bool_)
    is_new[today[stays]] = False
    open_places = ~is_new[guide]

    orders = []
    for elite in memory.elites:
        known = today[list(elite)]
        order = guide.copy()
        order[open_places] = known[known >= 0]
        orders.append(order)
    best = orders[0]
    if is_new.any():
        orders.append(np.concatenate((best[open_places], best[~open_places])))

    offset = np.array(memory.centre) - positions(np.array(memory.elites[0], dtype=np.int64))
    centre = positions(best)
    centre[today[stays]] += offset[stays]
    spread = model.spread.copy()
    spread[today[stays]] = np.array(memory.spread)[stays]
    return orders, Model(centre, spread)
