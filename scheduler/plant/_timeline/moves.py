"""Random changes to an order and its marks. Each returns the first and the last position that may differ."""

from typing import NamedTuple

from scheduler.jit import inline
from scheduler.plant._timeline.follow import FURNACE, NEW_LOAD, Course
from scheduler.plant._timeline.records import PieceRow, Plant
from scheduler.tardiness.draws import State, below, draw

_SHORTEST_REACH, _LONGEST_RUN = 4, 8
_LOOKS = 8  # for a load of the same recipe


class Choices(NamedTuple):
    """What there is to decide besides the order."""

    loads: bool  # then each load begins at a mark, and a piece in any other furnace is a load of its own
    furnaces: bool
    reach: int  # the farthest that a piece moves at once


@inline
def vary(plant: Plant, course: Course, choices: Choices, first: int, end: int, random: State) -> tuple[int, int]:
    bits = draw(random)
    here, kind = first + below(bits, end - first), below(bits >> 24, 100)
    reach = choices.reach if bits >> 48 & 1 else choices.reach // 3
    if kind < 5 and choices.furnaces:
        here = _load_start(course, here) if choices.loads else here
        mark = FURNACE * below(draw(random), len(plant.furnaces) + 1) + (NEW_LOAD if bits >> 50 & 1 else 0)
        course.marks[here] = mark or NEW_LOAD * choices.loads
        return here, here
    if choices.loads:
        low, high = _regroup(plant, course, here, reach, kind, random)
        return _tidy(plant, course, low, high, below(draw(random), 8) == 0)
    there = _near(course, here, _SHORTEST_REACH if bits >> 49 & 1 else reach, draw(random))
    low, high = min(here, there), max(here, there)
    if kind < 20:  # a run of pieces
        length = 1 + below(draw(random), min(_LONGEST_RUN, high - low))
        _rotate(course, low, low + length if here < there else high + 1 - length, high + 1)
    elif kind < 60:
        course.order[here], course.order[there] = course.order[there], course.order[here]
    else:
        _rotate(course, low, low + 1 if here < there else high, high + 1)
    return low, high


@inline
def _regroup(plant: Plant, course: Course, here: int, reach: int, kind: int, random: State) -> tuple[int, int]:
    order, marks = course.order, course.marks
    pivot, start, end = plant.pieces[order[here]], _load_start(course, here), _load_end(course, here)
    marks[start] = marks[start] or NEW_LOAD
    there = _near(course, here, reach, draw(random))
    if kind < 15:  # the whole load goes elsewhere
        if there < start:
            there = _load_start(course, there)
            marks[there] = marks[there] or NEW_LOAD
            _rotate(course, there, start, end)
            return there, end - 1
        there = _load_end(course, max(there, min(end, len(order) - 1)))
        _rotate(course, start, end, there)
        return start, there - 1
    joins = False
    for _ in range(_LOOKS if kind >= 27 else 0):
        joins = not start <= there < end and plant.pieces[order[there]].recipe == pivot.recipe
        if joins:
            break
        there = _near(course, here, reach, draw(random))
    if joins and kind >= 75:
        order[here], order[there] = order[there], order[here]
        return min(here, there), max(here, there)
    # The piece, alone or with those of its load that are like it, joins that load or becomes a new one beside it.
    likeness = below(draw(random), 7) if kind < 45 else -1
    forward = there >= end or (there >= start and kind % 2 == 0)
    edge = _load_start(course, there) if forward == joins else _load_end(course, there)
    room, room_kg = _room(plant, course, there if joins else -1)
    mark, moved = marks[start], 0
    marks[start] = 0
    for k in range(end - start):
        position = end - 1 - k if forward else start + k
        piece = plant.pieces[order[position]]
        if (position == here or _is_like(piece, pivot, likeness)) and moved < room and piece.mass_kg <= room_kg:
            if forward:
                _rotate(course, position, position + 1, edge - moved)
            else:
                _rotate(course, edge + moved, position, position + 1)
            moved, room_kg = moved + 1, room_kg - piece.mass_kg
    if moved < end - start:
        marks[start if forward else start + moved] = mark
    if moved and not joins:
        marks[edge - moved if forward else edge] = NEW_LOAD
    elif moved and forward:
        marks[edge - moved], marks[edge] = marks[edge], 0
    return min(start, edge), min(len(order) - 1, max(end - 1, edge))


@inline
def _is_like(piece: PieceRow, pivot: PieceRow, likeness: int) -> bool:
    if likeness < 2:
        return likeness >= 0 and (piece.release_s <= pivot.release_s) == (likeness == 0)
    if likeness < 4:
        return (piece.due_s <= pivot.due_s) == (likeness == 2)
    return likeness == 6 or (piece.cold_s <= pivot.cold_s) == (likeness == 4)


@inline
def _room(plant: Plant, course: Course, position: int) -> tuple[int, float]:
    """The most pieces and mass that any furnace could add to the load at this position, if there is one."""
    room, room_kg = 1, 0.0
    for k in range(len(plant.furnaces)):
        furnace = plant.furnaces[k]
        room, room_kg = max(room, furnace.end_slot - furnace.first_slot), max(room_kg, furnace.capacity_kg)
    if position >= 0:
        for k in range(_load_start(course, position), _load_end(course, position)):
            room, room_kg = room - 1, room_kg - plant.pieces[course.order[k]].mass_kg
    return room, room_kg


@inline
def _tidy(plant: Plant, course: Course, low: int, high: int, together: bool) -> tuple[int, int]:
    """Within a load, what is here first goes in first and stops cooling; or else all wait outside for the last."""
    order, low, high = course.order, _load_start(course, low), _load_end(course, high) - 1
    for position in range(low + 1, high + 1):
        while position > low and not course.marks[position]:
            piece, ahead = plant.pieces[order[position]], plant.pieces[order[position - 1]]
            in_order = piece.release_s <= ahead.release_s if together else piece.release_s >= ahead.release_s
            if in_order or piece.recipe != ahead.recipe:
                break
            order[position], order[position - 1] = order[position - 1], order[position]
            position -= 1
    return low, high


@inline
def _near(course: Course, here: int, reach: int, bits: int) -> int:
    """Another position, if there is one."""
    low, high = max(0, here - reach), min(len(course.order) - 1, here + reach)
    there = low + below(bits, high - low)
    return min(high, there + (there >= here))


@inline
def _load_start(course: Course, position: int) -> int:
    while position > 0 and not course.marks[position]:
        position -= 1
    return position


@inline
def _load_end(course: Course, position: int) -> int:
    position += 1
    while position < len(course.order) and not course.marks[position]:
        position += 1
    return position


@inline
def _rotate(course: Course, first: int, middle: int, end: int) -> None:
    """What stands from `middle` on comes first."""
    for low, high in ((first, middle - 1), (middle, end - 1), (first, end - 1)):
        while low < high:
            course.order[low], course.order[high] = course.order[high], course.order[low]
            course.marks[low], course.marks[high] = course.marks[high], course.marks[low]
            low, high = low + 1, high - 1
