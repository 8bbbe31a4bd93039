"""Runs the plant forward: whenever a slot opens, it takes the best piece that it can."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.jit import inline, kernel
from scheduler.plant import rules
from scheduler.plant import tables as col
from scheduler.plant.rules import V_FUEL, V_GROWTH, V_HEAT, V_RATE, V_SCORE, V_SLACK, V_WEIGHT, Constants, Traits
from scheduler.plant.tables import Floats, Ints, Tables

# Columns of the stays that `run` writes, one row for each charge in order of time.
JOB, FURNACE, SLOT, START, READY, OUT = range(6)
UNPLANNED = -1

_ATC_REACH = 2.0
_COOLING_REACH, _COOLING_PRICE = 2.5, 0.08
_RESCORES = 48  # a long queue is scored this often while it turns over, which keeps the work near linear
_OVERDUE, _PINNED = 1e100, 1e200  # multiples of these outrank any score
# Rows of the queue, which has a column for each piece that is waiting.
_JOB, _ROW, _SEGMENT, _RANK = range(4)
_SHIFT, _LIMIT = rules.VIEW_ROWS, rules.VIEW_ROWS + 1


class Jobs(NamedTuple):
    """The pieces of one run in order of release. Each is a row of the tables, moved in time."""

    rows: Ints
    shifts_s: Floats


class Policy(NamedTuple):
    rule: int
    traits: Traits
    constants: Constants
    ranks: Ints  # the place in the plan of each row, or UNPLANNED
    head: int  # the plan decides this many charges, except where the rule prefers an unplanned piece


@kernel
def run(tables: Tables, jobs: Jobs, policy: Policy, stays: Floats) -> tuple[int, float]:
    """Fills `stays` as far as they reach, and returns their number and their weighted tardiness plus priced fuel."""
    pieces, segments, takes, stops = tables.pieces, tables.segments, tables.takes, tables.stops
    furnaces, free_s = tables.furnaces.copy(), tables.free_s.copy()
    rows, shifts_s, ranks = jobs.rows, jobs.shifts_s, policy.ranks
    total = len(rows)
    queue, view = np.empty((4, total), np.int64), np.empty((rules.VIEW_ROWS + 2, total))
    rule = policy.rule
    released = count = placed = stale = 0
    cost = 0.0
    first_s = math.inf
    while placed < len(stays):
        furnace, slot, at_s = _next_opening(furnaces, free_s)
        if at_s == math.inf:
            break
        release_s = math.inf
        while released < total:
            row, shift_s = rows[released], shifts_s[released]
            if pieces[row, col.RELEASE] + shift_s > at_s:
                release_s = pieces[row, col.RELEASE] + shift_s
                break
            queue[_JOB, count], queue[_ROW, count] = released, row
            queue[_SEGMENT, count] = int(pieces[row, col.SEGMENT])
            queue[_RANK, count] = ranks[row]
            view[_SHIFT, count], view[V_SCORE, count] = shift_s, -ranks[row] if rule == rules.AS_PLANNED else -_OVERDUE
            pinned = pieces[row, col.PIN] > 0
            view[_LIMIT, count] = -math.inf if pinned else pieces[row, col.ARRIVED] + shift_s + tables.max_wait_s
            released, count = released + 1, count + 1
        behind_s = furnaces[furnace, col.LAST_OUT]
        if count > 1 and rule != rules.AS_PLANNED and (stale <= 0 or at_s <= first_s):
            _look(pieces, segments, queue, view, count, at_s, rule)
            if rule == rules.FITTED:
                rules.score_fitted(view, count, behind_s - at_s, policy.traits, policy.constants)
            elif rule == rules.ATC:
                rules.score_by_cost(view, count, _ATC_REACH, 0.0)
            elif rule == rules.COOLING_AWARE:
                rules.score_by_cost(view, count, _COOLING_REACH, _COOLING_PRICE)
            stale = count // _RESCORES

        stop = int(furnaces[furnace, col.FIRST_STOP])
        while stop < furnaces[furnace, col.END_STOP] and stops[stop, 1] <= at_s:
            stop += 1
        down_s, up_s = (stops[stop, 0], stops[stop, 1]) if stop < furnaces[furnace, col.END_STOP] else (np.inf, np.inf)

        # The first pass finds the rule's choice. The second, if the plan has a say, finds the plan's.
        best, retry_s, ready_s, lost_c = -1, release_s, 0.0, 0.0
        for by_plan in range(2):
            best_key = -math.inf
            for k in range(count):
                key = view[V_SCORE, k]
                if by_plan:
                    key = -queue[_RANK, k] if queue[_RANK, k] != UNPLANNED else -2 * _PINNED
                elif view[_LIMIT, k] <= at_s:
                    pin, waited_s = pieces[queue[_ROW, k], col.PIN], at_s - view[_LIMIT, k]
                    key = _PINNED * pin if pin > 0 else _OVERDUE * (1 + waited_s)
                if key < best_key or (key == best_key and queue[_JOB, k] > queue[_JOB, best]):
                    continue
                row, own_s = queue[_ROW, k], at_s - view[_SHIFT, k]
                if not takes[furnace, int(pieces[row, col.GROUP])]:
                    continue
                if pieces[row, col.BARRED_FROM] <= own_s and at_s < pieces[row, col.BARRED_UNTIL] + view[_SHIFT, k]:
                    retry_s = min(retry_s, pieces[row, col.BARRED_UNTIL] + view[_SHIFT, k])
                    continue
                age_s, segment = own_s - pieces[row, col.ORIGIN], queue[_SEGMENT, k]
                while segments[segment, col.UNTIL] <= age_s:
                    segment += 1
                into_s = age_s - segments[segment, col.FROM]
                end_s = at_s + (segments[segment, col.HEAT] + segments[segment, col.RATE] * into_s)
                if max(end_s, behind_s) > down_s or behind_s == math.inf:
                    retry_s = min(retry_s, up_s)
                    continue
                best, best_key, ready_s = k, key, end_s
                lost_c = segments[segment, col.COOLING] * into_s - segments[segment, col.TEMPERATURE]
            if best < 0 or placed >= policy.head or best_key >= _OVERDUE or queue[_RANK, best] == UNPLANNED:
                break
        if best < 0:
            furnaces[furnace, col.OPENS] = retry_s
            continue

        row, out_s = queue[_ROW, best], max(ready_s, behind_s)
        cost += pieces[row, col.WEIGHT] * max(0.0, out_s - pieces[row, col.DUE] - view[_SHIFT, best])
        cost += pieces[row, col.FUEL] * lost_c
        stays[placed, JOB], stays[placed, FURNACE] = queue[_JOB, best], furnace
        stays[placed, SLOT] = slot - furnaces[furnace, col.FIRST_SLOT] + 1
        stays[placed, START], stays[placed, READY], stays[placed, OUT] = at_s, ready_s, out_s
        free_s[slot], furnaces[furnace, col.OPENS] = out_s, at_s + furnaces[furnace, col.GAP]
        if furnaces[furnace, col.CONTINUOUS]:
            furnaces[furnace, col.LAST_OUT] = out_s
        placed, count, stale, first_s = placed + 1, count - 1, stale - 1, min(first_s, at_s)
        for line in range(4):
            queue[line, best] = queue[line, count]
        for line in (V_SCORE, _SHIFT, _LIMIT):
            view[line, best] = view[line, count]
    return placed, cost


@kernel
def scores_at(tables: Tables, rows: Ints, at_s: float, traits: Traits, constants: Constants) -> Floats:
    """The fitted rule's scores, if just these pieces were waiting."""
    count = len(rows)
    queue, view = np.empty((4, count), np.int64), np.zeros((rules.VIEW_ROWS + 2, count))
    for k in range(count):
        queue[_ROW, k], queue[_SEGMENT, k] = rows[k], int(tables.pieces[rows[k], col.SEGMENT])
    _look(tables.pieces, tables.segments, queue, view, count, at_s, rules.FITTED)
    rules.score_fitted(view, count, -math.inf, traits, constants)
    return np.asarray(view[V_SCORE])


@inline
def _next_opening(furnaces: Floats, free_s: Floats) -> tuple[int, int, float]:
    """The furnace, slot and time; of equal times the first furnace, and its slot that has been free longest."""
    best_furnace, best_slot, best_s = 0, 0, math.inf
    for furnace in range(len(furnaces)):
        first_slot, first_s = 0, math.inf
        for slot in range(int(furnaces[furnace, col.FIRST_SLOT]), int(furnaces[furnace, col.END_SLOT])):
            if free_s[slot] < first_s:
                first_slot, first_s = slot, free_s[slot]
        if max(first_s, furnaces[furnace, col.OPENS]) < best_s:
            best_furnace, best_slot, best_s = furnace, first_slot, max(first_s, furnaces[furnace, col.OPENS])
    return best_furnace, best_slot, best_s


@inline
def _look(pieces: Floats, segments: Floats, queue: Ints, view: Floats, count: int, at_s: float, rule: int) -> None:
    """Brings the view up to date. For the rules that sort by one number, that is also the score."""
    for k in range(count):
        row, segment, own_s = queue[_ROW, k], queue[_SEGMENT, k], at_s - view[_SHIFT, k]
        age_s = own_s - pieces[row, col.ORIGIN]
        while segments[segment, col.UNTIL] <= age_s:
            segment += 1
        queue[_SEGMENT, k], into_s = segment, age_s - segments[segment, col.FROM]
        heat_s = segments[segment, col.HEAT] + segments[segment, col.RATE] * into_s
        view[V_HEAT, k], view[V_SLACK, k] = heat_s, pieces[row, col.DUE] - own_s - heat_s
        view[V_WEIGHT, k], view[V_RATE, k] = pieces[row, col.WEIGHT], segments[segment, col.RATE]
        view[V_GROWTH, k] = pieces[row, col.COLD] - heat_s
        view[V_FUEL, k] = pieces[row, col.FUEL] * segments[segment, col.COOLING]
        if rule == rules.FIFO:
            view[V_SCORE, k] = -pieces[row, col.ARRIVED] - view[_SHIFT, k]
        elif rule == rules.EDD:
            view[V_SCORE, k] = -pieces[row, col.DUE] - view[_SHIFT, k]
        elif rule == rules.HOTTEST:
            view[V_SCORE, k] = segments[segment, col.TEMPERATURE] - segments[segment, col.COOLING] * into_s
