"""The mill takes one piece at a time, and none while it stands or changes over to another family."""

import math

from scheduler.jit import inline
from scheduler.plant._timeline.records import NONE, PieceRow, Plant, Progress, Rows, Stop

_REACH = 1.5  # in takts: the slack at which a piece's urgency has fallen to a third
_DAY_S = 86_400.0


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
    return _working_s(plant, progress, max(at_s, free_s(plant, progress) + changeover_s(plant, progress, piece)))


@inline
def _working_s(plant: Plant, progress: Progress, at_s: float) -> float:
    stop = plant.mill_stops[stop_after(plant.mill_stops, progress.next_stop, at_s)]
    return stop.until_s if stop.from_s <= at_s else at_s


@inline
def gain_of_changing(
    plant: Plant, progress: Progress, piece: PieceRow, at_s: float, other: PieceRow, other_s: float
) -> float:
    """The weighted lateness saved if `other`, of another family, goes at `other_s` before `piece` and not behind it."""
    lost_s = plant.settings[0].changeover_s
    other_behind_s = _working_s(plant, progress, at_s + piece.mill_s + lost_s)
    if piece.hurried or other_behind_s <= other_s:
        return 0.0
    if other.hurried:
        return math.inf
    behind_s = _working_s(plant, progress, other_s + other.mill_s + lost_s)
    # A stop may have no known end, so no delay counts for more than a day.
    saved_s = max(0.0, min(other_behind_s, other_s + _DAY_S) - max(other_s, other.due_s))
    return other.weight * saved_s - piece.weight * max(0.0, min(behind_s, other_s + _DAY_S) - max(at_s, piece.due_s))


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
