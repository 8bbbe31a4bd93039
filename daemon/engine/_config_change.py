"""Brings the state in line with a config that may have changed. No change frees a slot that holds an ingot."""

import math
from dataclasses import replace

from daemon.engine import _keeping, _loads, downtime
from daemon.engine._area import Area
from daemon.engine._facts import Charge
from daemon.engine.downtime import EPSILON_S, Notice
from scheduler.plant.problem import Span


def fit_to_config(plant: Area) -> None:
    """An ingot whose place has left the config is still somewhere. No furnace that may hold it is charged meanwhile."""
    config, site = plant.config, plant.state.site
    stops = _stops_sat_through(plant)
    _follow_renames(plant)
    was_assumed = site.feedback == "assume" and not plant.assumes
    remember(plant)
    for name in [ingot.id for ingot in sorted(plant.state.placed.values(), key=lambda ingot: ingot.stay.turn)]:
        ingot = plant.state.ingots[name]
        stay, furnace = ingot.stay, config.furnace(ingot.stay.furnace)
        if stay.load and not (furnace and furnace.kind == "batch"):  # it keeps the firing that its load needs
            ingot = plant.restay(ingot, load=None, joined_s=max(stay.joined_s, stay.fired_s))
        if was_assumed and not stay.charge_confirmed and stay.start_s <= plant.now_s + EPSILON_S:
            when = plant.this_moment(ingot)._replace(earliest_s=stay.start_s, latest_s=stay.start_s)
            unasked = Charge(when, None, stay.furnace, stay.slot, site.turns + 1)  # nobody was asked to report it
            _keeping.keep(plant, name, [unasked])
        else:
            plant.restay(ingot, blocks=plant.blocked_by(stay.furnace, stay.slot) if plant.is_inside(stay) else ())
    _keep_stops(plant, stops)
    for name in site.ramps:
        _loads.regroup(plant, name)
    site.is_stale = True


def remember(plant: Area) -> None:
    config, site = plant.config, plant.state.site
    site.furnaces, site.feedback = tuple(furnace.id for furnace in config.furnaces), config.planning.feedback
    site.planned_stops = {f.id: tuple((s.from_s, s.until_s) for s in f.downtime) for f in config.furnaces if f.downtime}
    site.ramps = {name: ramp for name, ramp in site.ramps.items() if name not in site.furnaces}
    site.ramps |= {each.id: (each.ramp_s, each.ramp_s_per_t) for each in config.furnaces if each.kind == "batch"}
    site.most_slots |= {each.id: max(each.slots, site.most_slots.get(each.id, 0)) for each in config.furnaces}


def _stops_sat_through(plant: Area) -> set[tuple[str, Span]]:
    """By the config as it was, with the furnace that each ingot inside is in."""
    site, found = plant.state.site, set[tuple[str, Span]]()
    for stay in (ingot.stay for ingot in plant.state.placed.values()):
        for name in (stay.furnace, *stay.blocks):
            spans = downtime.stops(site.planned_stops.get(name, ()), site.notices.get(name, ()))
            found |= {(stay.furnace, span) for span in spans if span[1] > stay.start_s}
    return found


def _keep_stops(plant: Area, stops: set[tuple[str, Span]]) -> None:
    """Taking a stop or a furnace out of the config gives no heat back to the ingots that sat through it."""
    site = plant.state.site
    for name, (from_s, until_s) in sorted(stops):
        is_called_off = plant.config.furnace(name) or name in site.successors or until_s == math.inf
        end_s = min(until_s, plant.now_s) if is_called_off else until_s
        if from_s < end_s and not any(a <= from_s and end_s <= b for a, b in plant.stops(name)):
            site.notices[name] = (Notice(0.0, True, from_s, end_s), *site.notices.get(name, ()))


def _follow_renames(plant: Area) -> None:
    """Any furnace that is new may be one that has gone, so it takes over that one's stops and doubts."""
    config, site = plant.config, plant.state.site
    known, holding = site.furnaces or tuple(site.last_charge_s), [i.stay.furnace for i in plant.state.placed.values()]
    new = [furnace for furnace in config.furnaces if furnace.id not in known]
    gone = [name for name in dict.fromkeys((*known, *holding)) if not config.furnace(name)]
    for name in dict.fromkeys((*site.successors, *gone)):
        former = site.successors.pop(name, ())
        again = name in gone or any(each in gone for each in former)
        names = dict.fromkeys((*former, *(furnace.id for furnace in new if again)))
        if not config.furnace(name) and (kept := tuple(filter(config.furnace, names))):
            site.successors[name] = kept
    for name, furnace in ((name, furnace) for name in gone for furnace in new):
        if name in site.notices:
            site.notices[furnace.id] = tuple(dict.fromkeys((*site.notices[name], *site.notices.get(furnace.id, ()))))
        site.most_slots[furnace.id] = max(site.most_slots.get(name, 0), site.most_slots.get(furnace.id, 0))
        if name in site.last_charge_s:
            site.last_charge_s[furnace.id] = max(site.last_charge_s[name], site.last_charge_s.get(furnace.id, 0.0))
        if doubts := site.doubts.get(name):
            site.doubts[furnace.id] = dict.fromkeys(range(1, furnace.slots + 1), max(doubts.values()))
        site.strangers = {
            key: replace(each, furnace=furnace.id) if each.furnace == name else each
            for key, each in site.strangers.items()
        }
    for name in gone if new else ():
        site.notices.pop(name, None)
