"""What the plant reports it did. The floor wins: the state follows it, and the orders it overtook are cancelled."""

from dataclasses import replace

from daemon.engine import _clocks, _doubts, _learning, _loads, _reports, _sequence, _slots, _strangers
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.plant import EPSILON_S, Plant
from daemon.errors import Refusal
from daemon.events import models
from daemon.times import duration, iso


def charged(plant: Plant, event: models.Charged, ts: float) -> None:
    if event.ingot_id not in plant.state.ingots:
        _strangers.note(plant, event, ts)
    ingot = plant.known(event.ingot_id)
    is_news = ingot.is_news("requeued", event.ts) and ingot.is_news("charged", event.ts)
    if _reports.is_old_news(ingot, event) or not is_news:
        return
    _reports.where(plant, ingot, event, ts)  # refuses a place that does not exist, before anything has changed
    if ingot.status == "placed" and (event.visit or 0) > ingot.visit and plant.is_inside(ingot.stay):
        out_s = min(ingot.stay.out_s, ts)  # this report has overtaken that of its discharge
        plant.finish(plant.cancel_discharge(ingot, "it has left already"), out_s)
        ingot = plant.known(ingot.id)
    if _reports.is_back_inside(plant, ingot, event, ts):
        ingot = _reports.heated_again(plant, ingot, event)
    elif "discharged" in ingot.stamps:
        _charged_before_discharge(plant, ingot, event, ts)
        return
    old, (ts, doubt) = ingot.placement, _clocks.charge_time(plant, ingot, ts)
    furnace, slot = _reports.where(plant, ingot, event, ts)
    _doubts.confirm(plant, furnace, slot)
    as_ordered = old is not None and (old.furnace, old.slot) == (furnace, slot)
    if old and as_ordered and old.charge_confirmed and not (old.displaced_by and ts > old.out_s):
        # A repeat, unless its own time is much later: then it may have been out meanwhile, and heats again.
        repeats_s = max(old.start_s, ingot.stamps.get("charged", 0.0)) + plant.config.planning.tolerance_s
        if doubt or event.ts is None or event.ts <= repeats_s:
            if event.ts is not None and event.ts > ingot.stamps.get("inside", old.start_s):
                plant.state.put(replace(ingot, stamps=ingot.stamps | {"inside": ts}))
            return
        plant.notice("out_of_turn", ingot.id, f"{ingot.id} was reported into {furnace} again, and heats from then on")
    if old and not as_ordered:
        place = f"{furnace}, slot {slot}, not {old.furnace}, slot {old.slot}"
        plant.notice("wrong_slot", ingot.id, f"{ingot.id} was charged into {place}")
        ingot = plant.revoke(ingot, f"it was charged into {furnace}, slot {slot} instead", known=True)
        _slots.undo_displacement(plant, ingot)
    elif not old:
        state = "held" if ingot.held else f"visit {ingot.visit}" if ingot.earlier else ingot.status
        plant.notice("out_of_turn", ingot.id, f"{ingot.id} ({state}) went into {furnace}, slot {slot} with no order")
    if ingot.status == "announced":  # nobody said when it came, so it may have been cooling since its eta
        ingot = replace(ingot, status="waiting", arrived_s=min(ts, ingot.spec.eta or ts))
    if event.ts is not None:
        ingot = replace(ingot, stamps=ingot.stamps | {"charged": event.ts})
    dated = event.ts is not None and not doubt and not (old and old.charge_confirmed)
    ingot = _put_in(plant, ingot, (furnace, slot), ts, ts if dated or not old else min(ts, old.start_s))
    if old and as_ordered:
        ingot = _keep_orders(plant, ingot, old)
    _warn_of_rules(plant, ingot)
    _loads.fire_together(plant, ingot)
    _slots.clear_slot(plant, plant.state.placed[ingot.id])
    plant.retime()
    if doubt:
        _clocks.mention(plant, event, doubt)


def _put_in(plant: Plant, ingot: Ingot, place: tuple[str, int], ts: float, outside_s: float) -> Ingot:
    """A reading from after `outside_s` may show the furnace's heat, so it can only lengthen the heating."""
    ingot = plant.place(replace(ingot, unanswered=0), *place, ts)
    heat_s, sure = ingot.stay.heat_s, tuple(reading for reading in ingot.readings if reading[0] <= outside_s)
    if sure != ingot.readings and (sure or ingot.announced_c is not None):
        heat_s = max(heat_s, plant.heating.piece(replace(ingot, readings=sure)).curve.heat_at(ts))
    return plant.restay(ingot, charge_confirmed=True, heat_s=heat_s, ready_s=ts + heat_s, out_s=ts + heat_s)


def _keep_orders(plant: Plant, ingot: Ingot, old: Placement) -> Ingot:
    fuel = {"holding_gj": old.holding_gj, "fuel_gj": ingot.stay.fuel_gj + old.holding_gj}
    orders = {"charge_order": old.charge_order, "discharge_order": old.discharge_order}
    ingot = plant.restay(ingot, out_s=old.out_s, order_turn=old.order_turn or old.turn, **orders, **fuel)
    if ingot.stay.ready_s > old.out_s + EPSILON_S:
        return plant.cancel_discharge(ingot, "it went in later than ordered, and is not ready")
    return ingot


def discharged(plant: Plant, event: models.Discharged, ts: float) -> None:
    if _strangers.drop(plant, event.ingot_id):
        return
    ingot = plant.known(event.ingot_id)
    plant.known_furnace(event.furnace, ingot)
    if ts <= ingot.stamps.get("requeued", -1) or "discharged" in ingot.stamps or _reports.is_old_news(ingot, event):
        return
    if _reports.ends_last_visit(plant, ingot, event, ts):
        last = replace(ingot.earlier[-1], stamps={"discharged": ts} | ingot.earlier[-1].stamps)
        plant.state.put(replace(ingot, earlier=(*ingot.earlier[:-1], last)))
        return
    if not event.requeue:
        said = -1.0 if event.ts is None else event.ts
        ingot = replace(ingot, stamps=ingot.stamps | {"discharged": ts, "said out": said})
    if (stay := ingot.placement) is None:
        if not event.requeue:
            plant.notice("out_of_turn", ingot.id, f"{ingot.id} left a furnace, but no charge was ordered or reported")
            plant.end_visit(ingot)
        return
    if stay.charge_confirmed and ts < (inside_s := max(stay.start_s, ingot.stamps.get("inside", 0.0))):
        raise Refusal(
            "ts", f"is before {ingot.id} was charged, at {iso(inside_s)}; is the sender's clock or zone wrong?"
        )
    if ingot.status == "placed" and stay.out_s > plant.now_s + EPSILON_S:
        ingot = plant.cancel_discharge(ingot, "it has left already")
    _doubts.confirm(plant, stay.furnace, stay.slot)
    if event.requeue:
        _requeue(plant, replace(ingot, stamps=ingot.stamps | {"said out": event.ts or -1.0}), ts)
    else:
        _learning.learn(plant, ingot, event, ts)
        if event.heated_s is None and _reports.left_early(stay, ts):
            heated = f"{duration(max(0.0, ts - stay.start_s))} of an expected {duration(stay.heat_s)}"
            plant.notice("underheated", ingot.id, f"{ingot.id} left {stay.furnace} before it was ready, after {heated}")
        plant.finish(ingot, ts)
    _slots.delay_successors(plant, ingot, ts)
    if ts > stay.out_s + plant.config.planning.tolerance_s:
        _slots.doubt_successors(plant, ingot, ts, certain=event.ts is not None)
    plant.retime()


def _charged_before_discharge(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> None:
    out_s = ingot.stamps["discharged"]
    if ts > out_s:  # with no time of its own, it is that charge's report, delivered late
        return
    if ingot.placement is None:
        ingot = plant.restay(plant.place(ingot, *_reports.where(plant, ingot, event, ts), ts), charge_confirmed=True)
        plant.finish(ingot, out_s)
    elif not ingot.stay.charge_confirmed:
        plant.restay(ingot, start_s=ts, charge_confirmed=True)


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


def _requeue(plant: Plant, ingot: Ingot, ts: float) -> None:
    """Until the next reading it has the default temperature, or, if it may be unheated and was colder, its old one."""
    stay, old = ingot.stay, replace(ingot, readings_inside=())
    if stay.load and stay.charge_confirmed:
        _loads.depart(plant, ingot, ts)
    old = plant.revoke(plant.restay(old, discharge_order=None), "it went back to the yard", known=True)
    old = replace(old, pinned_s=None, stamps=old.stamps | {"requeued": ts})
    fresh = replace(old, arrived_s=ts, readings=(), announced_c=None)
    choices = (fresh, old) if _reports.left_early(stay, ts) or not stay.charge_confirmed else (fresh,)
    chosen = max(choices, key=lambda each: plant.heating.piece(each).curve.heat_at(ts))
    bands = [band for each in (chosen, *choices) if (band := plant.heating.piece(each).barred_s)]
    if bands and not stay.charge_confirmed:  # if it never went in, its old band still holds
        chosen = replace(chosen, lag_s=chosen.lag_s + max(0.0, bands[-1][1] - bands[0][1]))
    plant.state.put(chosen if chosen.out_of_sequence else _sequence.turned_up(plant, chosen))
