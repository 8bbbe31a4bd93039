"""What the first few charges of a plan cost, once the plant has run on through many possible futures."""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.jit import kernel
from scheduler.plant import decoder, rules
from scheduler.plant import tables as col
from scheduler.plant.futures import Futures
from scheduler.plant.layout import Known
from scheduler.plant.problem import Problem
from scheduler.plant.tables import Floats, Ints, Tables, tabulate
from scheduler.plant.traits import USUAL_LOAD, arrivals_of

BATCH = 32  # futures in one call of the kernel
_BLOCK = 6  # batches that are drawn at once
_HORIZON = 2.25  # in heating times; the futures bring arrivals for this long
_MOST_KNOWN, _MOST_FUTURE = 160, 160  # pieces in one roll-out
# Work left at the horizon delays those who come later, and the more there is, the more of them it delays.
_PRICE, _PRICE_FEW_SLOTS, _PRICE_PER_BACKLOG = 0.5, 3.0, 0.8
_STRANDED = 20.0  # in heating times, the lateness put on a piece that a furnace's last stop shuts out


class _Horizon(NamedTuple):
    """What lies beyond a roll-out."""

    until_s: float  # no burst begins after this
    pressure: float  # scales the cost of work left then: 1 at the usual load, and 0 if nothing more is expected
    weight_behind: float  # of the pieces too far back in a long queue to be rolled out


class Rollouts:
    """Every head meets the same futures, so that differences in cost are not luck."""

    def __init__(
        self,
        problem: Problem,
        known: Known,
        order: Sequence[int],
        traits: rules.Traits,
        futures: Futures | None,
        at_s: float,
    ) -> None:
        """`order` has the rows that the base rule places, as it starts them. The first charge is at `at_s`."""
        self._rows = sorted(order[:_MOST_KNOWN])
        self._places = {row: place for place, row in enumerate(self._rows)}
        self._traits = traits
        arrivals = arrivals_of(problem)
        self._tables = tabulate(problem, [*(known.pieces[row] for row in self._rows), *arrivals], known.furnaces)
        self._tables.pieces[len(self._rows) :, col.PIN] = 0
        self._tables.pieces[len(self._rows) :, col.RELEASE] = [piece.arrived_s for piece in arrivals]
        self._ranks = np.full(len(self._tables.pieces), decoder.UNPLANNED)
        self._ranks[[self._places[row] for row in order[:_MOST_KNOWN]]] = len(order) + np.arange(len(self._rows))
        weight_behind = math.fsum(known.pieces[row].weight for row in order[_MOST_KNOWN:])
        self._futures = futures
        pressure = futures.liveliness * min(traits.load / USUAL_LOAD, 1.3) if futures else 0.0
        self._horizon = _Horizon(at_s + _HORIZON * traits.heat_s, pressure, weight_behind)
        # The futures change only when a piece arrives, so that the head of the plan holds still in between.
        self._random = np.random.default_rng(zlib.crc32(futures.times_s[-1].tobytes() if futures else b""))
        self._blocks: list[tuple[Ints, Floats, Ints]] = []

    def covers(self, row: int) -> bool:
        return row in self._places

    def batch(self, head: Sequence[int], number: int) -> tuple[Floats, int]:
        """The head's cost in each future of a batch, and a count of the work that it took."""
        block, within = divmod(number, _BLOCK)
        while len(self._blocks) <= block:
            self._blocks.append(self._draw())
        which, shifts_s, bounds = self._blocks[block]
        ranks = self._ranks.copy()
        ranks[[self._places[row] for row in head]] = range(len(head))
        policy = decoder.Policy(rules.FITTED, self._traits, rules.Constants(), ranks, len(head))
        bounds, costs = bounds[within * BATCH : (within + 1) * BATCH + 1], np.empty(BATCH)
        coming = decoder.Jobs(which, shifts_s)
        _roll_out(self._tables, len(self._rows), coming, bounds, policy, self._horizon, costs)
        charges = BATCH * len(self._rows) + int(bounds[-1] - bounds[0])
        return costs, 1 + charges * (20 + min(len(self._rows), 80)) // 2000

    def _draw(self) -> tuple[Ints, Floats, Ints]:
        if self._futures is None:
            return np.empty(0, np.int64), np.empty(0), np.zeros(_BLOCK * BATCH + 1, np.int64)
        which, shifts_s, ends = self._futures.draw(_BLOCK * BATCH, self._horizon.until_s, _MOST_FUTURE, self._random)
        return which + len(self._rows), shifts_s, np.concatenate(([0], ends))


@kernel
def _roll_out(
    tables: Tables,
    known: int,
    coming: decoder.Jobs,
    bounds: Ints,
    policy: decoder.Policy,
    horizon: _Horizon,
    costs: Floats,
) -> None:
    pieces, traits = tables.pieces, policy.traits
    for future in range(len(costs)):
        row, other = 0, bounds[future]
        total = known + bounds[future + 1] - other
        rows, shifts_s, weight = np.empty(total, np.int64), np.zeros(total), 0.0
        for job in range(total):  # merges the known pieces and this future's by release
            if other == bounds[future + 1] or (
                row < known
                and pieces[row, col.RELEASE] <= pieces[coming.rows[other], col.RELEASE] + coming.shifts_s[other]
            ):
                rows[job], row = row, row + 1
            else:
                rows[job], shifts_s[job], other = coming.rows[other], coming.shifts_s[other], other + 1
            weight += pieces[rows[job], col.WEIGHT]
        stays = np.empty((total, 6))
        placed, cost = decoder.run(tables, decoder.Jobs(rows, shifts_s), policy, stays)
        busy_s, beyond_s = 0.0, 0.0
        for k in range(placed):
            row, start_s = rows[int(stays[k, decoder.JOB])], stays[k, decoder.START]
            weight -= pieces[row, col.WEIGHT]
            busy_s += stays[k, decoder.OUT] - start_s
            beyond_s += max(0.0, stays[k, decoder.OUT] - max(horizon.until_s, start_s))
        if placed < total:
            cost += weight * _STRANDED * traits.heat_s
        backlog = beyond_s / (traits.slots * traits.heat_s)
        price = _PRICE + _PRICE_FEW_SLOTS / traits.slots + _PRICE_PER_BACKLOG * backlog / (1 + backlog / 2)
        later = horizon.pressure * traits.weight * price * beyond_s
        costs[future] = cost + later + horizon.weight_behind * busy_s / traits.slots
