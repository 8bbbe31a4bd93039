"""What the plant reports it did. The floor wins: the state follows it, and the orders it overtook are cancelled."""

from dataclasses import replace

from daemon.config import FurnaceConfig
from daemon.engine import _clocks, _doubts, _visits
from daemon.engine.ingot import Ingot, Placement, as_charged_at
from daemon.engine.plant import EPSILON_S, Plant
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import duration, iso
from scheduler.thermal import Correction

_UNDERHEATED = 0.9  # of the predicted heating time


def charged(plant: Plant, event: models.Charged, ts: float) -> None:
    ingot = plant.known(event.ingot_id)
    if _is_old_news(ingot, event) or not (ingot.is_news("requeued", event.ts) and ingot.is_news("charged", event.ts)):
        return
    _where(plant, ingot, event, ts)  # refuses a place that does not exist, before anything has changed
    if _is_back_inside(plant, ingot, event, ts):
        ingot = _heated_again(plant, ingot, event)
    elif "discharged" in ingot.stamps:
        _charged_before_discharge(plant, ingot, event, ts)
        return
    old, (ts, doubt) = ingot.placement, _clocks.charge_time(plant, ingot, ts)
    furnace, slot = _where(plant, ingot, event, ts)
    as_ordered = old is not None and (old.furnace, old.slot) == (furnace, slot)
    if old and as_ordered and old.charge_confirmed and not (old.displaced_by and ts > old.out_s):
        # A repeat, unless its own time is much later: then it may have been out meanwhile, and heats again.
        repeats_s = max(old.start_s, ingot.stamps.get("charged", 0.0)) + plant.config.planning.tolerance_s
        if event.ts is None or event.ts <= repeats_s:
            _doubts.confirm(plant, furnace, slot)
            return
        plant.notice("out_of_turn", ingot.id, f"{ingot.id} was reported into {furnace} again, and heats from then on")
    if doubt:
        _clocks.mention(plant, event, doubt)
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
    ingot = plant.restay(plant.place(replace(ingot, unanswered=0), furnace, slot, ts), charge_confirmed=True)
    _doubts.confirm(plant, furnace, slot)
    if old and as_ordered:
        ingot = plant.restay(ingot, charge_order=old.charge_order, discharge_order=old.discharge_order, out_s=old.out_s)
        if ingot.stay.ready_s > old.out_s + EPSILON_S:
            ingot = plant.cancel_discharge(ingot, "it went in later than ordered, and is not ready")
    _warn_of_rules(plant, ingot)
    _clear_slot(plant, ingot)
    plant.retime()


def discharged(plant: Plant, event: models.Discharged, ts: float) -> None:
    ingot = plant.known(event.ingot_id)
    plant.known_furnace(event.furnace, ingot)
    if ts <= ingot.stamps.get("requeued", -1) or "discharged" in ingot.stamps or _is_old_news(ingot, event):
        return
    if _ends_last_visit(plant, ingot, event, ts):
        last = replace(ingot.earlier[-1], stamps=ingot.earlier[-1].stamps | {"discharged": ts})
        plant.state.put(replace(ingot, earlier=(*ingot.earlier[:-1], last)))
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
    _doubts.confirm(plant, stay.furnace, stay.slot)
    if event.requeue:
        _requeue(plant, ingot, ts)
    else:
        _learn(plant, ingot, event, ts)
        if event.heated_s is None and _left_early(stay, ts):
            heated = f"{duration(max(0.0, ts - stay.start_s))} of an expected {duration(stay.heat_s)}"
            plant.notice("underheated", ingot.id, f"{ingot.id} left {stay.furnace} before it was ready, after {heated}")
        plant.finish(ingot, ts)
    _delay_successors(plant, ingot, ts)
    if ts > stay.out_s + plant.config.planning.tolerance_s:
        _doubt_successors(plant, ingot, ts, certain=event.ts is not None)
    plant.retime()


def _left_early(stay: Placement, out_s: float) -> bool:
    return out_s < stay.ready_s - (1 - _UNDERHEATED) * stay.heat_s


def _is_old_news(ingot: Ingot, event: models.Moved) -> bool:
    """About an earlier visit, or a report that has been taken back."""
    if event.visit is not None and event.visit < ingot.visit:
        return True
    return event.ts is not None and (event.ts < _visits.left_s(ingot) or event.ts < ingot.stamps.get("undone", -1.0))


def _ends_last_visit(plant: Plant, ingot: Ingot, event: models.Discharged, ts: float) -> bool:
    """True for a late report of the visit before, which was only assumed to have ended."""
    if event.visit is not None or not ingot.earlier:
        return False
    stay = ingot.placement
    under_way = stay is not None and (stay.charge_confirmed or (plant.assumes and not _left_early(stay, ts)))
    return not under_way and ("discharged" not in ingot.earlier[-1].stamps or ts <= _visits.left_s(ingot))


def _is_back_inside(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> bool:
    """For a finished ingot: is this a new charge, and not word of the old one? In doubt it is, as it takes a slot."""
    stay, out_s = ingot.placement, ingot.stamps.get("discharged")
    if ingot.status != "done":
        return False
    if event.visit is not None and event.visit > ingot.visit:
        return True
    if out_s is None:
        return stay is not None and stay.charge_confirmed and not stay.displaced_by and ts > stay.out_s
    if event.ts is not None:
        return ts > out_s or (ts == out_s and bool(stay and stay.charge_confirmed and ts > stay.start_s))
    return bool(stay and stay.charge_confirmed) or ts > out_s + plant.config.planning.order_valid_s


def _heated_again(plant: Plant, ingot: Ingot, event: models.Charged) -> Ingot:
    """A second heat; or, if it was not heated through, the same heat from its start."""
    stay = ingot.placement
    out_s = stay.out_s if stay else ingot.stamps["discharged"]
    if (event.visit or 0) <= ingot.visit and (stay is None or _left_early(stay, out_s)):
        stamps = {name: at_s for name, at_s in ingot.stamps.items() if name != "discharged"} | {"requeued": out_s}
        return replace(ingot, status="waiting", placement=None, ended_s=None, stamps=stamps)
    visit = _visits.next_visit(ingot, out_s)
    return _visits.after(ingot, replace(visit, visit=max(visit.visit, event.visit or 0)))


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


def _charged_before_discharge(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> None:
    out_s = ingot.stamps["discharged"]
    if ts > out_s:  # with no time of its own, it is that charge's report, delivered late
        return
    if ingot.placement is None:
        ingot = plant.restay(plant.place(ingot, *_where(plant, ingot, event, ts), ts), charge_confirmed=True)
        plant.finish(ingot, out_s)
    elif not ingot.stay.charge_confirmed:
        plant.restay(ingot, start_s=ts, charge_confirmed=True)


def _undo_displacement(plant: Plant, ingot: Ingot) -> None:
    """Its first report named the wrong slot, so the ingot that it seemed to push out is still inside."""
    for other in plant.assumed_done():
        if other.stay.displaced_by == ingot.id:
            plant.notice("displaced", other.id, f"{other.id} is still in {other.stay.furnace}, slot {other.stay.slot}")
            plant.unfinish(replace(other, placement=replace(other.stay, discharge_order=None)), "it is still inside")


def _warn_of_rules(plant: Plant, ingot: Ingot) -> None:
    stay, band = ingot.stay, plant.heating.piece(ingot).barred_s
    if band and band[0] <= stay.start_s < band[1]:
        plant.notice("forbidden_band", ingot.id, f"{ingot.id} was charged in the forbidden band of {ingot.spec.grade}")
    if (furnace := plant.config.furnace(stay.furnace)) and (cause := plant.heating.misfit(ingot.spec, furnace)):
        plant.notice("wrong_furnace", ingot.id, f"{ingot.id} was charged although {cause}")
    others = [
        other for other in plant.placed_in(stay.furnace) if other.stay.slot != stay.slot and plant.is_inside(other.stay)
    ]
    mass_kg = sum(plant.heating.mass_kg(each.spec) for each in (ingot, *others))
    if furnace and furnace.capacity_kg and mass_kg > furnace.capacity_kg:
        plant.notice(
            "wrong_furnace", ingot.id, f"with {ingot.id}, {furnace.id} holds {mass_kg:g} kg, above its capacity"
        )
    if stay.load and any(other.spec.recipe != ingot.spec.recipe for other in others):
        plant.notice("wrong_furnace", ingot.id, f"{ingot.id} has another recipe than the load in {stay.furnace}")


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
    for other in (plant.state.ingots[mate.id] for mate in mates):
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
    """Until the next reading it has the default temperature, or, if it is hardly heated and was colder, its old one."""
    stay, old = ingot.stay, replace(ingot, readings_inside=())
    old = plant.revoke(plant.restay(old, discharge_order=None), "it went back to the yard")
    old = replace(old, pinned_s=None, stamps=old.stamps | {"requeued": ts})
    fresh = replace(old, arrived_s=ts, readings=(), announced_c=None)
    choices = (fresh, old) if _left_early(stay, ts) else (fresh,)
    plant.state.put(max(choices, key=lambda each: plant.heating.piece(each).curve.heat_at(ts)))


def _learn(plant: Plant, ingot: Ingot, event: models.Discharged, ts: float) -> None:
    """A discharge time may include a wait for the mill, so it only bounds the heating time from above."""
    stay, heating = ingot.stay, plant.heating
    interrupted = any(a < ts and b > stay.start_s for a, b in plant.stops(stay.furnace))
    if not plant.config.thermal.learn or heating.is_own(ingot.spec) or stay.load or interrupted:
        return
    if event.heated_s is None and not (stay.charge_confirmed and ts > stay.start_s):
        return
    predicted_s = heating.piece(ingot).curve.heat_at(stay.start_s) / heating.factor(ingot.spec)
    corrections, group = plant.state.site.corrections, heating.group(ingot.spec)
    observed_s = event.heated_s or plant.now_s - stay.start_s  # by our clock, as a slow one would shorten heatings
    old = corrections.get(group, Correction())
    corrections[group] = old.learn(predicted_s, observed_s, at_most=event.heated_s is None)
    if corrections[group].factor != old.factor:
        heating.forget()
