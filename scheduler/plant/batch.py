"""The IEDA's objective when no more pieces are expected: the cost of the whole queue, in any order."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.ieda import Order, Trial
from scheduler.jit import inline, kernel
from scheduler.plant import decoder, rules
from scheduler.plant import tables as col
from scheduler.plant.problem import Problem
from scheduler.plant.tables import Floats, Tables

EFFORT_PER_STEP = 10
_STEP_WORK = 40_000  # placements of a piece; about half a millisecond
_TIE_BREAK = 1e-6  # of furnace time, so that of two equally late plans the shorter wins
_STRANDED_S = 1e8  # the cost of a piece that a furnace's last stop shuts out
_NEAR = 8  # half of all moves span at most this many places


class Batch:
    """Orders are permutations of the tables' rows."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        self._tables = tables
        furnaces, pieces = tables.furnaces, tables.pieces
        # With interchangeable slots and pieces that are all ready, orders can be scored without the decoder.
        self._plain = bool(
            tables.takes.all()
            and not (len(tables.stops) or furnaces[:, [col.CONTINUOUS, col.GAP]].any() or pieces[:, col.PIN].any())
            and max(furnaces[:, col.OPENS].max(), pieces[:, col.RELEASE].max()) <= problem.now_s
            and all(piece.barred_s is None or piece.barred_s[1] <= problem.now_s for piece in problem.pieces)
            and tables.max_wait_s == math.inf
        )
        self._free_s = np.sort(np.maximum(tables.free_s, problem.now_s))[: len(pieces)]
        self._policy = decoder.Policy(rules.AS_PLANNED, rules.NO_TRAITS, rules.Constants(), np.empty(0, np.int64), 0)

    def cost(self, order: Order) -> float:
        return self._descend(order.copy(), np.empty((0, 3), np.int64))[0]

    def improve(self, trial: Trial) -> Iterator[float]:
        """Random insertions and swaps, until about as many have failed in a row as there are."""
        count, random = len(trial.order), np.random.default_rng(trial.seed)
        tries = min(4 * count * count, max(1, _STEP_WORK // (count * (1 if self._plain else 10 + count // 8))))
        failures = 0
        while failures < 2 * count * count:
            moves = random.integers(count, size=(tries, 3))
            near = moves[::2]
            near[:, 1] = np.clip(near[:, 0] + random.integers(-_NEAR, _NEAR + 1, len(near)), 0, count - 1)
            cost, last_gain = self._descend(trial.order, moves)
            failures = failures + tries if last_gain < 0 else tries - last_gain
            yield cost

    def _descend(self, order: Order, moves: col.Ints) -> tuple[float, int]:
        return _descend(self._tables, self._policy, self._free_s, self._plain, order, moves)


@kernel
def _descend(
    tables: Tables, policy: decoder.Policy, free_s: Floats, plain: bool, order: Order, moves: col.Ints
) -> tuple[float, int]:
    """Makes each move (from, to, odd for a swap) that does no harm. Returns the cost, and the last move that gained."""
    count = len(order)
    jobs, stays = decoder.Jobs(np.arange(count), np.zeros(count)), np.empty((count, 6))
    by_order = decoder.Policy(policy.rule, policy.traits, policy.constants, np.empty(count, np.int64), policy.head)
    trial, slots_s = np.empty(count, np.int64), np.empty(len(free_s))
    best, last_gain = math.inf, -1
    for move in range(-1, len(moves)):
        for k in range(count):
            trial[k] = order[k]
        if move >= 0:
            source, target = moves[move, 0], moves[move, 1]
            if source == target:
                continue
            if moves[move, 2] % 2:
                trial[source] = order[target]
            else:
                step = 1 if target > source else -1
                for k in range(source, target, step):
                    trial[k] = order[k + step]
            trial[target] = order[source]
        if plain:
            cost = _plain_cost(tables.pieces, tables.segments, free_s, slots_s, trial, best)
        else:
            for k in range(count):
                by_order.ranks[trial[k]] = k
            placed, cost = decoder.run(tables, jobs, by_order, stays)
            cost += _STRANDED_S * (count - placed)
            for k in range(placed):
                cost += _TIE_BREAK * (stays[k, decoder.OUT] - stays[k, decoder.START])
        if cost <= best:
            best, last_gain = cost, move if cost < best else last_gain
            for k in range(count):
                order[k] = trial[k]
    return best, last_gain


@inline
def _plain_cost(pieces: Floats, segments: Floats, free_s: Floats, slots_s: Floats, order: Order, bound: float) -> float:
    """Each piece in turn takes the slot that is free first. Gives up once the cost is above `bound`."""
    for slot in range(len(free_s)):
        slots_s[slot] = free_s[slot]
    cost = 0.0
    for k in range(len(order)):
        row, at_s = order[k], slots_s[0]
        age_s, segment = at_s - pieces[row, col.ORIGIN], int(pieces[row, col.SEGMENT])
        while segments[segment, col.UNTIL] <= age_s:
            segment += 1
        into_s = age_s - segments[segment, col.FROM]
        heat_s = segments[segment, col.HEAT] + segments[segment, col.RATE] * into_s
        temperature_c = segments[segment, col.TEMPERATURE] - segments[segment, col.COOLING] * into_s
        cost += pieces[row, col.WEIGHT] * max(0.0, at_s + heat_s - pieces[row, col.DUE]) + _TIE_BREAK * heat_s
        cost += pieces[row, col.FUEL] * (segments[int(pieces[row, col.SEGMENT]), col.TEMPERATURE] - temperature_c)
        if cost > bound:
            break
        slot = 0
        while slot + 1 < len(slots_s) and slots_s[slot + 1] < at_s + heat_s:  # keeps the slots sorted
            slots_s[slot] = slots_s[slot + 1]
            slot += 1
        slots_s[slot] = at_s + heat_s
    return cost
