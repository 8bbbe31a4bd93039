"""Vets a plan against the problem, in plain Python that shares nothing with the code that makes plans."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from scheduler._right_of_way import give_way
from scheduler.plant._check_loads import SLACK_S as _SLACK_S
from scheduler.plant._check_loads import Visit, capacity_faults, load_faults
from scheduler.plant._check_mill import mill_faults, sequence_faults
from scheduler.plant.problem import Forecast, Furnace, Mill, Piece, Problem, Stay


def check(problem: Problem, stays: Sequence[Stay] | Forecast, *, whole: bool = True) -> list[str]:
    """One sentence for each violated constraint; none for a sound plan. Only a `whole` one must place all it can.

    Given a forecast, it also vets the draws of what is inside.
    """
    plan = stays if isinstance(stays, Forecast) else Forecast(tuple(stays))
    pieces = {piece.id: piece for piece in problem.pieces}
    outs_s = {stay.id: stay.out_s for stay in plan.inside}
    furnaces = {furnace.id: _as_forecast(furnace, outs_s) for furnace in problem.furnaces}
    handlings = [piece.handling for piece in problem.pieces] + [i.handling for f in problem.furnaces for i in f.inside]
    has_mill = bool(problem.mill) or any(each.mill_s or each.sequence is not None for each in handlings)
    faults = [f"{name} is planned {n} times" for name, n in Counter(stay.id for stay in plan.stays).items() if n > 1]
    planned = defaultdict(list)
    for stay in plan.stays:
        give_way()
        if stay.id not in pieces:
            faults.append(f"{stay.id} is not waiting")
        elif stay.furnace not in furnaces or not 1 <= stay.slot <= len(furnaces[stay.furnace].free_s):
            faults.append(f"{stay.id} is planned for slot {stay.slot} of {stay.furnace}, which does not exist")
        elif not math.isfinite(stay.start_s + stay.ready_s + (0 if has_mill and stay.out_s > 0 else stay.out_s)):
            faults.append(f"{stay.id} has a time that is not finite")
        else:
            faults.extend(_stay_faults(problem.now_s, pieces[stay.id], furnaces[stay.furnace], stay, has_mill))
            planned[stay.furnace].append(stay)
    starts = {stay.id: stay.start_s for stay in plan.stays}
    visits: list[Visit] = []
    for furnace in furnaces.values():
        in_turn = sorted(planned[furnace.id], key=lambda stay: stay.start_s)
        faults.extend(_furnace_faults(furnace, in_turn))
        faults.extend(_turn_faults(problem, furnace, in_turn, pieces, starts))
        if whole:
            faults.extend(_omissions(problem, furnace, in_turn, starts))
        if has_mill or furnace.batch or furnace.capacity_kg < math.inf:
            own = _visits(furnace, in_turn, pieces, outs_s)
            faults.extend(load_faults(furnace, own) if furnace.batch else ())
            faults.extend(capacity_faults(furnace, own))
            visits += own
    if has_mill:
        late = {each.id for f in problem.furnaces for each in f.inside if each.out_of_sequence}
        in_sequence = [visit for visit in visits if not (visit.planned and pieces[visit.id].out_of_sequence)]
        faults.extend(mill_faults(problem.mill or Mill(), visits))
        faults.extend(sequence_faults(in_sequence, {*plan.trapped, *late}))
    return faults


def _as_forecast(furnace: Furnace, outs_s: dict[str, float]) -> Furnace:
    """With the times at which the plan has its pieces leave."""
    moving = [each for each in furnace.inside if each.drawn_s is None and each.id in outs_s]
    if not moving:
        return furnace
    last = {each.slot: each for each in furnace.inside}
    ends_s = {each.slot: max(outs_s[each.id], each.slot_free_s) for each in moving if last[each.slot] is each}
    free_s = tuple(ends_s.get(slot, time_s) for slot, time_s in enumerate(furnace.free_s, 1))
    return replace(furnace, free_s=free_s, last_out_s=max(outs_s[each.id] for each in moving))


def _visits(furnace: Furnace, stays: list[Stay], pieces: dict[str, Piece], outs_s: dict[str, float]) -> list[Visit]:
    visits = []
    for each in furnace.inside:
        known = each.drawn_s is None and each.id in outs_s
        out_s = outs_s[each.id] if known else furnace.free_s[each.slot - 1] if each.drawn_s is None else each.drawn_s
        traits = each.mass_kg, each.handling, each.load
        visits.append(Visit(each.id, each.start_s, each.heat_s, out_s, *traits, planned=False, ordered_out=not known))
    for stay in stays:
        piece = pieces[stay.id]
        heat_s, traits = piece.curve.heat_at(stay.start_s), (piece.mass_kg, piece.handling, stay.load)
        visits.append(Visit(stay.id, stay.start_s, heat_s, stay.out_s, *traits, planned=True))
    return visits


def _stay_faults(now_s: float, piece: Piece, furnace: Furnace, stay: Stay, has_mill: bool) -> Iterator[str]:
    if furnace.id not in piece.furnaces:
        yield f"{piece.id} is planned for {furnace.id}, which does not take it"
    if stay.start_s < max(now_s, piece.arrived_s, piece.earliest_s) - _SLACK_S:
        yield f"{piece.id} is charged before it is available"
    if piece.barred_s and piece.barred_s[0] + _SLACK_S <= stay.start_s < piece.barred_s[1] - _SLACK_S:
        yield f"{piece.id} is charged in its forbidden band"
    heated_s = stay.start_s + piece.curve.heat_at(stay.start_s)
    stops = [
        span for span in furnace.downtime_s if stay.start_s < span[1] - _SLACK_S and stay.out_s > span[0] + _SLACK_S
    ]
    may_be_later = furnace.batch or (has_mill and stops)
    exact = math.isclose(stay.ready_s, heated_s, rel_tol=1e-12, abs_tol=_SLACK_S)
    if not (exact or (may_be_later and stay.ready_s > heated_s)):
        yield f"{piece.id} is not given the heating time of its curve"
    if stay.ready_s < piece.ready_from_s - _SLACK_S:
        yield f"{piece.id} is ready too long before it is due"
    if stay.out_s < stay.ready_s - _SLACK_S:
        yield f"{piece.id} leaves before it is ready"
    # Only the mill may keep a piece inside until a stop, and it then has to heat again.
    reheats = has_mill and all(heated_s <= since + _SLACK_S for since, _ in stops)
    if stops and not (reheats and (stay.out_s == math.inf or stay.ready_s >= stops[-1][1])):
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
    for stay in stays if pinned or oldest else ():
        piece, at_s = pieces[stay.id], stay.start_s
        if piece.handling.sequence is not None:  # it may be clearing the way for a claim
            continue
        for claims in (pinned, oldest):
            while claims and starts.get(claims[-1].id, math.inf) <= at_s + _SLACK_S:
                claims.pop()
        for other in reversed(pinned):
            if piece.pinned_s is not None and piece.pinned_s <= (other.pinned_s or 0.0):
                break
            if starts.get(other.id, math.inf) > at_s + _SLACK_S and _could_start(
                problem, other, furnace, at_s, stay.out_s
            ):
                yield f"{piece.id} goes before {other.id}, which is pinned"
                break
        for other in reversed(oldest if piece.pinned_s is None else []):
            if other.arrived_s >= piece.arrived_s or at_s < other.arrived_s + limit_s + _SLACK_S:
                break
            if starts.get(other.id, math.inf) > at_s + _SLACK_S and _could_start(
                problem, other, furnace, at_s, stay.out_s
            ):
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
            if any(_could_start(problem, piece, furnace, at_s, out_s) for at_s in (first_s, *ends)):
                yield f"{piece.id} is left out, though {furnace.id} could take it"


def _could_start(problem: Problem, piece: Piece, furnace: Furnace, at_s: float, behind_s: float) -> bool:
    """True only beyond doubt. `behind_s` bounds when the piece ahead leaves a continuous furnace."""
    out_s = max(at_s + piece.curve.heat_at(at_s), behind_s if furnace.continuous else -math.inf)
    return (
        max(piece.arrived_s, piece.earliest_s, piece.ready_from_s) <= at_s
        and furnace.capacity_kg == math.inf
        and piece.handling.sequence is None
        and not (problem.mill and problem.mill.downtime_s)
        and not any(other.batch and other.id in piece.furnaces for other in problem.furnaces)
        and out_s < math.inf
        and not (piece.barred_s and piece.barred_s[0] - _SLACK_S <= at_s < piece.barred_s[1])
        and not any(at_s < until and out_s > since - _SLACK_S for since, until in furnace.downtime_s)
    )
