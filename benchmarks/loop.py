"""A closed loop round the planner alone. It is much quicker than the engine, and searches as often as a replay."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scheduler.plant import REPLAY_EFFORT, Advice, arrange, search
from scheduler.plant.problem import Furnace, Goals, Piece, Problem, Stay

_HISTORY = 400  # as in the engine


@dataclass(frozen=True, slots=True)
class Setup:
    policy: str = "ieda"
    effort: int = REPLAY_EFFORT  # at 0, `ieda` is its base rule alone
    notice_s: float = 0.0  # how long ahead each piece is announced
    goals: Goals = Goals(min_gain_s=60)  # noqa: RUF009


@dataclass(frozen=True, slots=True)
class Result:
    tardiness_h: float  # weighted
    worst_lateness_h: float
    worst_wait_h: float
    cooling_gj: float  # fuel that makes up for what was lost in the yard


def run(stream: Sequence[Piece], furnaces: tuple[Furnace, ...], setup: Setup) -> Result:
    """The planner sees a piece of the stream only once it has arrived or been announced."""
    times_s, by_id = [piece.arrived_s for piece in stream], {piece.id: piece for piece in stream}
    done: dict[str, Stay] = {}
    now_s, advice = -math.inf, Advice()
    while len(done) < len(stream):
        opens_s = min(max(min(furnace.free_s), furnace.last_charge_s + furnace.gap_s) for furnace in furnaces)
        now_s = max(now_s, opens_s, next(piece.arrived_s for piece in stream if piece.id not in done))
        here, heard = (bisect.bisect_right(times_s, now_s + ahead_s) for ahead_s in (0, setup.notice_s))
        waiting = [piece for piece in stream[:here] if piece.id not in done]
        announced = [replace(piece, announced=True, earliest_s=piece.arrived_s) for piece in stream[here:heard]]
        problem = Problem(now_s, (*waiting, *announced), furnaces, tuple(stream[:here][-_HISTORY:]), setup.goals)
        if setup.policy == "ieda" and setup.effort and len(waiting) > 1:
            advice = search(problem, len(done), advice, effort=setup.effort)
        stay = arrange(problem, setup.policy, advice, until_s=now_s)[0]
        done[stay.id] = stay
        furnaces = tuple(_charged(furnace, stay) if furnace.id == stay.furnace else furnace for furnace in furnaces)
    return _result([(by_id[name], stay) for name, stay in done.items()])


def _charged(furnace: Furnace, stay: Stay) -> Furnace:
    free_s = tuple(stay.out_s if slot == stay.slot else free_s for slot, free_s in enumerate(furnace.free_s, 1))
    return replace(furnace, free_s=free_s, last_charge_s=stay.start_s, last_out_s=max(furnace.last_out_s, stay.out_s))


def _result(done: list[tuple[Piece, Stay]]) -> Result:
    return Result(
        tardiness_h=sum(piece.weight * max(0.0, stay.out_s - piece.due_s) for piece, stay in done) / 3600,
        worst_lateness_h=max(max(0.0, stay.out_s - piece.due_s) for piece, stay in done) / 3600,
        worst_wait_h=max(stay.start_s - piece.arrived_s for piece, stay in done) / 3600,
        cooling_gj=sum(
            piece.fuel_gj_per_c
            * (piece.curve.temperature_at(piece.arrived_s) - piece.curve.temperature_at(stay.start_s))
            for piece, stay in done
        ),
    )
