"""The furnaces and what is in them, as the timeline sees them."""

import math
from dataclasses import replace

from daemon.config import FurnaceConfig
from daemon.engine import _heed
from daemon.engine._area import Area
from daemon.engine.downtime import EPSILON_S, stop_at
from daemon.engine.ingot import Ingot
from scheduler.plant.problem import Furnace, Inside, Span

SOON_S = 60.0  # what is overdue but not reported is expected this much later, so that nothing is ordered on it
_GRACE_S = 5.0  # a discharge that is ordered this late, as the loop was busy, still counts as on time


def build_furnaces(plant: Area) -> tuple[Furnace, ...]:
    """One that has left the config is kept, with no slots, for as long as an ingot is in it."""
    gone = {ingot.stay.furnace for ingot in plant.state.placed.values()} - {each.id for each in plant.config.furnaces}
    kept = (replace(build_furnace(plant, FurnaceConfig(id=name)), free_s=()) for name in sorted(gone))
    return (*(build_furnace(plant, furnace) for furnace in plant.config.furnaces), *kept)


def build_furnace(plant: Area, furnace: FurnaceConfig) -> Furnace:
    site, ingots = plant.state.site, plant.placed_in(furnace.id)
    start_s = plant.now_s + plant.config.planning.lead_time_s
    since_s = min([plant.now_s, *(ingot.stay.start_s for ingot in ingots)])
    stops = tuple(stop for stop in plant.stops(furnace.id) if stop[1] > since_s)
    blocked_s = max([start_s, *(_free_s(plant, i) for i in plant.state.placed.values() if furnace.id in i.stay.blocks)])
    blocked_s = max(blocked_s, _heed.no_orders_until_s(plant, furnace, ingots))
    doubts = closed_slots(plant, furnace)
    floors_s = [max(blocked_s, doubts.get(slot, 0.0)) for slot in range(1, furnace.slots + 1)]
    free_s, inside = list(floors_s), []
    unconfirmed = {i.stay.load for i in ingots if not (plant.assumes or i.stay.charge_confirmed)} - {None}
    for ingot in ingots:
        stay, own = ingot.stay, ingot.stay.slot <= furnace.slots
        if own:
            free_s[stay.slot - 1] = max(free_s[stay.slot - 1], _free_s(plant, ingot))
        pending = stay.load in unconfirmed or not (plant.assumes or stay.charge_confirmed)
        inside.append(
            Inside(
                id=ingot.id,
                slot=stay.slot,
                start_s=stay.start_s,
                heat_s=max(stay.heat_s, stay.joined_s),
                due_s=ingot.spec.due,
                weight=ingot.spec.weight,
                mass_kg=plant.heating.mass_kg(ingot.spec),
                handling=ingot.spec,
                load=stay.load,
                drawn_s=stay.out_s if stay.discharge_order else None,
                stays_until_s=start_s + SOON_S if pending else _here_until_s(plant, ingot, stops),
                slot_free_s=max(_soonest_free_s(plant), floors_s[stay.slot - 1] if own else 0.0),
                out_of_sequence=ingot.out_of_sequence,
            )
        )
    loads = {ingot.stay.load for ingot in ingots}
    departed = (each for each in site.departed.get(furnace.id, ()) if each.load in loads)
    return Furnace(
        id=furnace.id,
        free_s=tuple(free_s),
        continuous=furnace.kind == "continuous",
        gap_s=furnace.min_gap_s,
        last_charge_s=max([site.last_charge_s.get(furnace.id, -math.inf), *(each.start_s for each in inside)]),
        last_out_s=max((ingot.stay.out_s for ingot in ingots), default=-math.inf),
        downtime_s=stops,
        batch=furnace.kind == "batch",
        capacity_kg=furnace.capacity_kg or math.inf,
        ramp_s=furnace.ramp_s,
        ramp_s_per_t=furnace.ramp_s_per_t,
        holding_gj_per_h=furnace.holding_gj_per_h,
        recovery=furnace.recovery,
        inside=(*departed, *inside),
    )


def closed_slots(plant: Area, furnace: FurnaceConfig, *, strangers_only: bool = False) -> dict[int, float]:
    """Until when each slot that may hold something unknown is not used. Where mass or recipe count, it closes all."""
    site = plant.state.site
    closed = {} if strangers_only else dict(site.doubts.get(furnace.id, ()))
    closed |= {each.slot: each.until_s(plant.assumes) for each in site.strangers.values() if each.furnace == furnace.id}
    if closed and (furnace.kind == "batch" or furnace.capacity_kg or max(closed) > furnace.slots):
        return dict.fromkeys(range(1, furnace.slots + 1), max(closed.values()))
    return closed


def _free_s(plant: Area, ingot: Ingot) -> float:
    """A slot is free only behind a discharge that was ordered, or with `confirm` reported."""
    stay = ingot.stay
    return stay.out_s if plant.assumes and stay.discharge_order else max(stay.out_s, _soonest_free_s(plant))


def _soonest_free_s(plant: Area) -> float:
    return plant.now_s + plant.config.planning.lead_time_s + (2 * EPSILON_S if plant.assumes else SOON_S)


def _here_until_s(plant: Area, ingot: Ingot, stops: tuple[Span, ...]) -> float:
    stay, now_s = ingot.stay, plant.now_s
    if not stay.discharge_order and now_s - _GRACE_S < stay.out_s <= now_s + EPSILON_S:
        return min(stay.out_s, now_s)
    return now_s + 2 * EPSILON_S if stop_at(stops, now_s + EPSILON_S) else now_s
