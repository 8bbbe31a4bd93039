"""Why an order that is out can no longer be carried out, going by the times that the timeline gives."""

import math
from collections.abc import Iterator

from daemon.engine import _mill, _sequence
from daemon.engine._area import Area
from daemon.engine._furnaces import closed_slots
from daemon.engine.downtime import EPSILON_S, stop_at
from daemon.engine.heating import mill_needs_s
from daemon.engine.ingot import Ingot
from scheduler.plant.problem import Stay

_CRANE_S = 120.0  # by which a reported draw may crowd the next one that is ordered


def is_overtaken_by_time(plant: Area) -> bool:
    """True if time alone, or news of the yard, may have overtaken the stored times or an order."""
    if not plant.state.placed:
        return False
    if plant.state.site.waits_for != _sequence.lowest_outside(plant):
        return True
    now_s, horizon_s = plant.now_s + EPSILON_S, plant.now_s + plant.config.planning.lead_time_s + EPSILON_S
    for ingot in plant.state.placed.values():
        stay = ingot.stay
        if not stay.discharge_order and stay.out_s <= horizon_s:
            return True
        if not plant.assumes and (stay.discharge_order or not stay.charge_confirmed):  # a stop may find it undone
            stops = (*plant.stops(stay.furnace), *(plant.stops(plant.MILL) if stay.discharge_order else ()))
            at_s = stay.out_s if stay.discharge_order else stay.start_s
            if any(at_s - EPSILON_S <= from_s <= now_s for from_s, _ in stops):
                return True
    return False


def to_discharges(plant: Area, times: dict[str, Stay]) -> Iterator[tuple[Ingot, str]]:
    placed = plant.state.placed.values()
    ordered = sorted((ingot for ingot in placed if ingot.stay.discharge_order), key=lambda ingot: ingot.stay.turn)
    if not ordered:
        return
    standing, broken = _mill.standing(plant), stop_at(plant.stops(plant.MILL), plant.now_s + EPSILON_S)
    crowded = set(_crowded(plant, ordered))
    awaited = min((n for i in placed if not i.stay.discharge_order and (n := i.awaited) is not None), default=math.inf)
    for ingot in ordered:
        stay, furnace = ingot.stay, plant.config.furnace(ingot.stay.furnace)
        line = plant.placed_in(stay.furnace) if furnace and furnace.kind == "continuous" else [ingot]
        ahead_s = max((times[each.id].out_s for each in line[: line.index(ingot)]), default=-math.inf)
        if max(times[ingot.id].ready_s, ahead_s) > stay.out_s + EPSILON_S:
            down = stop_at(plant.stops(stay.furnace), plant.now_s + EPSILON_S)
            yield ingot, f"{stay.furnace} is down, so it heats again" if down else "it will be ready later than ordered"
        elif stop_at(standing, stay.out_s) or (broken and stay.out_s < broken[1]):
            yield ingot, "the mill is down"
        elif ingot.id in crowded:
            yield ingot, "the mill will not be free by then"
        elif ingot.awaited is not None and ingot.awaited > awaited and stay.out_s > plant.now_s + EPSILON_S:
            yield ingot, f"number {awaited} has to be rolled first"


def _crowded(plant: Area, ordered: list[Ingot]) -> Iterator[str]:
    """Those that are ordered out too soon after the mill's last ingot, or after the order before theirs."""
    config, last = plant.config, plant.state.site.last_drawn
    ahead = [(last[0] - _CRANE_S, last[1])] if last else []
    for ingot in sorted(ordered, key=lambda each: (each.stay.out_s, mill_needs_s(config, each.spec))):
        free_s = max((at_s + _mill.gap_s(config, spec, ingot.spec) for at_s, spec in ahead), default=-math.inf)
        if plant.now_s + EPSILON_S < ingot.stay.out_s < free_s - EPSILON_S:
            yield ingot.id
        else:
            ahead[bool(last) :] = [(ingot.stay.out_s, ingot.spec)]


def to_charges(plant: Area, times: dict[str, Stay]) -> Iterator[tuple[Ingot, str]]:
    """Each is taken to be cancelled before the next is looked at."""
    for name in sorted({ingot.stay.furnace for ingot in plant.state.placed.values()}):
        ingots = plant.placed_in(name)
        for ingot in [each for each in ingots if not each.stay.charge_confirmed]:
            if cause := _obstacle(plant, ingot, ingots, times):
                yield ingot, cause
                ingots.remove(ingot)


def _obstacle(plant: Area, ingot: Ingot, ingots: list[Ingot], times: dict[str, Stay]) -> str | None:
    """Why the ingot's charge order cannot be carried out. `ingots` are those of its furnace, in charging order."""
    stay, furnace, stops = ingot.stay, plant.config.furnace(ingot.stay.furnace), plant.stops(ingot.stay.furnace)
    ahead = ingots[: next(k for k, each in enumerate(ingots) if each is ingot)]
    remaining = [each for each in ahead if not plant.assumes or times[each.id].out_s > stay.start_s + EPSILON_S]
    if stop_at(stops, stay.start_s):
        return f"{stay.furnace} is down"
    if any(each.stay.slot == stay.slot for each in remaining):
        return f"slot {stay.slot} of {stay.furnace} is still taken"
    if stay.load and any(each.stay.load != stay.load for each in remaining):
        return f"{stay.furnace} is not empty yet"
    departed = (each for each in plant.state.site.departed.get(stay.furnace, ()) if each.load == stay.load)
    is_assumed_inside = plant.is_inside(stay) and stay.charge_order is not None
    if any(not is_assumed_inside or (each.drawn_s or 0.0) <= stay.start_s + EPSILON_S for each in departed):
        return f"the load in {stay.furnace} is being drawn"
    if is_assumed_inside:
        return None
    if furnace is None or stay.slot > furnace.slots:
        return "its slot is no longer in the config"
    if any(stay.furnace in each.stay.blocks for each in plant.state.placed.values()):
        return f"{stay.furnace} may hold ingots from before the config changed"
    if stay.slot in closed_slots(plant, furnace, strangers_only=True):
        return f"{stay.furnace} holds an ingot that is not known"
    start_s, piece = max(stay.start_s, plant.now_s), plant.heating.piece(ingot)
    if any(a < start_s + stay.heat_s - EPSILON_S and b > stay.start_s for a, b in stops):
        return f"{stay.furnace} stops before it would be ready"
    if ahead and plant.now_s < stay.start_s < ahead[-1].stay.start_s + furnace.min_gap_s - EPSILON_S:
        return f"it would follow another charge into {stay.furnace} too closely"
    if piece.barred_s and piece.barred_s[0] <= start_s < piece.barred_s[1]:
        return "its surface is in the forbidden band of its grade"
    if piece.earliest_s > start_s + EPSILON_S:
        return "it may not be charged yet"
    others = [*remaining, *(each for each in ingots[len(ahead) + 1 :] if each.stay.charge_confirmed)]
    if any(each.stay.slot == stay.slot for each in others):
        return f"slot {stay.slot} of {stay.furnace} is taken"
    if furnace.capacity_kg and sum(plant.heating.mass_kg(each.spec) for each in (ingot, *others)) > furnace.capacity_kg:
        return f"it would take {stay.furnace} beyond its capacity"
    if stay.load and any(each.spec.recipe != ingot.spec.recipe for each in others):
        return f"the load in {stay.furnace} has another recipe"
    return plant.heating.misfit(ingot.spec, furnace)
