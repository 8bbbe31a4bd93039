"""Local search on one machine: a descent over insertions and swaps, repeated after kicks drawn from the model."""

from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.jit import inline, kernel
from scheduler.tardiness.draws import State, below, draw, normal, seeded
from scheduler.tardiness.line import EARLIER, LATER, SWAP, check, estimate, line_up, rearrange, retime
from scheduler.tardiness.table import Floats, Table, finish, penalty, shift

_KICKS = 30  # in one trial
_SLICE = 100_000  # of work, which is about one unit for each row visited
_CHECKS = 40  # the most promising moves of a job that get an exact check
_ROUNDING = 1e-13  # a relative gain below this may be no gain at all
# Chances, out of 256.
_LOOK_EVERYWHERE = 24  # that a job's moves are not held to where the model has it
_RESCUE = 80  # that a kick puts a late job on time
_KICK_ANYWHERE = 64  # that a move in any other kick ignores the model


def descend(table: Table, trial: Trial) -> Iterator[float]:
    line, model = line_up(table, trial.order), trial.model
    line["awake"][1:-1] = 1 if trial.parent is None else _disturbed(trial.order, trial.parent)
    kept, state = line.copy(), seeded(trial.seed)
    bounds, moves = np.empty(2 * len(line)), np.empty(2 * len(line), dtype=np.int64)
    kicks = _KICKS
    while kicks > 0:
        thorough = trial.parent is None and kicks == _KICKS
        cost, kicks = _iterate(line, kept, bounds, moves, model.centre, model.spread, state, kicks, thorough)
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
    thorough: bool,
) -> tuple[float, int]:
    """For one slice, go on with the descent, then kick and descend again. Returns the cost and the kicks left."""
    count, spare = len(line) - 2, kept[-1:]
    best, work, allowed = np.inf, 0, _SLICE
    while True:
        cost = retime(line, 1)
        at, asleep = 1 + below(draw(state), count), 0
        while asleep < count and work < allowed and cost > 0.0:
            asleep += 1
            if line[at].awake:
                line[at].awake = 0
                low, high = 1, count
                if not thorough and draw(state) & 0xFF >= _LOOK_EVERYWHERE:
                    home, reach = centre[line[at].job], 8 + 2 * spread[line[at].job]
                    low, high = max(1, int(min(at, home) - reach)), min(count, int(max(at, home) + reach))
                found = _promising(line, at, low, high, bounds, moves, -_ROUNDING * cost)
                kind, other, spent = _first_gain(line, at, bounds, moves, found, -_ROUNDING * cost)
                work += spent + 2 * (high - low) + (count - high) // 2
                if other != at:
                    rearrange(line, spare, kind, min(at, other), max(at, other))
                    cost, asleep = retime(line, min(at, other)), 0
                    work += count
            at = at + 1 if at < count else 1
        source, target = (line, kept) if cost <= best else (kept, line)
        for at in range(1, count + 1):
            target[at] = source[at]
        best = min(best, cost)
        work += 2 * count
        if best == 0.0:
            return best, 0
        if kicks == 0 or work >= _SLICE:
            return best, kicks
        kicks, allowed, thorough = kicks - 1, 3 * _SLICE, False  # a kick's descent may finish beyond the slice
        if draw(state) & 0xFF >= _RESCUE or not _rescue(line, spare, state):
            _shake(line, spare, centre, spread, state)


@inline
def _rescue(line: Table, spare: Table, state: State) -> bool:
    """Move a late job to the last place where it is on time, and leave the descent to find which job makes way."""
    count = len(line) - 2
    for _ in range(20):
        source = target = 1 + below(draw(state), count)
        job = line[source]
        if job.cost > 0.0 and finish(job, 0.0) <= job.due:
            while finish(job, line[target - 1].end) > job.due:
                target -= 1
            rearrange(line, spare, EARLIER, target, source)
            for at in range(max(1, target - 10), min(count, target + 2) + 1):
                line[at].awake = at != target
            return True
    return False


@inline
def _shake(line: Table, spare: Table, centre: Floats, spread: Floats, state: State) -> None:
    """Make two or three moves, most of them to a place drawn from the model."""
    count = len(line) - 2
    for _ in range(2 + (draw(state) & 1)):
        bits = draw(state)
        source = 1 + below(bits, count)
        job = line[source].job
        if (bits >> 56) & 0xFF < _KICK_ANYWHERE:
            target = 1 + below(bits >> 24, count)
        else:
            target = min(max(int(1.5 + centre[job] + 2 * (1 + spread[job]) * normal(bits >> 24)), 1), count)
        kind = SWAP if (bits >> 48) & 1 else (LATER if source < target else EARLIER)
        rearrange(line, spare, kind, min(source, target), max(source, target))


@inline
def _promising(line: Table, at: int, low: int, high: int, bounds: Floats, moves: Order, enough: float) -> int:
    """List the moves of the job at `at` whose bound is below `enough`, and return their number.

    Moves to any later place are cheap to price; the other kinds reach only from `low` to `high`.
    """
    job, found = line[at], 0
    free, change = line[at - 1].end, -job.cost
    for other in range(low, len(line) - 1):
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
        if other <= high:
            bound = estimate(line, SWAP, min(at, other), max(at, other))
            bounds[found], moves[found] = bound, 4 * other + SWAP
            found += bound < enough
    return found


@inline
def _first_gain(line: Table, at: int, bounds: Floats, moves: Order, found: int, enough: float) -> tuple[int, int, int]:
    """Check moves in order of promise: the kind and other place of the first that gains, or `at`, and the work done."""
    work = 0
    for _ in range(min(found, _CHECKS)):
        pick = 0
        for candidate in range(found):
            if bounds[candidate] < bounds[pick]:
                pick = candidate
        kind, other = moves[pick] & 3, moves[pick] >> 2
        change, spent = check(line, kind, min(at, other), max(at, other), bounds[pick])
        work += spent + found // 4
        if change < enough:
            return kind, other, work
        bounds[pick] = 0.0
    return SWAP, at, work
