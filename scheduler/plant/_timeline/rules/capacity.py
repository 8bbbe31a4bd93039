"""A furnace carries no more than its capacity at once."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import FurnaceRow, PieceRow, Rows, Slot


@inline
def earliest_charge(slots: Rows[Slot], furnace: FurnaceRow, piece: PieceRow, at_s: float) -> float:
    """Infinite if only a draw that is not settled yet could make room."""
    while furnace.capacity_kg < math.inf and at_s < math.inf:
        mass_kg, lighter_s = piece.mass_kg, math.inf
        for k in range(furnace.first_slot, furnace.end_slot):
            if slots[k].free_s > at_s:
                mass_kg, lighter_s = mass_kg + slots[k].mass_kg, min(lighter_s, slots[k].free_s)
        if mass_kg <= furnace.capacity_kg:
            break
        at_s = lighter_s
    return at_s


@inline
def is_full(slots: Rows[Slot], furnace: FurnaceRow, mass_kg: float) -> bool:
    """True if only a draw that is not settled yet could make room for that much."""
    for k in range(furnace.first_slot, furnace.end_slot):
        if slots[k].free_s == math.inf:
            mass_kg += slots[k].mass_kg
    return mass_kg > furnace.capacity_kg
