"""From the plant's state to the planner's problem, and from advice to a vetted layout."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from operator import attrgetter

from daemon.engine._area import Area
from daemon.engine._furnaces import SOON_S, build_furnaces
from daemon.engine._furnaces import build_furnace as build_furnace
from daemon.engine._mill import build_mill
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Ingot
from scheduler import plant as planner
from scheduler.plant import Advice
from scheduler.plant.problem import Goals, Problem, Stay

_HISTORY = 400  # arrivals from which the planner learns what is still to come
_SHORT_HISTORY = 40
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
    inside: tuple[Stay, ...] = ()  # the times of what has its place already, with these stays to come


def lay_out(problem: Problem, policy: str, advice: Advice | None, until_s: float = math.inf) -> Layout:
    """The stays under the policy if the independent checker passes them, else under the fallback rule, else none.

    With `until_s`, they end at the first charge after that time.
    """
    fault = None
    for candidate in dict.fromkeys([policy, FALLBACK_POLICY]):
        forecast = planner.forecast(problem, candidate, advice, until_s=until_s)
        if not (faults := planner.check(problem, forecast, whole=until_s == math.inf)):
            return Layout(candidate, forecast.stays, fault, forecast.inside)
        fault = fault or faults[0]
    return Layout(policy, (), fault)


def policy_in_force(plant: Area) -> str:
    policy = plant.config.planning.policy
    return FALLBACK_POLICY if policy == "ieda" and "solver:" in plant.state.site.alarms else policy


def build_problem(plant: Area, ingots: Iterable[Ingot] | None = None) -> Problem:
    """Of the whole yard, or of some of its ingots."""
    planning, fuel, piece = plant.config.planning, plant.config.fuel, plant.heating.piece
    start_s = plant.now_s + planning.lead_time_s
    in_turn = sorted(plant.state.yard.values() if ingots is None else ingots, key=attrgetter("number"))
    pieces = [piece(ingot) for ingot in in_turn if not ingot.held]
    for k, item in enumerate(pieces):
        if item.announced and item.arrived_s < start_s + SOON_S:
            expected_s = start_s + SOON_S
            earliest_s = max(item.earliest_s, expected_s)
            overdue = plant.now_s + EPSILON_S >= item.arrived_s + planning.tolerance_s
            pieces[k] = replace(item, arrived_s=expected_s, earliest_s=earliest_s, overdue=overdue)
        elif item.arrived_s > start_s and not item.announced:  # the clock was set back
            pieces[k] = replace(item, arrived_s=start_s)
    arrived = (ingot for ingot in reversed(plant.state.ingots.values()) if ingot.status != "announced")
    recent = list(islice(arrived, _HISTORY if ingots is None else _SHORT_HISTORY if planning.policy == "ieda" else 0))
    history = sorted(map(piece, recent[::-1]), key=lambda item: item.arrived_s)
    goals = Goals(
        max_wait_s=math.inf if planning.max_wait_s is None else planning.max_wait_s,
        fuel_price_s_per_gj=3600 * fuel.price_per_gj / fuel.lateness_price_per_h,
        min_gain_s=planning.min_gain_s,
        keep_slots_busy=planning.keep_slots_busy,
    )
    return Problem(start_s, tuple(pieces), build_furnaces(plant), tuple(history), goals, build_mill(plant))
