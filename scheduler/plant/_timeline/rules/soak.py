"""A piece is not fed only to soak for hours, through a night or a weekend or behind a number that is far off."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline import curves
from scheduler.plant._timeline.records import NONE, FurnaceRow, Hearth, PieceRow, Plant, Rows, Slot, State
from scheduler.plant._timeline.rules import load, mill

LONG_S = 3 * 3600.0  # through a shorter stop, the furnaces are kept full


@inline
def earliest_charge(
    plant: Plant, state: State, furnace: FurnaceRow, hearth: Hearth, piece: PieceRow, at_s: float, ready_s: float
) -> float:
    """So that it is ready just when the mill can take it. That makes it no later, although it cools meanwhile."""
    wanted_s = _after_long_stop(plant, state, piece, ready_s) if plant.settings[0].has_long_stops else -math.inf
    joins = load.is_under_way(furnace, hearth)
    if piece.place != NONE and not joins:
        wanted_s = max(wanted_s, state.progress[0].sequence_ready_s - LONG_S)
    if wanted_s <= ready_s or wanted_s == math.inf:
        return at_s
    heated_s = wanted_s - load.full_ramp_s(furnace, piece)
    if joins:
        return at_s if hearth.opens_s + hearth.load_heat_s >= heated_s - 1 else math.inf
    return curves.start_for(plant.segments, piece, at_s, heated_s)


@inline
def _after_long_stop(plant: Plant, state: State, piece: PieceRow, ready_s: float) -> float:
    """The end of the next long stop, if the mill cannot take the piece before that begins."""
    stops = plant.mill_stops
    k = mill.stop_after(stops, state.progress[0].next_stop, ready_s + 1)
    while k + 1 < len(stops) and stops[k].until_s - stops[k].from_s <= LONG_S:
        k += 1
    from_s = stops[k].from_s
    free_s = mill.free_s(plant, state.progress[0]) + mill.changeover_s(plant, state.progress[0], piece)
    if max(ready_s, free_s) + _work_ahead_s(plant, state.slots, piece, -math.inf, from_s) < from_s:
        return -math.inf
    # The mill is busy without a break from some ready time on, and its turn comes when that run ends.
    turn_s = max(ready_s, free_s + _work_ahead_s(plant, state.slots, piece, -math.inf, from_s))
    for other in range(len(state.slots)):
        since_s = state.slots[other].ready_s
        if state.slots[other].row != NONE and since_s <= ready_s:
            turn_s = max(turn_s, since_s + _work_ahead_s(plant, state.slots, piece, since_s, from_s))
    return stops[k].until_s if turn_s >= from_s else -math.inf


@inline
def _work_ahead_s(plant: Plant, slots: Rows[Slot], piece: PieceRow, from_s: float, until_s: float) -> float:
    """The mill's time for the pieces that get ready in this span, and that it would not leave for this one."""
    work_s, urgency = 0.0, mill.urgency(piece, until_s, 0.0)
    for k in range(len(slots)):
        if slots[k].row != NONE and from_s <= slots[k].ready_s < until_s:
            other = plant.pieces[slots[k].row]
            if NONE < other.place < piece.place or mill.urgency(other, until_s, 0.0) >= urgency:
                work_s += other.mill_s + plant.settings[0].changeover_s * (other.family != piece.family)
    return work_s
