"""The plant as `solve` would see it, as identical slots, so that its prices and its beam search can propose orders.

Which pieces to catch hot and which to give up is a choice that small moves seldom change. The timeline then judges.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from scheduler.ieda import Order
from scheduler.plant._outlook import early_rate
from scheduler.plant._timeline.records import columns
from scheduler.plant._timeline.timeline import Timeline
from scheduler.tardiness.beam import rebuild
from scheduler.tardiness.prices import Prices, price
from scheduler.tardiness.table import ROW

_FEWEST = 8  # pieces; local search settles fewer
_MOST = 400  # prices for more take long, so of those it takes the head
_BUSY_WEIGHT = 1.5  # of a job that stands for a busy slot, against the heaviest piece


class Relaxed:
    def __init__(self, timeline: Timeline, guide: Order) -> None:
        self._timeline, self._guide = timeline, guide[: _MOST if len(guide) <= _MOST else _MOST // 2]
        self._rows = np.sort(self._guide)
        slots, now_s = columns(timeline.start.slots), timeline.problem.now_s
        free_s = np.minimum(slots["free_s"], slots["ready_s"]) - now_s
        self._machines, self._busy_s = int(np.isfinite(free_s).sum()), free_s[(free_s > 1) & np.isfinite(free_s)]

    @property
    def is_apt(self) -> bool:
        """Loads, lines and a rolling sequence are too far from independent slots."""
        timeline = self._timeline
        plain = not any(furnace.batch or furnace.continuous for furnace in timeline.furnaces)
        sized = len(timeline.pieces) >= _FEWEST and self._machines > 0
        return plain and sized and not len(timeline.plant.in_sequence)

    def rebuild(self, order: Order, keep: int, width: int, random: np.random.Generator) -> Iterator[None]:
        """Orders all but the first `keep` rows afresh, in place. Yields between slices of work."""
        if self._prices:
            busy = len(self._busy_s)
            own = np.isin(order, self._rows)
            jobs = np.concatenate((np.arange(busy), busy + np.searchsorted(self._rows, order[own])))
            yield from rebuild(
                self._prices, self._machines, jobs, busy + keep * len(self._rows) // len(order), width, random
            )
            order[own] = self._rows[jobs[busy:] - busy]

    @cached_property
    def _prices(self) -> Prices | None:
        timeline, busy = self._timeline, len(self._busy_s)
        pieces, now_s = timeline.table[self._rows], timeline.problem.now_s
        table = np.zeros(busy + len(pieces), dtype=ROW)
        table["job"], slots, jobs = np.arange(len(table)), table[:busy], table[busy:]
        slots["processing"] = slots["due"] = slots["cap"] = self._busy_s
        slots["weight"] = _BUSY_WEIGHT * pieces["weight"].max()
        starts_s = np.maximum(pieces["release_s"], now_s)
        curves = [
            (timeline.pieces[row].curve, at_s) for row, at_s in zip(self._rows.tolist(), starts_s.tolist(), strict=True)
        ]
        heats_s = np.array([curve.heat_at(at_s) for curve, at_s in curves])
        waits_s = pieces["mill_s"] / 2  # about what a ready piece waits for the mill
        jobs["processing"], jobs["cap"] = heats_s + waits_s, np.maximum(pieces["cold_s"], heats_s) + waits_s
        jobs["release"], jobs["due"], jobs["weight"] = starts_s - now_s, pieces["due_s"] - now_s, pieces["weight"]
        jobs["rate"] = [early_rate(curve, at_s) for curve, at_s in curves]
        jobs["release"][-1] += 1e-3  # with no release at all, `price` would spend long on making its prices exact
        return price(
            table, self._machines, np.concatenate((np.arange(busy), busy + np.searchsorted(self._rows, self._guide)))
        )
