"""Pieces leave a continuous furnace in the order in which they went in."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import FurnaceRow, Hearth, Slot


@inline
def behind_s(furnace: FurnaceRow, hearth: Hearth) -> float:
    """A piece that is charged now cannot leave before this."""
    return max(hearth.last_out_s, hearth.ready_s) if furnace.continuous else -math.inf


@inline
def earliest_draw(furnace: FurnaceRow, hearth: Hearth, slot: Slot, at_s: float) -> float:
    if not furnace.continuous:
        return at_s
    return max(at_s, hearth.last_out_s) if slot.turn == hearth.drawn else math.inf
