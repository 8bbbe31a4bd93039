"""The fuel that keeps a furnace hot."""

import math

from daemon.engine._area import Area
from daemon.engine.ingot import Ingot


def share_fuel(plant: Area, leaving: Ingot, until_s: float) -> float:
    """A furnace is hot while it has an ingot and is not down. Its ingots share the fuel by their time inside.

    Returns the share of the one that is leaving, and adds theirs to the others.
    """
    name, site = leaving.stay.furnace, plant.state.site
    furnace = plant.config.furnace(name)
    if furnace is None or not furnace.holding_gj_per_h:
        return 0.0
    others = (each for each in plant.placed_in(name) if each.id != leaving.id and plant.is_inside(each.stay))
    inside = [ingot for ingot in (leaving, *others) if ingot.stay.start_s < until_s]
    starts_s = [max(ingot.stay.start_s, site.held_hot_s.get(name, -math.inf)) for ingot in inside]
    if (from_s := min(starts_s, default=until_s)) >= until_s:
        return 0.0
    down_s = sum(max(0.0, min(b, until_s) - max(a, from_s)) for a, b in plant.stops(name))
    per_s = furnace.holding_gj_per_h * (until_s - from_s - down_s) / 3600 / sum(until_s - s for s in starts_s)
    site.held_hot_s[name] = until_s
    shares_gj = {ingot.id: per_s * (until_s - start_s) for ingot, start_s in zip(inside, starts_s, strict=True)}
    for ingot in (each for each in inside if each is not leaving):
        stay, share_gj = ingot.stay, shares_gj[ingot.id]
        plant.restay(ingot, holding_gj=stay.holding_gj + share_gj, fuel_gj=stay.fuel_gj + share_gj)
    return shares_gj.get(leaving.id, 0.0)
