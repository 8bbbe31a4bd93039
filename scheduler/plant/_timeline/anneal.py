"""Local search over the timeline: simulated annealing of an order and its marks.

A changed order is run from the last saved state before its first change, and only until its fate is plain.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.jit import inline, kernel
from scheduler.plant._timeline import moves
from scheduler.plant._timeline.follow import Course, follow
from scheduler.plant._timeline.records import NONE, Floats, Ints, Plant, Rows, State, StayRow
from scheduler.plant._timeline.serve import Policy, serve
from scheduler.plant._timeline.steps import restore, save
from scheduler.tardiness import draws

_STRIDE = 6  # positions between two saved states
_STRANDED_S = 1e8  # the cost of a piece that never gets out, or that the mill gives up waiting for
_FELT_BY = 12  # the pieces behind a change that are taken to gain if it frees the slots sooner
# What is noted with each saved state: the cost that is certain, the slots' busy time, and a fingerprint.
_COST, _BUSY, _PRINT = range(3)


class Terms(NamedTuple):
    waits: bool  # if false, no slot waits, and the order only says which of the pieces here goes first
    real: int  # rows from this one on are stand-ins
    held: int  # the row at the head of the plan so far, or NONE
    toll: float  # for displacing it


class Spell(NamedTuple):
    first: int  # moves begin at the positions from here
    end: int
    hottest: float  # the temperature at its start
    coldest: float
    work: int  # it ends once so many pieces have been placed


class Ledge(NamedTuple):
    """States along the order. Each has two places, for the order as it stands and for the one being tried."""

    saved: State
    gauges: Floats
    standing: Ints  # which of the two places holds the order as it stands


@kernel
def anneal(
    plant: Plant,
    start: State,
    stays: Rows[StayRow],
    course: Course,
    best: Course,
    policy: Policy,
    by_release: Ints,
    ledge: Ledge,
    terms: Terms,
    choices: moves.Choices,
    spell: Spell,
    random: draws.State,
    least: float,
) -> float:
    """Walks on from `course`. An order that costs less than `least` is copied to `best`; returns the least cost."""
    count = len(course.order)
    stride = _STRIDE if terms.waits and not len(course.claims) else count
    state = State(start.slots.copy(), start.hearths.copy(), start.progress.copy())
    tried = Course(course.order.copy(), course.marks.copy(), course.claims)
    save(start, ledge.saved, ledge.standing[0])
    gain = np.zeros(len(ledge.standing))  # that a second of slot time freed at each saved state may bring
    for number in range(len(gain)):
        for position in range(number * stride, min(count, number * stride + _FELT_BY)):
            gain[number] += plant.pieces[course.order[position]].weight / len(state.slots)
    cost, work, low, high, allowed = math.inf, 0, 0, count, math.inf
    while True:
        number = first = low // stride
        restore(state, ledge.saved, 2 * number + ledge.standing[number])
        allowed -= _toll(tried, terms)
        found = math.nan
        while math.isnan(found):
            end = min(count, (number + 1) * stride)
            for row in range(count if stride == count else 0):
                stays[tried.order[row]].turn, policy.ranks[tried.order[row]] = NONE, row
            if terms.waits:
                follow(plant, state, stays, tried, number * stride, end)
            else:
                serve(plant, state, stays, by_release, policy, count)
            work, number = work + (end - number * stride) * (1 if terms.waits else 2 + count // 24), number + 1
            progress = state.progress[0]
            if end == count:
                found = progress.cost + _STRANDED_S * (count - progress.placed + progress.undrawn + progress.trapped)
                continue
            old, new = 2 * number + ledge.standing[number], 2 * number + 1 - ledge.standing[number]
            _gauge(plant, state, ledge.gauges, new)
            if end > high:
                worse = ledge.gauges[new, _COST] - ledge.gauges[old, _COST]
                busier = ledge.gauges[new, _BUSY] - ledge.gauges[old, _BUSY]
                if abs(ledge.gauges[new, _PRINT] - ledge.gauges[old, _PRINT]) < 1e-4:
                    found = cost + worse  # the rest goes as before
                elif cost + worse + gain[number] * min(0.0, busier) > allowed:
                    found = math.inf
            save(state, ledge.saved, new)
        if found <= allowed:
            for later in range(first + 1, number):
                ledge.standing[later] = 1 - ledge.standing[later]
            for later in range(number, (count - 1) // stride + 1):
                ledge.saved.progress[2 * later + ledge.standing[later]].cost += found - cost
                ledge.gauges[2 * later + ledge.standing[later], _COST] += found - cost
            cost = found
            _copy(tried, course, low, min(high + 1, count))
            if cost + _toll(course, terms) < least - 1e-7:
                least = cost + _toll(course, terms)
                _copy(course, best, 0, count)
        else:
            _copy(course, tried, low, high + 1)
        if work >= spell.work:
            return least
        low, high = 0, -1
        while low > high and work < spell.work + _STRIDE:
            low, high = moves.vary(plant, tried, choices, spell.first, spell.end, random)
            while low <= high and _is_same(tried, course, low):
                low += 1
            while low < high and _is_same(tried, course, high):
                high -= 1
            work += 1
        if low > high:
            return least
        temperature = spell.hottest + (spell.coldest - spell.hottest) * min(1.0, work / spell.work)
        allowed = cost + _toll(course, terms) + temperature * draws.exponential(draws.draw(random))


def new_ledge(start: State, count: int) -> Ledge:
    places = count // _STRIDE + 2
    saved = State(*(np.zeros(2 * places * len(rows), np.asarray(rows).dtype) for rows in start))
    return Ledge(saved, np.zeros((2 * places, 3)), np.zeros(places, np.int64))


@inline
def _gauge(plant: Plant, state: State, gauges: Floats, row: int) -> None:
    progress, now_s = state.progress[0], plant.settings[0].now_s
    cost = progress.cost + _STRANDED_S * progress.trapped
    busy_s, mark = 0.0, max(0.0, progress.last_drawn_s - now_s) + 0.1 * progress.placed
    for k in range(len(state.slots)):
        slot = state.slots[k]
        hearth, batch = state.hearths[slot.furnace], plant.furnaces[slot.furnace].batch
        until_s = slot.free_s if slot.row == NONE else slot.ready_s
        if batch:
            until_s = max(hearth.ready_s, hearth.last_out_s)
            mark += 0.01 * progress.last_furnace + 0.003 * hearth.load_first
        if until_s < math.inf:
            busy_s += max(0.0, until_s - now_s)
            mark += max(0.0, until_s - now_s) * (1 + 0.37 * slot.furnace + 0.011 * slot.row)
            mark += max(0.0, min(hearth.opens_s, until_s) - now_s)
            if slot.row != NONE:
                cost += plant.pieces[slot.row].weight * max(0.0, until_s - plant.pieces[slot.row].due_s)
    gauges[row, _COST], gauges[row, _BUSY], gauges[row, _PRINT] = cost, busy_s, mark


@inline
def _toll(course: Course, terms: Terms) -> float:
    for position in range(len(course.order) if terms.held != NONE else 0):
        if course.order[position] < terms.real:
            return 0.0 if course.order[position] == terms.held else terms.toll
    return 0.0


@inline
def _is_same(one: Course, other: Course, position: int) -> bool:
    return bool(one.order[position] == other.order[position] and one.marks[position] == other.marks[position])


@inline
def _copy(source: Course, target: Course, first: int, end: int) -> None:
    for position in range(first, end):
        target.order[position], target.marks[position] = source.order[position], source.marks[position]
