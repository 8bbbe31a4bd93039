"""Pieces with a number leave in rising order.

They get their places in that order too, so none can take the last place from one that it must wait for. Only what was
inside at the start can be in the way of a lower number. The mill then gives up waiting, so nothing deadlocks.
"""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import NONE, FurnaceRow, Hearth, PieceRow, Plant, Progress, Rows, State, StayRow
from scheduler.plant._timeline.rules import mill, stops


@inline
def next_to_charge(plant: Plant, progress: Progress) -> int:
    more = progress.next_in_sequence < len(plant.in_sequence)
    return plant.in_sequence[progress.next_in_sequence] if more else NONE


@inline
def has_turn(plant: Plant, progress: Progress, row: int) -> bool:
    return plant.pieces[row].place == NONE or row == next_to_charge(plant, progress)


@inline
def is_below(progress: Progress, hearth: Hearth, piece: PieceRow) -> bool:
    """True if the furnace holds a piece that has to wait for this one."""
    return progress.next_place <= piece.place < hearth.top_place


@inline
def accepts(progress: Progress, furnace: FurnaceRow, hearth: Hearth, piece: PieceRow) -> bool:
    return not (furnace.continuous and is_below(progress, hearth, piece))


@inline
def earliest_draw(progress: Progress, piece: PieceRow, at_s: float) -> float:
    return at_s if piece.place <= progress.next_place else math.inf


@inline
def charge(progress: Progress, hearth: Hearth, piece: PieceRow, ready_s: float) -> None:
    if piece.place != NONE:
        progress.next_in_sequence += 1
        progress.sequence_ready_s = max(progress.sequence_ready_s, ready_s)
        hearth.top_place = max(hearth.top_place, piece.place)


@inline
def draw(progress: Progress, piece: PieceRow) -> None:
    progress.next_place += piece.place == progress.next_place


@inline
def give_up(plant: Plant, state: State, stays: Rows[StayRow]) -> bool:
    """For when the next number has no place and nothing can be drawn. False if it is a stop that is in the way."""
    progress = state.progress[0]
    row = next_to_charge(plant, progress)
    if row == NONE or mill.stops_for_good(plant.mill_stops):
        return False
    piece, blocked = plant.pieces[row], False
    for k in range(len(plant.furnaces)):
        hearth = state.hearths[k]
        if plant.takes[k, piece.group] and not stops.stops_for_good(plant.stops, plant.furnaces[k]):
            blocked = blocked or (hearth.charged > hearth.drawn and hearth.top_place > piece.place)
    for entry in range(progress.next_in_sequence, len(plant.in_sequence) if blocked else 0):
        if plant.pieces[plant.in_sequence[entry]].place == progress.next_place:
            stays[plant.in_sequence[entry]].trapped = 1
            progress.next_place, progress.trapped = progress.next_place + 1, progress.trapped + 1
            return True
    return False
