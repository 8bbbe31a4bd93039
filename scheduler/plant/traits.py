"""What recent arrivals say about a plant."""

import math

from scheduler._right_of_way import give_way
from scheduler.plant.problem import Piece, Problem
from scheduler.plant.rules import Traits

USUAL_LOAD = 0.75
_PRIOR_HEATS = 3.0  # the usual load counts as much as arrivals seen over this many heating times


def arrivals_of(problem: Problem) -> list[Piece]:
    """The past arrivals that some furnace takes, oldest first. With no history, the queue stands in for it."""
    for pieces in (problem.history, problem.pieces):
        if arrivals := [piece for piece in pieces if piece.furnaces and not piece.announced]:
            return sorted(arrivals, key=lambda piece: piece.arrived_s)
    return []


def traits_of(problem: Problem) -> Traits:
    give_way()
    slots = max(1, sum(free_s < math.inf for furnace in problem.furnaces for free_s in furnace.free_s))
    arrivals = arrivals_of(problem)
    sample = arrivals or problem.pieces
    heat_s = max(1e-6, math.fsum(piece.curve.heat_at(piece.arrived_s) for piece in sample) / len(sample))
    weight = math.fsum(piece.weight for piece in sample) / len(sample)
    seen = max(0.0, problem.now_s - sample[0].arrived_s) / heat_s
    load = (len(arrivals) / slots + USUAL_LOAD * _PRIOR_HEATS) / (seen + _PRIOR_HEATS + 0.5)
    return Traits(heat_s, weight or 1.0, load, slots)
