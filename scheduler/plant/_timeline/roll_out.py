"""Serves the known pieces together with each of many futures."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.jit import inline, kernel
from scheduler.plant._timeline.records import NONE, Floats, Ints, PieceRow, Plant, Rows, State, StayRow
from scheduler.plant._timeline.serve import Policy, serve
from scheduler.plant._timeline.steps import restore

# Work left at the horizon delays those who come later, and the more there is, the more of them it delays.
_PRICE, _PRICE_FEW_SLOTS, _PRICE_PER_BACKLOG = 0.5, 3.0, 0.8
_STRANDED = 20.0  # in heating times, the lateness put on a piece that a furnace's last stop shuts out


class Coming(NamedTuple):
    """Futures end to end. Each piece in them is a past arrival, moved in time."""

    rows: Ints
    shifts_s: Floats
    bounds: Ints
    first_spare: int  # the row from which one future's pieces are written


class Horizon(NamedTuple):
    """What lies beyond a roll-out."""

    until_s: float  # no burst begins after this
    pressure: float  # scales the cost of work left then: 1 at the usual load, and 0 if nothing more is expected
    weight_behind: float  # of the pieces too far back in a long queue to be rolled out


@kernel
def roll_out(
    plant: Plant,
    start: State,
    blank_stays: Rows[StayRow],
    known: Ints,
    coming: Coming,
    policy: Policy,
    horizon: Horizon,
    costs: Floats,
) -> None:
    pieces, traits, stays = plant.pieces, policy.traits, blank_stays.copy()
    state = State(start.slots.copy(), start.hearths.copy(), start.progress.copy())
    for future in range(len(costs)):
        first, count = coming.bounds[future], coming.bounds[future + 1] - coming.bounds[future]
        count = min(count, len(pieces) - coming.first_spare)
        for k in range(count):
            pieces[coming.first_spare + k] = pieces[coming.rows[first + k]]
            _shift(pieces[coming.first_spare + k], coming.shifts_s[first + k])
        rows, taken, spare = np.empty(len(known) + count, np.int64), 0, coming.first_spare
        for k in range(len(rows)):  # merges the two by release
            more = spare < coming.first_spare + count
            if taken < len(known) and not (more and pieces[spare].release_s < pieces[known[taken]].release_s):
                rows[k], taken = known[taken], taken + 1
            else:
                rows[k], spare = spare, spare + 1
            stays[rows[k]].turn = NONE
        restore(state, start, 0)
        serve(plant, state, stays, rows, policy, len(rows))
        cost, busy_s, beyond_s = state.progress[0].cost, 0.0, 0.0
        for row in rows:
            stay = stays[row]
            if stay.turn == NONE or stay.out_s == math.inf:
                cost += pieces[row].weight * _STRANDED * traits.heat_s
            else:
                busy_s += stay.out_s - stay.start_s
                beyond_s += max(0.0, stay.out_s - max(horizon.until_s, stay.start_s))
        backlog = beyond_s / (traits.slots * traits.heat_s)
        price = _PRICE + _PRICE_FEW_SLOTS / traits.slots + _PRICE_PER_BACKLOG * backlog / (1 + backlog / 2)
        later = horizon.pressure * traits.weight * price * beyond_s
        costs[future] = cost + later + horizon.weight_behind * busy_s / traits.slots


@inline
def _shift(piece: PieceRow, by_s: float) -> None:
    piece.arrived_s += by_s
    piece.release_s += by_s
    piece.due_s += by_s
    piece.origin_s += by_s
    piece.barred_from_s += by_s
    piece.barred_until_s += by_s
    piece.ready_from_s += by_s
    piece.claim_s += by_s
