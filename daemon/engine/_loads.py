"""Which ingots of a batch furnace are fired together: all that were inside between two moments when it was empty."""

import math
from dataclasses import replace

from daemon.engine._area import Area
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Occupation
from scheduler.plant.problem import Inside

_SAME_MOMENT_S = 30.0  # the clocks that date a discharge and the next charge may differ by this much


def regroup(plant: Area, furnace: str) -> None:
    """Gives each reported charge its load, and the timeline what has left the loads that are under way."""
    site = plant.state.site
    names = _names_of(plant, furnace)
    if not (ramps := [site.ramps[name] for name in names if name in site.ramps]):
        return
    for name in names:
        site.departed.pop(name, None)
    last: list[Occupation] = []
    for group in _groups(plant, names):
        # One whose charge has no sure time may have gone in before the last load had left.
        left_s = max((_end_s(plant, each) for each in last), default=-math.inf)
        joined = last if any(each.earliest_s < left_s - EPSILON_S for each in group) else []
        for name in dict.fromkeys(each.furnace for each in group):
            own = [each for each in group if each.furnace == name]
            if load := _name_load(plant, own, {each.load for each in last}):
                _note_departed(plant, own, [each for each in joined if each.furnace == name], load)
        _fire_together(plant, group, joined, max(ramps))
        last = group


def _names_of(plant: Area, furnace: str) -> list[str]:
    """It and the furnaces that it may be, or have been, under another name."""
    successors = plant.state.site.successors
    present = successors.get(furnace, (furnace,))
    former = (name for name, heirs in successors.items() if not set(heirs).isdisjoint(present))
    return sorted({furnace, *present, *former})


def _groups(plant: Area, names: list[str]) -> list[list[Occupation]]:
    """Those that are under way and the one before, each in charging order."""
    stays, since_s = list[Occupation](), math.inf
    while True:
        stays = [each for name in names for each in plant.state.occupations(name, since_s)]
        starts_s = (each.earliest_s if each.end_s == math.inf else each.start_s for each in stays)
        if (first_s := min(starts_s, default=math.inf) + EPSILON_S) >= since_s:
            break
        since_s = first_s
    groups: list[list[Occupation]] = []
    empty_s = -math.inf
    for each in sorted(stays, key=lambda each: (each.start_s, each.turn)):
        if each.start_s >= empty_s - EPSILON_S:
            groups.append([])
        groups[-1].append(each)
        empty_s = max(empty_s, _end_s(plant, each))
    return groups


def _end_s(plant: Area, stay: Occupation) -> float:
    """A charge from before this joins its load."""
    if stay.end_s == math.inf:
        return stay.draw_s if plant.assumes and stay.draw_s is not None else math.inf
    return min(stay.end_s, max(stay.end_s - _SAME_MOMENT_S, stay.draw_s or -math.inf))


def _name_load(plant: Area, group: list[Occupation], taken: set[str | None]) -> str | None:
    """An order keeps the load that it names, and is cancelled if that is not the one inside."""
    site, name = plant.state.site, group[0].furnace
    if (furnace := plant.config.furnace(name)) is None or furnace.kind != "batch":
        return None
    if (load := next((each.load for each in group if each.load not in (None, *taken)), None)) is None:
        site.loads += 1
        load = f"{name}-{site.loads}"
    for each in group:
        if each.load != load and (each.seen or each.load is None):
            ingot = plant.state.ingots[each.ingot_id]
            stays = tuple(replace(stay, load=load) if stay.turn == each.turn else stay for stay in ingot.occupations)
            own = ingot.placement and (replace(ingot.stay, load=load) if ingot.stay.turn == each.turn else ingot.stay)
            plant.state.put(replace(ingot, occupations=stays, placement=own))
            site.is_stale = True
    return load


def _note_departed(plant: Area, group: list[Occupation], joined: list[Occupation], load: str) -> None:
    if all(each.end_s < math.inf for each in group):
        return
    departed, name = plant.state.site.departed, group[0].furnace
    for each in (*joined, *(each for each in group if each.seen or each.load == load)):
        if each.end_s < math.inf:
            gone = Inside(f"{each.ingot_id} {each.turn}", 0, each.start_s, each.heat_s, mass_kg=each.mass_kg)
            departed[name] = (*departed.get(name, ()), replace(gone, load=load, drawn_s=each.end_s))


def _fire_together(plant: Area, group: list[Occupation], before: list[Occupation], ramp: tuple[float, float]) -> None:
    """The timeline fires a load of one present furnace. What it does not see of the firing is added to the heating."""
    ramp_s, ramp_s_per_t = ramp
    inside = [each for each in group if each.seen or each.start_s <= plant.now_s]
    left = [each for each in before if each.end_s < math.inf]
    for each in (each for each in group if each.end_s == math.inf):
        ingot, joined_s = plant.state.ingots[each.ingot_id], 0.0
        is_fired = ingot.stay.load is not None and plant.config.furnace(each.furnace) is not None
        own = [mate for mate in (*group, *left) if mate.furnace == each.furnace] if is_fired else [each]
        unseen = [mate for mate in (*inside, *before) if mate not in own]
        if unseen or not is_fired:
            mates = (*own, *unseen)
            tonnes = sum(mate.mass_kg for mate in (unseen if is_fired else mates)) / 1000
            later_s = max(mate.start_s for mate in mates) - max(mate.start_s for mate in own)
            joined_s = later_s + (0.0 if is_fired else ramp_s) + ramp_s_per_t * tonnes + max(m.heat_s for m in mates)
        if joined_s != ingot.stay.joined_s:
            plant.restay(ingot, joined_s=joined_s)
            plant.state.site.is_stale = True
