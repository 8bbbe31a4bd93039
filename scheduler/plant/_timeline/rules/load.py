"""A batch furnace is filled with one recipe, fired, and emptied before it is filled again."""

import math

from scheduler.jit import formula, inline
from scheduler.plant._timeline.records import NONE, FurnaceRow, Hearth, PieceRow, Rows, Slot

_EMPTYING = 4.0  # what an empty furnace is worth to those that wait, in late pieces of priority 1
_YOUNG = 0.1  # the share of a load's firing in which a priority rule still adds to it


@formula
def ramp_s(furnace: FurnaceRow, mass_kg: float) -> float:
    return furnace.ramp_s + furnace.ramp_s_per_t * mass_kg / 1000


@inline
def is_under_way(furnace: FurnaceRow, hearth: Hearth) -> bool:
    return bool(furnace.batch) and hearth.charged > hearth.drawn


@inline
def earliest_opening(slots: Rows[Slot], furnace: FurnaceRow, hearth: Hearth, at_s: float) -> float:
    """A load takes more until it is ready or a piece is drawn. The next begins when all its slots are free."""
    if is_under_way(furnace, hearth):
        return at_s if hearth.load_first != NONE and at_s < hearth.ready_s else math.inf
    if furnace.batch:
        for k in range(furnace.first_slot, furnace.end_slot):
            if slots[k].free_s < math.inf:
                at_s = max(at_s, slots[k].free_s)
    return at_s


@inline
def accepts(pieces: Rows[PieceRow], furnace: FurnaceRow, hearth: Hearth, piece: PieceRow) -> bool:
    if not is_under_way(furnace, hearth):
        return True
    return hearth.load_first != NONE and pieces[hearth.load_first].recipe == piece.recipe


@inline
def is_young(furnace: FurnaceRow, hearth: Hearth, at_s: float) -> bool:
    """True while adding a piece, which starts the firing again, loses little."""
    begun_s = hearth.load_start_s
    filling_s = (hearth.charged - hearth.drawn) * furnace.gap_s
    return at_s <= begun_s + filling_s + _YOUNG * (hearth.ready_s - begun_s)


@inline
def ready_s(furnace: FurnaceRow, hearth: Hearth, piece: PieceRow, at_s: float, heat_s: float) -> float:
    """Of the piece, and of its whole load, if it is charged at that time."""
    if not furnace.batch:
        return at_s + heat_s
    if not is_under_way(furnace, hearth):
        return at_s + ramp_s(furnace, piece.mass_kg) + heat_s
    fired_s = at_s + ramp_s(furnace, hearth.load_kg + piece.mass_kg) + max(heat_s, hearth.load_heat_s)
    return max(fired_s, hearth.ready_s)


@inline
def full_ramp_s(furnace: FurnaceRow, piece: PieceRow) -> float:
    """Of a load that is filled with pieces like this one."""
    return ramp_s(furnace, min(furnace.capacity_kg, piece.mass_kg * (furnace.end_slot - furnace.first_slot)))


@inline
def charge(
    slots: Rows[Slot],
    furnace: FurnaceRow,
    hearth: Hearth,
    row: int,
    piece: PieceRow,
    at_s: float,
    heat_s: float,
    ready_s: float,
) -> None:
    if is_under_way(furnace, hearth):
        hearth.load_kg, hearth.load_heat_s = hearth.load_kg + piece.mass_kg, max(hearth.load_heat_s, heat_s)
        for k in range(furnace.first_slot, furnace.end_slot):
            if slots[k].row != NONE:
                slots[k].ready_s = ready_s
    elif furnace.batch:
        hearth.load_first, hearth.load_start_s, hearth.load_kg, hearth.load_heat_s = row, at_s, piece.mass_kg, heat_s


@inline
def heating_s(furnace: FurnaceRow, hearth: Hearth, slot: Slot) -> float:
    """How long the whole heating of the piece in the slot is."""
    return ramp_s(furnace, hearth.load_kg) + hearth.load_heat_s if furnace.batch else slot.heat_s


@inline
def emptying(furnace: FurnaceRow, hearth: Hearth) -> float:
    """What a draw is worth, in late pieces, for bringing the next load nearer."""
    return _EMPTYING / (hearth.charged - hearth.drawn) if furnace.batch else 0.0


@inline
def draw(hearth: Hearth) -> None:
    hearth.load_first = NONE
