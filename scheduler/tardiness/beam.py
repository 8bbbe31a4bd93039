"""Rebuild the rest of an order by beam search, judging each partial order by the prices of what it leaves.

A partial order's score is the cost so far, plus the price of the machine time used, plus the least that the jobs left
can still get away with. This is what catches a job while it is hot and fits the others around it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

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


class _Grid(NamedTuple):
    """The prices, in a form that a kernel can take."""

    table: Table
    paid: Floats
    step: float
    lost: Ints
    haste: Ints
    unit: float
    least: Floats


class _Beam(NamedTuple):
    """A state is a partial order. Those of one depth fill one half of the first three arrays, by turns."""

    states: Table
    free: Floats  # for each state, a heap of the times at which its machines fall free
    left: Ints  # for each state and job, all bits set if the job is left, to serve as a mask
    pool: Table  # candidates for the next depth, from index 1
    history: Table  # for each depth, the candidates chosen
    keys: Order  # random, one for each job, to hash sets of jobs
    seen: Order  # by hash, how many states of this depth have a set of jobs, and which states there are
    credit: Floats  # each job's `least`, with this depth's noise
    crowd: int  # the most states that one set of jobs may have


def rebuild(
    prices: Prices, machines: int, order: Order, keep: int, width: int, random: np.random.Generator
) -> Iterator[None]:
    """Keep the first `keep` jobs and sequence the others afresh. Yields between slices, and changes `order` last."""
    table, count = prices.table, len(order)
    states, free = np.zeros((2, width), dtype=_STATE), np.zeros((2, width, machines))
    left = np.zeros((2, width, count), dtype=np.int32)
    left[keep % 2, 0, order[keep:]] = -1
    order_cost(table, order[:keep], free[keep % 2, 0])
    pool, history = np.zeros(_POOL * width + 1, dtype=_CANDIDATE), np.zeros((count, width), dtype=_CANDIDATE)
    keys, seen = random.integers(1, 2**62, count), np.zeros((2, 8 << width.bit_length()), dtype=np.int64)

    # Each beam differs in its noise, and in how many places one set of jobs may take.
    noise = _MOST_NOISE * prices.unit * 0.01 ** random.random() * random.standard_normal(count + 1000)
    offsets, crowd = random.integers(1000, size=count), int(8 * 5 ** random.random())
    grid = _Grid(table, prices.paid, prices.step, prices.lost, prices.haste, prices.unit, prices.least)
    beam = _Beam(states, free, left, pool, history, keys, seen, np.empty(count), crowd)
    size, depths = 1, max(1, _SLICE // ((width + 1) * count))
    for depth in range(keep, count, depths):
        size = _deepen(grid, beam, noise, offsets, size, depth, min(count, depth + depths))
        yield
    state = int(states["cost"][count % 2, :size].argmin())
    for depth in range(count - 1, keep - 1, -1):
        _, state, order[depth] = history[depth, state].item()


@kernel
def _deepen(grid: _Grid, beam: _Beam, noise: Floats, offsets: Order, size: int, first: int, until: int) -> int:
    """Add a job to the `size` states at each of these depths. Returns the number of states then."""
    for depth in range(first, until):
        for index in range(len(beam.credit)):
            beam.credit[index] = grid.least[index] + noise[offsets[depth] + index]
        size = _advance(grid, beam, depth, _branch(grid, beam, depth % 2, size))
    return size


@inline
def _branch(grid: _Grid, beam: _Beam, half: int, size: int) -> int:
    """Put the best one-job extensions of the states in the pool, best first, and return their number."""
    table, paid, step, lost, haste, unit, _ = grid
    states, free, left, pool, credit = beam.states[half], beam.free[half], beam.left[half], beam.pool, beam.credit
    per_step, found, cut = 1 / step, 0, math.inf
    for state in range(size):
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
    for last in range(found, 1, -1):
        score, state, index = pool[last].score, pool[last].state, pool[last].job
        pool[last] = pool[1]
        _sink(pool, last - 1, score, state, index)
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


@inline
def _advance(grid: _Grid, beam: _Beam, depth: int, found: int) -> int:
    """Turn the best candidates into the next states, and return their number.

    For variety, a set of jobs gets only a few places, and none twice with nearly the same free times.
    """
    states, free, left, pool, history, keys, seen, credit, crowd = beam
    table, grain, chosen, now = grid.table, grid.step / 10, history[depth], depth % 2
    then, size, mask = 1 - now, 0, seen.shape[1] - 1
    for slot in range(mask + 1):
        seen[0, slot] = seen[1, slot] = 0
    for at in range(1, found + 1):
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
