"""Rebuild the rest of an order by beam search, judging each partial order by the prices of what it leaves.

A partial order's score is the cost so far, plus the price of the machine time used, plus the least that the jobs left
can still get away with. This is what catches a job while it is hot and fits the others around it.
"""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order
from scheduler.jit import inline, kernel
from scheduler.tardiness.prices import Ints, Prices, locate, paid_by
from scheduler.tardiness.table import Floats, Table, finish, occupy, order_cost, penalty

_SLICE = 400_000  # partial orders times jobs
_MOST_NOISE = 150  # in the prices' units
_POOL = 3  # candidates kept for each place in the beam, as many turn out to be repeats
_STATE = np.dtype([("cost", np.float64), ("credit", np.float64), ("members", np.int64)])
_CANDIDATE = np.dtype([("score", np.float64), ("state", np.int32), ("job", np.int32)])


def rebuild(
    prices: Prices, machines: int, order: Order, keep: int, width: int, random: np.random.Generator
) -> Iterator[None]:
    """Keep the first `keep` jobs and sequence the others afresh. Yields between slices, and changes `order` last."""
    table, count = prices.table, len(order)
    states, free = np.zeros((2, width), dtype=_STATE), np.zeros((2, width, machines))
    left = np.zeros((2, width, count), dtype=np.int32)  # all bits set for a job that is left, to serve as a mask
    left[keep % 2, 0, order[keep:]] = -1
    order_cost(table, order[:keep], free[keep % 2, 0])
    pool, history = np.zeros(_POOL * width + 1, dtype=_CANDIDATE), np.zeros((count, width), dtype=_CANDIDATE)
    keys, seen = random.integers(1, 2**62, count), np.zeros((2, 8 << width.bit_length()), dtype=np.int64)

    # Each beam differs in its noise, and in how many places one set of jobs may take.
    noise = _MOST_NOISE * prices.unit * 0.01 ** random.random() * random.standard_normal(count + 1000)
    offsets, crowd = random.integers(1000, size=count).tolist(), int(8 * 5 ** random.random())
    size, grid = 1, (prices.paid, prices.step, prices.lost, prices.haste, prices.unit)
    for depth in range(keep, count):
        now, credit = depth % 2, prices.least + noise[offsets[depth] :][:count]
        found = _branch(table, *grid, credit, states[now, :size], free[now], left[now], pool)
        size = _advance(
            table,
            credit,
            keys,
            prices.step / 10,
            crowd,
            pool[: found + 1],
            states,
            free,
            left,
            now,
            seen,
            history[depth],
        )
        if (depth + 1) % max(1, _SLICE // ((width + 1) * count + 3000)) == 0:
            yield
    state = int(states["cost"][count % 2, :size].argmin())
    for depth in range(count - 1, keep - 1, -1):
        _, state, order[depth] = history[depth, state].item()


@kernel
def _branch(
    table: Table,
    paid: Floats,
    step: float,
    lost: Ints,
    haste: Ints,
    unit: float,
    credit: Floats,
    states: Table,
    free: Floats,
    left: Ints,
    pool: Table,
) -> int:
    """Put the best one-job extensions of the states in `pool[1:]`, best first, and return their number."""
    per_step, found, cut = 1 / step, 0, math.inf
    for state in range(len(states)):
        now, second = free[state, 0], math.inf
        base = states[state].cost - states[state].credit
        for machine in range(1, free.shape[1]):
            base += paid_by(paid, free[state, machine] * per_step)
            second = min(second, free[state, machine])
        point, part = locate(paid, now * per_step)
        floor = base + paid_by(paid, now * per_step) + unit * _lost_by_all(lost, left, state, point, part)
        summed_at, summed = -1.0, 0.0
        for index in range(len(table)):
            if left[state, index] == 0 or floor + unit * haste[point, index] >= cut:
                continue
            end = finish(table[index], now)
            score = base + penalty(table[index], end) + paid_by(paid, end * per_step) - credit[index]
            later, share = locate(paid, min(end, second) * per_step)
            if later + share != summed_at:
                summed_at, summed = later + share, _lost_by_all(lost, left, state, later, share)
            score += unit * (summed - (1 - share) * lost[later, index] - share * lost[later + 1, index])
            if score < cut or found == 0:
                found = _push(pool, found, score, state, index)
                if found == len(pool) - 1:
                    cut = pool[1].score
    for size in range(found, 1, -1):
        score, state, index = pool[size].score, pool[size].state, pool[size].job
        pool[size] = pool[1]
        _sink(pool, size - 1, score, state, index)
    return found


@inline
def _lost_by_all(lost: Ints, left: Ints, state: int, point: int, part: float) -> float:
    before = after = 0
    for index in range(lost.shape[1]):
        before += left[state, index] & lost[point, index]
        after += left[state, index] & lost[point + 1, index]
    return before + part * (after - before)


@inline
def _push(heap: Table, size: int, score: float, state: int, job: int) -> int:
    """Add to a heap that has its worst candidate at 1, and drops that one when full. Returns the new size."""
    if size == len(heap) - 1:
        _sink(heap, size, score, state, job)
        return size
    at = size + 1
    while at > 1 and heap[at >> 1].score < score:
        heap[at] = heap[at >> 1]
        at >>= 1
    heap[at].score, heap[at].state, heap[at].job = score, state, job
    return size + 1


@inline
def _sink(heap: Table, size: int, score: float, state: int, job: int) -> None:
    """Put a candidate in the place of the worst."""
    at = 1
    while 2 * at <= size:
        child = 2 * at
        child += child < size and heap[child + 1].score > heap[child].score
        if heap[child].score <= score:
            break
        heap[at] = heap[child]
        at = child
    heap[at].score, heap[at].state, heap[at].job = score, state, job


@kernel
def _advance(
    table: Table,
    credit: Floats,
    keys: Order,
    grain: float,
    crowd: int,
    pool: Table,
    states: Table,
    free: Floats,
    left: Ints,
    now: int,
    seen: Order,
    chosen: Table,
) -> int:
    """Turn the best candidates into the next states, and return their number.

    For variety, a set of jobs gets only a few places, and none twice with nearly the same free times.
    """
    then, size, mask = 1 - now, 0, seen.shape[1] - 1
    for slot in range(mask + 1):
        seen[0, slot] = seen[1, slot] = 0
    for at in range(1, len(pool)):
        state, index = pool[at].state, pool[at].job
        members = states[now, state].members ^ keys[index]
        if seen[0, members & mask] >= crowd:
            continue
        for machine in range(free.shape[2]):
            free[then, size, machine] = free[now, state, machine]
        end = finish(table[index], free[now, state, 0])
        occupy(free[then, size], end)
        mark = members
        for machine in range(free.shape[2]):
            mixed = int(min(free[then, size, machine] / grain, 1e15)) * 0x5851F42D4C957F2D
            mark += mixed ^ (mixed >> 29)
        if seen[1, mark & mask] == mark and size > 0:
            continue
        seen[0, members & mask] += 1
        seen[1, mark & mask] = mark
        states[then, size].cost = states[now, state].cost + penalty(table[index], end)
        states[then, size].credit = states[now, state].credit + credit[index]
        states[then, size].members = members
        for other in range(len(table)):
            left[then, size, other] = left[now, state, other]
        left[then, size, index] = 0
        chosen[size] = pool[at]
        size += 1
        if size == len(chosen):
            break
    return size
