"""Issues the orders that are due, and says when the next one will be."""

import math

from daemon.engine import _head, _heed, _orders, _outage, _reconcile, _sequence
from daemon.engine._area import Area
from daemon.engine._furnaces import SOON_S, build_furnace
from daemon.engine.downtime import EPSILON_S, stop_at
from daemon.engine.ingot import Ingot
from daemon.engine.planning import build_problem, lay_out, policy_in_force
from daemon.times import duration
from scheduler import plant as planner
from scheduler.plant.problem import Problem, Stay

_LAYOUT_PAUSE_S = 5.0  # in a long queue, readings alone do not have an empty slot looked at more often
_DEFAULTS = {"temperature_c": "temperature", "thickness_mm": "thickness", "mass_kg": "mass"}


def dispatch(plant: Area, *, charge: bool) -> float:
    """Returns the time at which to call it again if no event comes first; infinite if there is none."""
    site, lead_s = plant.state.site, plant.config.planning.lead_time_s
    _outage.review(plant)
    _reconcile.reconcile(plant)
    _free_the_trapped(plant)
    _discharge(plant)
    if site.batch_s and plant.now_s < site.batch_s[1] - EPSILON_S:
        wakes = [site.batch_s[1]]
    else:
        site.batch_s, wakes = None, [_charge(plant) - lead_s if charge else math.inf]
    wakes += [plant.now_s] if plant.state.unsupported else []
    dues = []
    for ingot in plant.state.placed.values():
        stay = ingot.stay
        if not plant.assumes and not stay.charge_confirmed:
            dues.append(_heed.lapses_s(plant, ingot))
        elif not stay.discharge_order:
            dues.append(stay.out_s - lead_s)
        elif plant.assumes:
            dues.append(stay.out_s)
        else:
            wakes += (from_s for from_s, _ in plant.stops(plant.MILL) if from_s > plant.now_s + EPSILON_S)
    site.due_s = min((due_s for due_s in dues if due_s < math.inf), default=None)
    return min(wakes + dues + [until_s for slots in site.doubts.values() for until_s in slots.values()])


def _free_the_trapped(plant: Area) -> None:
    """The mill must not wait for a number that can get no place until higher ones have left."""
    highest = max((ingot.awaited or 0 for ingot in plant.state.placed.values()), default=0)
    if highest and (lower := _sequence.outside(plant, highest)):
        trapped = planner.forecast(build_problem(plant, lower), "fifo", None).trapped
        if names := dict.fromkeys([*trapped, *_sequence.shut_out(plant, lower)]):
            _sequence.note_trapped(plant, names)
            _reconcile.retime(plant)


def _discharge(plant: Area) -> None:
    horizon_s = plant.now_s + plant.config.planning.lead_time_s + EPSILON_S
    late_s = 0.0  # by which the first was ordered after its time; the mill needs its takt all the same
    for ingot in sorted(plant.state.placed.values(), key=_draw_order):
        stay = ingot.stay
        if not stay.discharge_order and stay.out_s <= horizon_s and (plant.assumes or stay.charge_confirmed):
            at_s = max(stay.out_s + late_s, plant.now_s)
            late_s = at_s - stay.out_s if plant.has_mill else 0.0
            reason = f"heated for {duration(at_s - stay.start_s)}; {_lateness(ingot, at_s)}"
            if plant.has_mill and at_s - stay.ready_s >= 60:
                reason += f"; waited {duration(at_s - stay.ready_s)} for the mill"
            assumed, note = _rests_on(plant, ingot, warn=stay.charge_order is None)
            _orders.publish_discharge(plant, plant.state.ingots[ingot.id], at_s, reason + note, assumed=assumed)
    plant.state.site.is_stale = False  # these are the timeline's own times


def _draw_order(ingot: Ingot) -> tuple[float, int, float, int]:
    return ingot.stay.out_s, ingot.awaited or 0, ingot.stay.start_s, ingot.stay.turn


def _charge(plant: Area) -> float:
    """Serves every free slot from the plan at hand, and returns the start of the next charge after those."""
    if not any(ingot.status == "waiting" and not ingot.held for ingot in plant.state.yard.values()):
        return math.inf
    horizon_s, opening_s = plant.now_s + plant.config.planning.lead_time_s + EPSILON_S, _first_opening(plant)
    if (
        opening_s <= horizon_s
        and policy_in_force(plant) == "ieda"
        and (head := _head.of_the_plan(plant, plant.state.advice))
    ):
        _serve(plant, build_problem(plant, head), horizon_s)
        opening_s = _first_opening(plant)
    if opening_s > horizon_s:
        return opening_s if plant.assumes or _has_empty_slot(plant) else math.inf
    plant.lay_out_s = plant.now_s + _LAYOUT_PAUSE_S * (len(plant.state.yard) >= _head.LONG_QUEUE)
    by_rule = plant.config.planning.policy != "ieda"  # which needs no history
    return _serve(plant, build_problem(plant, plant.state.yard.values() if by_rule else None), horizon_s)


def _serve(plant: Area, problem: Problem, horizon_s: float) -> float:
    planning = plant.config.planning
    layout = lay_out(problem, policy_in_force(plant), plant.state.advice, horizon_s)
    plant.condition("plan_refused", "", layout.fault and f"the checker refused a plan: {layout.fault}")
    here = [stay for stay in layout.stays if plant.state.ingots[stay.id].status == "waiting"]
    if due := [stay for stay in here if stay.start_s <= horizon_s]:
        _order_charges(plant, due, layout.policy)
        if any(stay.id not in plant.state.placed for stay in due):  # the rest of the plan no longer holds
            return horizon_s + SOON_S
    next_s = here[len(due)].start_s if len(here) > len(due) else math.inf
    # A slot that is kept for an announced ingot is served when that becomes overdue.
    etas_s = (piece.eta_s for piece in problem.pieces if piece.announced and not piece.overdue)
    overdue_s = min((eta_s for eta_s in etas_s if eta_s is not None), default=math.inf) + planning.tolerance_s
    return min(next_s, overdue_s + planning.lead_time_s) if next_s < math.inf else next_s


def _has_empty_slot(plant: Area) -> bool:
    return any(len(plant.placed_in(furnace.id)) < furnace.slots for furnace in plant.config.furnaces)


def _first_opening(plant: Area) -> float:
    """No charge can start before this. It spares the planner's work while every slot is taken."""
    openings = []
    for config in plant.config.furnaces:
        furnace = build_furnace(plant, config)
        open_s = max(min(furnace.free_s), furnace.last_charge_s + furnace.gap_s)
        stop = stop_at(furnace.downtime_s, open_s)
        openings.append(stop[1] if stop else open_s)
    return min(openings)


def _order_charges(plant: Area, stays: list[Stay], policy: str) -> None:
    """All are placed before any is ordered, so that each order has the ready time of its whole load."""
    for planned in stays:
        if _heed.takes_another(plant, planned.furnace):
            _orders.propose_charge(
                plant, plant.state.ingots[planned.id], planned.furnace, planned.slot, planned.start_s
            )
    _reconcile.retime(plant)
    for ingot in (plant.state.placed[stay.id] for stay in stays if stay.id in plant.state.placed):
        stay = ingot.stay
        reason = f"{_why(plant, ingot, policy)}; waited {duration(max(0.0, stay.start_s - ingot.arrived_s))}"
        reason += f"; {_lateness(ingot, stay.out_s)}" if stay.out_s < math.inf else ""
        assumed, note = _rests_on(plant, ingot, warn=True)
        _orders.publish_charge(plant, ingot, reason + note, plan=plant.state.site.plan or None, assumed=assumed)


def _why(plant: Area, ingot: Ingot, policy: str) -> str:
    limit_s = plant.config.planning.max_wait_s
    if ingot.pinned_s is not None:
        return "pinned"
    if ingot.out_of_sequence:
        return "out of sequence"
    if limit_s is not None and ingot.stay.start_s - ingot.arrived_s >= limit_s:
        return "waiting limit reached"
    return "next in the plan" if policy == "ieda" else f"next by the {policy} rule"


def _rests_on(plant: Area, ingot: Ingot, *, warn: bool) -> tuple[list[str] | None, str]:
    """The fields for which defaults stand in, and the words for the order's reason."""
    assumed = plant.heating.assumed(ingot)
    if not (missing := [name for name in assumed if name in _DEFAULTS]):
        return assumed or None, ""
    if warn:
        _warn_of_defaults(plant, ingot, missing)
    return assumed, f"; its heating time rests on the default {' and '.join(_DEFAULTS[name] for name in missing)}"


def _warn_of_defaults(plant: Area, ingot: Ingot, missing: list[str]) -> None:
    site = plant.state.site
    if set(missing) - site.defaults_s.keys():
        plant.condition("defaults", "", None)
    site.defaults_s |= dict.fromkeys(missing, plant.now_s)
    names = ", ".join(name for name in _DEFAULTS if name in site.defaults_s)
    message = f"ingots such as {ingot.id} come with no {names}, so their heating times rest on [defaults] in the config"
    plant.condition("defaults", "", message)


def _lateness(ingot: Ingot, out_s: float) -> str:
    late_s = out_s - ingot.spec.due
    return f"{duration(late_s)} late" if late_s > 0 else f"{duration(abs(late_s))} to spare"
