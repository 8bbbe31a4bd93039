"""Which load of a batch furnace an ingot belongs to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Ingot, Placement
from scheduler.plant.problem import Inside

if TYPE_CHECKING:
    from daemon.engine.plant import Plant

_SAME_MOMENT_S = 30.0  # the clocks that date a discharge and the next charge may differ by this much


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


def fire_together(plant: "Plant", ingot: Ingot) -> None:
    """A reported charge may have joined ingots that are not in its load by the books. Then all are fired as one.

    They are in its furnace under another name, were to leave first, or have been reported out only since.
    """
    stay = ingot.stay
    if (ramp := plant.state.site.ramps.get(stay.furnace)) is None:
        return
    names = stay.furnace, *stay.blocks
    inside = [i for i in plant.state.placed.values() if i.stay.furnace in names or stay.furnace in i.stay.blocks]
    others = [each for each in inside if each.id != ingot.id and _is_apart(plant, each.stay, stay)]
    said_s = min(stay.start_s, ingot.stamps.get("charged", stay.start_s))
    gone = [
        each
        for each in _left_since(plant, said_s)
        if each.stay.furnace in names and each.id != ingot.id and (stay.load is None or each.stay.load != stay.load)
    ]
    if others or gone or not stay.load:
        ramp_s, ramp_s_per_t = ramp
        tonnes = sum(plant.heating.mass_kg(each.spec) for each in (*inside, *gone)) / 1000
        needs_s = max(plant.heating.piece(each).curve.heat_at(each.stay.start_s) for each in (*inside, *gone))
        last_s = max(each.stay.start_s for each in inside if plant.is_inside(each.stay))
        for each in (*others, ingot):
            fired_s = ramp_s * (not each.stay.load) + ramp_s_per_t * tonnes + needs_s  # a load gets its ramp anyway
            plant.restay(each, heat_s=max(each.stay.heat_s, fired_s + max(0.0, last_s - each.stay.start_s)))


def _is_apart(plant: "Plant", other: Placement, stay: Placement) -> bool:
    was_there = plant.is_inside(other) and other.start_s <= stay.start_s < other.out_s - _SAME_MOMENT_S
    return not other.load or (other.load != stay.load and other.slot != stay.slot and was_there)


def _left_since(plant: "Plant", at_s: float) -> Iterator[Ingot]:
    """The visits that were in a furnace at that time, by their own reports, and are over."""
    if at_s < plant.now_s - _SAME_MOMENT_S:
        for visit in (visit for each in plant.state.ingots.values() for visit in each.visits if visit.placement):
            if (
                visit.status == "done"
                and visit.stay.start_s <= at_s < visit.stamps.get("said out", -1.0) - _SAME_MOMENT_S
            ):
                yield visit


def depart(plant: "Plant", ingot: Ingot, out_s: float) -> None:
    """The rest of its load keeps the ready time that it had with it, and takes no more."""
    site, stay = plant.state.site, ingot.stay
    loads = {other.stay.load for other in plant.placed_in(stay.furnace) if other.id != ingot.id}
    mass_kg = plant.heating.mass_kg(ingot.spec)
    gone = Inside(ingot.id, 0, stay.start_s, stay.heat_s, mass_kg=mass_kg, load=stay.load, drawn_s=out_s)
    others = (each for each in site.departed.get(stay.furnace, ()) if each.id != ingot.id)
    site.departed[stay.furnace] = tuple(each for each in (*others, gone) if each.load in loads)
