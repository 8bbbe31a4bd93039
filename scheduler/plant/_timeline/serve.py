"""Runs the plant by a priority rule: whenever a slot opens, it takes the best piece that is here."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.jit import inline, kernel
from scheduler.plant import rules
from scheduler.plant._timeline import curves, steps
from scheduler.plant._timeline.records import NONE, Floats, Ints, Plant, Rows, State, StayRow
from scheduler.plant._timeline.rules import capacity, line, load, sequence, slots
from scheduler.plant.rules import V_FUEL, V_GROWTH, V_HEAT, V_RATE, V_SCORE, V_SLACK, V_WEIGHT, Constants, Traits

UNPLANNED = -1

_ATC_REACH = 2.0
_COOLING_REACH, _COOLING_PRICE = 2.5, 0.08
_RESCORES = 48  # a long queue is scored this often while it turns over, which keeps the work near linear
_BLOCK = 64
_V_PLAN = V_SCORE + 1
_OVERDUE, _PINNED = 1e100, 1e200  # multiples of these outrank any score


class Policy(NamedTuple):
    rule: int
    traits: Traits
    constants: Constants
    ranks: Ints  # the place in the plan of each row, or UNPLANNED
    head: int  # the plan decides this many charges, except where the rule prefers an unplanned piece


class _Queue(NamedTuple):
    """The pieces that are here, with an entry for each in every array."""

    rows: Ints
    turns: Ints  # in order of release, which settles ties
    segments: Ints  # of its curve, when it was last looked at
    seen: Floats  # the view that the rules have of them, and below their scores those that the plan gives them
    tops: Floats  # for each of the two kinds of score and each block of entries, one that none in it exceeds


@kernel
def serve(plant: Plant, state: State, stays: Rows[StayRow], rows: Ints, policy: Policy, most: int) -> None:
    """Places up to `most` of the rows, which are in order of release, and draws all that can be drawn."""
    pieces, progress, rule = plant.pieces, state.progress[0], policy.rule
    queue = _new_queue(len(rows))
    released = count = stale = 0
    first_s = lightest_kg = math.inf
    while True:
        number, at_s = _next_opening(plant, state) if progress.placed < min(most, len(rows)) else (NONE, math.inf)
        place, out_s = steps.next_draw(plant, state, at_s)
        if place != NONE:
            steps.draw(plant, state, stays, place, out_s)
            continue
        if number == NONE:
            if progress.placed < most and sequence.give_up(plant, state, stays):
                _retry_all(state, -math.inf)
                continue
            return
        retry_s = math.inf
        while released < len(rows):
            row = rows[released]
            if min(pieces[row].release_s, pieces[row].needed_s) > at_s:
                retry_s = min(pieces[row].release_s, pieces[row].needed_s)
                break
            queue.rows[count], queue.turns[count], queue.segments[count] = row, released, pieces[row].segment
            queue.seen[V_SCORE, count] = -policy.ranks[row] if rule == rules.AS_PLANNED else -_OVERDUE
            queue.seen[_V_PLAN, count] = -policy.ranks[row] if policy.ranks[row] != UNPLANNED else -2 * _PINNED
            queue.tops[0, count // _BLOCK] = queue.tops[1, count // _BLOCK] = math.inf
            released, count, lightest_kg = released + 1, count + 1, min(lightest_kg, pieces[row].mass_kg)
        furnace, hearth = plant.furnaces[number], state.hearths[number]
        if count > 1 and rule != rules.AS_PLANNED and (stale <= 0 or at_s <= first_s):
            _score(plant, queue, count, at_s, line.behind_s(furnace, hearth), policy)
            stale = count // _RESCORES
        full = load.is_under_way(furnace, hearth) and capacity.is_full(state.slots, furnace, lightest_kg)
        best, start_s = _choose(plant, state, queue, 0 if full else count, number, at_s, policy)
        if best == NONE:
            hearth.retry_s = min(retry_s, start_s)
            continue
        row = queue.rows[best]
        if plant.settings[0].has_mill and not load.is_under_way(furnace, hearth):
            in_time_s = steps.earliest_charge(plant, state, number, row, start_s, True)
            start_s = in_time_s if in_time_s < math.inf else start_s
        hearth.opens_s = at_s
        steps.charge(plant, state, stays, slots.first_free(state.slots, furnace)[0], row, start_s)
        if pieces[row].place != NONE:
            _retry_all(state, at_s)
        count, stale, first_s = count - 1, stale - 1, min(first_s, at_s)
        queue.rows[best], queue.turns[best] = queue.rows[count], queue.turns[count]
        queue.segments[best], queue.seen[V_SCORE, best] = queue.segments[count], queue.seen[V_SCORE, count]
        queue.seen[_V_PLAN, best] = queue.seen[_V_PLAN, count]
        queue.tops[0, best // _BLOCK] = queue.tops[1, best // _BLOCK] = math.inf


@kernel
def scores_at(plant: Plant, rows: Ints, at_s: float, policy: Policy) -> Floats:
    """The rule's scores, if just these pieces were waiting."""
    queue = _new_queue(len(rows))
    for k in range(len(rows)):
        queue.rows[k], queue.segments[k] = rows[k], plant.pieces[rows[k]].segment
    _score(plant, queue, len(rows), at_s, -math.inf, policy)
    return queue.seen[V_SCORE]  # type: ignore[no-any-return]


@kernel
def _new_queue(size: int) -> _Queue:
    numbers = np.empty((3, size), np.int64)
    return _Queue(numbers[0], numbers[1], numbers[2], np.empty((_V_PLAN + 1, size)), np.empty((2, size // _BLOCK + 1)))


@inline
def _next_opening(plant: Plant, state: State) -> tuple[int, float]:
    """Of equal times a load that is being filled, or else the first furnace."""
    best, best_s = NONE, math.inf
    for number in range(len(plant.furnaces)):
        furnace, hearth = plant.furnaces[number], state.hearths[number]
        at_s, filling = steps.opening(plant, state, number, hearth.retry_s), load.is_under_way(furnace, hearth)
        if at_s < best_s or (filling and at_s == best_s < math.inf):
            best, best_s = number, at_s
    return best, best_s


@inline
def _choose(
    plant: Plant, state: State, queue: _Queue, count: int, number: int, at_s: float, policy: Policy
) -> tuple[int, float]:
    """The entry of the queue and its start; or NONE, and when to ask again."""
    progress, best, start_s, retry_s = state.progress[0], NONE, at_s, math.inf
    joins = load.is_under_way(plant.furnaces[number], state.hearths[number])
    old = joins and not load.is_young(plant.furnaces[number], state.hearths[number], at_s)
    # The first pass finds the rule's choice. The second, if the plan has a say, finds the plan's.
    for by_plan in range(2):
        best_key, k, by_score = -math.inf, -1, by_plan or not plant.settings[0].has_claims
        scores, tops = queue.seen[V_SCORE + by_plan], queue.tops[by_plan]
        while True:
            k = _next_from(scores, tops, k + 1, count, best_key) if by_score else k + 1
            if k >= count:
                break
            row, key = queue.rows[k], scores[k]
            piece = plant.pieces[row]
            if not by_plan and piece.claim_s <= at_s:
                key = _PINNED * piece.pin if piece.pin else _OVERDUE * (1 + at_s - piece.claim_s)
            if key < best_key or (key == best_key and queue.turns[k] > queue.turns[best]):
                continue
            if not sequence.has_turn(plant, progress, row):
                continue
            if old and not sequence.is_below(progress, state.hearths[number], piece):
                continue
            could_s = steps.earliest_charge(plant, state, number, row, at_s, joins)
            if could_s > (max(at_s, piece.release_s) if piece.needed_s <= at_s else at_s):
                retry_s = min(retry_s, could_s)
            else:
                best, best_key, start_s = k, key, could_s
        if best == NONE or progress.placed >= policy.head or best_key >= _OVERDUE:
            break
        if policy.ranks[queue.rows[best]] == UNPLANNED:
            break
    return best, retry_s if best == NONE else start_s


@inline
def _next_from(scores: Floats, tops: Floats, first: int, end: int, least: float) -> int:
    """The next entry with at least that score. Most of a long queue is passed over here, a block at a time."""
    while first < end:
        if first % _BLOCK == 0 and first + _BLOCK <= end:
            block = first // _BLOCK
            if tops[block] == math.inf:  # it has changed since it was last looked at
                tops[block] = -math.inf
                for k in range(first, first + _BLOCK):
                    tops[block] = max(tops[block], scores[k])
            if tops[block] < least:
                first += _BLOCK
                continue
        if not scores[first] < least:
            break
        first += 1
    return first


@inline
def _retry_all(state: State, at_s: float) -> None:
    for number in range(len(state.hearths)):
        state.hearths[number].retry_s = min(state.hearths[number].retry_s, at_s)


@inline
def _score(plant: Plant, queue: _Queue, count: int, at_s: float, behind_s: float, policy: Policy) -> None:
    view, rule = queue.seen, policy.rule
    for block in range(count // _BLOCK + 1):
        queue.tops[0, block] = math.inf
    for k in range(count):
        piece = plant.pieces[queue.rows[k]]
        age_s = at_s - piece.origin_s
        if age_s < plant.segments[queue.segments[k]].from_s:
            queue.segments[k] = piece.segment
        queue.segments[k] = curves.segment_at(plant.segments, queue.segments[k], age_s)
        segment = plant.segments[queue.segments[k]]
        heat_s = segment.heat_s + segment.rate * (age_s - segment.from_s)
        view[V_HEAT, k], view[V_SLACK, k] = heat_s, piece.due_s - at_s - heat_s
        view[V_WEIGHT, k], view[V_RATE, k] = piece.weight, segment.rate
        view[V_GROWTH, k], view[V_FUEL, k] = piece.cold_s - heat_s, piece.fuel_per_c * segment.cooling
        if rule == rules.FIFO:
            view[V_SCORE, k] = -piece.arrived_s
        elif rule == rules.EDD:
            view[V_SCORE, k] = -piece.due_s
        elif rule == rules.HOTTEST:
            view[V_SCORE, k] = segment.temperature_c - segment.cooling * (age_s - segment.from_s)
    if rule == rules.FITTED:
        rules.score_fitted(view, count, behind_s - at_s, policy.traits, policy.constants)
    elif rule == rules.ATC:
        rules.score_by_cost(view, count, _ATC_REACH, 0.0)
    elif rule == rules.COOLING_AWARE:
        rules.score_by_cost(view, count, _COOLING_REACH, _COOLING_PRICE)
