"""What the first few charges of a plan cost, once the plant has run on through many possible futures."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scheduler.plant import rules
from scheduler.plant._timeline.records import Floats, Ints, columns
from scheduler.plant._timeline.roll_out import Coming, Horizon, roll_out
from scheduler.plant._timeline.timeline import Timeline
from scheduler.plant.futures import Futures
from scheduler.plant.layout import Known
from scheduler.plant.problem import Problem
from scheduler.plant.traits import USUAL_LOAD, arrivals_of

BATCH = 32  # futures in one call of the kernel
_BLOCK = 6  # batches that are drawn at once
_HORIZON = 2.25  # in heating times; the futures bring arrivals for this long
_MOST_KNOWN, _MOST_FUTURE = 160, 160  # pieces in one roll-out
_SPARE = _MOST_FUTURE + 64  # a future's last burst may go beyond the limit


class Rollouts:
    """Every head meets the same futures, so that differences in cost are not luck."""

    def __init__(
        self,
        problem: Problem,
        known: Known | Timeline,
        order: Sequence[int],
        traits: rules.Traits,
        futures: Futures | None,
        at_s: float,
    ) -> None:
        """`order` has the rows that the base rule places, as it starts them. The first charge is at `at_s`."""
        self._rows = sorted(order[:_MOST_KNOWN])
        self._places = {row: place for place, row in enumerate(self._rows)}
        arrivals = [
            piece
            if piece.handling.sequence is None
            else replace(piece, handling=replace(piece.handling, sequence=None))
            for piece in arrivals_of(problem)
        ]
        pieces = [*(known.pieces[row] for row in self._rows), *arrivals]
        self._timeline = timeline = Timeline(problem, pieces, known.furnaces, _SPARE)
        past = timeline.table[len(self._rows) :]
        past["pin"], past["hurried"], past["release_s"] = 0, 0, past["arrived_s"]
        past["claim_s"] = past["arrived_s"] + problem.goals.max_wait_s
        self._by_release = timeline.by_release[timeline.by_release < len(self._rows)]
        ranks = {self._places[row]: len(order) + rank for rank, row in enumerate(order[:_MOST_KNOWN])}
        self._policy = timeline.policy(rules.FITTED, traits, ranks, 0)
        weight_behind = math.fsum(known.pieces[row].weight for row in order[_MOST_KNOWN:])
        self._futures = futures
        pressure = futures.liveliness * min(traits.load / USUAL_LOAD, 1.3) if futures else 0.0
        self._horizon = Horizon(at_s + _HORIZON * traits.heat_s, pressure, weight_behind)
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
        ranks = self._policy.ranks.copy()
        ranks[[self._places[row] for row in head]] = range(len(head))
        policy, timeline = self._policy._replace(ranks=ranks, head=len(head)), self._timeline
        bounds, costs = bounds[within * BATCH : (within + 1) * BATCH + 1], np.empty(BATCH)
        coming = Coming(which, shifts_s, bounds, len(columns(timeline.plant.pieces)) - _SPARE)
        stays = timeline.blank_stays
        roll_out(timeline.plant, timeline.start, stays, self._by_release, coming, policy, self._horizon, costs)
        charges = BATCH * len(self._rows) + int(bounds[-1] - bounds[0])
        return costs, 1 + charges * (20 + min(len(self._rows), 80)) // 2000

    def _draw(self) -> tuple[Ints, Floats, Ints]:
        if self._futures is None:
            return np.empty(0, np.int64), np.empty(0), np.zeros(_BLOCK * BATCH + 1, np.int64)
        which, shifts_s, ends = self._futures.draw(_BLOCK * BATCH, self._horizon.until_s, _MOST_FUTURE, self._random)
        return which + len(self._rows), shifts_s, np.concatenate(([0], ends))
