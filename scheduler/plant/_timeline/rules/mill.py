"""The mill takes one piece at a time, and none while it stands or changes over to another family."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import NONE, PieceRow, Plant, Progress, Rows, Stop

_REACH = 1.5  # in takts: the slack at which a piece's urgency has fallen to a third


@inline
def free_s(plant: Plant, progress: Progress) -> float:
    """When it is done with the last piece."""
    return (
        -math.inf if progress.last_drawn == NONE else progress.last_drawn_s + plant.pieces[progress.last_drawn].mill_s
    )


@inline
def changeover_s(plant: Plant, progress: Progress, piece: PieceRow) -> float:
    differs = progress.last_drawn != NONE and plant.pieces[progress.last_drawn].family != piece.family
    return plant.settings[0].changeover_s if differs else 0.0


@inline
def earliest_draw(plant: Plant, progress: Progress, piece: PieceRow, at_s: float) -> float:
    at_s = max(at_s, free_s(plant, progress) + changeover_s(plant, progress, piece))
    stop = plant.mill_stops[stop_after(plant.mill_stops, progress.next_stop, at_s)]
    return stop.until_s if stop.from_s <= at_s else at_s


@inline
def urgency(piece: PieceRow, at_s: float, bonus: float) -> float:
    """Of pieces that could leave together, the mill takes the one that saves the most lateness for its time."""
    if piece.hurried:
        return math.inf
    needs_s = max(piece.mill_s, 1.0)
    slack = max(0.0, piece.due_s - at_s) / (_REACH * needs_s)
    return (piece.weight / (1 + slack * (1 + slack)) + bonus) / needs_s


@inline
def draw(plant: Plant, progress: Progress, row: int, at_s: float) -> None:
    if plant.settings[0].has_mill:
        progress.last_drawn, progress.last_drawn_s = row, at_s
        progress.next_stop = stop_after(plant.mill_stops, progress.next_stop, at_s)


@inline
def stop_after(stops: Rows[Stop], first: int, at_s: float) -> int:
    """The first stop that ends after that time."""
    while first + 1 < len(stops) and stops[first].until_s <= at_s:
        first += 1
    return first


@inline
def stops_for_good(stops: Rows[Stop]) -> bool:
    return len(stops) > 1 and stops[len(stops) - 2].until_s == math.inf
