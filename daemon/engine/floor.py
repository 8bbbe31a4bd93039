"""What the plant reports it did. The floor wins: the state follows it, and the orders it overtook are cancelled."""

from dataclasses import replace

from daemon.config import FurnaceConfig
from daemon.engine.ingot import Ingot
from daemon.engine.plant import EPSILON_S, Plant
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import duration, iso
from scheduler.thermal import Correction

_UNDERHEATED = 0.9  # of the predicted heating time


def charged(plant: Plant, event: models.Charged, ts: float) -> None:
    ingot = plant.known(event.ingot_id)
    old = ingot.placement
    if not (ingot.is_news("requeued", event.ts) and ingot.is_news("charged", event.ts)):
        return
    if "discharged" in ingot.stamps:
        _charged_after_discharge(plant, ingot, event, ts)
        return
    furnace, slot = _where(plant, ingot, event, ts)
    as_ordered = old is not None and (old.furnace, old.slot) == (furnace, slot)
    if old and as_ordered and old.charge_confirmed and not (old.displaced_by and ts > old.out_s):
        return
    if old and not as_ordered:
        place = f"{furnace}, slot {slot}, not {old.furnace}, slot {old.slot}"
        plant.notice("wrong_slot", ingot.id, f"{ingot.id} was charged into {place}")
        ingot = plant.revoke(ingot, f"it was charged into {furnace}, slot {slot} instead")
        _undo_displacement(plant, ingot)
    elif not old:
        state = "held" if ingot.held else ingot.status
        plant.notice("out_of_turn", ingot.id, f"{ingot.id} ({state}) went into {furnace}, slot {slot} with no order")
    if ingot.status == "announced":
        ingot = replace(ingot, status="waiting", arrived_s=ts)
    if event.ts is not None:
        ingot = replace(ingot, stamps=ingot.stamps | {"charged": event.ts})
    ingot = plant.restay(plant.place(ingot, furnace, slot, ts), charge_confirmed=True)
    if old and as_ordered:
        ingot = plant.restay(ingot, charge_order=old.charge_order, discharge_order=old.discharge_order, out_s=old.out_s)
        if ingot.stay.ready_s > old.out_s + EPSILON_S:
            ingot = plant.cancel_discharge(ingot, "it went in later than ordered, and is not ready")
    _warn_of_rules(plant, ingot)
    _clear_slot(plant, ingot)
    for name in dict.fromkeys([furnace, old.furnace if old else furnace]):
        plant.retime(name)


def discharged(plant: Plant, event: models.Discharged, ts: float) -> None:
    ingot = plant.known(event.ingot_id)
    plant.known_furnace(event.furnace, ingot)
    if ts <= ingot.stamps.get("requeued", -1) or "discharged" in ingot.stamps:
        return
    if not event.requeue:
        ingot = replace(ingot, stamps=ingot.stamps | {"discharged": ts})
    if (stay := ingot.placement) is None:
        if not event.requeue:
            plant.notice("out_of_turn", ingot.id, f"{ingot.id} left a furnace, but no charge was ordered or reported")
            plant.state.put(replace(ingot, status="done", ended_s=plant.now_s))
        return
    if stay.charge_confirmed and ts < stay.start_s:
        raise Refusal("ts", f"is before {ingot.id} was charged, at {iso(stay.start_s)}")
    if ingot.status == "placed" and stay.out_s > plant.now_s + EPSILON_S:
        ingot = plant.cancel_discharge(ingot, "it has left already")
    if event.requeue:
        _requeue(plant, ingot, ts)
    else:
        _learn(plant, ingot, event, ts)
        if event.heated_s is None and ts < stay.ready_s - (1 - _UNDERHEATED) * stay.heat_s:
            heated = f"{duration(max(0.0, ts - stay.start_s))} of an expected {duration(stay.heat_s)}"
            plant.notice("underheated", ingot.id, f"{ingot.id} left {stay.furnace} before it was ready, after {heated}")
        plant.finish(ingot, ts)
    _delay_successors(plant, ingot, ts)
    if ts > stay.out_s + plant.config.planning.tolerance_s:
        _doubt_successors(plant, ingot, ts, certain=event.ts is not None)
    plant.retime(stay.furnace)


def _where(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> tuple[str, int]:
    """The place that the event names. What it leaves out is taken from the order, or else is the likeliest."""
    old, named = ingot.placement, plant.known_furnace(event.furnace, ingot)
    if old and event.furnace in (None, old.furnace) and event.slot in (None, old.slot):
        return old.furnace, old.slot
    if old and event.furnace is None:
        named = plant.config.furnace(old.furnace)
    taken = {(other.stay.furnace, other.stay.slot): other.stay for other in plant.state.placed.values()}

    def likelihood(place: tuple[FurnaceConfig, int]) -> tuple[bool, int, float]:
        misfit, stay = bool(plant.heating.misfit(ingot.spec, place[0])), taken.get((place[0].id, place[1]))
        if stay is None:
            return misfit, 0, 0.0
        if not stay.charge_confirmed and ts <= stay.expires_s:
            return misfit, 1, -stay.turn  # it went in instead of the ingot ordered last
        return misfit, 2, stay.out_s

    furnaces = [named] if named else plant.config.furnaces
    places = [(f, slot) for f in furnaces for slot in range(1, f.slots + 1) if event.slot in (None, slot)]
    if not places:
        raise Refusal("slot", f"there is no slot {event.slot} in {', '.join(f.id for f in furnaces)}")
    furnace, slot = min(places, key=likelihood)
    return furnace.id, slot


def _charged_after_discharge(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> None:
    out_s = ingot.stamps["discharged"]
    if ts > out_s:
        if event.ts is not None:  # with no time of its own, it is the same report delivered late
            raise Refusal("ingot_id", f"{ingot.id} was discharged at {iso(out_s)} and is done")
    elif ingot.placement is None:
        ingot = plant.restay(plant.place(ingot, *_where(plant, ingot, event, ts), ts), charge_confirmed=True)
        plant.finish(ingot, out_s)
    elif not ingot.stay.charge_confirmed:
        plant.restay(ingot, start_s=ts, charge_confirmed=True)


def _undo_displacement(plant: Plant, ingot: Ingot) -> None:
    """Its first report named the wrong slot, so the ingot that it seemed to push out is still inside."""
    for other in plant.assumed_done():
        if other.stay.displaced_by == ingot.id:
            plant.notice("displaced", other.id, f"{other.id} is still in {other.stay.furnace}, slot {other.stay.slot}")
            stay = replace(other.stay, displaced_by=None, discharge_order=None)
            plant.state.put(replace(other, status="placed", placement=stay, ended_s=None))


def _warn_of_rules(plant: Plant, ingot: Ingot) -> None:
    stay, band = ingot.stay, plant.heating.piece(ingot).barred_s
    if band and band[0] <= stay.start_s < band[1]:
        plant.notice("forbidden_band", ingot.id, f"{ingot.id} was charged in the forbidden band of {ingot.spec.grade}")
    if (furnace := plant.config.furnace(stay.furnace)) and (cause := plant.heating.misfit(ingot.spec, furnace)):
        plant.notice("wrong_furnace", ingot.id, f"{ingot.id} was charged although {cause}")


def _slot_mates(plant: Plant, ingot: Ingot) -> list[Ingot]:
    inside = plant.placed_in(ingot.stay.furnace)
    return [other for other in inside if other.stay.slot == ingot.stay.slot and other.id != ingot.id]


def _clear_slot(plant: Plant, ingot: Ingot) -> None:
    """The ingot is known to have gone into its slot, so whatever was thought to be there was not."""
    start_s, place = ingot.stay.start_s, f"{ingot.stay.furnace}, slot {ingot.stay.slot}"
    mates = _slot_mates(plant, ingot)
    if later := [other for other in mates if other.stay.charge_confirmed and other.stay.start_s > start_s]:
        plant.finish(ingot, min(ingot.stay.ready_s, later[0].stay.start_s))  # old news: it has left since
        return
    for other in mates:
        stay = other.stay
        nearly_ready = start_s >= stay.ready_s - plant.config.planning.tolerance_s and start_s > stay.start_s
        if stay.charge_confirmed or (plant.assumes and nearly_ready):
            if not (plant.assumes and nearly_ready):
                plant.notice("displaced", other.id, f"{other.id} is taken to have left {place}: {ingot.id} went in")
            if stay.out_s > plant.now_s + EPSILON_S:
                other = plant.cancel_discharge(other, "it has left already")
            plant.finish(plant.restay(other, displaced_by=ingot.id), start_s)
        elif not plant.assumes or stay.start_s < ingot.stay.ready_s - EPSILON_S:
            plant.notice("displaced", other.id, f"{other.id} goes back in the queue: {ingot.id} has {place}")
            plant.revoke(other, f"{ingot.id} has the slot")


def _delay_successors(plant: Plant, ingot: Ingot, out_s: float) -> None:
    """An ingot that was assumed to follow this one into its slot cannot have gone in before it left."""
    for other in _slot_mates(plant, ingot):
        stay, late_s = other.stay, out_s - other.stay.start_s
        if stay.charge_confirmed or late_s <= 0 or stay.turn < ingot.stay.turn:
            continue
        if late_s <= plant.config.planning.tolerance_s:
            heat_s = max(stay.heat_s, plant.heating.piece(other).curve.heat_at(out_s))
            plant.restay(other, start_s=out_s, heat_s=heat_s)
            continue
        cause = f"{ingot.id} left {stay.furnace}, slot {stay.slot} {duration(late_s)} late"
        plant.notice("late_discharge", ingot.id, f"{cause}, so {other.id} gets a new order")
        # The crane may be holding it already, so it keeps its turn.
        plant.state.put(replace(plant.revoke(other, cause), pinned_s=0.0))


def _doubt_successors(plant: Plant, ingot: Ingot, out_s: float, *, certain: bool) -> None:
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


def _requeue(plant: Plant, ingot: Ingot, ts: float) -> None:
    """Nothing is known of its heat until the next reading, so the default temperature applies from now."""
    ingot = plant.revoke(plant.restay(ingot, discharge_order=None), "it went back to the yard")
    plant.state.put(replace(ingot, arrived_s=ts, readings=(), pinned_s=None, stamps=ingot.stamps | {"requeued": ts}))


def _learn(plant: Plant, ingot: Ingot, event: models.Discharged, ts: float) -> None:
    """A discharge time may include a wait for the mill, so it only bounds the heating time from above."""
    stay, heating = ingot.stay, plant.heating
    interrupted = any(a < ts and b > stay.start_s for a, b in plant.stops(stay.furnace))
    if not plant.config.thermal.learn or ingot.spec.heat_s is not None or interrupted:
        return
    if event.heated_s is None and not (stay.charge_confirmed and ts > stay.start_s):
        return
    predicted_s = heating.piece(ingot).curve.heat_at(stay.start_s) / heating.factor(ingot.spec)
    corrections, group = plant.state.site.corrections, heating.group(ingot.spec)
    observed_s = event.heated_s or ts - stay.start_s
    old = corrections.get(group, Correction())
    corrections[group] = old.learn(predicted_s, observed_s, at_most=event.heated_s is None)
    if corrections[group].factor != old.factor:
        heating.forget()
