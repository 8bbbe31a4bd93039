"""Orders from priority rules, to start the search from."""

import math
import time
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import kernel
from scheduler.tardiness.table import Floats, Table, finish, later, occupy

# Look-ahead in mean processing times, and the worth of the time that waiting would add.
_DISPATCH_RULES = ((2.0, 1.0), (2.0, 0.0), (8.0, 0.3), (0.7, 0.0), (8.0, 4.0))
_PAIR_S = 1e-8  # a dispatch rule takes about this long for each pair of jobs


def rule_orders(table: Table, machines: int, deadline: float = math.inf) -> Iterator[Order]:
    """The rules that only sort, then as many of the quadratic dispatch rules as fit before the deadline."""
    length = np.minimum(table["processing"], table["cap"])
    yield np.lexsort((length, table["due"]))
    yield np.lexsort((table["due"], length))
    yield np.lexsort((table["due"], table["release"]))
    with np.errstate(all="ignore"):
        yield np.argsort(length / table["weight"], kind="stable")
    expected_s = _PAIR_S * len(table) ** 2 / 2
    for look_ahead, heat in _DISPATCH_RULES:
        if time.perf_counter() + expected_s > deadline:
            return
        order = np.empty(len(table), dtype=np.int64)
        horizon = look_ahead * float(length.mean()) or 1.0
        _dispatch(table.copy(), np.zeros(machines), horizon, heat * float(table["weight"].mean()), order)
        yield order


@kernel
def _dispatch(waiting: Table, free: Floats, horizon: float, heat: float, order: Order) -> None:
    """Apparent tardiness cost, plus `heat` times the rate of a job that is still getting longer. Uses up `waiting`."""
    haste = 1 / (8 * horizon)
    for done in range(len(order)):
        now, left = free[0], len(order) - done
        pick, highest = 0, -1.0
        for at in range(left):
            job = waiting[at]
            end = finish(job, now)
            taken = end - now + 2.0 * later(job.release - now, 0.0)
            worth = heat * job.rate if job.processing + job.rate * (now - job.release) < job.cap else 0.0
            decay = (1.0 + later(job.due - end, 0.0) * haste) ** 8  # close to the rule's exponential, and far quicker
            if job.weight + worth * decay > highest * taken * decay:
                pick, highest = at, (job.weight / decay + worth) / taken
        order[done] = waiting[pick].job
        occupy(free, finish(waiting[pick], now))
        waiting[pick] = waiting[left - 1]
