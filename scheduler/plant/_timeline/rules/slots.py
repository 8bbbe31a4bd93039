"""A slot holds one piece, from its charge until it is drawn."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import NONE, FurnaceRow, PieceRow, Rows, Slot


@inline
def first_free(slots: Rows[Slot], furnace: FurnaceRow) -> tuple[int, float]:
    """The slot that has been free longest, and since when."""
    best, best_s = NONE, math.inf
    for k in range(furnace.first_slot, furnace.end_slot):
        if slots[k].free_s < best_s:
            best, best_s = k, slots[k].free_s
    return best, best_s


@inline
def last_freed(slots: Rows[Slot], furnace: FurnaceRow, at_s: float) -> int:
    """Of the slots that are free at that time, the one that leaves the most for pieces that could go in sooner."""
    best, best_s = NONE, -math.inf
    for k in range(furnace.first_slot, furnace.end_slot):
        if slots[k].free_s <= at_s and (best == NONE or slots[k].free_s > best_s):
            best, best_s = k, slots[k].free_s
    return best


@inline
def charge(slot: Slot, row: int, piece: PieceRow, heat_s: float, ready_s: float) -> None:
    slot.row, slot.free_s, slot.heat_s, slot.ready_s, slot.mass_kg = row, math.inf, heat_s, ready_s, piece.mass_kg


@inline
def draw(slot: Slot, piece: PieceRow, at_s: float) -> None:
    slot.row, slot.ready_s, slot.free_s = NONE, math.inf, max(at_s, piece.slot_free_s)
