"""Issues the orders that are due, and says when the next one will be."""

import math

from daemon.engine.downtime import stop_at
from daemon.engine.ingot import Ingot
from daemon.engine.planning import build_furnace, build_problem, lay_out, policy_in_force
from daemon.engine.plant import EPSILON_S, Plant
from daemon.times import duration
from scheduler.plant.problem import Stay


def dispatch(plant: Plant, *, charge: bool) -> float:
    """Returns the time at which to call it again if no event comes first; infinite if there is none."""
    _expire(plant)
    _discharge(plant)
    next_charge_s = _charge(plant) if charge else math.inf
    wakes = [next_charge_s - plant.config.planning.lead_time_s]
    for ingot in plant.state.placed.values():
        stay = ingot.stay
        if not plant.assumes and not stay.charge_confirmed:
            wakes.append(stay.expires_s)
        elif not stay.discharge_order:
            wakes.append(stay.out_s - plant.config.planning.lead_time_s)
        elif plant.assumes:
            wakes.append(stay.out_s)
    return min(wakes)


def _expire(plant: Plant) -> None:
    if plant.assumes:
        return
    for ingot in sorted(plant.state.placed.values(), key=lambda ingot: ingot.stay.turn):
        stay = ingot.stay
        if not stay.charge_confirmed and stay.expires_s <= plant.now_s + EPSILON_S and ingot.id in plant.state.placed:
            advice = "report the charge if it went in, or hold it if it cannot"
            plant.notice("unconfirmed", ingot.id, f"the charge of {ingot.id} was never confirmed; {advice}")
            plant.revoke(ingot, "the charge was never confirmed")
            plant.retime(stay.furnace)


def _discharge(plant: Plant) -> None:
    horizon_s = plant.now_s + plant.config.planning.lead_time_s + EPSILON_S
    for ingot in sorted(plant.state.placed.values(), key=lambda i: (i.stay.out_s, i.stay.start_s, i.stay.turn)):
        stay = ingot.stay
        if not stay.discharge_order and stay.out_s <= horizon_s and (plant.assumes or stay.charge_confirmed):
            at_s = max(stay.out_s, plant.now_s)
            reason = f"heated for {duration(at_s - stay.start_s)}; {_lateness(ingot, at_s)}"
            plant.restay(ingot, out_s=at_s, discharge_order=plant.order("discharge", ingot, at_s, reason))
    plant.assume_discharges()


def _charge(plant: Plant) -> float:
    """Serves every free slot from the plan at hand, and returns the start of the next charge after those."""
    if not any(ingot.status == "waiting" and not ingot.held for ingot in plant.state.yard.values()):
        return math.inf
    horizon_s = plant.now_s + plant.config.planning.lead_time_s + EPSILON_S
    if (opening_s := _first_opening(plant)) > horizon_s:
        return opening_s if plant.assumes or _has_empty_slot(plant) else math.inf
    layout = lay_out(build_problem(plant), policy_in_force(plant), plant.state.advice, horizon_s)
    plant.condition("plan_refused", "", layout.fault and f"the checker refused a plan: {layout.fault}")
    for stay in layout.stays:
        ingot = plant.state.ingots[stay.id]
        if ingot.status == "waiting":
            if stay.start_s > horizon_s:
                return stay.start_s
            _order_charge(plant, ingot, stay, layout.policy)
    return math.inf


def _has_empty_slot(plant: Plant) -> bool:
    return any(len(plant.placed_in(furnace.id)) < furnace.slots for furnace in plant.config.furnaces)


def _first_opening(plant: Plant) -> float:
    """No charge can start before this. It spares the planner's work while every slot is taken."""
    openings = []
    for config in plant.config.furnaces:
        furnace = build_furnace(plant, config)
        open_s = max(min(furnace.free_s), furnace.last_charge_s + furnace.gap_s)
        stop = stop_at(furnace.downtime_s, open_s)
        openings.append(stop[1] if stop else open_s)
    return min(openings)


def _order_charge(plant: Plant, ingot: Ingot, stay: Stay, policy: str) -> None:
    planning, number = plant.config.planning, plant.state.site.plan
    waited_s = max(0.0, stay.start_s - ingot.arrived_s)
    if ingot.pinned_s is not None:
        why = "pinned"
    elif planning.max_wait_s is not None and waited_s >= planning.max_wait_s:
        why = "waiting limit reached"
    else:
        why = "next in the plan" if policy == "ieda" else f"next by the {policy} rule"
    ingot = plant.place(ingot, stay.furnace, stay.slot, stay.start_s)
    ingot = plant.restay(ingot, out_s=stay.out_s, expires_s=stay.start_s + planning.order_valid_s)
    reason = f"{why}; waited {duration(waited_s)}; {_lateness(ingot, stay.out_s)}"
    plant.restay(ingot, charge_order=plant.order("charge", ingot, stay.start_s, reason, plan=number or None))


def _lateness(ingot: Ingot, out_s: float) -> str:
    late_s = out_s - ingot.spec.due
    return f"{duration(late_s)} late" if late_s > 0 else f"{duration(abs(late_s))} to spare"
