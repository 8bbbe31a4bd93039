"""Local search on parallel machines: annealing over exchanges between lanes, aimed by the model."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.jit import inline, kernel
from scheduler.tardiness.draws import State, below, draw, exponential, normal, seeded
from scheduler.tardiness.lanes import follow, guess, lay_out, link, retime, run, sort_by_start, splice
from scheduler.tardiness.table import Floats, Table, finish, order_cost, penalty

_SLICE = 150_000  # of work, which is about one unit for each row visited
_COOLING = 0.03  # the last temperature, as a share of the first
# Out of 256 moves, how many go anywhere, to where the model has the job, and nearby; the others exchange tails.
_ANYWHERE, _MODELLED, _NEARBY = 50, 60, 106
# How many jobs each side of an exchange gives.
_SHAPES = np.array([(1, 1)] * 6 + [(1, 0)] * 4 + [(2, 1), (1, 2), (2, 2), (2, 2), (2, 0), (3, 3)])


def anneal(table: Table, machines: int, trial: Trial, random: np.random.Generator, *, whole: bool) -> Iterator[float]:
    """Works on the whole order, or harder on the jobs around those that differ from the parent."""
    rows, state, count = lay_out(table, trial.order, machines), seeded(trial.seed), len(table)
    jobs, model = rows[:count], trial.model
    order, best = np.lexsort((jobs["end"], jobs["start"])), order_cost(table, trial.order, np.zeros(machines))
    first, last = (0, count) if whole else _window(trial, machines, random)
    work = (last - first) * (1000 if whole else 2000) * 1.5 ** min(trial.generation, 6)
    slices = math.ceil(work / _SLICE)

    # Where jobs arrive over time, a delay is magnified on its way, so the barriers are higher.
    scale = min(jobs["weight"].mean() * (jobs["end"] - jobs["start"]).mean(), best / count)
    hot = float(scale * (0.6 if jobs["release"].any() else 0.06) * 0.1 ** random.random())
    for done in range(slices):
        high, low = (hot * _COOLING ** (at / slices) for at in (done, done + 1))
        _cool(rows, order, first, last, model.centre, model.spread, state, high, low, int(work / slices))
        cost = order_cost(table, order, np.zeros(machines))
        if cost < best:
            best = cost
            trial.order[:] = order
        yield best


def _window(trial: Trial, machines: int, random: np.random.Generator) -> tuple[int, int]:
    moved = np.flatnonzero(trial.order != trial.parent)
    middle = int(moved.mean() if len(moved) else random.integers(len(trial.order)))
    reach = int(10 * math.sqrt(machines) * 5 ** random.random()) + len(moved) // 2
    return max(0, middle - reach), min(len(trial.order), middle + reach)


@kernel
def _cool(
    rows: Table,
    order: Order,
    first: int,
    last: int,
    centre: Floats,
    spread: Floats,
    state: State,
    high: float,
    low: float,
    work: int,
) -> None:
    """Try moves of the jobs from place `first` up to `last`, while the temperature falls from `high` to `low`."""
    count = len(order)
    near = len(rows) - count + 1.0  # about one job on each machine
    spent = sort_by_start(rows, order)
    while True:
        temperature = high + (low - high) * min(1.0, spent / work)
        until = spent + min(work, 50 * (last - first) + 10 * count)
        while spent < until:
            spent += 1
            bits = draw(state)
            one, aim = order[first + below(bits, last - first)], (bits >> 24) & 0xFF
            if aim < _ANYWHERE:
                place = below(draw(state), count)
            elif aim < _ANYWHERE + _MODELLED:
                place = int(centre[one] + 0.5 + (near + 1.5 * spread[one]) * normal(bits >> 32))
            else:
                place = int(rows[one].rank + 0.5 + near * normal(bits >> 32))
            if place < 0 or place >= count or order[place] == one:
                continue
            other, limit = order[place], temperature * exponential(bits >> 40)
            if rows[one].lane == rows[other].lane:
                spent += _reorder(rows, one, other, bits >> 48, count, limit)
            else:
                spent += _exchange(rows, one, other, bits >> 48, aim >= _ANYWHERE + _MODELLED + _NEARBY, count, limit)
        spent += sort_by_start(rows, order)
        if spent >= work:
            return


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
