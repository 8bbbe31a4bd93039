"""The best few of many candidates, without a sort: each joins a chain of those that score within 1.5% of it."""

import math

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import inline
from scheduler.tardiness.table import Table

CANDIDATE = np.dtype([("score", np.float64), ("state", np.int32), ("job", np.int32), ("next", np.int32)], align=True)
_PER_DOUBLING = 48
GRADES = 24 * _PER_DOUBLING
_LOWEST = 2 ** (np.arange(GRADES) / _PER_DOUBLING) - 1  # score of each grade


@inline
def admit(pool: Table, heads: Order, found: int, worst: int, score: float, state: int, job: int) -> tuple[int, int]:
    """Add a candidate, in place of one of the worst once the pool is full. Returns their number and worst grade.

    `heads` has the first candidate of each grade, or -1.
    """
    slot = found
    if found == len(pool):
        slot = heads[worst]
        heads[worst] = pool[slot].next
    grade = int(min(_PER_DOUBLING * math.log2(1.0 + score), GRADES - 1.0)) if score > 0.0 else 0
    pool[slot].score, pool[slot].state, pool[slot].job, pool[slot].next = score, state, job, heads[grade]
    heads[grade] = slot
    worst = max(worst, grade)
    while heads[worst] < 0:
        worst -= 1
    return min(found + 1, len(pool)), worst


@inline
def lowest(grade: int) -> float:
    score: float = _LOWEST[grade]
    return score
