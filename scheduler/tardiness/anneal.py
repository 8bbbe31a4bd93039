"""Local search on parallel machines: annealing over exchanges between lanes, aimed by the model."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.jit import inline, kernel
from scheduler.tardiness.draws import State, below, draw, exponential, normal, seeded
from scheduler.tardiness.knobs import K
from scheduler.tardiness.lanes import follow, guess, lay_out, link, retime, run, sort_by_start, splice
from scheduler.tardiness.table import Floats, Table, finish, order_cost, penalty

_SLICE = 200_000


def anneal(table: Table, machines: int, trial: Trial) -> Iterator[float]:
    rows, state = lay_out(table, trial.order, machines), seeded(trial.seed)
    order, model = trial.order.copy(), trial.model
    count = len(order)
    scale = float(table["weight"].mean() * (rows["end"] - rows["start"])[:count].mean())
    if K.get("cs"):
        scale = min(scale, order_cost(table, order, np.zeros(machines)) / count * K["cs"])
    random = np.random.default_rng(trial.seed)
    hot = scale * K.get("hot", 0.3) * K.get("hr", 0.2) ** random.random()
    cold = scale * K.get("cold", 0.005)
    work = count * K.get("w0", 2000) * min(K.get("g", 1.5) ** trial.generation, K.get("gmax", 100))
    slices = math.ceil(work / _SLICE)
    best = math.inf
    knobs = np.array(
        [
            K.get("near", 1.0) * machines + K.get("near0", 2),
            K.get("pm", 100),
            K.get("pu", 20),
            K.get("sw", 1.5),
            K.get("tail", 40),
        ],
        dtype=float,
    )
    for done in range(slices):
        high, low = (hot * (cold / hot) ** (at / slices) for at in (done, done + 1))
        _cool(rows, order, model.centre, model.spread, state, high, low, int(work / slices), knobs)
        cost = order_cost(table, order, np.zeros(machines))
        if cost < best:
            best = cost
            trial.order[:] = order
        yield best


@kernel
def _cool(
    rows: Table,
    order: Order,
    centre: Floats,
    spread: Floats,
    state: State,
    high: float,
    low: float,
    work: int,
    knobs: Floats,
) -> None:
    count = len(order)
    near, pm, pu, sw, ptail = knobs[0], int(knobs[1]), int(knobs[2]), knobs[3], int(knobs[4])
    spent = sort_by_start(rows, order)
    while spent < work:
        temperature = high + (low - high) * spent / work
        until = min(work, spent + 60 * count)
        while spent < until:
            bits = draw(state)
            one = below(bits, count)
            aim = (bits >> 24) & 0xFF
            tails = False
            if aim < pu:
                place = below(draw(state), count)
            elif aim < pu + pm:
                place = int(centre[one] + 0.5 + (near + sw * spread[one]) * normal(bits >> 32))
            else:
                place = int(rows[one].rank + 0.5 + near * normal(bits >> 32))
                tails = aim >= 256 - ptail
            spent += 1
            if place < 0 or place >= count or order[place] == one:
                continue
            other = order[place]
            limit = temperature * exponential(bits >> 40)
            if rows[one].lane == rows[other].lane:
                spent += _reorder(rows, one, other, bits >> 48, count, limit)
            else:
                spent += _exchange(rows, one, other, bits >> 48, tails, count, limit)
        spent += sort_by_start(rows, order)


_SHAPES = np.array([(1, 1)] * 6 + [(1, 0)] * 4 + [(2, 1), (1, 2), (2, 2), (2, 2), (2, 0), (3, 3)])


@inline
def _exchange(rows: Table, one: int, other: int, bits: int, tails: bool, stop: int, limit: float) -> int:
    """Exchange short runs of jobs, or whole tails, between two lanes if that costs `limit` at most."""
    ours, theirs = (0, 0) if tails else (_SHAPES[bits & 15, 0], _SHAPES[bits & 15, 1])
    our_anchor, their_anchor = rows[one].previous, rows[other].previous
    if theirs == 0 and bits & 16:
        their_anchor, other = other, rows[other].next
    our_last, our_rest = _skip(rows, one, ours, stop)
    their_last, their_rest = _skip(rows, other, theirs, stop)
    our_free, our_change, _ = run(rows, other, their_rest, rows[our_anchor].end)
    their_free, their_change, _ = run(rows, one, our_rest, rows[their_anchor].end)
    if tails:
        our_rest, their_rest = their_rest, our_rest
    limit -= our_change + their_change
    their_guess = guess(rows, their_rest, their_free)
    work = 6
    if not guess(rows, our_rest, our_free) + their_guess <= limit:
        return work
    our_change, spent = follow(rows, our_rest, our_free, stop, limit - their_guess)
    work += spent + 2
    if our_change == math.inf:
        return work
    their_change, spent = follow(rows, their_rest, their_free, stop, limit - our_change)
    work += spent + 2
    if our_change + their_change <= limit:
        splice(rows, our_anchor, other, their_last, our_rest, theirs == 0)
        splice(rows, their_anchor, one, our_last, their_rest, ours == 0)
        work += retime(rows, our_anchor, our_rest, stop) + retime(rows, their_anchor, their_rest, stop) + 8
    return work


@inline
def _skip(rows: Table, first: int, count: int, stop: int) -> tuple[int, int]:
    """The last of `count` jobs from `first`, and the one after it."""
    last = first
    for _ in range(count):
        if first != stop:
            last, first = first, rows[first].next
    return last, first


@inline
def _reorder(rows: Table, one: int, other: int, bits: int, stop: int, limit: float) -> int:
    """Swap two jobs of one lane, or move one past the other, if that costs `limit` at most."""
    if rows[one].start == rows[other].start:
        return 1  # only next to a job of no length, where times do not tell which is ahead
    forward = rows[one].start < rows[other].start
    front, back = (one, other) if forward else (other, one)
    swap = bits & 1 == 1
    back_moves, front_moves = swap or not forward, swap or forward
    anchor, rest = rows[front].previous, rows[back].next
    first = rows[front].next if front_moves else front
    last, until = (rows[back].previous, back) if back_moves else (back, rest)

    free, change = rows[anchor].end, 0.0
    if back_moves:
        free = finish(rows[back], free)
        change += penalty(rows[back], free) - rows[back].cost
    free, extra, work = run(rows, first, until, free)
    if front_moves:
        free = finish(rows[front], free)
        change += penalty(rows[front], free) - rows[front].cost
    change += extra
    extra, spent = follow(rows, rest, free, stop, limit - change)
    work += spent + 6
    if change + extra <= limit:
        ahead, behind = anchor, rest
        if back_moves:
            link(rows, anchor, back)
            ahead = back
        if front_moves:
            link(rows, front, rest)
            behind = front
        splice(rows, ahead, first, last, behind, first == until)
        work += retime(rows, anchor, rest, stop) + 4
    return work
