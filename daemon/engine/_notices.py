"""What a report has to be answered with, once the belief has taken it in."""

from daemon.engine import _effects, _heed, _learning
from daemon.engine._area import Area
from daemon.engine._belief import NEARLY_HEATED
from daemon.engine._facts import Charge, Description, Discharge, Fact, Undo
from daemon.engine._steel import is_reading
from daemon.engine.ingot import Ingot, Reading
from daemon.errors import Refusal
from daemon.events import Event, models
from daemon.times import duration, iso
from scheduler.thermal import MAX_READINGS

_TYPO_K = 50.0  # a smaller change is just a newer reading


def answer(plant: Area, event: Event, fact: Fact, before: Ingot | None, after: Ingot) -> None:
    if isinstance(event, models.Measured) and event.typist and event.surface_c is not None:
        _typed(plant, (fact.when.earliest_s, event.surface_c), before, after)
    if isinstance(fact, Description) and fact.is_here and any(each.visit == fact.visit for each in after.later):
        message = f"{after.id} has arrived for visit {fact.visit} before visit {after.visit} has ended"
        plant.notice("early_visit", after.id, f"{message}; it joins the queue once that is discharged")
    elif before and isinstance(fact, Charge):
        _charged(plant, fact, before, after)
    elif before and isinstance(fact, Discharge) and isinstance(event, models.Discharged):
        _discharged(plant, event, fact, before, after)
    elif before and isinstance(fact, Undo) and (undone := before.last_report) and undone != after.last_report:
        plant.state.site.undone_s = undone.when.heard_s
        _learning.unlearn(plant, after.id)


def _typed(plant: Area, reading: Reading, before: Ingot | None, after: Ingot) -> None:
    """A person is told if the temperature is not believed, or has replaced a very different one."""
    name, surface_c, readings = after.id, reading[1], after.readings
    replaced = [old for old in (before.readings if before else ()) if old not in readings]
    if not is_reading(surface_c):
        cause = f"{surface_c:g} °C for {name} is set aside, as no steel has that; it is heated as a cold ingot"
    elif reading in readings and readings.index(reading) in plant.heating.bounds(after).set_aside:
        cause = f"{surface_c:g} °C for {name} is set aside, as its other readings rule that out; it shortens nothing"
    elif replaced and len(readings) < MAX_READINGS and abs(replaced[-1][1] - surface_c) > _TYPO_K:
        cause = f"{replaced[-1][1]:g} °C, typed before for {name}, is set aside for {surface_c:g} °C"
    else:
        return
    plant.notice("reading", name, cause)


def _charged(plant: Area, fact: Charge, before: Ingot, after: Ingot) -> None:
    _effects.learn_of_slot(plant, fact.furnace, fact.slot, fact.when.latest_s)
    if after.status != "placed" or after.stay.turn != fact.turn:
        return
    name, stay, place = after.id, after.stay, f"{fact.furnace}, slot {fact.slot}"
    was = before.placement if before.discharged_s is None and before.visit == after.visit else None
    _heed.note_charge(plant, stay.furnace, is_ordered=was is not None and was.furnace == stay.furnace)
    if was is None:
        state = "held" if after.held else f"visit {after.visit}" if after.earlier else before.status
        plant.notice("out_of_turn", name, f"{name} ({state}) went into {place} with no order")
    elif (was.furnace, was.slot) != (stay.furnace, stay.slot):
        plant.notice("wrong_slot", name, f"{name} was charged into {place}, not {was.furnace}, slot {was.slot}")
    elif was.charge_confirmed and stay.start_s > was.start_s + plant.config.planning.tolerance_s:
        plant.notice("out_of_turn", name, f"{name} was reported into {stay.furnace} again, and heats from then on")
    _warn_of_rules(plant, after)


def _discharged(plant: Area, event: models.Discharged, fact: Discharge, before: Ingot, after: Ingot) -> None:
    name, own = after.id, next((each for each in after.occupations if each.left == fact.when), None)
    is_inside = after.status == "placed" and after.stay.charge_confirmed
    is_about_this_visit = not after.earlier or (fact.when.turn_s > after.arrived_s and fact.visit == after.visit)
    if is_inside and after.visit == before.visit and is_about_this_visit and not fact.requeue:
        cause = f"is before {name} was charged, at {iso(after.stay.start_s)}"
        if fact.when.said_s is not None:  # it is kept all the same, as word of an earlier charge may follow
            raise Refusal("ts", f"{cause}; is the sender's clock or zone wrong?")
        plant.notice("out_of_turn", name, f"a discharge is taken to be one that {cause}; report it again if not")
    if own is None:
        if after.status == "done" != before.status:
            plant.notice("out_of_turn", name, f"{name} left a furnace, but no charge was ordered or reported")
        return
    _effects.learn_of_slot(plant, own.furnace, own.slot, own.start_s)
    for visit in (each for each in after.visits if each.placement and each.stay.turn == own.turn):
        stay = visit.stay
        _learning.learn(plant, visit, event, stay.out_s)
        if event.heated_s is None and stay.out_s < stay.ready_s - (1 - NEARLY_HEATED) * stay.heat_s:
            heated = f"{duration(stay.out_s - stay.start_s)} of an expected {duration(stay.heat_s)}"
            plant.notice("underheated", name, f"{name} left {stay.furnace} before it was ready, after {heated}")
    for other in plant.state.occupations(own.furnace, own.start_s):  # whole stays that were assumed meanwhile
        is_assumed = other.seen is None and other.left is None and other.heard_s > own.heard_s
        if is_assumed and other.slot == own.slot and other.end_s < own.end_s:
            cause = f"{name} held {own.furnace}, slot {own.slot} until {iso(own.end_s)}"
            plant.notice("late_discharge", other.ingot_id, f"{cause}, so {other.ingot_id} may not have been heated")


def _warn_of_rules(plant: Area, ingot: Ingot) -> None:
    stay, band = ingot.stay, plant.heating.barred_s(ingot)
    if band and band[0] <= stay.start_s < band[1]:
        plant.notice("forbidden_band", ingot.id, f"{ingot.id} was charged in the forbidden band of {ingot.spec.grade}")
    if (furnace := plant.config.furnace(stay.furnace)) and (cause := plant.heating.misfit(ingot.spec, furnace)):
        plant.notice("wrong_furnace", ingot.id, f"{ingot.id} was charged although {cause}")
    others = [
        each for each in plant.placed_in(stay.furnace) if each.stay.slot != stay.slot and plant.is_inside(each.stay)
    ]
    mass_kg = sum(plant.heating.mass_kg(each.spec) for each in (ingot, *others))
    if furnace and furnace.capacity_kg and mass_kg > furnace.capacity_kg:
        plant.notice(
            "wrong_furnace", ingot.id, f"with {ingot.id}, {furnace.id} holds {mass_kg:g} kg, above its capacity"
        )
    if stay.load and any(other.spec.recipe != ingot.spec.recipe for other in others):
        plant.notice("wrong_furnace", ingot.id, f"{ingot.id} has another recipe than the load in {stay.furnace}")
