"""Rebuild the rest of an order by beam search, judging each partial order by the prices of what it leaves.

A partial order's score is the cost so far, plus the price of the machine time used, plus the least that the jobs left
can still get away with. This is what catches a job while it is hot and fits the others around it. At any one time few
jobs are worth starting and few are overdue, so sets of jobs are kept as bits and only those few are visited.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np
from numba.cpython.unsafe import numbers

from scheduler.ieda import Order
from scheduler.ieda.model import positions
from scheduler.jit import inline, kernel
from scheduler.tardiness._pool import CANDIDATE, GRADES, admit, lowest
from scheduler.tardiness.prices import Ints, Prices, as_bits, locate, paid_by
from scheduler.tardiness.table import Floats, Table, finish, occupy, order_cost, penalty

_SLICE = 300_000  # of work, which is about one unit for each job visited
_MOST_WORK = 3000  # for each place in the beam at one depth; only poor prices leave so many jobs to visit
_OVERHEAD = 4  # what a depth takes besides its states, in states
_POOL = 3  # candidates kept for each place in the beam, as many turn out to be repeats
_STATE = np.dtype(
    [("cost", np.float64), ("credit", np.float64), ("score", np.float64), ("members", np.int64), ("mark", np.int64)]
)
# The ranges of a beam's noise, pull and crowd. With no releases the prices are close to the truth, and a beam needs
# little noise but many ways to share one set of jobs among the machines.
_ARRIVING = (1.5, 100.0), (0.01, 0.2), (8.0, 40.0)
_AT_HAND = (0.03, 3.0), (0.02, 15.0), (300.0, 10_000.0)
_HOLD = 0.2, 0.7  # for each job up to 1,000: the longer the list, the more an old plan knows that a beam cannot find
_lowest_bit = cast(Callable[[int], int], numbers.trailing_zeros)


class _Grid(NamedTuple):
    """The prices, in a form that a kernel can take."""

    table: Table
    paid: Floats
    step: float
    lost: Ints
    haste: Ints
    unit: float
    least: Floats
    starts: Floats  # in steps
    overdue: Order
    ready: Order


class _Taste(NamedTuple):
    """What makes one beam differ from the next. Noise, pull and hold are in the prices' units."""

    noise: Floats  # on a job's score, read from another offset at each depth
    offsets: Order
    margin: float  # more than noise is likely to take off a score
    places: Floats  # of the jobs in the order as it was
    pull: float  # on a job's score, for each place that it goes ahead of that
    planned: Floats  # starts
    hold: float  # on a job's score if it starts at any other time
    crowd: int  # the most states that one set of jobs may have


class _Beam(NamedTuple):
    """A state is a partial order. Those of one depth fill one half of the first three arrays, by turns."""

    states: Table
    free: Floats  # for each state, a heap of the times at which its machines fall free
    left: Order  # for each state, a bit for each job that is left
    pool: Table  # candidates for the next depth
    heads: Order  # of the pool's chains
    history: Ints  # for each depth and state, its parent and its last job
    keys: Order  # random, one for each job, to hash sets of jobs
    seen: Ints  # by hash, how many states of this depth have a set of jobs, and which state has it with certain times
    width: int


def rebuild(
    prices: Prices,
    machines: int,
    order: Order,
    keep: int,
    width: int,
    random: np.random.Generator,
    *,
    planned: Floats | None = None,
    deadline: float = math.inf,
) -> Iterator[None]:
    """Keep the first `keep` jobs and sequence the others afresh. Yields between slices, and changes `order` last.

    Jobs lean towards their `planned` starts if any are given. The beam narrows so as to end by the deadline.
    """
    table, count = prices.table, len(order)
    taste = _taste(order, planned, bool(table["release"].any()), random)
    states, free = np.zeros((2, width), dtype=_STATE), np.zeros((2, width, machines))
    left = np.zeros((2, width, prices.overdue.shape[1]), dtype=np.int64)
    left[keep % 2, 0] = as_bits(taste.places >= keep)
    order_cost(table, order[:keep], free[keep % 2, 0])
    pool, heads = np.zeros(_POOL * width, dtype=CANDIDATE), np.zeros(GRADES, dtype=np.int64)
    history, keys = np.empty((count, width, 2), dtype=np.int32), random.integers(1, 2**62, count)
    grid = _Grid(*(getattr(prices, name) for name in _Grid._fields))

    size, reach, depth, narrowed, work, started = 1, 1.0, keep, width, 0, time.perf_counter()
    while depth < count:
        seen = np.empty((2, 8 << narrowed.bit_length()), dtype=np.int32)
        beam = _Beam(states, free, left, pool[: _POOL * narrowed], heads, history, keys, seen, narrowed)
        size, reach, until = _deepen(grid, beam, taste, size, reach, depth)
        yield
        now, work, depth = time.perf_counter(), work + (until - depth) * (narrowed + _OVERHEAD), until
        affordable = (deadline - now) / (now - started + 1e-9) * work / (count - depth + 1) - _OVERHEAD
        narrowed = int(min(width, max(1, affordable)))
    state = int(states["cost"][count % 2, :size].argmin())
    for depth in range(count - 1, keep - 1, -1):
        state, order[depth] = history[depth, state].tolist()


def _taste(order: Order, planned: Floats | None, arriving: bool, random: np.random.Generator) -> _Taste:
    ranges = _ARRIVING if arriving else _AT_HAND
    noise, pull, crowd = (low * (high / low) ** random.random() for low, high in ranges)
    noises, offsets = noise * random.standard_normal(len(order) + 1000), random.integers(1000, size=len(order))
    hold = random.uniform(*_HOLD) * min(len(order), 1000) if arriving and planned is not None else 0.0
    starts = np.zeros(len(order)) if planned is None else planned
    return _Taste(noises, offsets, 2 * noise, positions(order), pull, starts, hold, int(crowd))


@kernel
def _deepen(grid: _Grid, beam: _Beam, taste: _Taste, size: int, reach: float, depth: int) -> tuple[int, float, int]:
    """For one slice, add a job to the `size` states at each depth. Returns the size, reach and depth to go on from.

    Only candidates within `reach` of the best state are looked for, unless that finds too few.
    """
    work = 0
    while depth < len(grid.table) and work < _SLICE:
        while True:
            found, worst, spent = _branch(grid, beam, taste, depth, size, reach)
            work += spent + GRADES
            enough = 1 if spent > _most_work(beam) else min(len(beam.pool) // 2 + 1, size * (len(grid.table) - depth))
            if found >= enough or reach == math.inf:
                break
            reach = 3 * reach if reach < 1e7 else math.inf
        reach = 1.0 + lowest(worst) * (1.2 if found == len(beam.pool) else 1.6)
        size, depth = _advance(grid, beam, taste, depth, worst), depth + 1
    return size, reach, depth


@inline
def _most_work(beam: _Beam) -> int:
    return _MOST_WORK * (beam.width + 10)


@inline
def _branch(grid: _Grid, beam: _Beam, taste: _Taste, depth: int, size: int, cut: float) -> tuple[int, int, int]:
    """Put the best one-job extensions of the states in the pool. Returns their number, their worst grade and the work.

    Scores are in the prices' units, and count from just below that of the first state.
    """
    table, paid, haste, ready = grid.table, grid.paid, grid.haste, grid.ready
    states, free, left = beam.states[depth % 2], beam.free[depth % 2], beam.left[depth % 2]
    per_step, per_unit, found, worst, work, zero = 1 / grid.step, 1 / grid.unit, 0, 0, 0, 0.0
    for grade in range(GRADES):
        beam.heads[grade] = -1
    for state in range(size):
        now, second = free[state, 0], math.inf
        base = states[state].cost - states[state].credit
        for machine in range(1, free.shape[1]):
            base += paid_by(paid, free[state, machine] * per_step)
            second = min(second, free[state, machine])
        point, part = locate(paid, now * per_step)
        if state == 0:
            zero = (base + paid_by(paid, now * per_step)) * per_unit + _lost_by_all(grid, left, 0, point, part)[0]
            zero -= taste.margin
        work += 60 + 2 * free.shape[1]
        floor, summed_at, summed, level = states[state].score - states[0].score + taste.margin, -1.0, 0.0, 0
        while level < len(ready) - 1 and 4 << 2 * level < cut - floor:
            level += 1
        for word in range(left.shape[1]):
            bits = left[state, word] & ready[level, point, word]
            while bits:
                index = 64 * word + _lowest_bit(bits)
                bits, work = bits & (bits - 1), work + 1
                bias = _bias(grid, taste, depth, index, max(now, table[index].release))
                if floor + haste[point, index] + bias >= cut:
                    continue
                end = finish(table[index], now)
                later, share = locate(paid, min(end, second) * per_step)
                if later + share != summed_at:
                    summed, visited = _lost_by_all(grid, left, state, later, share)
                    summed_at, work = later + share, work + visited + left.shape[1]
                score = base + penalty(table[index], end) + paid_by(paid, end * per_step) - grid.least[index]
                score = score * per_unit + summed - _lost(grid, index, later, share) + bias - zero
                if score < cut or (found == 0 and cut == math.inf):
                    found, worst = admit(beam.pool, beam.heads, found, worst, score, state, index)
                    if found == len(beam.pool):
                        cut = lowest(worst)
                if work > _most_work(beam) and (found > 0 or cut < math.inf):
                    return found, worst, work
    return found, worst, work


@inline
def _bias(grid: _Grid, taste: _Taste, depth: int, index: int, start: float) -> float:
    bias: float = taste.noise[taste.offsets[depth] + index] + taste.pull * max(0.0, taste.places[index] - depth)
    return bias if abs(start - taste.planned[index]) < grid.step / 50 else bias + taste.hold


@inline
def _lost_by_all(grid: _Grid, left: Order, state: int, point: int, part: float) -> tuple[float, int]:
    """And how many jobs lose anything."""
    total, count = 0.0, 0
    for word in range(left.shape[1]):
        bits = left[state, word] & grid.overdue[point + 1, word]
        while bits:
            total += _lost(grid, 64 * word + _lowest_bit(bits), point, part)
            bits, count = bits & (bits - 1), count + 1
    return total, count


@inline
def _lost(grid: _Grid, index: int, point: int, part: float) -> float:
    """Between two grid points. A job loses nothing until its best start has passed."""
    grace = grid.starts[index] - point
    if 0.0 < grace < 1.0:
        part = max(0.0, part - grace) / (1.0 - grace)
    lost: float = grid.lost[point, index] + part * (grid.lost[point + 1, index] - grid.lost[point, index])
    return lost


@inline
def _advance(grid: _Grid, beam: _Beam, taste: _Taste, depth: int, worst: int) -> int:
    """Turn the best candidates into the next states, and return their number.

    For variety, a set of jobs gets only so many places, and only one with nearly the same free times.
    """
    states, free, left, pool, heads, history, keys, seen, width = beam
    table, per_grain, now = grid.table, 10 / grid.step, depth % 2
    then, size, mask, grade, at = 1 - now, 0, seen.shape[1] - 1, -1, -1
    for slot in range(mask + 1):
        seen[0, slot] = seen[1, slot] = 0
    while size < width and (at >= 0 or grade < worst):
        if at < 0:
            grade += 1
            at = heads[grade]
            continue
        candidate, at = pool[at], pool[at].next
        state, index = candidate.state, candidate.job
        parent = states[now, state]
        mark = members = parent.members ^ keys[index]
        if seen[0, members & mask] >= taste.crowd:
            continue
        for machine in range(free.shape[2]):
            free[then, size, machine] = free[now, state, machine]
        end = finish(table[index], free[now, state, 0])
        occupy(free[then, size], end)
        cost = parent.cost + penalty(table[index], end)
        for machine in range(free.shape[2]):
            mixed = int(min(free[then, size, machine] * per_grain + 0.5, 1e15)) * 0x5851F42D4C957F2D
            mark += mixed ^ (mixed >> 29)
        twin = seen[1, mark & mask] - 1
        if twin >= 0 and states[then, twin].mark == mark:
            later = 0.0
            for machine in range(free.shape[2]):
                later += free[then, size, machine] - free[then, twin, machine]
            if later == 0.0 and cost < states[then, twin].cost:  # it scored worse only by its bias
                for machine in range(free.shape[2]):
                    free[then, twin, machine] = free[then, size, machine]
                states[then, twin].credit += cost - states[then, twin].cost
                states[then, twin].cost = cost
                history[depth, twin, 0], history[depth, twin, 1] = state, index
            continue
        seen[0, members & mask] += 1
        seen[1, mark & mask] = size + 1
        child = states[then, size]
        child.cost, child.score, child.members, child.mark = cost, candidate.score, members, mark
        child.credit = (
            parent.credit
            + grid.least[index]
            - grid.unit * _bias(grid, taste, depth, index, max(free[now, state, 0], table[index].release))
        )
        for word in range(left.shape[2]):
            left[then, size, word] = left[now, state, word]
        left[then, size, index >> 6] ^= 1 << (index & 63)
        history[depth, size, 0], history[depth, size, 1] = state, index
        size += 1
    return size
