"""What a report about one ingot says about the others that were thought to have its slot."""

from dataclasses import replace

from daemon.engine.ingot import Ingot, as_charged_at
from daemon.engine.plant import EPSILON_S, Plant
from daemon.times import duration, iso


def clear_slot(plant: Plant, ingot: Ingot) -> None:
    """The ingot is known to have gone into its slot, so whatever was thought to be there was not."""
    start_s, place = ingot.stay.start_s, f"{ingot.stay.furnace}, slot {ingot.stay.slot}"
    mates = _slot_mates(plant, ingot)
    if later := [other for other in mates if other.stay.charge_confirmed and other.stay.start_s > start_s]:
        plant.finish(ingot, min(ingot.stay.ready_s, later[0].stay.start_s))  # old news: it has left since
        return
    for other in (plant.state.ingots[mate.id] for mate in mates):
        stay = other.stay
        was_due = plant.assumes and start_s >= stay.out_s - plant.config.planning.tolerance_s and start_s > stay.start_s
        if stay.charge_confirmed or was_due:
            if not (was_due and (stay.discharge_order or stay.charge_confirmed)):
                plant.notice("displaced", other.id, f"{other.id} is taken to have left {place}: {ingot.id} went in")
            if stay.out_s > plant.now_s + EPSILON_S:
                other = plant.cancel_discharge(other, "it has left already")
            plant.finish(plant.restay(other, displaced_by=ingot.id), start_s)
        elif not plant.assumes or stay.start_s < ingot.stay.ready_s - EPSILON_S:
            plant.notice("displaced", other.id, f"{other.id} goes back in the queue: {ingot.id} has {place}")
            plant.revoke(other, f"{ingot.id} has the slot")


def undo_displacement(plant: Plant, ingot: Ingot) -> None:
    """Its first report named the wrong slot, so the ingot that it seemed to push out is still inside."""
    for other in plant.assumed_done():
        if other.stay.displaced_by == ingot.id:
            plant.notice("displaced", other.id, f"{other.id} is still in {other.stay.furnace}, slot {other.stay.slot}")
            plant.unfinish(replace(other, placement=replace(other.stay, discharge_order=None)), "it is still inside")


def delay_successors(plant: Plant, ingot: Ingot, out_s: float) -> None:
    """An ingot that was assumed to follow this one into its slot cannot have gone in before it left."""
    next_load = [
        other for other in plant.placed_in(ingot.stay.furnace) if other.stay.load not in (None, ingot.stay.load)
    ]
    for other in next_load or _slot_mates(plant, ingot):
        stay, late_s = other.stay, out_s - other.stay.start_s
        if stay.charge_confirmed or late_s <= 0 or stay.turn < ingot.stay.turn:
            continue
        if late_s <= plant.config.planning.tolerance_s:
            other = plant.state.put(as_charged_at(other, out_s))
            heat_s = max(stay.heat_s, plant.heating.piece(other).curve.heat_at(out_s))
            plant.restay(other, start_s=out_s, heat_s=heat_s)
            continue
        cause = f"{ingot.id} left {stay.furnace}, slot {stay.slot} {duration(late_s)} late"
        plant.notice("late_discharge", ingot.id, f"{cause}, so {other.id} gets a new order")
        # The crane may be holding it already, so it keeps its turn.
        plant.state.put(replace(plant.revoke(other, cause), pinned_s=0.0))


def doubt_successors(plant: Plant, ingot: Ingot, out_s: float, *, certain: bool) -> None:
    """Whole stays that were assumed while it held the slot. With no `ts`, it may only be the report that is late."""
    place = ingot.stay.furnace, ingot.stay.slot
    for other in plant.assumed_done():
        stay = other.stay
        follows = (stay.furnace, stay.slot) == place and stay.turn > ingot.stay.turn and stay.start_s < out_s
        if follows and not stay.charge_confirmed:
            cause = f"{ingot.id} held {stay.furnace}, slot {stay.slot} until {iso(out_s)}"
            outcome = "goes back in the queue" if certain else "may not have been heated"
            plant.notice("late_discharge", other.id, f"{cause}, so {other.id} {outcome}")
            if certain:
                plant.revoke(other, cause)


def _slot_mates(plant: Plant, ingot: Ingot) -> list[Ingot]:
    inside = plant.placed_in(ingot.stay.furnace)
    return [other for other in inside if other.stay.slot == ingot.stay.slot and other.id != ingot.id]
