"""Stores a new belief, and keeps the area's running records in step with it."""

import math

from daemon.engine import _holding, _mill, _sequence
from daemon.engine._area import Area
from daemon.engine._copying import replace
from daemon.engine.ingot import Ingot, Occupation


def follow(plant: Area, before: Ingot | None, after: Ingot) -> None:
    state, site = plant.state, plant.state.site
    site.is_stale |= _bearing(plant, before) != _bearing(plant, after)
    if _has_turned_up(before, after):
        after = _sequence.turned_up(plant, after)
    state.put(after)
    olds, visits = before.visits if before else (), list(after.visits)
    for k in range(after.folded, max(len(olds), len(visits))):
        old, new = (each[k] if k < len(each) else None for each in (olds, visits))
        if old and new and _out_s(old) is not None and new.status == "placed" and new.stay.turn == old.stay.turn:
            _mill.give_back(plant, old)
        elif new and _out_s(new) is not None and (old is None or _out_s(old) != _out_s(new)):
            visits[k] = _left(plant, new, after.occupations)
        elif new and new.discharged_s and not new.placement and not (old and old.discharged_s):
            _mill.take(plant, new, new.discharged_s, -math.inf)
        _tell_of_displacement(plant, old, new)
    if any(new is not old for new, old in zip(visits, after.visits, strict=True)):
        state.put(replace(visits[-1], earlier=tuple(visits[:-1])))
    for stay in after.occupations:
        charged_s = stay.start_s if stay.end_s < plant.now_s else min(stay.start_s, plant.now_s)
        site.last_charge_s[stay.furnace] = max(charged_s, site.last_charge_s.get(stay.furnace, 0.0))


def learn_of_slot(plant: Area, furnace: str, slot: int, at_s: float) -> None:
    """The floor has said what was in the slot at that time."""
    site = plant.state.site
    site.doubts.get(furnace, {}).pop(slot, None)
    for name, stranger in list(site.strangers.items()):
        if (stranger.furnace, stranger.slot) == (furnace, slot) and stranger.since_s <= at_s:
            del site.strangers[name]
            if name in plant.state.early and len(plant.state.early) > plant.config.limits.unknown_ingots:
                plant.state.put_early(name, None)


def _bearing(plant: Area, ingot: Ingot | None) -> object:
    """All of an ingot that bears on the times of what is in the furnaces, and on the orders for that."""
    if ingot is None or not ingot.occupations:
        return None
    is_pending = ingot.status == "placed" and not plant.is_inside(ingot.stay)
    return ingot.occupations, ingot.placement and ingot.spec, is_pending and plant.heating.barred_s(ingot)


def _has_turned_up(before: Ingot | None, after: Ingot) -> bool:
    if after.ended_s is not None or (after.spec.sequence is None and not after.out_of_sequence):
        return False
    if before is None or before.ended_s is not None:
        return after.status != "placed" or before is None
    is_released = before.held and not after.held
    return before.visit == after.visit and (is_released or before.spec.sequence != after.spec.sequence)


def _out_s(visit: Ingot) -> float | None:
    return visit.stay.out_s if visit.status == "done" and visit.placement else None


def _left(plant: Area, visit: Ingot, occupations: tuple[Occupation, ...]) -> Ingot:
    """Returns it with its share of the holding fuel."""
    stay = visit.stay
    own = (each for each in occupations if each.turn == stay.turn)
    earliest_s = [each.draw_s or each.left.earliest_s for each in own if each.left and not each.left.is_sure]
    _mill.take(plant, visit, stay.out_s, min([stay.out_s, *earliest_s]))
    if not (share_gj := _holding.share_fuel(plant, visit, stay.out_s)):
        return visit
    return replace(
        visit, placement=replace(stay, holding_gj=stay.holding_gj + share_gj, fuel_gj=stay.fuel_gj + share_gj)
    )


def _tell_of_displacement(plant: Area, old: Ingot | None, new: Ingot | None) -> None:
    if new is None or (stay := new.placement) is None:
        return
    place, was_displaced = f"{stay.furnace}, slot {stay.slot}", bool(old and old.placement and old.stay.displaced_by)
    was_due = plant.assumes and stay.discharge_order and stay.out_s >= stay.ready_s - plant.config.planning.tolerance_s
    if stay.displaced_by and not was_displaced and not was_due:
        plant.notice("displaced", new.id, f"{new.id} is taken to have left {place}: {stay.displaced_by} went in")
    elif was_displaced and new.status == "placed":
        plant.notice("displaced", new.id, f"{new.id} is still in {place}")
