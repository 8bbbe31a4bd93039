"""From the plant's state to the planner's problem, and from advice to a vetted layout."""

import math
from dataclasses import dataclass, replace
from itertools import islice

from daemon.config import FurnaceConfig
from daemon.engine.plant import EPSILON_S, Plant
from scheduler import plant as planner
from scheduler.plant import Advice
from scheduler.plant.problem import Furnace, Goals, Problem, Stay

_HISTORY = 400  # arrivals from which the planner learns what is still to come
_SOON_S = 60.0  # what is overdue but not reported is expected this much later, so that nothing is ordered on it
FALLBACK_POLICY = "cooling"


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """All that one search needs. It shares nothing mutable with the engine, so it can run on another thread."""

    problem: Problem
    policy: str
    seed: int
    advice: Advice | None

    def search(self, *, seconds: float | None = None, effort: int | None = None) -> Advice | None:
        """None when there is nothing to search: a rule is in charge, or nothing waits."""
        if self.policy != "ieda" or not self.problem.pieces:
            return None
        return planner.search(self.problem, self.seed, self.advice, seconds=seconds, effort=effort)


@dataclass(frozen=True, slots=True)
class Layout:
    policy: str  # the one that made it
    stays: tuple[Stay, ...]
    fault: str | None = None  # what the checker found wrong with the layout that was asked for


def lay_out(problem: Problem, policy: str, advice: Advice | None, until_s: float = math.inf) -> Layout:
    """The stays under the policy if the independent checker passes them, else under the fallback rule, else none.

    With `until_s`, they end at the first charge after that time.
    """
    fault = None
    for candidate in dict.fromkeys([policy, FALLBACK_POLICY]):
        stays = planner.arrange(problem, candidate, advice, until_s=until_s)
        if not (faults := planner.check(problem, stays, whole=until_s == math.inf)):
            return Layout(candidate, stays, fault)
        fault = fault or faults[0]
    return Layout(policy, (), fault)


def policy_in_force(plant: Plant) -> str:
    policy = plant.config.planning.policy
    return FALLBACK_POLICY if policy == "ieda" and "solver:" in plant.state.site.alarms else policy


def build_problem(plant: Plant) -> Problem:
    planning, fuel, piece = plant.config.planning, plant.config.fuel, plant.heating.piece
    start_s = plant.now_s + planning.lead_time_s
    pieces = [piece(ingot) for ingot in sorted(plant.state.yard.values(), key=lambda i: i.number) if not ingot.held]
    for k, item in enumerate(pieces):
        if item.announced:
            expected_s = max(item.arrived_s, start_s + _SOON_S)
            pieces[k] = replace(item, arrived_s=expected_s, earliest_s=expected_s)
        elif item.arrived_s > start_s:  # the clock was set back
            pieces[k] = replace(item, arrived_s=start_s)
    arrived = (ingot for ingot in reversed(plant.state.ingots.values()) if ingot.status != "announced")
    history = sorted(map(piece, list(islice(arrived, _HISTORY))[::-1]), key=lambda item: item.arrived_s)
    goals = Goals(
        max_wait_s=math.inf if planning.max_wait_s is None else planning.max_wait_s,
        fuel_price_s_per_gj=3600 * fuel.price_per_gj / fuel.lateness_price_per_h,
        min_gain_s=planning.min_gain_s,
    )
    furnaces = tuple(build_furnace(plant, furnace) for furnace in plant.config.furnaces)
    return Problem(start_s, tuple(pieces), furnaces, tuple(history), goals)


def build_furnace(plant: Plant, furnace: FurnaceConfig) -> Furnace:
    start_s = plant.now_s + plant.config.planning.lead_time_s
    free_s = [start_s] * furnace.slots
    last_charge_s, last_out_s = plant.state.site.last_charge_s.get(furnace.id, -math.inf), -math.inf
    for ingot in plant.placed_in(furnace.id):
        stay = ingot.stay
        # A slot is free only behind a discharge that was ordered, or with `confirm` reported.
        out_s = stay.out_s if plant.assumes else max(stay.out_s, start_s + _SOON_S)
        if plant.assumes and not stay.discharge_order:
            out_s = max(out_s, start_s + 2 * EPSILON_S)
        if stay.slot <= furnace.slots:
            free_s[stay.slot - 1] = max(free_s[stay.slot - 1], out_s)
        last_charge_s, last_out_s = max(last_charge_s, stay.start_s), max(last_out_s, stay.out_s)
    return Furnace(
        id=furnace.id,
        free_s=tuple(free_s),
        continuous=furnace.kind == "continuous",
        gap_s=furnace.min_gap_s,
        last_charge_s=last_charge_s,
        last_out_s=last_out_s,
        downtime_s=tuple(stop for stop in plant.stops(furnace.id) if stop[1] > start_s),
    )
