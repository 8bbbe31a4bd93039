"""The engine in closed loop with the simulated plant, for a stream of the planner's pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daemon.config import PlantConfig
from daemon.simulation import Delivery
from daemon.simulation._crane import Crane
from daemon.simulation._drive import drive
from daemon.simulation._works import Works
from daemon.simulation.log import Reporting
from scheduler.curve import Curve
from scheduler.plant import REPLAY_EFFORT
from scheduler.plant.problem import Furnace, Goals, Piece

_START_S = 1_772_431_200.0  # a stream's time 0
_FUEL_GJ_PER_KG_C = 7e-7  # the config's default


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
    """The engine hears of a piece only once it has arrived or been announced. The furnaces start empty."""
    config, reporting = _config(stream, furnaces, setup), Reporting(notice_s=setup.notice_s)
    works = Works(config, map(_delivery, stream), reporting, Crane(reports=False))
    drive(works, setup.effort)
    if works.hitches or len(works.done) < len(stream):
        raise RuntimeError(f"{len(works.done)} of {len(stream)} pieces were heated; hitches: {works.hitches[:3]}")
    by_id = {piece.id: piece for piece in stream}
    done = [(by_id[visit.ingot.id], visit.charged_s - _START_S, visit.out_s - _START_S) for visit in works.done]
    return Result(
        tardiness_h=sum(piece.weight * max(0.0, out_s - piece.due_s) for piece, _, out_s in done) / 3600,
        worst_lateness_h=max(max(0.0, out_s - piece.due_s) for piece, _, out_s in done) / 3600,
        worst_wait_h=max(start_s - piece.arrived_s for piece, start_s, _ in done) / 3600,
        cooling_gj=sum(
            piece.fuel_gj_per_c * (piece.curve.temperature_at(piece.arrived_s) - piece.curve.temperature_at(start_s))
            for piece, start_s, _ in done
        ),
    )


def _config(stream: Sequence[Piece], furnaces: tuple[Furnace, ...], setup: Setup) -> PlantConfig:
    goals = setup.goals
    planning = {
        "policy": setup.policy,
        "max_wait_s": goals.max_wait_s if goals.max_wait_s < math.inf else None,
        "min_gain_s": goals.min_gain_s,
        "keep_slots_busy": goals.keep_slots_busy,
    }
    fuel = {"price_per_gj": goals.fuel_price_s_per_gj, "lateness_price_per_h": 3600}
    return PlantConfig.model_validate(
        {"planning": planning, "fuel": fuel, "furnaces": [_furnace(furnace, stream) for furnace in furnaces]}
    )


def _furnace(furnace: Furnace, stream: Sequence[Piece]) -> dict[str, Any]:
    return {
        "id": furnace.id,
        "slots": len(furnace.free_s),
        "kind": "batch" if furnace.batch else "continuous" if furnace.continuous else "pit",
        "min_gap_s": furnace.gap_s,
        "grades": sorted({_grade(piece) for piece in stream if furnace.id in piece.furnaces}),
        "downtime": [{"from": _START_S + a, "until": _START_S + b} for a, b in furnace.downtime_s],
        "capacity_kg": furnace.capacity_kg if furnace.capacity_kg < math.inf else None,
        **{key: getattr(furnace, key) for key in ("ramp_s", "ramp_s_per_t", "holding_gj_per_h", "recovery")},
    }


def _grade(piece: Piece) -> str:
    """A grade stands for the furnaces that take a piece."""
    return "+".join(piece.furnaces)


def _delivery(piece: Piece) -> Delivery:
    return Delivery(
        piece.id,
        _START_S + piece.arrived_s,
        _START_S + piece.due_s,
        piece.weight,
        _straightened(piece.curve, piece.arrived_s),
        piece.mass_kg or piece.fuel_gj_per_c / _FUEL_GJ_PER_KG_C or 10_000,
        grade=_grade(piece),
        recipe=piece.handling.recipe,
        sequence=piece.handling.sequence,
        mill_s=piece.handling.mill_s,
    )


def _straightened(curve: Curve, arrived_s: float) -> Curve:
    """An event carries a straight line with a cap. A bent curve becomes the line through its half-way knot."""
    heat_s, cold_s, hot_c = curve.heat_at(arrived_s), curve.heat_s[-1], curve.temperature_at(arrived_s)
    if cold_s <= heat_s:
        return Curve(_START_S + arrived_s, (0.0,), (heat_s,), (hot_c,))
    age_s, then_s = next(k for k in zip(curve.ages_s, curve.heat_s, strict=True) if k[1] >= (heat_s + cold_s) / 2)
    rate = max(1e-6, round((then_s - heat_s) / (curve.origin_s + age_s - arrived_s), 6))
    ages_s = (0.0, (cold_s - heat_s) / rate)
    return Curve(_START_S + arrived_s, ages_s, (heat_s, cold_s), (hot_c, curve.temperature_c[-1]))
