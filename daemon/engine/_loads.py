"""Which load of a batch furnace an ingot belongs to."""

from typing import TYPE_CHECKING

from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Ingot
from scheduler.plant.problem import Inside

if TYPE_CHECKING:
    from daemon.engine.plant import Plant


def load_for(plant: "Plant", ingot: Ingot, name: str, start_s: float) -> str | None:
    """That of the ingots that are inside at that time, or a new one."""
    furnace, site = plant.config.furnace(name), plant.state.site
    if furnace is None or furnace.kind != "batch":
        return None
    own = ingot.stay.load if ingot.placement and ingot.stay.furnace == name else None
    if own and ingot.status == "placed":
        return own
    for other in plant.placed_in(name):
        gone = plant.assumes and other.stay.discharge_order and other.stay.out_s <= start_s + EPSILON_S
        if other.id != ingot.id and other.stay.load and not gone:
            return other.stay.load
    if own:
        return own
    site.loads += 1
    return f"{name}-{site.loads}"


def join_misplaced(plant: "Plant", ingot: Ingot) -> None:
    """Its furnace may be the one that holds a load under a former name. If so, they are fired together from now."""
    stay, furnace = ingot.stay, plant.config.furnace(ingot.stay.furnace)
    others = [each for each in plant.state.placed.values() if stay.furnace in each.stay.blocks and not each.stay.load]
    if furnace and stay.load and others:
        mates = [*others, *plant.placed_in(stay.furnace)]
        tonnes = sum(plant.heating.mass_kg(each.spec) for each in mates) / 1000
        fired_s = furnace.ramp_s + furnace.ramp_s_per_t * tonnes + max(each.stay.heat_s for each in mates)
        for each in (*others, ingot):
            plant.restay(each, heat_s=stay.start_s + fired_s - min(each.stay.start_s, stay.start_s))


def depart(plant: "Plant", ingot: Ingot, out_s: float) -> None:
    """The rest of its load keeps the ready time that it had with it, and takes no more."""
    site, stay = plant.state.site, ingot.stay
    loads = {other.stay.load for other in plant.placed_in(stay.furnace) if other.id != ingot.id}
    mass_kg = plant.heating.mass_kg(ingot.spec)
    gone = Inside(ingot.id, 0, stay.start_s, stay.heat_s, mass_kg=mass_kg, load=stay.load, drawn_s=out_s)
    others = (each for each in site.departed.get(stay.furnace, ()) if each.id != ingot.id)
    site.departed[stay.furnace] = tuple(each for each in (*others, gone) if each.load in loads)
