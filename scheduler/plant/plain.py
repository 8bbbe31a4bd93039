"""A first, uncompiled planner."""

import math

from scheduler.plant.advice import Advice
from scheduler.plant.problem import Furnace, Piece, Problem, Stay

POLICIES = ("ieda", "fifo", "edd", "hottest", "atc", "cooling")
REPLAY_EFFORT = 20


def warm_up() -> None:
    """Compile or load the kernels."""


def search(
    problem: Problem, seed: int, advice: Advice | None, *, seconds: float | None = None, effort: int | None = None
) -> Advice:
    pieces = {piece.id: piece for piece in problem.pieces}
    order = tuple(stay.id for stay in arrange(problem, "cooling", None))
    return Advice(order, tuple((pieces[name].due_s, pieces[name].weight) for name in order), effort=effort or 1)


def _first_start(piece: Piece, furnace: Furnace, at_s: float, behind_s: float) -> float:
    at_s = max(at_s, piece.arrived_s, piece.earliest_s)
    while at_s < math.inf:
        out_s = max(at_s + piece.curve.heat_at(at_s), behind_s)
        if out_s == math.inf:
            return math.inf
        if piece.barred_s and piece.barred_s[0] <= at_s < piece.barred_s[1]:
            at_s = piece.barred_s[1]
        elif ends := [until for since, until in furnace.downtime_s if at_s < until and out_s > since]:
            at_s = ends[0]
        else:
            break
    return at_s


def arrange(problem: Problem, policy: str, advice: Advice | None) -> tuple[Stay, ...]:
    left, stays = sorted(problem.pieces, key=lambda p: p.arrived_s), []
    free = {f.id: list(f.free_s) for f in problem.furnaces}
    charged = {f.id: f.last_charge_s for f in problem.furnaces}
    behind = {f.id: f.last_out_s if f.continuous else -math.inf for f in problem.furnaces}
    while left:
        at_s, ready, furnace = math.inf, [], problem.furnaces[0]
        for f in problem.furnaces:
            open_s = max(problem.now_s, min(free[f.id]), charged[f.id] + f.gap_s)
            starts = [(_first_start(p, f, open_s, behind[f.id]), p) for p in left if f.id in p.furnaces]
            if starts and (first_s := min(s for s, _ in starts)) < at_s:
                at_s, ready, furnace = first_s, [p for s, p in starts if s == first_s], f
        if not ready:
            break
        mean_s, keys = sum(p.curve.heat_at(at_s) for p in ready) / len(ready), []
        for p in ready:
            heat_s = p.curve.heat_at(at_s)
            urge = p.weight * math.exp(-max(0, p.due_s - at_s - heat_s) / (2 * mean_s))
            score = {"fifo": 0, "edd": -p.due_s, "hottest": p.curve.temperature_at(at_s), "atc": urge / heat_s}.get(
                policy, (urge + 0.2 * len(ready) * p.curve.rate_at(at_s)) / heat_s
            )
            overdue = at_s >= p.arrived_s + problem.goals.max_wait_s
            keys.append((2, -p.pinned_s) if p.pinned_s is not None else (1, 0.0) if overdue else (0, score))
        piece, slots = ready[keys.index(max(keys))], free[furnace.id]
        slot, ready_s = slots.index(min(slots)), at_s + piece.curve.heat_at(at_s)
        slots[slot], charged[furnace.id] = max(ready_s, behind[furnace.id]), at_s
        if furnace.continuous:
            behind[furnace.id] = slots[slot]
        stays.append(Stay(piece.id, furnace.id, slot + 1, at_s, ready_s, slots[slot]))
        left.remove(piece)
    return tuple(stays)
