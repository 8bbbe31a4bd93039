"""Vets a plan against the problem, in plain Python that shares nothing with the code that makes plans."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from scheduler.plant.problem import Furnace, Piece, Problem, Stay

_SLACK_S = 1e-3  # far above rounding at epoch times, far below anything a crane notices


def check(problem: Problem, stays: Sequence[Stay], *, whole: bool = True) -> list[str]:
    """One sentence for each violated constraint; none for a sound plan. Only a `whole` one must place all it can."""
    pieces = {piece.id: piece for piece in problem.pieces}
    furnaces = {furnace.id: furnace for furnace in problem.furnaces}
    faults = [f"{name} is planned {n} times" for name, n in Counter(stay.id for stay in stays).items() if n > 1]
    inside = defaultdict(list)
    for stay in stays:
        if stay.id not in pieces:
            faults.append(f"{stay.id} is not waiting")
        elif stay.furnace not in furnaces or not 1 <= stay.slot <= len(furnaces[stay.furnace].free_s):
            faults.append(f"{stay.id} is planned for slot {stay.slot} of {stay.furnace}, which does not exist")
        elif not math.isfinite(stay.start_s + stay.ready_s + stay.out_s):
            faults.append(f"{stay.id} has a time that is not finite")
        else:
            faults.extend(_stay_faults(problem.now_s, pieces[stay.id], furnaces[stay.furnace], stay))
            inside[stay.furnace].append(stay)
    starts = {stay.id: stay.start_s for stay in stays}
    for furnace in problem.furnaces:
        in_turn = sorted(inside[furnace.id], key=lambda stay: stay.start_s)
        faults.extend(_furnace_faults(furnace, in_turn))
        faults.extend(_turn_faults(problem, furnace, in_turn, pieces, starts))
        if whole:
            faults.extend(_omissions(problem, furnace, in_turn, starts))
    return faults


def _stay_faults(now_s: float, piece: Piece, furnace: Furnace, stay: Stay) -> Iterator[str]:
    if furnace.id not in piece.furnaces:
        yield f"{piece.id} is planned for {furnace.id}, which does not take it"
    if stay.start_s < max(now_s, piece.arrived_s, piece.earliest_s) - _SLACK_S:
        yield f"{piece.id} is charged before it is available"
    if piece.barred_s and piece.barred_s[0] + _SLACK_S <= stay.start_s < piece.barred_s[1] - _SLACK_S:
        yield f"{piece.id} is charged in its forbidden band"
    if not math.isclose(
        stay.ready_s, stay.start_s + piece.curve.heat_at(stay.start_s), rel_tol=1e-12, abs_tol=_SLACK_S
    ):
        yield f"{piece.id} is not given the heating time of its curve"
    if stay.out_s < stay.ready_s - _SLACK_S:
        yield f"{piece.id} leaves before it is ready"
    if any(stay.start_s < until - _SLACK_S and stay.out_s > since + _SLACK_S for since, until in furnace.downtime_s):
        yield f"{piece.id} is in {furnace.id} while it is down"


def _furnace_faults(furnace: Furnace, stays: list[Stay]) -> Iterator[str]:
    free_s, charged_s, out_s = list(furnace.free_s), furnace.last_charge_s, furnace.last_out_s
    for stay in stays:
        if stay.start_s < free_s[stay.slot - 1] - _SLACK_S:
            yield f"{stay.id} is planned for slot {stay.slot} of {furnace.id} while it is taken"
        if furnace.gap_s and stay.start_s < charged_s + furnace.gap_s - _SLACK_S:
            yield f"{stay.id} follows the charge before it in {furnace.id} by less than the least gap"
        if furnace.continuous and stay.out_s < out_s - _SLACK_S:
            yield f"{stay.id} overtakes a piece charged before it in {furnace.id}"
        free_s[stay.slot - 1] = max(free_s[stay.slot - 1], stay.out_s)
        charged_s, out_s = max(charged_s, stay.start_s), max(out_s, stay.out_s)


def _turn_faults(
    problem: Problem, furnace: Furnace, stays: list[Stay], pieces: dict[str, Piece], starts: dict[str, float]
) -> Iterator[str]:
    """Nothing may take a place that a pinned piece, or one past the waiting limit, could have had."""
    limit_s = problem.goals.max_wait_s
    taken = [piece for piece in problem.pieces if furnace.id in piece.furnaces]
    # Reversed, so that the piece with the first claim is the cheapest to drop once it has started.
    pinned = sorted((p for p in taken if p.pinned_s is not None), key=lambda p: p.pinned_s or 0.0, reverse=True)
    oldest = sorted(taken, key=lambda p: p.arrived_s, reverse=True) if limit_s < math.inf else []
    for stay in stays:
        piece, at_s = pieces[stay.id], stay.start_s
        for claims in (pinned, oldest):
            while claims and starts.get(claims[-1].id, math.inf) <= at_s + _SLACK_S:
                claims.pop()
        for other in reversed(pinned):
            if piece.pinned_s is not None and piece.pinned_s <= (other.pinned_s or 0.0):
                break
            if starts.get(other.id, math.inf) > at_s + _SLACK_S and _could_start(other, furnace, at_s, stay.out_s):
                yield f"{piece.id} goes before {other.id}, which is pinned"
                break
        for other in reversed(oldest if piece.pinned_s is None else []):
            if other.arrived_s >= piece.arrived_s or at_s < other.arrived_s + limit_s + _SLACK_S:
                break
            if starts.get(other.id, math.inf) > at_s + _SLACK_S and _could_start(other, furnace, at_s, stay.out_s):
                yield f"{piece.id} goes before {other.id}, which has reached the waiting limit"
                break


def _omissions(problem: Problem, furnace: Furnace, stays: list[Stay], starts: dict[str, float]) -> Iterator[str]:
    """A piece may be left out only if it would not even fit behind all the others."""
    free_s = list(furnace.free_s)
    for stay in stays:
        free_s[stay.slot - 1] = stay.out_s
    charged_s = max([furnace.last_charge_s, *(stay.start_s for stay in stays)])
    out_s = max([furnace.last_out_s, *(stay.out_s for stay in stays)]) if furnace.continuous else -math.inf
    open_s = max(problem.now_s, min(free_s, default=math.inf), charged_s + furnace.gap_s)
    for piece in problem.pieces:
        if piece.id not in starts and furnace.id in piece.furnaces:
            first_s = max(open_s, piece.arrived_s, piece.earliest_s)
            ends = [until for _, until in (*furnace.downtime_s, piece.barred_s or (0.0, first_s)) if until > first_s]
            if any(_could_start(piece, furnace, at_s, out_s) for at_s in (first_s, *ends)):
                yield f"{piece.id} is left out, though {furnace.id} could take it"


def _could_start(piece: Piece, furnace: Furnace, at_s: float, behind_s: float) -> bool:
    """True only beyond doubt. `behind_s` bounds when the piece ahead leaves a continuous furnace."""
    out_s = max(at_s + piece.curve.heat_at(at_s), behind_s if furnace.continuous else -math.inf)
    return (
        max(piece.arrived_s, piece.earliest_s) <= at_s
        and out_s < math.inf
        and not (piece.barred_s and piece.barred_s[0] - _SLACK_S <= at_s < piece.barred_s[1])
        and not any(at_s < until and out_s > since - _SLACK_S for since, until in furnace.downtime_s)
    )
