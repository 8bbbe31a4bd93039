"""Runs the plant through a given order: each piece in turn takes its earliest place, even if a slot has to wait."""

import math
from typing import NamedTuple

from scheduler.jit import inline, kernel
from scheduler.plant._timeline import steps
from scheduler.plant._timeline.records import NONE, Ints, Plant, Rows, State, StayRow
from scheduler.plant._timeline.rules import line, load, sequence, slots

# A mark is a sum of these. With none, a piece joins the load of the piece before if it can, or else takes the furnace
# that is free first.
NEW_LOAD = 1
FURNACE = 2  # times the furnace's number from 1: it goes there if that takes it


class Course(NamedTuple):
    order: Ints  # rows; of those with a number in the sequence, only the positions count
    marks: Ints  # for each position
    claims: Ints  # the rows that have a `claim_s`, the strongest first; a run that has any cannot be resumed


@kernel
def follow(plant: Plant, state: State, stays: Rows[StayRow], course: Course, first: int, end: int) -> None:
    """Places the pieces at these positions of the order. At its end, also draws all that can be drawn.

    The state is that before `first`, so a copy made there lets a changed order go on from its first changed place.
    """
    order, progress, position, claimed = course.order, state.progress[0], first, 0
    while position < end or end == len(order):
        own, mark = (order[position], course.marks[position]) if position < end else (NONE, 0)
        if own != NONE:
            if plant.pieces[own].place != NONE:
                own = sequence.next_to_charge(plant, progress)
            if own == NONE or (len(course.claims) and stays[own].turn != NONE):
                position += 1
                continue
        row, yields = own, True
        while True:
            place, at_s = _find_place(plant, state, stays, row, mark)
            other = sequence.next_to_charge(plant, progress)
            if place != NONE:
                while claimed < len(course.claims) and stays[course.claims[claimed]].turn != NONE:
                    claimed += 1
                first_claim = claimed if yields else len(course.claims)
                other = _stronger_claim(plant, state, stays, course.claims, first_claim, place, row, at_s)
                if other == NONE:
                    steps.charge(plant, state, stays, place, row, at_s)
                    position += row == own
                    break
            elif own == NONE:
                return
            elif mark:
                other = row
            elif row != own and row != other:  # its claim came to nothing
                other = own if other == NONE else other
            elif other == NONE or (other == row and not sequence.give_up(plant, state, stays)):
                position += 1  # it has no place
                break
            yields = yields and (place != NONE or mark != 0)  # else one with no place could claim for ever
            row, mark = other, 0  # what has a claim on its place, or holds up the sequence, goes first


@inline
def _find_place(plant: Plant, state: State, stays: Rows[StayRow], row: int, mark: int) -> tuple[int, float]:
    """The slot and the start. It settles the draws that come before; with no row, all of them."""
    progress, wanted = state.progress[0], mark // FURNACE - 1
    if wanted != NONE:
        piece, batch = plant.pieces[row], plant.furnaces[wanted].batch
        if not plant.takes[wanted, piece.group] or (piece.claim_s < math.inf and not batch):
            wanted = NONE
    joined = NONE if mark & NEW_LOAD else progress.last_furnace if wanted == NONE else wanted
    while True:
        best, best_s, best_out_s = NONE, math.inf, math.inf
        for number in range(len(plant.furnaces) if row != NONE else 0):
            furnace, hearth = plant.furnaces[number], state.hearths[number]
            joins = load.is_under_way(furnace, hearth)
            if wanted != NONE and number != wanted:
                continue
            if joins and number != joined and not sequence.is_below(progress, hearth, plant.pieces[row]):
                continue
            at_s = steps.opening(plant, state, number, -math.inf)
            if at_s == math.inf or (at_s > best_s and not joins):
                continue
            at_s = steps.earliest_charge(plant, state, number, row, at_s, True)
            if at_s == math.inf:
                continue
            place, out_s = slots.last_freed(state.slots, furnace, at_s), max(at_s, line.behind_s(furnace, hearth))
            if joins:
                return place, at_s
            if (at_s, out_s) < (best_s, best_out_s) or (
                (at_s, out_s) == (best_s, best_out_s) and state.slots[place].free_s > state.slots[best].free_s
            ):
                best, best_s, best_out_s = place, at_s, out_s
        place, out_s = steps.next_draw(plant, state, best_s)
        if place == NONE:
            return best, best_s
        steps.draw(plant, state, stays, place, out_s)


@inline
def _stronger_claim(
    plant: Plant, state: State, stays: Rows[StayRow], claims: Ints, first: int, place: int, row: int, at_s: float
) -> int:
    """A pinned piece, or one past the waiting limit, that could have this place instead."""
    number = state.slots[place].furnace
    for k in range(first, len(claims)):
        other = claims[k]
        if other == row or plant.pieces[other].claim_s > at_s:
            break
        waits = stays[other].turn == NONE and sequence.has_turn(plant, state.progress[0], other)
        if waits and steps.earliest_charge(plant, state, number, other, at_s, False) == at_s:
            return int(other)
    return NONE
