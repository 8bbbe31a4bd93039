"""Random changes to an order and its marks."""

from typing import NamedTuple

from scheduler.jit import inline
from scheduler.plant._timeline.follow import FURNACE, NEW_LOAD, Course
from scheduler.plant._timeline.records import Plant
from scheduler.tardiness.draws import State, below, draw

_SHORTEST_REACH, _LONGEST_BLOCK = 4, 8


class Choices(NamedTuple):
    """What there is to decide besides the order."""

    loads: bool
    furnaces: bool
    reach: int  # the farthest that a piece moves at once


@inline
def vary(plant: Plant, course: Course, choices: Choices, first: int, end: int, random: State) -> tuple[int, int]:
    """Changes the course, and returns the first and last position that may differ."""
    order, marks, count = course.order, course.marks, len(course.order)
    bits, more = draw(random), draw(random)
    here, kind = first + below(bits, end - first), below(bits >> 24, 100)
    reach = min(
        count - 1, _SHORTEST_REACH if bits >> 48 & 1 else choices.reach if bits >> 49 & 1 else choices.reach // 3
    )
    low, high = max(0, here - reach), min(count - 1, here + reach)
    there = low + below(more, high - low)
    there = min(high, there + (there >= here))
    low, high, more = min(here, there), max(here, there), more >> 24
    if kind < 6 and choices.furnaces:
        here = _load_start(course, here) if choices.loads else here
        marks[here] = FURNACE * below(more, len(plant.furnaces) + 1) + (NEW_LOAD if bits >> 50 & 1 else 0)
        marks[here] = marks[here] or NEW_LOAD * choices.loads
        return here, here
    if kind < 16 and choices.loads:  # parts a load, joins two, or moves the border between them
        marks[here] = 0 if marks[here] else NEW_LOAD
        border = _load_start(course, max(0, here - 1)) if bits >> 50 & 1 else _load_end(course, here)
        if bits >> 51 & 1 and marks[here] and border < count and border != here:
            marks[here], marks[border] = marks[border], 0
            return min(here, border), max(here, border)
        return here, here
    if kind < 24:  # exchanges two neighbouring runs; with loads, whole ones
        middle = low + 1 + below(more, min(_LONGEST_BLOCK, max(1, high - low)))
        if choices.loads:
            low, middle, high = _load_start(course, low), _load_end(course, low), _load_end(course, high) - 1
            marks[low] = marks[low] or NEW_LOAD
        elif bits >> 50 & 1:
            middle = low + high + 1 - middle
        _rotate(course, low, min(middle, high + 1), high + 1)
        return low, high
    if kind < 60:
        order[here], order[there] = order[there], order[here]
        return low, high
    # It leaves its mark to the rest of its load, and joins the load of the piece that it lands behind or before.
    if choices.loads and here + 1 < count:
        marks[here], marks[here + 1] = 0, marks[here + 1] or marks[here]
    _rotate(course, low, low + 1 if here < there else high, high + 1)
    if choices.loads and there + 1 < count and (there == 0 or bits >> 50 & 1):
        marks[there], marks[there + 1] = marks[there + 1], 0
    return low, min(count - 1, high + 1)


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
