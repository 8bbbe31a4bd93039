"""Two charges of a furnace keep a least gap."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import FurnaceRow, Hearth


@inline
def charge(furnace: FurnaceRow, hearth: Hearth, at_s: float) -> None:
    """Independent slots can be planned in any order. Where one charge bears on the next, none goes in before it."""
    if furnace.gap_s > 0 or furnace.continuous or furnace.batch or furnace.capacity_kg < math.inf:
        hearth.opens_s = at_s + furnace.gap_s
