"""Holds the orders in force against the belief, and cancels those that it does not support. Only this does."""

import math
from dataclasses import replace

from daemon.engine import _heed, _keeping, _mill, _obstacles, _orders, _sequence
from daemon.engine._area import Area
from daemon.engine._facts import Command, Ordered
from daemon.engine._furnaces import build_furnaces
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Ingot, Unsupported
from daemon.engine.state import Overtaken
from scheduler import plant as planner
from scheduler.plant.problem import Problem


def reconcile(plant: Area) -> None:
    ignored = _cancel_unsupported(plant)
    assume_discharges(plant)
    ignored |= _cancel_unsupported(plant) | _cancel_lapsed(plant)
    _heed.note_ignored(plant, ignored)
    _restore(plant)
    if plant.state.site.is_stale or _obstacles.is_overtaken_by_time(plant):
        retime(plant)


def assume_discharges(plant: Area) -> None:
    if not plant.assumes:
        return
    site, was_stale = plant.state.site, plant.state.site.is_stale
    due = (each for each in plant.state.placed.values() if each.stay.out_s <= plant.now_s + EPSILON_S)
    for ingot in sorted(due, key=lambda ingot: (ingot.stay.out_s, ingot.stay.turn)):
        if ingot.stay.discharge_order and (order := _orders.current(ingot, "discharge")) and not order.is_assumed:
            _orders.amend(plant, plant.state.ingots[ingot.id], order, is_assumed=True)
            was_stale |= ingot.id in plant.state.placed  # it cannot have been carried out
    site.is_stale = was_stale  # the timeline has counted on these


def retime(plant: Area) -> None:
    """Takes the times of what is in the furnaces from the timeline, once every order left can be carried out."""
    state, site = plant.state, plant.state.site
    while True:
        _cancel_unsupported(plant)
        site.waits_for = _sequence.lowest_outside(plant)
        if not state.placed:
            break
        problem = Problem(plant.now_s, (), build_furnaces(plant), mill=_mill.build_mill(plant, site.waits_for))
        forecast = planner.forecast(problem, "fifo", None)
        _sequence.note_trapped(plant, forecast.trapped)
        times, edits = {stay.id: stay for stay in forecast.inside}, state.edits
        for ingot, cause in list(_obstacles.to_discharges(plant, times)):
            withdraw(plant, ingot.id, "discharge", cause)
        for ingot, cause in _obstacles.to_charges(plant, times) if state.edits == edits else ():
            withdraw(plant, ingot.id, "charge", cause)
        if state.edits == edits:
            for stay in forecast.inside:
                ingot = state.placed[stay.id]
                if abs(stay.ready_s - ingot.stay.ready_s) > 1e-6 or abs(stay.out_s - ingot.stay.out_s) > 1e-6:
                    ingot = plant.restay(ingot, ready_s=stay.ready_s, out_s=stay.out_s)
                if stay.load and stay.ready_s < math.inf:
                    plant.restay(ingot, fired_s=ingot.stay.ready_s - stay.start_s)
            break
    site.is_stale = False


def withdraw(plant: Area, name: str, action: str, reason: str, *, is_place_known: bool = False) -> Ingot:
    """Cancels the discharge order of its placement, or that and the charge order."""
    ingot = plant.state.ingots[name]
    charge = _orders.current(ingot, "charge") if action == "charge" else None
    if ingot.placement and ingot.stay.discharge_order and (discharge := _orders.current(ingot, "discharge")):
        ingot = _cancel(plant, ingot, discharge, Unsupported(0, reason))
    return _cancel(plant, ingot, charge, Unsupported(0, reason, is_place_known)) if charge else ingot


def _cancel(plant: Area, ingot: Ingot, order: Ordered, why: Unsupported) -> Ingot:
    is_charge, site = order.action == "charge", plant.state.site
    site.is_stale = True
    if order.order_id:
        is_doubtful = is_charge and not why.is_place_known and order.at_s <= plant.now_s
        ingot = _orders.publish_cancel(plant, ingot, order, why.reason + "; report it if it has gone in" * is_doubtful)
    if order.order_id and is_charge and not why.is_kept:
        site.overtaken.append(Overtaken(ingot.id, order, site.heard_s))
    if not is_charge and ingot.status == "placed":
        ingot = replace(ingot, placement=replace(ingot.stay, out_s=math.inf))
    if why.is_kept:
        return _orders.amend(plant, ingot, order, order_id=None)
    return _keeping.revise(plant, ingot, (fact for fact in ingot.facts if fact != order))


def _cancel_unsupported(plant: Area) -> set[str]:
    """Returns the furnaces whose orders the crew has passed over."""
    state, ignored = plant.state, set[str]()
    while state.unsupported:
        ingot = state.ingots[min(state.unsupported)]
        is_waiting, edits = ingot.status == "waiting", state.edits
        for why in ingot.unsupported:
            if (order := next((each for each in _orders.in_force(ingot) if each.turn == why.turn), None)) is None:
                continue
            if why.notice and order.order_id and is_waiting:
                plant.notice(*why.notice)
            if why.is_ignored and not (ingot.placement and ingot.stay.furnace == order.furnace):
                ignored.add(order.furnace)
            ingot = _cancel(plant, ingot, order, why)
            if why.keeps_turn and is_waiting:
                first = plant.this_moment(ingot)._replace(earliest_s=0.0)
                _keeping.keep(plant, ingot.id, [Command(first, ingot.visit, "pin")])
                ingot = state.ingots[ingot.id]
        if state.edits == edits:
            raise AssertionError(f"{ingot.id} has an unsupported order that is not among its facts")
    return ignored


def _cancel_lapsed(plant: Area) -> set[str]:
    """Under `confirm`, a charge order that nobody has answered is given up. Returns the furnaces concerned."""
    state, lapsed = plant.state, set[str]()
    pending = [each for each in state.placed.values() if not (plant.assumes or each.stay.charge_confirmed)]
    for ingot in sorted(pending, key=lambda ingot: ingot.stay.turn):
        if _heed.lapses_s(plant, ingot) > plant.now_s + EPSILON_S:
            continue
        lapsed.add(ingot.stay.furnace)
        state.put(replace(state.ingots[ingot.id], unanswered=ingot.unanswered + 1))
        if ingot.unanswered + 1 < _heed.SILENCES and "unconfirmed:" not in state.site.alarms:
            advice = "report the charge if it went in, or hold it if it cannot"
            plant.notice("unconfirmed", ingot.id, f"the charge of {ingot.id} was never confirmed; {advice}")
        withdraw(plant, ingot.id, "charge", "the charge was never confirmed")
        state.site.overtaken = [each for each in state.site.overtaken if each.ingot_id != ingot.id]
    return lapsed


def _restore(plant: Area) -> None:
    """A report has been taken back, so the charge orders that it overtook are given again, and their successors go."""
    state, site = plant.state, plant.state.site
    undone_s, site.undone_s = site.undone_s, None
    since_s = plant.now_s - plant.config.planning.order_valid_s
    site.overtaken = [each for each in site.overtaken if each.cancelled_s > since_s and each.ingot_id in state.ingots]
    if undone_s is None:
        return
    overtaken = [each for each in site.overtaken if each.order.when.heard_s < undone_s <= each.cancelled_s]
    overtaken.sort(key=lambda each: each.order.turn)
    restored = [each.ingot_id for each in overtaken if _propose_again(plant, each.ingot_id, each.order, undone_s)]
    retime(plant)
    for ingot in (state.placed[name] for name in restored if name in state.placed):
        assumed = plant.heating.assumed(ingot) or None
        _orders.publish_charge(plant, ingot, "as ordered before a report that was taken back", assumed=assumed)


def _propose_again(plant: Area, name: str, order: Ordered, undone_s: float) -> bool:
    """False if the ingot can no longer take that order, or has it again already."""
    ingot, place = plant.state.ingots[name], (order.furnace, order.slot)
    is_pending = ingot.status == "placed" and not ingot.stay.charge_confirmed
    if ingot.held or ingot.visit != order.visit or not (ingot.status == "waiting" or is_pending):
        return False
    if is_pending and (ingot.stay.furnace, ingot.stay.slot) == place:
        return False
    for other in list(plant.state.placed.values()):
        charge = None if other.stay.charge_confirmed else _orders.current(other, "charge")
        is_successor = charge is not None and charge.when.heard_s > undone_s and (charge.furnace, charge.slot) == place
        if is_successor or other.id == name:
            withdraw(plant, other.id, "charge", "a report was taken back, so the earlier orders hold again")
    _orders.propose_charge(plant, plant.state.ingots[name], *place, max(order.at_s, plant.now_s))
    return True
