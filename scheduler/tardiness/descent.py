"""Local search on one machine: a descent over insertions and swaps, repeated after kicks drawn from the model."""

import os
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.jit import inline, kernel
from scheduler.tardiness.draws import State, below, draw, normal, seeded
from scheduler.tardiness.line import EARLIER, LATER, SWAP, check, estimate, line_up, rearrange, retime
from scheduler.tardiness.table import Floats, Table, finish, penalty, shift

from scheduler.tardiness.knobs import K

_ROUNDING = 1e-13  # a relative gain below this may be no gain at all


def descend(table: Table, trial: Trial) -> Iterator[float]:
    line = line_up(table, trial.order)
    line["awake"][1:-1] = 1 if trial.parent is None else _disturbed(trial.order, trial.parent)
    kept, state = line.copy(), seeded(trial.seed)
    bounds, moves = np.empty(2 * len(line)), np.empty(2 * len(line), dtype=np.int64)
    model = trial.model
    kicks = int(K.get("kicks", 10))
    while kicks > 0:
        cost, made = _iterate(
            line,
            kept,
            bounds,
            moves,
            model.centre,
            model.spread,
            state,
            kicks,
            200_000,
            int(K.get("tries", 6)),
            int(K.get("ks", 3)),
            int(K.get("ku", 64)),
        )
        kicks -= made
        trial.order[:] = line["job"][1:-1]
        yield cost


def _disturbed(order: Order, parent: Order) -> Order:
    """For each place, whether its job has other neighbours than in the parent."""
    follower = np.full(len(order), -1)
    follower[parent[:-1]] = parent[1:]
    broken = np.zeros(len(order) + 1, dtype=np.int64)
    broken[1:-1] = follower[order[:-1]] != order[1:]
    return broken[:-1] | broken[1:]


@kernel
def _iterate(
    line: Table,
    kept: Table,
    bounds: Floats,
    moves: Order,
    centre: Floats,
    spread: Floats,
    state: State,
    kicks: int,
    work: int,
    tries: int,
    ks: int,
    ku: int,
) -> tuple[float, int]:
    """Go on with the descent, then kick and descend again while work is left. Returns the cost and the kicks made."""
    count = len(line) - 2
    best, made = np.inf, 0
    while True:
        cost = retime(line, 1)
        at, asleep = 1 + below(draw(state), count), 0
        while asleep < count and work > (-400_000 if made else 0) and cost > 0.0:
            asleep += 1
            if line[at].awake:
                line[at].awake = 0
                kind, first, last, spent = _find_move(line, at, bounds, moves, -_ROUNDING * cost, tries)
                work -= spent
                if first < last:
                    rearrange(line, kept[-1:], kind, first, last)
                    cost = retime(line, first)
                    work -= count
                    asleep = 0
            at = at + 1 if at < count else 1
        if cost <= best:
            best = cost
            _copy(line, kept)
        else:
            _copy(kept, line)
        work -= 2 * count
        if best == 0.0:
            return best, kicks
        if made == kicks or work <= 0:
            return best, made
        made += 1
        for _ in range(2 + below(draw(state), ks)):
            bits = draw(state)
            source = 1 + below(bits, count)
            job = line[source].job
            if (bits >> 56) & 0xFF < ku:
                target = 1 + below(bits >> 24, count)
            else:
                target = min(max(int(1.5 + centre[job] + 2 * (1 + spread[job]) * normal(bits >> 24)), 1), count)
            kind = SWAP if (bits >> 48) & 1 else (LATER if source < target else EARLIER)
            rearrange(line, kept[-1:], kind, min(source, target), max(source, target))


@inline
def _copy(source: Table, target: Table) -> None:
    for at in range(1, len(source) - 1):
        target[at] = source[at]


@inline
def _find_move(
    line: Table, at: int, bounds: Floats, moves: Order, enough: float, tries: int
) -> tuple[int, int, int, int]:
    """A move of the job at `at` that changes the cost by less than `enough`, as kind, first, last, and the work done.

    First equals last if there is none.
    """
    job, found = line[at], 0
    free, change = line[at - 1].end, -job.cost
    for other in range(1, len(line) - 1):
        if other == at:
            continue
        if other < at:
            kind, bound = EARLIER, estimate(line, EARLIER, other, at)
        else:
            passed, after = line[other], line[other + 1]
            free = finish(passed, free)
            change += penalty(passed, free) - passed.cost
            end = finish(job, free)
            kind, bound = LATER, change + penalty(job, end) + after.slope * shift(after, end)
        bounds[found], moves[found] = bound, 4 * other + kind
        found += bound < enough
        bound = estimate(line, SWAP, min(at, other), max(at, other))
        bounds[found], moves[found] = bound, 4 * other + SWAP
        found += bound < enough

    work = 2 * len(line)
    for _ in range(min(found, tries)):
        pick = 0
        for candidate in range(found):
            if bounds[candidate] < bounds[pick]:
                pick = candidate
        kind, other = moves[pick] & 3, moves[pick] >> 2
        first, last = min(at, other), max(at, other)
        change, spent = check(line, kind, first, last, bounds[pick])
        work += spent + found // 4
        if change < enough:
            return kind, first, last, work
        bounds[pick] = 0.0
    return SWAP, at, at, work
