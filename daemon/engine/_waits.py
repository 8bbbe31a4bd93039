"""Why a slot stays empty although an ingot that may use it is here."""

from collections.abc import Iterator, Sequence
from typing import Literal

from daemon.engine._furnaces import SOON_S
from daemon.engine.downtime import stop_at
from daemon.engine.outputs import Wait
from daemon.times import iso
from scheduler.plant.problem import Furnace, Piece, Problem, Stay


def waits(problem: Problem, stays: Sequence[Stay], tolerance_s: float) -> Iterator[Wait]:
    pieces, now_s = {piece.id: piece for piece in problem.pieces}, problem.now_s
    later = [pieces[stay.id] for stay in stays if stay.start_s > now_s + 1e-3]
    here = {name for piece in later if _is_available(piece, now_s) for name in piece.furnaces}
    for furnace in problem.furnaces:
        own = [stay for stay in stays if stay.furnace == furnace.id]
        begun = {each.load for each in furnace.inside} | {stay.load for stay in own if stay.start_s <= now_s}
        if not own or stop_at(furnace.downtime_s, now_s) or (furnace.batch and begun and own[0].load not in begun):
            continue
        firsts = {stay.slot: stay for stay in reversed(own) if stay.load == own[0].load}
        for slot, stay in sorted(firsts.items()):
            empty = furnace.free_s[slot - 1] <= now_s and now_s + SOON_S / 2 < stay.start_s < 2.5e11
            fills = furnace.batch and bool(begun)
            if empty and (furnace.id in here or fills) and (why := _why(problem, furnace, pieces, own, stay)):
                kind, piece, reason = why
                latest_s = piece.eta_s + tolerance_s if piece.announced and piece.eta_s is not None else None
                yield Wait(
                    furnace=furnace.id,
                    slot=slot,
                    kind="load" if furnace.batch and kind == "ingot" else kind,
                    ingot_id=stay.id,
                    until_at=iso(stay.start_s),
                    latest_at=None if latest_s is None or piece.handling.sequence is not None else iso(latest_s),
                    reason=reason,
                )


def _is_available(piece: Piece, now_s: float) -> bool:
    barred = piece.barred_s and piece.barred_s[0] <= now_s < piece.barred_s[1]
    too_early = now_s + piece.curve.heat_at(now_s) < piece.ready_from_s
    return not (piece.announced or barred or too_early or piece.earliest_s > now_s)


def _why(
    problem: Problem, furnace: Furnace, pieces: dict[str, Piece], own: list[Stay], stay: Stay
) -> tuple[Literal["ingot", "mill"], Piece, str] | None:
    """None where it is only the furnace's own rules that hold the charge up."""
    piece = pieces[stay.id]
    ahead = [pieces[other.id] for other in own if other.start_s <= stay.start_s]
    in_line = furnace.batch or furnace.continuous or furnace.gap_s
    for awaited in (piece, *(ahead if in_line else ())):
        if awaited.announced and not (awaited.overdue and awaited.handling.sequence is None):
            purpose = "the load waits for" if furnace.batch else "kept for" if awaited is piece else "behind"
            state = "is overdue; hold or cancel it to go on without it" if awaited.overdue else "is on its way"
            return "ingot", awaited, f"{purpose} {awaited.id}, which {state}"
    if not piece.announced and not _is_available(piece, problem.now_s):
        return "ingot", piece, f"kept for {piece.id}, which may not go in yet"
    stands = problem.mill and any(problem.now_s < until_s <= stay.out_s for _, until_s in problem.mill.downtime_s)
    if not piece.announced and (stands or piece.handling.sequence is not None):
        return "mill", piece, f"{piece.id} would only soak until the mill can take it"
    return None
